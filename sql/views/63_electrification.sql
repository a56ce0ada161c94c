CREATE OR REPLACE VIEW electrification AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_electrification WHERE run_id IN (SELECT run_id FROM latest_runs);

COMMENT ON VIEW electrification IS 'From `evpipe electrify`: what a depot needs with one bus model at one temperature.';
COMMENT ON COLUMN electrification.service_day IS 'The day whose timetable is driven day after day.';
COMMENT ON COLUMN electrification.model IS 'The row of bus_models that drives every block.';
COMMENT ON COLUMN electrification.temperature_c IS 'The temperature all day.';
COMMENT ON COLUMN electrification.depot IS 'The site at which the buses are kept.';
COMMENT ON COLUMN electrification.buses IS 'Its buses, with none to spare for repairs.';
COMMENT ON COLUMN electrification.sockets IS 'The buses that must be able to charge there at once.';
COMMENT ON COLUMN electrification.depot_kw IS 'The power for them: a tenth above the least that would do.';
COMMENT ON COLUMN electrification.energy_kwh IS 'What its buses draw in a day, there and at termini.';
COMMENT ON COLUMN electrification.energy_cost IS 'Its cost at that day''s prices, without demand charges; empty with no prices.';
COMMENT ON COLUMN electrification.blocks IS 'Its blocks.';
COMMENT ON COLUMN electrification.blocks_split IS 'Blocks of the feed that were too long, and are split.';
COMMENT ON COLUMN electrification.blocks_short IS 'Blocks that run out of charge even so.';
COMMENT ON COLUMN electrification.empty_km IS 'A day''s empty running.';
COMMENT ON COLUMN electrification.fewest_buses IS 'For all depots: the fewest buses, chained anew, with no limit on range.';

CREATE OR REPLACE VIEW electrification_power AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_electrification_power WHERE run_id IN (SELECT run_id FROM latest_runs);

COMMENT ON VIEW electrification_power IS 'Like electrification, but with the depot''s charging in each step of a day.';
COMMENT ON COLUMN electrification_power.hour IS 'When the step begins, in hours from midnight.';
COMMENT ON COLUMN electrification_power.power_kw IS 'What the buses draw.';

CREATE OR REPLACE VIEW electrification_risks AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_electrification_risks WHERE run_id IN (SELECT run_id FROM latest_runs);

COMMENT ON VIEW electrification_risks IS 'Like electrification, but with each block that a bus cannot finish.';
COMMENT ON COLUMN electrification_risks.block_id IS 'The block.';
COMMENT ON COLUMN electrification_risks.routes IS 'The short names of the routes on which it runs out.';
COMMENT ON COLUMN electrification_risks.missing_kwh IS 'The energy that it lacks.';
