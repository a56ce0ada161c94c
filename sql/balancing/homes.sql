-- For balancing: a private car needs no site of its own if its driver says where it is. It counts to the nearest.
UPDATE day_vehicles SET site_id = nearest.site_id
FROM (
    SELECT vehicle_id, arg_min(s.site_id, (s.lat - d.lat) ^ 2 + ((s.lon - d.lon) * cos(radians(d.lat))) ^ 2) AS site_id
    FROM drivers d JOIN day_vehicles v USING (vehicle_id), sites s WHERE v.site_id IS NULL GROUP BY vehicle_id
) nearest
WHERE day_vehicles.vehicle_id = nearest.vehicle_id;
