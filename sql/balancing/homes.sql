-- For balancing: a private car needs no site of its own if its driver says where it is. It counts to the nearest
-- station. A building, which has no sockets, will do only where there is nothing else.
UPDATE day_vehicles SET site_id = nearest.site_id
FROM (
    SELECT vehicle_id, first(s.site_id ORDER BY coalesce(s.sockets = 0, false), squared_degrees, s.site_id) AS site_id
    FROM (
        SELECT vehicle_id, s.site_id, s.sockets, (s.lat - d.lat) ^ 2 + ((s.lon - d.lon) * cos(radians(d.lat))) ^ 2 AS squared_degrees
        FROM drivers d JOIN day_vehicles v USING (vehicle_id), sites s WHERE v.site_id IS NULL
    ) s WHERE squared_degrees NOT NULL GROUP BY vehicle_id
) nearest
WHERE day_vehicles.vehicle_id = nearest.vehicle_id;
