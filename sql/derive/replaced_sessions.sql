-- A session that was never closed is over when the next one begins at its charger or for its vehicle.
UPDATE day_open_sessions o SET replaced_at = n.arrival FROM (
    SELECT o.file, o.line, least(c.arrival, v.arrival) AS arrival FROM day_open_sessions o
    ASOF LEFT JOIN day_placed_sessions c ON c.place = o.place AND c.station_id = o.station_id AND c.arrival > o.arrival
    ASOF LEFT JOIN sessions v ON v.vehicle_id = o.vehicle_id AND v.arrival > o.arrival
) n WHERE departure_is_guess AND n.file = o.file AND n.line = o.line;
