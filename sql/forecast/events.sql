-- Arrivals, their energy at the plug, and bookings made after noon of the day before, summed for each step.
WITH trips AS (
    SELECT b.*, coalesce(drive_end, "end") AS back, kwh_per_km / charge_efficiency AS plug_kwh_per_km
    FROM (SELECT *, false AS is_shift FROM bookings UNION ALL BY NAME SELECT *, true AS is_shift FROM shift_trips) b
    JOIN fleet_vehicles USING (vehicle_id)
    WHERE vehicle_id NOT IN (SELECT vehicle_id FROM sessions WHERE vehicle_id IS NOT NULL)
      AND (status IS NULL OR NOT regexp_matches(lower(status), $dropped_statuses))
), arrivals AS (
    SELECT back AS time, back AS known_at, distance_km * plug_kwh_per_km AS kwh FROM trips
    -- A session's energy is metered when it ends. Where it is not known, the mean of the sessions before stands in.
    UNION ALL SELECT arrival, coalesce(departure, arrival), coalesce(kwh, avg(kwh) OVER (
        ORDER BY coalesce(departure, arrival) RANGE BETWEEN INTERVAL 28 DAY PRECEDING AND CURRENT ROW
    )) FROM (
        SELECT arrival, departure, coalesce(energy_kwh, if(soc_target < soc_arrival, 0, soc_target - soc_arrival)
            * coalesce(battery_kwh, $battery_kwh) / coalesce(charge_efficiency, $charge_efficiency)) AS kwh
        FROM sessions LEFT JOIN fleet_vehicles USING (vehicle_id)
    )
), events AS (
    SELECT 'arrivals' AS kind, time, time AS known_at, 1 AS value FROM arrivals
    UNION ALL SELECT 'arrival_energy', time, known_at, coalesce(kwh, 0) FROM arrivals
    UNION ALL SELECT 'bookings', start, start,
        coalesce(booked_at >= (start::DATE - INTERVAL 12 HOUR)::TIMESTAMPTZ, true)::INTEGER
    FROM trips WHERE NOT is_shift
)
SELECT 0::BIGINT AS series, floor((epoch(time) - $start_s) / $step_seconds)::BIGINT AS step,
       floor((epoch(max(known_at)) - $start_s) / $step_seconds)::BIGINT AS last_step, sum(value)::DOUBLE AS value
FROM events WHERE kind = $kind GROUP BY step;
