CREATE OR REPLACE VIEW siting_sites AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_siting_sites
WHERE sockets > 0 AND run_id IN (SELECT run_id FROM latest_runs);
COMMENT ON VIEW siting_sites IS 'The sites that the latest design opens.';
COMMENT ON COLUMN siting_sites.site_id IS 'The candidate site.';
COMMENT ON COLUMN siting_sites.sockets IS 'Sockets to build.';
COMMENT ON COLUMN siting_sites.socket_kw IS 'The power of each.';
COMMENT ON COLUMN siting_sites.total_kw IS 'The power of all together.';
COMMENT ON COLUMN siting_sites.lines IS 'Lines that charge here.';
COMMENT ON COLUMN siting_sites.utilisation IS 'The share of the time that a socket is in use.';
COMMENT ON COLUMN siting_sites.cost_per_year IS 'Opening, sockets and socket power.';
COMMENT ON COLUMN siting_sites.lat IS 'Latitude.';
COMMENT ON COLUMN siting_sites.lon IS 'Longitude.';

CREATE OR REPLACE VIEW siting_lines AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_siting_lines WHERE run_id IN (SELECT run_id FROM latest_runs);
COMMENT ON VIEW siting_lines IS 'Each bus line in the latest design.';
COMMENT ON COLUMN siting_lines.line_id IS 'The line.';
COMMENT ON COLUMN siting_lines.site_id IS 'Where it charges: the depot, for a line of a feed that needs no charger on the way.';
COMMENT ON COLUMN siting_lines.buses IS 'Buses that it needs.';
COMMENT ON COLUMN siting_lines.charge_hours IS 'How long a charge takes.';
COMMENT ON COLUMN siting_lines.wait_hours IS 'The time that a bus has to spare in each cycle.';
COMMENT ON COLUMN siting_lines.charge_kw IS 'The power at which a charge starts.';
COMMENT ON COLUMN siting_lines.soc_arrival IS 'Charge before charging.';
COMMENT ON COLUMN siting_lines.soc_target IS 'Charge after it.';
COMMENT ON COLUMN siting_lines.hours_between_charges IS 'Driving time from one charge to the next.';
COMMENT ON COLUMN siting_lines.charges_per_hour IS 'How often one of its buses finishes charging.';
COMMENT ON COLUMN siting_lines.cost_per_year IS 'Its buses, its trips and its charging time.';

CREATE OR REPLACE VIEW siting_checks AS
SELECT * EXCLUDE (run_id, day), run_id FROM result_siting_checks WHERE run_id IN (SELECT run_id FROM latest_runs);
COMMENT ON VIEW siting_checks IS 'The feed''s timetable, scheduled on each design that the latest siting tried.';
COMMENT ON COLUMN siting_checks.attempt IS 'The order in which they were tried, from 1.';
COMMENT ON COLUMN siting_checks.design IS 'How the design came about.';
COMMENT ON COLUMN siting_checks.sites IS 'The sites that it opens.';
COMMENT ON COLUMN siting_checks.sockets IS 'Their sockets.';
COMMENT ON COLUMN siting_checks.buses IS 'The fleet that drives the timetable day after day.';
COMMENT ON COLUMN siting_checks.blocks_split IS 'Blocks of the feed that must be split for it.';
COMMENT ON COLUMN siting_checks.blocks_short IS 'Blocks that run out of charge even so.';
COMMENT ON COLUMN siting_checks.empty_km IS 'A day''s empty running.';
COMMENT ON COLUMN siting_checks.cost_per_year IS 'The chargers, the buses and all their kilometres.';
COMMENT ON COLUMN siting_checks.is_chosen IS 'Whether it is the design in siting_sites.';

CREATE OR REPLACE VIEW periodic_schedule AS
SELECT * EXCLUDE (run_id), run_id FROM result_periodic_schedule WHERE run_id IN (SELECT run_id FROM latest_runs);
COMMENT ON VIEW periodic_schedule IS 'A one-socket depot schedule that repeats every day, in continuous time.';
COMMENT ON COLUMN periodic_schedule.site_id IS 'The depot.';
COMMENT ON COLUMN periodic_schedule.start IS 'Start of the interval.';
COMMENT ON COLUMN periodic_schedule."end" IS 'Its end. The intervals cover 24 hours, and then repeat.';
COMMENT ON COLUMN periodic_schedule.vehicle_id IS 'The vehicle that charges; NULL while the socket is idle.';
COMMENT ON COLUMN periodic_schedule.vehicle_kw IS 'Its power.';
COMMENT ON COLUMN periodic_schedule.battery_kw IS 'The power of the depot battery, positive when charging.';
COMMENT ON COLUMN periodic_schedule.grid_kw IS 'The power bought.';
COMMENT ON COLUMN periodic_schedule.battery_kwh IS 'The energy in the depot battery at the end.';
COMMENT ON COLUMN periodic_schedule.cost IS 'What the interval costs, the battery''s wear included.';
