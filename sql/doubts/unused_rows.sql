-- For each file, the lines of rejected_rows that may concern the day, and the reason of the first.
WITH spans AS (
    FROM input_rejected_spans
    UNION ALL SELECT file, line, vehicle_id, start, "end" FROM bookings
    UNION ALL SELECT file, line, vehicle_id, coalesce(first_day, '-infinity')::TIMESTAMPTZ, coalesce(last_day + 2, 'infinity')::TIMESTAMPTZ FROM shifts
    UNION ALL SELECT file, line, vehicle_id, arrival, departure FROM sessions
    UNION ALL SELECT file, line, vehicle_id, time, time FROM telemetry
    UNION ALL SELECT file, line, NULL, start, "end" FROM load
    UNION ALL SELECT file, line, NULL, start, "end" FROM pv
    UNION ALL SELECT file, line, NULL, start, "end" FROM wind
), unused AS (
    -- Where one end of a trip or session cannot be read, it may last three days.
    SELECT r.*, kind, vehicle_id, if(kind IN ('bookings', 'sessions'), INTERVAL 3 DAY, INTERVAL 1 HOUR) AS longest,
           least(coalesce(start, "end" - longest), "end") AS earliest, greatest(coalesce("end", start + longest), start) AS latest
    FROM rejected_rows r JOIN input_files f ON starts_with(r.file || '/', f.file || '/')
    LEFT JOIN spans s ON s.file = r.file AND s.line = r.line
    WHERE list_contains($kinds, kind)
), replayed AS (
    -- Trips since the state that the charge is replayed from count too.
    SELECT greatest(least(min(from_time), $day_start), $day_start - INTERVAL 4 DAY) AS since FROM day_holders WHERE kind = 'vehicle'
)
SELECT file, list(DISTINCT line ORDER BY line), arg_min(reason, line) FROM unused u, replayed
WHERE earliest IS NULL OR CASE kind
    WHEN 'bookings' THEN earliest <= $end AND latest >= since
    WHEN 'shifts' THEN earliest <= $end AND latest >= since
    WHEN 'sessions' THEN earliest < $end AND latest > $start
    WHEN 'telemetry' THEN earliest BETWEEN $oldest_reading AND $start
        AND NOT EXISTS (FROM day_holders WHERE name = u.vehicle_id AND read_at >= earliest)
    ELSE earliest < $day_end AND latest > $start
END
GROUP BY file ORDER BY file
