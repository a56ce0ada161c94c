-- A booking that lasts through a whole shift takes its place. A cancelled one with the shift's own times calls it off.
CREATE OR REPLACE TEMP TABLE shift_trips AS
WITH trips AS (
    SELECT s.* REPLACE (leaves.instant::TIMESTAMPTZ AS start, returns.instant::TIMESTAMPTZ AS "end")
    FROM shift_days s JOIN instants leaves ON leaves.wall = s.start JOIN instants returns ON returns.wall = s."end"
), known AS (
    SELECT vehicle_id, start, "end", coalesce(
        cancelled_at > $known_until::TIMESTAMPTZ,
        cancelled_at IS NULL AND NOT coalesce(regexp_matches(lower(status), $dropped_statuses), false)
    ) AS stands
    FROM bookings
    WHERE "end" >= (SELECT min(start) FROM trips)
      AND coalesce(least(booked_at, start, drive_start) <= $known_until::TIMESTAMPTZ OR booked_at IS NULL, true)
)
SELECT t.* FROM trips t
ANTI JOIN known b USING (vehicle_id, start, "end")
ANTI JOIN (FROM known WHERE stands) c ON c.vehicle_id = t.vehicle_id AND c.start <= t.start AND c."end" >= t."end";
