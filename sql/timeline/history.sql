-- Every battery that holds a charge at $start, with the state from which it is replayed and its latest reading.
CREATE OR REPLACE TEMP TABLE day_holders AS
WITH holders AS (
    SELECT 'vehicle' AS kind, vehicle_id AS name, battery_kwh, soc_min * battery_kwh AS min_kwh,
           soc_max * battery_kwh AS max_kwh, charge_efficiency, discharge_efficiency, self_discharge_per_day, kwh_per_km,
           soc_start * battery_kwh AS default_kwh, $day_start::TIMESTAMPTZ AS default_time, true AS is_measurable
    FROM day_vehicles WHERE NOT has_sessions
    UNION ALL
    -- A vehicle of the same name keeps its readings.
    SELECT 'battery', battery_id, battery_kwh, soc_min * battery_kwh, soc_max * battery_kwh, charge_efficiency,
           discharge_efficiency, 0, 0, soc_start * battery_kwh, $day_start, battery_id NOT IN (
               SELECT vehicle_id FROM day_vehicles WHERE NOT has_sessions UNION ALL SELECT vehicle_id FROM day_sessions
           )
    FROM batteries
    UNION ALL
    SELECT 'session', vehicle_id, battery_kwh, min_kwh, max_kwh, charge_efficiency, discharge_efficiency,
           self_discharge_per_day, 0, came_kwh, arrival, NOT is_metered
    FROM day_sessions WHERE arrival <= $start
), readings AS (
    SELECT vehicle_id AS name, max(time) AS time, arg_max(soc, time) AS soc FROM telemetry
    WHERE time <= least($start, $known_until::TIMESTAMPTZ) GROUP BY vehicle_id
)
SELECT row_number() OVER (ORDER BY kind, h.name) - 1 AS holder, h.*, c.run_id AS carried_run_id, c.measured_at,
       coalesce(c.time, default_time) AS from_time, coalesce(c.needs_plans_from, $day) AS needs_plans_from,
       coalesce(c.soc * battery_kwh, default_kwh) AS from_kwh, c.usual_soc * battery_kwh AS usual_kwh,
       coalesce(c.baseline_soc * battery_kwh, default_kwh) AS baseline_from_kwh,
       r.time AS read_at, r.soc * battery_kwh AS read_kwh,
       coalesce(r.time >= $oldest_reading OR $trusts_older AND r.time NOT NULL AND (
           -- An older reading holds where all that has happened since is known: the plans, or nothing at all.
           kind = 'session' OR r.time >= c.time OR kind = 'vehicle' AND NOT EXISTS (FROM gtfs_feeds) AND NOT EXISTS (
               SELECT 1 FROM day_bookings WHERE vehicle_id = h.name AND greatest("end", drive_end) > r.time
                   AND least(start, drive_start) < coalesce(c.time, $day_start)
               UNION ALL SELECT 1 FROM sessions WHERE vehicle_id = h.name AND arrival < $day_start
                   AND coalesce(departure, arrival + INTERVAL 2 DAY) > r.time
           ) AND (c.time NOT NULL OR NOT EXISTS (FROM day_governing WHERE day >= r.time::DATE AND day < $day))
       ), false) AS uses_reading
FROM holders h LEFT JOIN day_carried c USING (kind, name)
LEFT JOIN readings r ON r.name = h.name AND is_measurable AND CASE
    WHEN kind = 'session' THEN r.time >= default_time
    -- One that has gone into the carried state counts again only to be corrected.
    ELSE r.time > coalesce(c.measured_at, '-infinity') OR r.time = c.measured_at AND r.time >= c.time
END;

-- The trips that have begun. One that has left the inputs, as from an export of upcoming bookings, still counts.
CREATE OR REPLACE TEMP TABLE day_past_trips AS
WITH begun AS (
    SELECT t.* FROM result_trips t
    SEMI JOIN day_carried c ON c.run_id = t.run_id AND c.kind = 'vehicle' AND c.name = vehicle_id
    WHERE t.day >= $day::DATE - 1 AND (has_begun OR start < $day_start)
), remembered AS (
    -- A shift that is as it was cannot be the correction of another trip.
    SELECT *, count(*) OVER (PARTITION BY vehicle_id, start::DATE) AS trips_that_day
    FROM begun ANTI JOIN shift_trips USING (vehicle_id, start, "end")
), listed AS (
    SELECT vehicle_id, start, "end" FROM bookings WHERE "end" >= (SELECT min(start)::DATE FROM remembered)
    UNION ALL SELECT vehicle_id, start, "end" FROM shift_trips ANTI JOIN begun USING (vehicle_id, start, "end")
    UNION ALL SELECT vehicle_id, start, "end" FROM day_trips WHERE booked_start IS NULL
), trips AS (
    SELECT vehicle_id, start, "end", trip_kwh, is_shift FROM day_trips
    UNION ALL
    SELECT vehicle_id, r.start, r."end", trip_kwh, is_shift FROM remembered r
    LEFT JOIN listed l USING (vehicle_id) GROUP BY vehicle_id, r.start, r."end", trip_kwh, is_shift, trips_that_day
    HAVING count(*) FILTER (l.start <= r."end" AND l."end" >= r.start AND l.start <> r."end" AND l."end" <> r.start) = 0
       AND count(*) FILTER (l.start::DATE = r.start::DATE) < trips_that_day
), shortfalls AS (
    SELECT t.* FROM result_trips t JOIN day_governing USING (run_id)
    WHERE t.day >= $day::DATE - $days_replayed AND missing_kwh + baseline_missing_kwh > 0 AND start >= since AND start < until
)
SELECT holder, t.*, coalesce(max(missing_kwh), 0) AS missing_kwh,
       coalesce(max(baseline_missing_kwh), 0) AS baseline_missing_kwh
FROM trips t JOIN day_holders h ON kind = 'vehicle' AND name = t.vehicle_id
LEFT JOIN shortfalls s ON s.vehicle_id = t.vehicle_id AND (s.start = t.start OR s.start > t.start AND s.start < t."end")
WHERE t.start < $start GROUP BY ALL;
