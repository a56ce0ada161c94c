INSERT INTO result_states BY NAME SELECT $run_id AS run_id, $day AS day, * FROM day_states;

INSERT INTO result_trips
SELECT $run_id, $day, vehicle_id, start, "end", trip_kwh, true, 0, 0, is_shift FROM day_past_trips t
WHERE start >= (SELECT min(time) FROM day_states WHERE kind = 'vehicle' AND name = t.vehicle_id)
UNION ALL
SELECT $run_id, $day, vehicle_id, start, "end", trip_kwh, false, coalesce(missing_kwh, 0), coalesce(baseline_missing_kwh, 0), is_shift
FROM day_trips LEFT JOIN short_trips USING (vehicle_id, trip_id) WHERE start >= $start AND start < $day_end;

INSERT INTO result_twins
SELECT $run_id, $day, made_name, twin, departure, energy_kwh, soc_arrival, soc_target, open_at FROM day_twins;

INSERT INTO result_moves SELECT $run_id, $day, vehicle_id, start, "end", to_site_id FROM day_moves WHERE start < $day_end;
