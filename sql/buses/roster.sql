INSERT INTO day_bus_roster BY NAME
SELECT service_day, vehicle_id, block_id, outing, stint_id, routes, depot, model, to_timestamp(start_s) AS start,
       to_timestamp(end_s) AS "end", distance_km, trip_kwh, to_site_id, charging_hours, granted_kwh
FROM new_stints WHERE service_day >= $day::DATE - 1 ORDER BY vehicle_id, start_s;
