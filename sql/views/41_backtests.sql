CREATE OR REPLACE VIEW backtest AS
SELECT * EXCLUDE (run_id, day, delivered_kwh, peak_kw, demand_charge, shortfall_cost, called_kwh), run_id, delivered_kwh, peak_kw,
       demand_charge, shortfall_cost, called_kwh
FROM result_backtests
WHERE run_id IN (SELECT run_id FROM latest_runs) ORDER BY rowid;

COMMENT ON VIEW backtest IS 'The settlement of each policy in the latest backtest.';
COMMENT ON COLUMN backtest.first_day IS 'The first day replayed.';
COMMENT ON COLUMN backtest.last_day IS 'The last day replayed.';
COMMENT ON COLUMN backtest.policy IS 'on arrival, until full, day-ahead only, replanning, perfect foresight, hindsight, bidding, or bidding with foresight.';
COMMENT ON COLUMN backtest.service_level IS 'That of the reserve; empty for a policy that needs none.';
COMMENT ON COLUMN backtest.saving IS 'The net cost of charging on arrival, less this policy''s.';
COMMENT ON COLUMN backtest.saving_pct IS 'The saving in percent of that of perfect foresight; empty if that saves nothing.';
COMMENT ON COLUMN backtest.trips IS 'Trips that began, and sessions that ended, in these days.';
COMMENT ON COLUMN backtest.short_trips IS 'Those that left with less than they needed.';
COMMENT ON COLUMN backtest.lost_trips IS 'Short trips that even the charge below soc_min would not have covered.';
COMMENT ON COLUMN backtest.missing_kwh IS 'The energy that the short trips lacked.';
COMMENT ON COLUMN backtest.net_cost IS 'energy_bill + imbalance_cost - service_revenue + other_costs + energy_adjustment + shortfall_cost.';
COMMENT ON COLUMN backtest.energy_bill IS 'The sites'' bills for the metered energy.';
COMMENT ON COLUMN backtest.imbalance_cost IS 'The fee on imbalance_kwh.';
COMMENT ON COLUMN backtest.service_revenue IS 'What service_kwh and awarded capacity earned.';
COMMENT ON COLUMN backtest.called_kwh IS 'Energy that activations asked of the fleet.';
COMMENT ON COLUMN backtest.other_costs IS 'Wear, fuel, lateness, peak charges and the fleet terms of [objective].';
COMMENT ON COLUMN backtest.energy_adjustment IS 'The energy that it stored less than charging on arrival did, at the mean buy price.';
COMMENT ON COLUMN backtest.imbalance_kwh IS 'Energy above or below the day-ahead position and its activations.';
COMMENT ON COLUMN backtest.service_kwh IS 'Energy delivered on activations.';
COMMENT ON COLUMN backtest.plans IS 'How many plans were solved and audited.';
COMMENT ON COLUMN backtest.delivered_kwh IS 'Energy into vehicles, at the plug.';
COMMENT ON COLUMN backtest.peak_kw IS 'The highest sum of the sites'' grid power.';
COMMENT ON COLUMN backtest.demand_charge IS 'What these days add to the charges on the month''s peaks. It is part of other_costs.';
COMMENT ON COLUMN backtest.shortfall_cost IS 'The price of the energy that drivers lacked beyond what they did on arrival.';

CREATE OR REPLACE VIEW backtest_shortfalls AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_backtest_shortfalls WHERE run_id IN (SELECT run_id FROM latest_runs);

COMMENT ON VIEW backtest_shortfalls IS 'Each short trip or session of the latest backtest.';
COMMENT ON COLUMN backtest_shortfalls.policy IS 'The policy under which it was short.';
COMMENT ON COLUMN backtest_shortfalls.service_level IS 'That policy''s service level.';
COMMENT ON COLUMN backtest_shortfalls.stay_id IS 'The booking or session.';
COMMENT ON COLUMN backtest_shortfalls.departure IS 'When it left.';
COMMENT ON COLUMN backtest_shortfalls.missing_kwh IS 'Energy that it lacked.';
