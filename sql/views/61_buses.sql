CREATE OR REPLACE VIEW latest_bus_runs AS
SELECT run_id, day FROM run_log
WHERE status = 'ok' AND flow IN ('blocks', 'day-ahead') AND run_id IN (SELECT run_id FROM result_bus_routes)
QUALIFY row_number() OVER (PARTITION BY day ORDER BY started_at DESC) = 1;

COMMENT ON VIEW latest_bus_runs IS 'The latest good run of `evpipe blocks` or `evpipe run` that has bus results, for each day.';
COMMENT ON COLUMN latest_bus_runs.day IS 'Its service day.';

CREATE OR REPLACE VIEW bus_trips AS
SELECT day, trip_id, block_id, start, "end", distance_km, energy_kwh, climate_kwh, soc, climb_m, route_id, direction_id,
       first_stop_id, first_stop_name, first_lat, first_lon, last_stop_id, last_stop_name, last_lat, last_lon, run_id
FROM result_bus_legs WHERE activity = 'service' AND run_id IN (SELECT run_id FROM latest_bus_runs);

COMMENT ON VIEW bus_trips IS 'A bus trip in service.';
COMMENT ON COLUMN bus_trips.day IS 'The service day, whose trips may run past midnight.';
COMMENT ON COLUMN bus_trips.block_id IS 'The feed''s block, or `chain-N` for one that evpipe made.';
COMMENT ON COLUMN bus_trips.trip_id IS
    'The feed''s trip; with `@` and its departure if it comes from frequencies.txt.';
COMMENT ON COLUMN bus_trips.route_id IS 'The feed''s route.';
COMMENT ON COLUMN bus_trips.start IS 'When the trip begins.';
COMMENT ON COLUMN bus_trips."end" IS 'When it ends.';
COMMENT ON COLUMN bus_trips.distance_km IS 'Distance driven.';
COMMENT ON COLUMN bus_trips.energy_kwh IS
    'Energy from the battery, net of regeneration, with auxiliaries, heating and cooling.';
COMMENT ON COLUMN bus_trips.climate_kwh IS 'The part of that energy that heats or cools.';
COMMENT ON COLUMN bus_trips.soc IS
    'Charge at its end, if the bus starts full and charges wherever it can. Below 0 where the battery is too small.';
COMMENT ON COLUMN bus_trips.climb_m IS 'Metres uphill; empty where the road is taken as flat.';
COMMENT ON COLUMN bus_trips.direction_id IS 'The feed''s direction, 0 or 1.';
COMMENT ON COLUMN bus_trips.first_stop_id IS 'Its first stop.';
COMMENT ON COLUMN bus_trips.first_stop_name IS 'The name of its first stop.';
COMMENT ON COLUMN bus_trips.first_lat IS 'Latitude of its first stop.';
COMMENT ON COLUMN bus_trips.first_lon IS 'Longitude of its first stop.';
COMMENT ON COLUMN bus_trips.last_stop_id IS 'Its last stop.';
COMMENT ON COLUMN bus_trips.last_stop_name IS 'The name of its last stop.';
COMMENT ON COLUMN bus_trips.last_lat IS 'Latitude of its last stop.';
COMMENT ON COLUMN bus_trips.last_lon IS 'Longitude of its last stop.';

CREATE OR REPLACE VIEW bus_legs AS
SELECT day, block_id, leg, activity, start, "end", distance_km, energy_kwh, climate_kwh, soc, trip_id, route_id, run_id,
       site_id
FROM result_bus_legs WHERE run_id IN (SELECT run_id FROM latest_bus_runs);

COMMENT ON VIEW bus_legs IS 'Like bus_trips, but with each thing that a block does, in order.';
COMMENT ON COLUMN bus_legs.leg IS 'Its place in the block, from 1.';
COMMENT ON COLUMN bus_legs.activity IS
    '`pull-out` from the depot, `service`, `empty` between trips, `wait`, `pull-in`, or a break at the `depot`.';
COMMENT ON COLUMN bus_legs.start IS 'When the leg begins.';
COMMENT ON COLUMN bus_legs.site_id IS 'Where the bus can charge during a break or a wait; else empty.';

