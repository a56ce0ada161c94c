-- The times of the readings that day-ahead plans have built on.
SELECT DISTINCT name AS vehicle_id, measured_at AS time FROM result_states SEMI JOIN latest_plans USING (run_id)
WHERE measured_at NOT NULL AND day > $day::DATE - $remembered_days
