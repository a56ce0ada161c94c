-- The mean activation in each quarter-hour of the latest days that have any.
WITH known AS (
    SELECT start, least("end", start + INTERVAL 7 DAY, $until) AS "end", (direction = 'down')::INTEGER AS direction,
           power_kw * activation_share AS kw
    FROM activations, market_terms WHERE start < $until
), quarters AS (
    SELECT *, 900 * unnest(range(floor(epoch(start) / 900)::BIGINT, ceil(epoch("end") / 900)::BIGINT)) AS time_s,
           to_timestamp(time_s) AS time
    FROM known WHERE start::DATE > (SELECT max(start)::DATE FROM known) - $days::INTEGER
)
SELECT direction, time::DATE - DATE '1970-01-01' AS day, 4 * hour(time) + minute(time) // 15 AS quarter,
       sum(kw * (least(epoch("end"), time_s + 900) - greatest(epoch(start), time_s)) / 900) AS kw
FROM quarters GROUP BY 1, 2, 3, time_s;
