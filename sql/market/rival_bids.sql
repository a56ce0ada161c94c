-- The other units' bids on the latest days that have any, for each quarter-hour that they cover, cheapest first.
WITH rivals AS (
    SELECT start, coalesce("end", start + INTERVAL 1 HOUR) AS "end", (direction = 'down')::INTEGER AS direction,
           if(direction = 'up', price_per_mwh, -price_per_mwh) AS ask, capacity_price_per_mw_h,
           1000 * coalesce(awarded_mw, offered_mw) AS kw
    FROM asm_bids b, market_terms t
    WHERE (t.unit IS NULL OR b.unit IS DISTINCT FROM t.unit) AND starts_with(coalesce(b.market, ''), t.market)
      AND start < $until AND coalesce(awarded_mw, offered_mw) > 0
), quarters AS (
    SELECT *, to_timestamp(900 * unnest(range(floor(epoch(start) / 900)::BIGINT,
                                              ceil(epoch(least("end", start + INTERVAL 7 DAY)) / 900)::BIGINT))) AS time
    FROM rivals WHERE start::DATE > (SELECT max(start)::DATE FROM rivals) - $days::INTEGER
)
SELECT direction, time::DATE - DATE '1970-01-01' AS day, 4 * hour(time) + minute(time) // 15 AS quarter,
       coalesce(ask, 'nan'::DOUBLE) AS ask, coalesce(max(capacity_price_per_mw_h), 'nan'::DOUBLE) AS capacity_price, sum(kw) AS kw
FROM quarters GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4;
