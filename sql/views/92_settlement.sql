-- evpipe/features/market/settlement.py does the same sums on arrays.
CREATE OR REPLACE MACRO settlement_between(from_day, to_day) AS TABLE
WITH sold AS (
    SELECT *, sum(CASE WHEN direction = 'down' THEN called_kw ELSE -called_kw END) OVER (PARTITION BY start) AS net_kw,
           row_number() OVER (PARTITION BY start ORDER BY called_kw DESC, direction DESC) = 1 AS is_first,
           CASE WHEN direction = 'down' THEN 1 ELSE -1 END AS sign
    FROM market_steps WHERE day BETWEEN from_day AND to_day
), planned AS (
    SELECT m.*, f.grid_kw, coalesce(f.expected_kw, 0) AS expected_kw, f.position_kw, f.cost, f.missing_kwh, f.missing_per_kwh,
           f.end_lead_kwh - f.start_lead_kwh AS gained_kwh, avg(f.buy_per_kwh) OVER (PARTITION BY run_id) AS mean_per_kwh
    FROM result_market_steps m JOIN result_fleet_steps f USING (run_id, day, start) WHERE day IN (SELECT day FROM sold)
), metered AS (
    SELECT start, sum(m.grid_kw - p.grid_kw) AS more_kw
    FROM metered_steps_between((from_day - 3)::TIMESTAMPTZ, (to_day + 4)::TIMESTAMPTZ) m
    JOIN current_site_power p USING (site_id, start)
    WHERE p.day IN (SELECT day FROM sold) GROUP BY start
), steps AS (
    SELECT n.day, n.start, (epoch(n."end") - epoch(n.start)) / 3600 AS hours, n.up_lacking_kw, n.down_lacking_kw,
           n.imbalance_per_kwh, n.service_per_kwh, n.correction_per_kwh, n.missing_per_kwh, more_kw NOT NULL AS is_metered,
           n.grid_kw + CASE WHEN p."end" IS NULL THEN n.expected_kw ELSE 0 END + coalesce(more_kw, 0)
               - coalesce(d.position_kw, d.grid_kw) AS moved_kw,
           -- A change of plan costs and stores only as far as the meters saw it.
           CASE WHEN abs(n.grid_kw - d.grid_kw) > 0.001
                THEN least(greatest(1 + coalesce(more_kw, 0) / (n.grid_kw - d.grid_kw), 0), 1) ELSE 1 END AS seen_share,
           seen_share * (n.cost - d.cost) AS extra_bills, seen_share * (n.wear_cost - d.wear_cost) AS wear_cost,
           seen_share * (n.gained_kwh - d.gained_kwh) * d.mean_per_kwh AS stored_value,
           CASE WHEN n.start >= (SELECT min(start) FROM sold WHERE called_kw > 0 AND sold.day = n.day)
              THEN greatest(n.missing_kwh - d.missing_kwh, 0) ELSE 0 END AS missing_kwh
    FROM planned n JOIN plans_in_force p USING (run_id)
    JOIN planned d ON d.start = n.start AND d.run_id IN (SELECT run_id FROM latest_plans)
    LEFT JOIN metered ON metered.start = n.start
    WHERE coalesce(n.start < p."end", true)
), delivered AS (
    -- Calls of both directions in one step cancel. The costs of a step go to its larger call.
    SELECT steps.*, direction, sign, price_per_mwh, capacity_price_per_mw_h, coalesce(is_first, true)::INTEGER AS bears_costs,
           coalesce(awarded_kw, 0) AS awarded_kw, coalesce(called_kw, 0) AS called_kw,
           coalesce(called_kw - greatest(sign * net_kw - greatest(sign * moved_kw, 0), 0), 0) AS delivered_kw,
           abs(moved_kw - coalesce(net_kw, 0)) AS imbalance_kw
    FROM steps LEFT JOIN sold USING (day, start)
), priced AS (
    SELECT *, coalesce(awarded_kw * capacity_price_per_mw_h / 1000, 0) * hours AS capacity_revenue,
           (coalesce(-sign * least(delivered_kw, awarded_kw) * price_per_mwh / 1000, 0)
            + greatest(delivered_kw - awarded_kw, 0) * service_per_kwh) * hours AS energy_revenue,
           bears_costs * imbalance_kw * hours AS imbalance_kwh,
           bears_costs * extra_bills - coalesce(sign, 0) * delivered_kw * hours * correction_per_kwh AS energy_cost
    FROM delivered
), rounded AS (
    SELECT day, start, direction, round(awarded_kw, 6) AS awarded_kw, round(called_kw * hours, 6) AS requested_kwh,
           round(delivered_kw * hours, 6) AS delivered_kwh, round(capacity_revenue + energy_revenue, 6) + 0 AS revenue,
           round(imbalance_kwh * imbalance_per_kwh, 6) AS imbalance_cost, round(imbalance_kwh, 6) AS imbalance_kwh,
           round(capacity_revenue, 6) AS capacity_revenue, round(energy_revenue, 6) + 0 AS energy_revenue,
           round(energy_cost, 6) + 0 AS energy_cost, round(bears_costs * wear_cost, 6) + 0 AS wear_cost,
           round(bears_costs * missing_kwh, 6) AS missing_kwh, round(bears_costs * missing_kwh * missing_per_kwh, 6) AS lost_trip_cost,
           round(CASE direction WHEN 'up' THEN up_lacking_kw WHEN 'down' THEN down_lacking_kw ELSE 0 END, 6) AS lacking_kw,
           is_metered, round(bears_costs * stored_value, 6) + 0 AS stored_value
    FROM priced
)
SELECT *, round(revenue + stored_value - imbalance_cost - energy_cost - wear_cost - lost_trip_cost, 6) + 0 AS net FROM rounded
WHERE direction NOT NULL OR greatest(imbalance_kwh, abs(energy_cost), abs(wear_cost), abs(stored_value), missing_kwh) > 0.00001
ORDER BY start, direction;

