-- Bookings and shifts become trips: the times in which a vehicle is away, and the energy that it uses.

-- A free-floating vehicle stands on the street, and so ends each trip, unless a booking names a site. `balance` may have
-- given it a home since.
UPDATE day_vehicles SET site_id = '' WHERE is_free_floating AND site_id IS NULL AND NOT has_sessions;

-- Those of the last year, which is history enough for distances, and the last one-way trips however old.
CREATE OR REPLACE TEMP TABLE day_bookings AS
WITH listed AS NOT MATERIALIZED (
    SELECT *, false AS is_shift FROM bookings
    -- A shift is known long before any plan.
    UNION ALL BY NAME
    SELECT *, file || ':' || line || ' on ' || start::DATE AS booking_id, true AS is_shift,
           least(start, $day_start::TIMESTAMPTZ) - INTERVAL 365 DAY AS booked_at
    FROM shift_trips
), exports AS (
    SELECT file, max(coalesce(drive_end, drive_start)) AS last_drive FROM listed GROUP BY file
), placed AS (
    SELECT b.* REPLACE (CASE WHEN name NOT NULL THEN '' ELSE coalesce(to_site_id, v.site_id) END AS to_site_id)
    FROM listed b LEFT JOIN day_street ON name = to_site_id
    LEFT JOIN (FROM day_vehicles WHERE site_id = '') v USING (vehicle_id)
), away AS (
    SELECT vehicle_id, max("end") AS back FROM listed WHERE start <= $end AND "end" > $end GROUP BY vehicle_id
)
SELECT b.* FROM placed b JOIN exports USING (file) LEFT JOIN away USING (vehicle_id)
WHERE least(start, drive_start) <= greatest(back + INTERVAL 1 DAY, $end + to_days($days_ahead))
  AND ("end" > $day_start::TIMESTAMPTZ - INTERVAL 365 DAY OR to_site_id IS NOT NULL)
  AND coalesce(least(booked_at, start, drive_start) <= $known_until::TIMESTAMPTZ OR booked_at IS NULL, true)
  AND coalesce(
      cancelled_at > $known_until::TIMESTAMPTZ,
      cancelled_at IS NULL AND NOT coalesce(regexp_matches(lower(status), $dropped_statuses), false)
  )
  -- Never driven: its export records drives, has none for it, and it is over.
  AND NOT (
      last_drive IS NOT NULL AND drive_start IS NULL AND drive_end IS NULL AND "end" <= $now
      AND ("end" <= greatest(last_drive, $start) OR coalesce(regexp_matches(lower(status), $finished_statuses), false))
      AND NOT (coalesce(distance_km, 0) > 0 AND coalesce(regexp_matches(lower(status), $finished_statuses), false))
  );

-- Where the time of knowledge is given: each vehicle's latest drive, if it should be over and nothing says that it is. Many exports never say
-- so. It is overdue only if most other drives have their end.
CREATE OR REPLACE TEMP TABLE day_open_drives AS
WITH drives AS (
    SELECT vehicle_id, drive_start, drive_end, "end",
           drive_end IS NULL AND drive_start = max(drive_start) OVER (PARTITION BY vehicle_id) AND "end" > $day_start - INTERVAL 25 HOUR
               AND NOT coalesce(regexp_matches(lower(status), $finished_statuses), false) AS is_open
    FROM day_bookings WHERE drive_start <= $known_until::TIMESTAMPTZ
)
SELECT vehicle_id, drive_start, max("end") AS due,
       (SELECT coalesce(count(drive_end) > count(*) / 2, false) FROM drives WHERE NOT is_open) AS is_overdue
FROM drives WHERE is_open AND vehicle_id IN (SELECT vehicle_id FROM day_vehicles WHERE NOT has_sessions)
GROUP BY vehicle_id, drive_start HAVING due < $now;

CREATE OR REPLACE TEMP TABLE day_trips AS
WITH near AS (
    -- A drive may begin before its booking or end after it.
    -- An overdue vehicle is expected at once: it has not charged, but its charger must be ready for it.
    SELECT b.* REPLACE (least(start, drive_start) AS start, greatest("end", drive_end, if(is_overdue, $start, NULL)) AS "end"),
           start AS booked_start, "end" AS booked_end
    FROM day_bookings b LEFT JOIN day_open_drives USING (vehicle_id, drive_start)
    WHERE greatest("end", drive_end) > $earliest
      AND vehicle_id IN (SELECT vehicle_id FROM day_vehicles WHERE NOT has_sessions)
), shortened AS (
    -- Where bookings overlap, the earlier one ends with its drive (Nespoli et al.) ...
    SELECT *, CASE WHEN "end" > min(start) OVER later THEN coalesce(drive_end, "end") ELSE "end" END AS back
    FROM near
    WINDOW later AS (
        PARTITION BY vehicle_id ORDER BY coalesce(drive_start, start), "end", file, line
        ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
    )
), cut AS (
    -- ... and if that is not enough, the later one starts with its drive.
    SELECT *, CASE WHEN start < max(back) OVER earlier THEN coalesce(drive_start, start) ELSE start END AS away
    FROM shortened
    WINDOW earlier AS (
        PARTITION BY vehicle_id ORDER BY coalesce(drive_start, start), "end", file, line
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
)
SELECT vehicle_id, coalesce(booking_id, file || ':' || line) AS trip_id, away AS start, back AS "end",
       (epoch(booked_end) - epoch(booked_start)) / 3600 AS booked_hours, distance_km,
       distance_km IS NULL AS is_estimated, distance_km * v.kwh_per_km AS trip_kwh, to_site_id, booked_at,
       booked_start, booked_end, is_shift
FROM cut JOIN (SELECT vehicle_id, kwh_per_km FROM day_vehicles) v USING (vehicle_id);

-- A vehicle is where its last one-way trip left it.
UPDATE day_vehicles SET site_id = moved.site_id
FROM (
    SELECT vehicle_id, arg_max(to_site_id, "end") AS site_id FROM day_bookings
    WHERE to_site_id IS NOT NULL AND greatest("end", drive_end) <= $earliest GROUP BY vehicle_id
) moved
WHERE moved.vehicle_id = day_vehicles.vehicle_id AND NOT has_sessions;
