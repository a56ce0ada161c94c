-- A booking for a much later time, a drive that keeps to its booking, and a load that is as forecast are no news.
CREATE OR REPLACE TEMP TABLE news AS
SELECT time FROM (
    SELECT start, unnest([
        known_at, dropped_at, if(drive_start < start, drive_start, NULL), if(dropped_at IS NULL, measured_at, NULL),
        if(dropped_at IS NULL AND NOT is_real, "end", NULL), if(drive_end > "end", drive_end, NULL)
    ]) AS time FROM dated_bookings
) WHERE start < time + to_seconds(3600 * $reach_hours)
-- A vehicle that is overdue is expected anew in each step.
UNION SELECT unnest(range("end", drive_end, INTERVAL 1 MINUTE)) FROM dated_bookings WHERE drive_end > "end" AND is_real
UNION SELECT known_at FROM dated_sessions
UNION SELECT known_at FROM dated_activations
UNION SELECT known_at FROM dated_peaks
UNION SELECT known_at FROM dated_prices;
