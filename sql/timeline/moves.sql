-- The trips that changed where a vehicle stands. One that has left the inputs still counts, as it does for the charge.
CREATE OR REPLACE TEMP TABLE day_moves AS
WITH booked AS (
    SELECT vehicle_id, least(start, drive_start) AS start, greatest("end", drive_end) AS "end", to_site_id
    FROM day_bookings WHERE to_site_id NOT NULL
), remembered AS (
    FROM result_moves WHERE run_id = (
        SELECT arg_max(run_id, (m.day, started_at)) FROM result_moves m JOIN run_log USING (run_id)
        WHERE m.day < $day OR m.day = $day AND $known_until::TIMESTAMPTZ NOT NULL
    )
), unlisted AS (
    SELECT vehicle_id, start, "end", to_site_id FROM remembered r
    JOIN day_holders h ON kind = 'vehicle' AND name = vehicle_id
    WHERE (start < from_time OR EXISTS (FROM day_past_trips t WHERE t.holder = h.holder AND t.start < r."end" AND t."end" > r.start))
      AND NOT EXISTS (FROM bookings b WHERE b.vehicle_id = r.vehicle_id AND b.start < r."end" AND b."end" > r.start)
      AND NOT EXISTS (FROM shift_trips s WHERE s.vehicle_id = r.vehicle_id AND s.start < r."end" AND s."end" > r.start)
)
SELECT * FROM (SELECT *, true AS is_listed FROM booked UNION ALL SELECT *, false FROM unlisted)
-- Of those too old to be corrected, only the last matters.
QUALIFY start >= coalesce(max(start) FILTER (start < $day_start - to_days($days_replayed)) OVER (PARTITION BY vehicle_id), start);
