-- The last year of each record of the market: the power called in each period.
CREATE OR REPLACE TEMP TABLE day_aggregator_requests AS
WITH called AS (
    SELECT 'activations' AS kind, start, "end", direction, power_kw FROM activations
    UNION ALL
    SELECT 'asm_bids', start, "end", direction, 1000 * coalesce(awarded_mw, 0) FROM asm_bids
    -- Italy's day-ahead and intraday markets come in the same kind of file, but are no services.
    WHERE NOT regexp_matches(upper(coalesce(market, '')), '^(MGP$|MI([^A-Z]|$))')
), spacing AS (
    SELECT kind, least(coalesce(min(gap_s), 3600), 3600) AS seconds
    FROM (
        SELECT kind, epoch(start) - epoch(lag(start) OVER (PARTITION BY kind ORDER BY start)) AS gap_s
        FROM (SELECT DISTINCT kind, start FROM called)
    )
    GROUP BY kind
)
SELECT kind, epoch(start) AS start_s, coalesce(epoch("end"), epoch(start) + seconds) AS end_s,
       coalesce(sum(power_kw) FILTER (direction = 'down'), 0) AS down_kw,
       coalesce(sum(power_kw) FILTER (direction = 'up'), 0) AS up_kw
FROM called JOIN spacing USING (kind)
GROUP BY kind, start_s, end_s
QUALIFY start_s > max(start_s) OVER (PARTITION BY kind) - 365 * 86400;