CREATE OR REPLACE VIEW settlement AS FROM settlement_between(DATE '1900-01-01', DATE '2200-01-01');

COMMENT ON VIEW settlement IS 'What awards and calls earn and cost in each step: by the meters, or else by the plans in force.';
COMMENT ON COLUMN settlement.start IS 'Start of the step.';
COMMENT ON COLUMN settlement.direction IS 'up or down; empty in a step with neither award nor call, such as one that recharges.';
COMMENT ON COLUMN settlement.awarded_kw IS 'The power that was sold. Unit: kW.';
COMMENT ON COLUMN settlement.requested_kwh IS 'The energy that was called, whether or not a replan saw it in time.';
COMMENT ON COLUMN settlement.delivered_kwh IS 'The part of it that was delivered, against the position.';
COMMENT ON COLUMN settlement.revenue IS 'capacity_revenue and energy_revenue together.';
COMMENT ON COLUMN settlement.imbalance_cost IS 'The fee on imbalance_kwh.';
COMMENT ON COLUMN settlement.imbalance_kwh IS 'Called energy that was missed, and all else that left the position.';
COMMENT ON COLUMN settlement.capacity_revenue IS 'For standing ready, at the award''s price.';
COMMENT ON COLUMN settlement.energy_revenue IS 'For delivered energy, at the award''s price; beyond it at [replan] service_per_kwh.';
COMMENT ON COLUMN settlement.energy_cost IS 'The bills of the plan in force less those of the day-ahead plan, as far as the meters saw that change.';
COMMENT ON COLUMN settlement.wear_cost IS 'The same for battery wear.';
COMMENT ON COLUMN settlement.missing_kwh IS 'What drivers lack beyond the day-ahead plan, from the day''s first call on.';
COMMENT ON COLUMN settlement.lost_trip_cost IS 'missing_kwh at the price of a shortfall.';
COMMENT ON COLUMN settlement.lacking_kw IS 'The part of the award that the plan in force did not hold ready. Unit: kW.';
COMMENT ON COLUMN settlement.is_metered IS 'Whether the meter of any site covers the step.';
COMMENT ON COLUMN settlement.stored_value IS 'What the batteries gain on the day-ahead plan, at the day''s mean buy price.';
COMMENT ON COLUMN settlement.net IS 'revenue and stored_value, less the four costs.';
