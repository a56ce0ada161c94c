INSERT INTO day_bus_legs BY NAME
SELECT block_id, row_number() OVER (PARTITION BY block_id ORDER BY place) AS leg, activity,
       to_timestamp(start_s) AS start, to_timestamp(end_s) AS "end", distance_km, energy_kwh, climate_kwh, soc, site_id,
       trip.* EXCLUDE (trip_place)
FROM new_legs LEFT JOIN (
    SELECT place AS trip_place, trip_id, route_id, direction_id, climb_m,
           a.stop_id AS first_stop_id, a.stop_name AS first_stop_name, a.lat AS first_lat, a.lon AS first_lon,
           b.stop_id AS last_stop_id, b.stop_name AS last_stop_name, b.lat AS last_lat, b.lon AS last_lon
    FROM new_legs JOIN new_stops a ON a.stop = first_stop JOIN new_stops b ON b.stop = last_stop
    WHERE activity = 'service'
) trip ON trip_place = place
WHERE NOT is_offered ORDER BY place;

CREATE OR REPLACE TEMP TABLE new_blocks AS
SELECT is_offered, block_id, any_value(feed_block_id) AS feed_block_id, any_value(part) AS part,
       bool_or(is_chained) AS is_chained, string_agg(DISTINCT route_name, ', ' ORDER BY route_name) AS routes,
       count_if(activity = 'service') AS trips, arg_min(trip_id, place) AS first_trip_id,
       to_timestamp(min(start_s)) AS start, to_timestamp(max(end_s)) AS "end", sum(distance_km) AS distance_km,
       sum(if(activity = 'service', 0, distance_km)) AS empty_km, sum(energy_kwh) AS energy_kwh,
       count_if(activity = 'depot') AS depot_breaks, round(greatest(soc_min - min(soc), 0) * battery_kwh, 5) AS missing_kwh,
       model, battery_kwh, soc_min, soc_max, depot, depot_lat, depot_lon
FROM new_legs JOIN (SELECT model, battery_kwh, soc_min, soc_max FROM bus_models) USING (model)
GROUP BY is_offered, block_id, model, battery_kwh, soc_min, soc_max, depot, depot_lat, depot_lon;

INSERT INTO day_bus_blocks BY NAME
SELECT * EXCLUDE (is_offered, feed_block_id, part, first_trip_id) FROM new_blocks LEFT JOIN (
    SELECT block_id, arg_min(vehicle_id, start) AS vehicle_id FROM day_bus_roster WHERE service_day = $day GROUP BY block_id
) USING (block_id)
WHERE NOT is_offered ORDER BY block_id;

INSERT INTO day_bus_splits BY NAME
SELECT feed_block_id AS block_id, part, first_trip_id, trips, start, "end", distance_km, empty_km, energy_kwh, missing_kwh,
       depot, model
FROM new_blocks WHERE is_offered ORDER BY feed_block_id, part;

INSERT INTO day_bus_days BY NAME
SELECT $search_key AS search_key, count(*) AS buses, $fewest_buses AS fewest_buses FROM day_bus_fleet;
