INSERT INTO result_open_sessions
SELECT $run_id, $day, session_id, vehicle_id, site_id, arrival, guessed, basis, likely_departure, departure,
       round(likely_kwh, 3), round(most_kwh, 3), round(had_kwh, 3), is_measured, has_stopped
FROM day_guesses ORDER BY arrival, session_id;

UPDATE result_stays s SET guessed = g.guessed FROM day_guesses g
WHERE run_id = $run_id AND s.vehicle_id = g.vehicle_id AND s.stay_id = g.session_id;