CREATE OR REPLACE VIEW bus_blocks AS
SELECT * EXCLUDE (run_id, depot), run_id, depot FROM result_bus_blocks WHERE run_id IN (SELECT run_id FROM latest_bus_runs);

COMMENT ON VIEW bus_blocks IS 'A run of trips that one bus drives, from the depot and back. A bus may drive several in a day.';
COMMENT ON COLUMN bus_blocks.day IS 'The service day, whose trips may run past midnight.';
COMMENT ON COLUMN bus_blocks.block_id IS 'The feed''s block, or `chain-N` for one that evpipe made.';
COMMENT ON COLUMN bus_blocks.vehicle_id IS 'The bus with which `evpipe run` begins it; empty after `evpipe blocks`. See bus_roster.';
COMMENT ON COLUMN bus_blocks.is_chained IS 'Whether evpipe made the block.';
COMMENT ON COLUMN bus_blocks.routes IS 'The short names of its routes.';
COMMENT ON COLUMN bus_blocks.trips IS 'Its trips in service.';
COMMENT ON COLUMN bus_blocks.start IS 'When it first leaves the depot.';
COMMENT ON COLUMN bus_blocks."end" IS 'When it is last back.';
COMMENT ON COLUMN bus_blocks.distance_km IS 'Distance driven, empty runs included.';
COMMENT ON COLUMN bus_blocks.empty_km IS 'The part of that distance that is not in service.';
COMMENT ON COLUMN bus_blocks.energy_kwh IS 'Energy from the battery, empty runs and waits included.';
COMMENT ON COLUMN bus_blocks.depot_breaks IS 'How often it goes back to charge between trips.';
COMMENT ON COLUMN bus_blocks.missing_kwh IS
    'What it lacks at its lowest to keep soc_min, if it starts full and charges in its breaks and layovers. 0 if one battery serves it.';
COMMENT ON COLUMN bus_blocks.model IS 'The row of bus_models that drives it.';
COMMENT ON COLUMN bus_blocks.battery_kwh IS 'That model''s capacity.';
COMMENT ON COLUMN bus_blocks.soc_min IS 'That model''s lowest charge.';
COMMENT ON COLUMN bus_blocks.soc_max IS 'That model''s highest charge.';
COMMENT ON COLUMN bus_blocks.depot IS 'The site at which its bus is kept.';
COMMENT ON COLUMN bus_blocks.depot_lat IS 'Latitude of the depot, given or assumed.';
COMMENT ON COLUMN bus_blocks.depot_lon IS 'Longitude of the depot, given or assumed.';

CREATE OR REPLACE VIEW bus_routes AS
SELECT day, route_id, name, file, trips, peak_buses, service_hours, distance_km, energy_kwh,
       energy_kwh / nullif(distance_km, 0) AS kwh_per_km, climb_m, wkt, run_id
FROM result_bus_routes WHERE run_id IN (SELECT run_id FROM latest_bus_runs);

COMMENT ON VIEW bus_routes IS 'A route''s day in service, or one run along a route that has no timetable.';
COMMENT ON COLUMN bus_routes.day IS 'The service day, whose trips may run past midnight.';
COMMENT ON COLUMN bus_routes.route_id IS 'The route.';
COMMENT ON COLUMN bus_routes.name IS 'Its short and long name.';
COMMENT ON COLUMN bus_routes.file IS 'The feed or file that it comes from.';
COMMENT ON COLUMN bus_routes.trips IS 'Its trips; empty if it has no timetable.';
COMMENT ON COLUMN bus_routes.peak_buses IS 'The most of its trips that are under way at once.';
COMMENT ON COLUMN bus_routes.service_hours IS 'The duration of all its trips.';
COMMENT ON COLUMN bus_routes.distance_km IS 'Their distance.';
COMMENT ON COLUMN bus_routes.energy_kwh IS 'Their energy from the battery.';
COMMENT ON COLUMN bus_routes.kwh_per_km IS 'That energy over that distance.';
COMMENT ON COLUMN bus_routes.climb_m IS 'Their metres uphill; empty where the road is taken as flat.';
COMMENT ON COLUMN bus_routes.wkt IS 'Its lines as well-known text, in longitude and latitude.';
