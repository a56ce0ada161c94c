-- Batteries whose `readings` have been silent for more than twice their longest pause in the four weeks before.
WITH latest AS (
    SELECT vehicle_id, max(time) AS last FROM readings WHERE time <= $start GROUP BY vehicle_id
), quiet AS (
    -- A session's car need not report before it arrives.
    SELECT vehicle_id, last, greatest(last, if(kind = 'session', default_time, NULL)) AS since
    FROM latest JOIN day_holders ON name = vehicle_id AND is_measurable
    WHERE since < $judged_at::TIMESTAMPTZ - INTERVAL 2 HOUR
), pauses AS (
    SELECT vehicle_id, last, since, time, epoch(time) - epoch(lag(time) OVER (PARTITION BY vehicle_id ORDER BY time)) AS pause_s
    FROM readings JOIN quiet USING (vehicle_id) WHERE time BETWEEN last - INTERVAL 28 DAY AND last
), rhythms AS (
    SELECT vehicle_id, last, since, count(*) AS readings, max(pause_s) / 3600 AS longest_h,
           (epoch(last) - epoch(min(time))) / 3600 AS span_h, (epoch($judged_at::TIMESTAMPTZ) - epoch(since)) / 3600 AS silent_h,
           -- One that pauses at night, and has not been seen over a weekend, may pause then too.
           longest_h > 6 AND NOT bool_or(isodow(time) >= 6) AND span_h < 7 * 24
               AND isodow(last) + silent_h / 24 >= 5 AS may_rest
    FROM pauses GROUP BY vehicle_id, last, since
)
SELECT vehicle_id, last FROM rhythms r
WHERE (readings >= 12 OR readings >= 4 AND span_h >= 20) AND silent_h > 2 * longest_h + if(may_rest, 48, 0)
  -- One that pauses for more than a day reports when it is used, and may just be parked.
  AND (longest_h <= 26 OR EXISTS (
      FROM day_bookings b WHERE b.vehicle_id = r.vehicle_id AND b.start > r.last AND b."end" < $judged_at
  ))
