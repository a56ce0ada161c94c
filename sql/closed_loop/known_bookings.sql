-- Brings the bookings from an export at $since to one at $now.
CREATE OR REPLACE TEMP TABLE changed_bookings AS
SELECT * EXCLUDE (known_at, dropped_at, over_at, measured_at, is_cancelled, is_real) REPLACE (
    if(over_at <= $now, status, NULL) AS status, if(dropped_at <= $now, cancelled_at, NULL) AS cancelled_at,
    if(drive_start <= $now, drive_start, NULL) AS drive_start, if(drive_end <= $now, drive_end, NULL) AS drive_end,
    if(measured_at <= $now, distance_km, NULL) AS distance_km
)
FROM dated_bookings WHERE known_at <= $now AND greatest(known_at, over_at, drive_start, drive_end) > $since::TIMESTAMPTZ;

DELETE FROM raw_bookings USING changed_bookings c WHERE raw_bookings.file = c.file AND raw_bookings.line = c.line;

INSERT INTO raw_bookings BY NAME FROM changed_bookings;
