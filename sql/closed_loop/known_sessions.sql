-- Makes the sessions those of a live export at $now. One whose car is still there is open.
UPDATE raw_sessions SET departure = NULL, energy_kwh = NULL, soc_target = NULL WHERE departure > $now;

-- One whose car has left has what its meter counted, which may be less than it wanted. That is all that history knows.
UPDATE raw_sessions s SET departure = e.departure, energy_kwh = e.energy_kwh, soc_target = e.soc_target FROM (
    SELECT d.file, d.line, departure, coalesce(arg_max(m.energy_kwh, time), d.energy_kwh) AS energy_kwh,
           if(count(time) = 0, soc_target, NULL) AS soc_target
    FROM dated_sessions d LEFT JOIN raw_meter_readings m ON m.session_id = d.session_id AND m.file = ''
    WHERE departure > $since::TIMESTAMPTZ AND departure <= $now GROUP BY d.file, d.line, departure, d.energy_kwh, soc_target
) e WHERE s.file = e.file AND s.line = e.line;
