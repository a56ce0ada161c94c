-- A later plan for the day withdraws what was offered against the earlier one.
CREATE OR REPLACE VIEW latest_flex_runs AS
SELECT run_id, day FROM (
    SELECT run_id, day, flow FROM run_log WHERE status = 'ok' AND flow IN ('flex', 'day-ahead')
    QUALIFY row_number() OVER (PARTITION BY day ORDER BY started_at DESC) = 1
) WHERE flow = 'flex';
COMMENT ON VIEW latest_flex_runs IS 'The flex run of each day, unless the day has been planned again since.';

CREATE OR REPLACE VIEW flex_envelope AS
SELECT day, start, "end", direction, price_per_mwh, round(baseline_kw, 4) AS baseline_kw,
       round(power_kw, 4) AS power_kw, round(cost_per_mwh, 2) AS cost_per_mwh, round(revenue, 4) AS revenue,
       round(extra_cost, 4) AS extra_cost, round(extra_bills, 4) AS extra_bills,
       round(extra_shortfall_kwh, 4) AS extra_shortfall_kwh, run_id
FROM result_flex_envelope WHERE run_id IN (SELECT run_id FROM latest_flex_runs);
COMMENT ON VIEW flex_envelope IS 'What the fleet delivers against its plan if one hour alone is called, at each price.';
COMMENT ON COLUMN flex_envelope.start IS 'Start of the hour.';
COMMENT ON COLUMN flex_envelope."end" IS 'End of the hour.';
COMMENT ON COLUMN flex_envelope.direction IS 'up: it draws less or feeds in more. down: it draws more.';
COMMENT ON COLUMN flex_envelope.price_per_mwh IS 'The price offered for the energy delivered.';
COMMENT ON COLUMN flex_envelope.baseline_kw IS 'The mean of the planned grid power in the hour.';
COMMENT ON COLUMN flex_envelope.power_kw IS 'The mean power delivered.';
COMMENT ON COLUMN flex_envelope.cost_per_mwh IS 'extra_cost over the energy delivered; NULL if none is.';
COMMENT ON COLUMN flex_envelope.revenue IS 'The price times the energy delivered.';
COMMENT ON COLUMN flex_envelope.extra_cost IS 'The rise of the whole objective.';
COMMENT ON COLUMN flex_envelope.extra_bills IS 'The part of extra_cost that is energy bills.';
COMMENT ON COLUMN flex_envelope.extra_shortfall_kwh IS 'The rise of the energy that vehicles lack.';

CREATE OR REPLACE VIEW flex_bids AS
SELECT day, start, "end", direction, power_kw, price_per_mwh, run_id,
       market, unit, round(power_kw / 1000, 9) AS offered_mw, capacity_price_per_mw_h,
       cost_per_mwh, called_share, expected_profit, held_share
FROM result_flex_bids WHERE run_id IN (SELECT run_id FROM latest_flex_runs);
COMMENT ON VIEW flex_bids IS 'Bids that the fleet can deliver together, with no new shortfall. They can be read back as asm_bids.';
COMMENT ON COLUMN flex_bids.start IS 'Start of the product.';
COMMENT ON COLUMN flex_bids."end" IS 'End of the product.';
COMMENT ON COLUMN flex_bids.direction IS 'up: it draws less or feeds in more. down: it draws more.';
COMMENT ON COLUMN flex_bids.power_kw IS 'Power against the plan that it holds in every step.';
COMMENT ON COLUMN flex_bids.price_per_mwh IS 'Received for up, paid for down. Bids of 0.2.0, which have no cost_per_mwh, state their cost here. Unit: currency/MWh.';
COMMENT ON COLUMN flex_bids.market IS '[market] name.';
COMMENT ON COLUMN flex_bids.unit IS '[market] unit.';
COMMENT ON COLUMN flex_bids.offered_mw IS 'The same power as power_kw. Unit: MW.';
COMMENT ON COLUMN flex_bids.capacity_price_per_mw_h IS 'Asked for standing ready; empty if nothing is. Unit: currency/MW/h.';
COMMENT ON COLUMN flex_bids.cost_per_mwh IS 'All that a full call costs, with recharging and its imbalance. Unit: currency/MWh.';
COMMENT ON COLUMN flex_bids.called_share IS 'The share of its energy that is expected to be called.';
COMMENT ON COLUMN flex_bids.expected_profit IS 'What it is expected to earn beyond that cost; 0 if the market is not known.';
COMMENT ON COLUMN flex_bids.held_share IS 'The share of its power that is proven under any calls: 1, unless [flex] risk is set.';
