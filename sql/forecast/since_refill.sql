-- For a horizon that starts during its day: each vehicle's charge at midnight, or NULL if it has been parked through a
-- step of the refill since, and what the trips after that have used.
WITH refill_steps AS (
    SELECT time - to_seconds($step_seconds) AS start, time AS "end"
    FROM generate_series($day_start::TIMESTAMPTZ, $start::TIMESTAMPTZ, to_seconds($step_seconds)) t(time)
    WHERE time > $day_start AND hour(time) = $refill_hour
), vehicles AS (
    SELECT name AS vehicle_id, midnight_kwh, (
        SELECT max(r."end") FROM refill_steps r
        WHERE NOT EXISTS (FROM day_past_trips t WHERE t.vehicle_id = name AND t.start < r."end" AND t."end" > r.start)
    ) AS refilled_at
    FROM day_starts WHERE kind = 'vehicle'
)
SELECT vehicle_id, if(refilled_at IS NULL, midnight_kwh, NULL) AS midnight_kwh,
       coalesce(sum(trip_kwh) FILTER (start >= coalesce(refilled_at, $day_start)), 0) AS driven_kwh
FROM vehicles LEFT JOIN day_past_trips USING (vehicle_id) GROUP BY vehicle_id, refilled_at, vehicles.midnight_kwh;
