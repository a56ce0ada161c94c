CREATE OR REPLACE TEMP TABLE day_guesses AS
SELECT *, concat_ws(' and ', if(departure_is_guess, 'departure', NULL), if(need_is_guess, 'need', NULL)) AS guessed,
       if(departure_is_guess, least(date_trunc('minute', arrival + to_seconds(3600 * likely_stay_h)), departure), departure)
           AS likely_departure
FROM day_open_needs JOIN guesses USING (file, line);

UPDATE day_sessions s
SET target_kwh = s.came_kwh + likely_kwh * efficiency, max_kwh = s.came_kwh + most_kwh * efficiency,
    battery_kwh = greatest(battery_kwh, s.came_kwh + most_kwh * efficiency)
FROM day_guesses g WHERE g.file = s.file AND g.line = s.line AND (need_is_guess OR has_stopped);

-- The timeline stops at a full battery, but a meter may have counted more. Charging on arrival has had no less.
UPDATE day_starts SET held_kwh = least(g.came_kwh + had_kwh * efficiency, max_kwh),
    baseline_kwh = least(greatest(baseline_kwh, if(is_measured, g.came_kwh + had_kwh * efficiency, 0)), max_kwh)
FROM day_guesses g JOIN day_sessions USING (file, line)
WHERE kind = 'session' AND name = g.vehicle_id AND g.arrival <= $start AND (need_is_guess OR has_stopped);
