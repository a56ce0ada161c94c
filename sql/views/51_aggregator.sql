CREATE OR REPLACE VIEW aggregator_steps AS
SELECT start, purchase_kw, request_kw, power_kw, power_kw - purchase_kw - request_kw AS imbalance_kw,
       unscheduled_purchase_kw, unscheduled_power_kw, run_id
FROM result_aggregator_steps WHERE run_id IN (SELECT run_id FROM latest_runs WHERE flow = 'aggregate');
COMMENT ON VIEW aggregator_steps IS 'Each quarter-hour of the latest aggregator simulation.';
COMMENT ON COLUMN aggregator_steps.start IS 'Start of the quarter-hour.';
COMMENT ON COLUMN aggregator_steps.purchase_kw IS 'Bought the day before.';
COMMENT ON COLUMN aggregator_steps.request_kw IS 'The service requested: positive to take more (downward), negative to take less (upward).';
COMMENT ON COLUMN aggregator_steps.power_kw IS 'What the fleet draws.';
COMMENT ON COLUMN aggregator_steps.imbalance_kw IS 'Power above the purchase plus the request.';
COMMENT ON COLUMN aggregator_steps.unscheduled_purchase_kw IS 'Bought by a fleet that charges on arrival.';
COMMENT ON COLUMN aggregator_steps.unscheduled_power_kw IS 'What that fleet draws.';

CREATE OR REPLACE VIEW aggregator_days AS
SELECT simulated_day AS day, * EXCLUDE (run_id, day, simulated_day), run_id
FROM result_aggregator_days WHERE run_id IN (SELECT run_id FROM latest_runs WHERE flow = 'aggregate');
COMMENT ON VIEW aggregator_days IS 'The settlement of each day of the latest aggregator simulation, with and without the scheduler.';
COMMENT ON COLUMN aggregator_days.day IS 'The simulated local day.';
COMMENT ON COLUMN aggregator_days.scheduled IS 'False for charging on arrival.';
COMMENT ON COLUMN aggregator_days.energy_kwh IS 'Energy drawn.';
COMMENT ON COLUMN aggregator_days.imbalance_kwh IS 'Energy above or below the schedule.';
COMMENT ON COLUMN aggregator_days.service_kwh IS 'Energy requested, in both directions.';
COMMENT ON COLUMN aggregator_days.departures IS 'Cars that leave a charger.';
COMMENT ON COLUMN aggregator_days.full_departures IS 'Those that lack less than one step of charging.';
COMMENT ON COLUMN aggregator_days.low_departures IS 'Those below half charge.';
COMMENT ON COLUMN aggregator_days.energy_cost IS 'The energy drawn, at the day-ahead price.';
COMMENT ON COLUMN aggregator_days.deferred_cost IS 'The price of the energy that charging on arrival draws more on this day; negative if it draws less.';
COMMENT ON COLUMN aggregator_days.imbalance_cost IS 'Imbalance fees.';
COMMENT ON COLUMN aggregator_days.service_revenue IS 'The reward for the requested energy.';
COMMENT ON COLUMN aggregator_days.lost_profit IS 'Profit of the range below half charge that cars lack because of the scheduler.';
COMMENT ON COLUMN aggregator_days.cost IS 'The three costs and the lost profit, less the revenue.';

CREATE OR REPLACE VIEW aggregator_charges AS
SELECT * EXCLUDE (run_id, day), run_id
FROM result_aggregator_charges WHERE run_id IN (SELECT run_id FROM latest_runs WHERE flow = 'aggregate');
COMMENT ON VIEW aggregator_charges IS 'Each stop at a charger in the latest aggregator simulation, those of its warm-up included.';
COMMENT ON COLUMN aggregator_charges.car IS 'Number of the simulated car.';
COMMENT ON COLUMN aggregator_charges.arrival IS 'When it is plugged in.';
COMMENT ON COLUMN aggregator_charges.departure IS 'When it leaves.';
COMMENT ON COLUMN aggregator_charges.start IS 'When its charge begins; NULL if it does not within the simulation.';
COMMENT ON COLUMN aggregator_charges."end" IS 'When its charge ends.';
COMMENT ON COLUMN aggregator_charges.energy_kwh IS 'Energy charged, at the plug.';
COMMENT ON COLUMN aggregator_charges.soc_arrival IS 'Charge on arrival.';
COMMENT ON COLUMN aggregator_charges.soc_departure IS 'Charge after the stop, or so far if the car is still waiting when the simulation ends.';

CREATE OR REPLACE VIEW aggregator_usage AS
SELECT * EXCLUDE (run_id, day), run_id
FROM result_aggregator_usage WHERE run_id IN (SELECT run_id FROM latest_runs WHERE flow = 'aggregate');
COMMENT ON VIEW aggregator_usage IS 'The usage model of the latest aggregator simulation, by hour.';
COMMENT ON COLUMN aggregator_usage.weekend IS 'True for Saturday and Sunday.';
COMMENT ON COLUMN aggregator_usage.hour IS 'The local hour, from 0.';
COMMENT ON COLUMN aggregator_usage.stops IS 'Mean number of cars that are plugged in during this hour.';
COMMENT ON COLUMN aggregator_usage.stay_hours IS 'Their mean time to charge; 0 in an hour without stops.';
COMMENT ON COLUMN aggregator_usage.distance_km IS 'Their mean distance since the previous stop; 0 in an hour without stops.';
