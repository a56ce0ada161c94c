-- From when the run governs, as in timeline/plans.sql, the cars that its plan holds have no appointments.
UPDATE result_appointments SET taken_back_at = least(taken_back_at, (
    SELECT coalesce(r.start, if(started_at::DATE = l.day, started_at, l.day::TIMESTAMPTZ))
    FROM run_log l LEFT JOIN result_replans r USING (run_id) WHERE run_id = $run_id
))
WHERE day = $day AND run_id IN (SELECT run_id FROM latest_runs)
  AND vehicle_id NOT IN (SELECT vehicle_id FROM day_appointed_cars WHERE reason IS NULL);
