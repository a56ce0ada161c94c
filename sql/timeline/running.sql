-- The vehicles that were charging right up to $start: as the plan in force had it, and had they charged on arrival.
SELECT vehicle_id, bool_or(power_kw > 0) AS as_planned, bool_or(coalesce(baseline_kw, power_kw) > 0) AS on_arrival
FROM result_schedule s JOIN day_governing USING (run_id)
WHERE s.day >= $start::TIMESTAMPTZ::DATE - 1 AND start < $start AND coalesce(plugged_until, start + step) >= $start
  AND since < $start AND until >= $start
  -- One that has only just come, or been away since, is not on that charge.
  AND vehicle_id IN (SELECT vehicle_id FROM day_stays WHERE coalesce(parked_at < $start, true) AND arrival <= $start)
GROUP BY vehicle_id;
