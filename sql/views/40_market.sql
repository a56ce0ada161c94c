CREATE OR REPLACE VIEW awards AS
SELECT start, coalesce("end", start + INTERVAL 1 HOUR) AS "end", direction, 1000 * awarded_mw AS awarded_kw, price_per_mwh,
       capacity_price_per_mw_h, file, line
FROM asm_bids WHERE unit = (SELECT unit FROM market_terms) AND awarded_mw > 0;

COMMENT ON VIEW awards IS 'The rows of asm_bids that bind the fleet: those of [market] unit with awarded_mw.';
COMMENT ON COLUMN awards.start IS 'Start of the product.';
COMMENT ON COLUMN awards."end" IS 'Its end; an hour later if the row names none.';
COMMENT ON COLUMN awards.direction IS 'up: the fleet draws less or feeds in more. down: it draws more.';
COMMENT ON COLUMN awards.awarded_kw IS 'The power to hold ready. Unit: kW.';
COMMENT ON COLUMN awards.price_per_mwh IS 'Received for up, paid for down. Unit: currency/MWh.';
COMMENT ON COLUMN awards.capacity_price_per_mw_h IS 'Received for standing ready. Unit: currency/MW/h.';

CREATE OR REPLACE VIEW calls AS
WITH read AS (
    -- A fleet that does not bid judges each day on its own.
    SELECT start, "end", direction, power_kw * activation_share AS power_kw, t.activations = 'area' OR t.activations = 'auto'
               AND max(power_kw * activation_share) OVER (PARTITION BY CASE WHEN unit IS NULL THEN start::DATE END) > most_own_kw AS is_area
    FROM activations, market_terms t
), queued AS (
    SELECT a.start, a."end", a.direction, a.awarded_kw, a.file, a.line, coalesce(sum(b.kw), 0) AS ahead_kw
    FROM awards a LEFT JOIN (
        SELECT start, coalesce("end", start + INTERVAL 1 HOUR) AS "end", direction, price_per_mwh, file, line,
               b.unit IS DISTINCT FROM t.unit AS is_rival, 1000 * coalesce(awarded_mw, offered_mw * is_rival::INTEGER) AS kw
        FROM asm_bids b, market_terms t WHERE starts_with(coalesce(b.market, ''), t.market) OR b.unit = t.unit
    ) b ON b.start::DATE = a.start::DATE AND b.direction = a.direction AND b.start <= a.start AND a.start < b."end" AND (
        (coalesce(a.price_per_mwh, 0) - b.price_per_mwh) * CASE WHEN a.direction = 'up' THEN 1 ELSE -1 END > 0
        OR a.price_per_mwh = b.price_per_mwh AND (is_rival OR (b.file, b.line) < (a.file, a.line))
    )
    GROUP BY ALL
)
SELECT start, "end", direction, power_kw, false AS by_merit_order FROM read WHERE NOT is_area
UNION ALL
SELECT greatest(r.start, q.start), least(r."end", q."end"), r.direction,
       least(greatest(power_kw - ahead_kw, 0), awarded_kw), true
FROM read r JOIN queued q ON r.direction = q.direction AND r.start < q."end" AND q.start < r."end" WHERE is_area;

COMMENT ON VIEW calls IS 'What activations ask of this fleet. Those of a whole area reach an award after all cheaper bids.';
COMMENT ON COLUMN calls.start IS 'Start of the call.';
COMMENT ON COLUMN calls."end" IS 'Its end.';
COMMENT ON COLUMN calls.direction IS 'up: the fleet draws less or feeds in more. down: it draws more.';
COMMENT ON COLUMN calls.power_kw IS 'Mean power against the position, positive in both directions. Unit: kW.';
COMMENT ON COLUMN calls.by_merit_order IS 'Whether it is an award''s part of a whole area''s activation.';

CREATE OR REPLACE VIEW market_steps AS
WITH spans AS (
    SELECT start, "end", direction, awarded_kw, 0 AS called_kw, price_per_mwh, capacity_price_per_mw_h FROM awards
    UNION ALL SELECT start, "end", direction, 0, power_kw, 0, 0 FROM calls WHERE power_kw > 0
), parts AS (
    SELECT day, s.start, direction, awarded_kw, called_kw, price_per_mwh, capacity_price_per_mw_h,
           (epoch(least(s."end", p."end")) - epoch(greatest(s.start, p.start))) / (epoch(s."end") - epoch(s.start)) AS share
    FROM result_market_steps s JOIN spans p ON p.start < s."end" AND s.start < p."end"
    WHERE run_id IN (SELECT run_id FROM latest_plans)
)
SELECT day, start, direction, sum(awarded_kw * share) AS awarded_kw, sum(called_kw * share) AS called_kw,
       sum(awarded_kw * share * coalesce(price_per_mwh, 0)) / nullif(sum(awarded_kw * share), 0) AS price_per_mwh,
       sum(awarded_kw * share * coalesce(capacity_price_per_mw_h, 0)) / nullif(sum(awarded_kw * share), 0) AS capacity_price_per_mw_h
FROM parts GROUP BY day, start, direction;

COMMENT ON VIEW market_steps IS 'Like awards, but with the calls, as means over each step of the planned days.';
COMMENT ON COLUMN market_steps.start IS 'Start of the step.';
COMMENT ON COLUMN market_steps.called_kw IS 'The power that was called. Unit: kW.';
