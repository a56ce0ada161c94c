CREATE OR REPLACE VIEW bus_days AS
SELECT day, buses, fewest_buses, buses_if_split, run_id
FROM result_bus_days WHERE run_id IN (SELECT run_id FROM latest_bus_runs);

COMMENT ON VIEW bus_days IS 'The size of the fleet for a service day.';
COMMENT ON COLUMN bus_days.day IS 'The service day.';
COMMENT ON COLUMN bus_days.buses IS
    'After `evpipe blocks`, those needed to drive this day after day. After `evpipe run`, the fleet with any that rest.';
COMMENT ON COLUMN bus_days.fewest_buses IS 'The fewest that could drive the trips, chained anew, with no limit on range.';
COMMENT ON COLUMN bus_days.buses_if_split IS 'After `evpipe blocks`, those needed with the splits of bus_splits, if any.';

CREATE OR REPLACE VIEW bus_splits AS
SELECT * EXCLUDE (run_id), run_id FROM result_bus_splits WHERE run_id IN (SELECT run_id FROM latest_bus_runs);

COMMENT ON VIEW bus_splits IS 'A part of the cheapest split of a block of the feed that is too long for its battery.';
COMMENT ON COLUMN bus_splits.day IS 'The service day.';
COMMENT ON COLUMN bus_splits.block_id IS 'The feed''s block.';
COMMENT ON COLUMN bus_splits.part IS 'The part, from 1. With `split = true` it is the block `BLOCK/PART`.';
COMMENT ON COLUMN bus_splits.first_trip_id IS 'The trip with which a fresh bus takes over.';
COMMENT ON COLUMN bus_splits.trips IS 'Its trips in service.';
COMMENT ON COLUMN bus_splits.start IS 'When it first leaves the depot.';
COMMENT ON COLUMN bus_splits."end" IS 'When it is last back.';
COMMENT ON COLUMN bus_splits.distance_km IS 'Distance driven, empty runs included.';
COMMENT ON COLUMN bus_splits.empty_km IS 'The part of that distance that is not in service.';
COMMENT ON COLUMN bus_splits.energy_kwh IS 'Energy from the battery.';
COMMENT ON COLUMN bus_splits.missing_kwh IS 'What it still lacks, as where one trip is too long. Usually 0.';
COMMENT ON COLUMN bus_splits.depot IS 'The site at which its bus is kept.';
COMMENT ON COLUMN bus_splits.model IS 'The row of bus_models that drives it.';

CREATE OR REPLACE VIEW latest_rosters AS
SELECT run_id, day FROM run_log
WHERE status = 'ok' AND flow <> 'blocks' AND run_id IN (SELECT run_id FROM result_bus_fleet)
QUALIFY row_number() OVER (PARTITION BY day ORDER BY started_at DESC) = 1;

COMMENT ON VIEW latest_rosters IS 'The latest good plan or replan that has buses, for each day.';
COMMENT ON COLUMN latest_rosters.day IS 'The local day of the plan.';

CREATE OR REPLACE VIEW bus_roster AS
SELECT day, vehicle_id, start, "end", block_id, routes, distance_km, trip_kwh AS energy_kwh, to_site_id, depot, model,
       stint_id AS stay_id, run_id
FROM result_bus_roster WHERE service_day = day AND run_id IN (SELECT run_id FROM latest_rosters);

COMMENT ON VIEW bus_roster IS 'Which bus drives what: a row for each part of a block between two chances to charge.';
COMMENT ON COLUMN bus_roster.day IS 'The service day, whose trips may run past midnight.';
COMMENT ON COLUMN bus_roster.vehicle_id IS 'The bus.';
COMMENT ON COLUMN bus_roster.start IS 'When it leaves the depot or a charger at a terminus.';
COMMENT ON COLUMN bus_roster."end" IS 'When it can next charge.';
COMMENT ON COLUMN bus_roster.block_id IS 'The block.';
COMMENT ON COLUMN bus_roster.routes IS 'The short names of the routes that it serves meanwhile.';
COMMENT ON COLUMN bus_roster.distance_km IS 'Distance driven, empty runs included.';
COMMENT ON COLUMN bus_roster.energy_kwh IS 'Energy from the battery.';
COMMENT ON COLUMN bus_roster.to_site_id IS 'Where it can next charge.';
COMMENT ON COLUMN bus_roster.depot IS 'The site at which the bus is kept.';
COMMENT ON COLUMN bus_roster.model IS 'The block''s row of bus_models.';
COMMENT ON COLUMN bus_roster.stay_id IS 'The stay that ends when it leaves; see stays.';
COMMENT ON COLUMN bus_roster.run_id IS 'The plan or replan that it comes from.';

CREATE OR REPLACE VIEW buses_at_risk AS
SELECT s.day, s.vehicle_id, block_id, routes, departure, missing_kwh, cause, site_id, s.run_id
FROM result_stays s JOIN result_bus_roster r ON (r.run_id, r.vehicle_id, stint_id) = (s.run_id, s.vehicle_id, stay_id)
WHERE leaves_in_day AND cause IS NOT NULL AND s.run_id IN (SELECT run_id FROM latest_rosters);

COMMENT ON VIEW buses_at_risk IS 'Departures of buses that lack energy in the latest plan or replan, with their work.';
COMMENT ON COLUMN buses_at_risk.day IS 'The local day of the plan.';
COMMENT ON COLUMN buses_at_risk.vehicle_id IS 'The bus.';
COMMENT ON COLUMN buses_at_risk.block_id IS 'The block that it leaves for.';
COMMENT ON COLUMN buses_at_risk.routes IS 'The short names of the routes that it serves before it can next charge.';
COMMENT ON COLUMN buses_at_risk.departure IS 'When it leaves.';
COMMENT ON COLUMN buses_at_risk.missing_kwh IS 'The energy that it lacks.';
COMMENT ON COLUMN buses_at_risk.cause IS 'The main reason.';
COMMENT ON COLUMN buses_at_risk.site_id IS 'Where it leaves from.';
