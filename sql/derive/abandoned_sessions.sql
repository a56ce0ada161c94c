-- $seen is when the open sessions were last known to be open.

-- A session that was never closed is over when its meter has stood still for longer than cars stay at its site.
UPDATE day_open_sessions o SET is_abandoned = true FROM (
    WITH patience AS (
        SELECT place, 1.5 * quantile_cont(epoch(departure) - epoch(arrival), 0.99) AS seconds FROM day_placed_sessions
        WHERE departure BETWEEN $since AND $seen GROUP BY place
    ), old AS (
        SELECT o.*, $seen::TIMESTAMPTZ - to_seconds(greatest(seconds, $patience_s)) AS since
        FROM day_open_sessions o LEFT JOIN patience USING (place) WHERE departure_is_guess AND arrival < since
    ), recent AS (
        SELECT energy_kwh, time, coalesce('s' || session_id, 'v' || vehicle_id, 'c' || charger_id) AS meter
        FROM meter_readings WHERE time BETWEEN (SELECT min(since) FROM old) AND $seen
    ), drawing AS (
        SELECT file, line FROM (
            SELECT *, unnest(['s' || session_id, 'v' || vehicle_id, 'c' || station_id]) AS meter FROM old
            WHERE coalesce(replaced_at > $seen, true)
        ) JOIN recent r USING (meter) WHERE time >= since GROUP BY file, line, meter
        HAVING max(r.energy_kwh) > min(r.energy_kwh) + 0.1
    )
    SELECT file, line FROM old ANTI JOIN drawing USING (file, line)
) a WHERE a.file = o.file AND a.line = o.line;

-- One that names no charger is over when, half a day or more later, all the site's chargers have other cars.
UPDATE day_open_sessions o SET replaced_at = least(replaced_at, f.time) FROM (
    WITH recent AS (
        SELECT * FROM day_placed_sessions
        WHERE coalesce(departure, arrival) >= (SELECT min(arrival) FROM day_open_sessions WHERE NOT is_abandoned) AND arrival < $end
    ), crowds AS (
        SELECT o.file, o.line, o.place, t.arrival AS time, count(DISTINCT coalesce(s.station_id, s.file || s.line)) AS cars
        FROM day_open_sessions o
        JOIN recent t ON t.place = o.place AND t.arrival >= o.arrival + INTERVAL 12 HOUR
        JOIN recent s ON s.place = o.place AND s.arrival <= t.arrival AND coalesce(s.departure > t.arrival, s.arrival > o.arrival)
        WHERE o.departure_is_guess AND o.station_id IS NULL AND NOT o.is_abandoned AND EXISTS (FROM day_chargers) GROUP BY ALL
    )
    SELECT file, line, min(time) AS time FROM crowds
    WHERE cars >= (SELECT nullif(count(*), 0) FROM day_chargers WHERE site_id = place) GROUP BY ALL
) f WHERE f.file = o.file AND f.line = o.line;
