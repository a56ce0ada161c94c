-- What each open session of the horizon has had so far. Energies are at the plug.
CREATE OR REPLACE TEMP TABLE day_open_needs AS
SELECT s.file, s.line, s.session_id, s.vehicle_id, s.site_id, s.arrival, s.departure, came_kwh,
       least(s.charge_kw, (SELECT max_kw FROM day_chargers WHERE charger_id = s.station_id)) AS charge_kw,
       departure_is_guess, need_is_guess, greatest(epoch($seen::TIMESTAMPTZ) - epoch(s.arrival), 0) / 3600 AS stayed_h,
       greatest(floor(epoch(s.departure) / $step_seconds) - ceil(epoch(greatest(s.arrival, $start)) / $step_seconds), 0)
           AS whole_steps_left,
       (target_kwh - came_kwh) / efficiency AS wanted_kwh,
       greatest((held_kwh - came_kwh) / efficiency, m.delivered_kwh, 0) AS had_kwh,
       m.session_id NOT NULL OR coalesce(source = 'telemetry', false) AS is_measured,
       coalesce(m.delivered_kwh, if(is_measured, had_kwh, 0)) AS measured_kwh,
       -- A charger may take minutes to follow, and a car that has had nothing may wait for its own timer.
       coalesce(m.has_stopped AND refused_h >= $stopped_after_h AND m.delivered_kwh >= $noticed_kwh, false) AS has_stopped,
       coalesce(m.has_stopped OR refused_kwh >= $noticed_kwh AND NOT counts_whole_kwh, false) AS has_paused,
       coalesce(refused_h < $stopped_after_h, false) AS may_be_late,
       -- A car that is not listed has room for as long as its meter turns.
       if(is_known, (highest_kwh - came_kwh) / efficiency, measured_kwh + battery_kwh / efficiency) AS room_kwh
FROM day_sessions s JOIN day_open_sessions USING (file, line)
LEFT JOIN day_starts ON kind = 'session' AND name = s.vehicle_id AND s.arrival <= $start
LEFT JOIN day_metered_sessions m ON m.session_id = s.session_id;
