-- Each booking with the times at which it was made, was dropped, was over and had its distance known.
CREATE OR REPLACE TEMP TABLE day_dated_bookings AS
SELECT b.*, least(coalesce(booked_at, start - to_seconds(3600 * lead_h)), start, drive_start) AS known_at,
       CASE WHEN cancelled_at NOT NULL THEN greatest(cancelled_at, known_at)
            WHEN regexp_matches(lower(status), $no_show_statuses) THEN start
            WHEN regexp_matches(lower(status), $dropped_statuses)
                THEN known_at + to_seconds((epoch(start) - epoch(known_at)) * coalesce(cancel_share, 0))
       END AS dropped_at,
       coalesce(dropped_at, drive_end, "end") AS over_at, if($distances_known, known_at, over_at) AS measured_at,
       dropped_at NOT NULL AND NOT coalesce(regexp_matches(lower(status), $no_show_statuses), false) AS is_cancelled,
       EXISTS (FROM day_bookings d WHERE d.file = b.file AND d.line = b.line) AS is_real
FROM raw_bookings b LEFT JOIN draws USING (file, line) WHERE NOT superseded;
