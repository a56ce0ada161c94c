-- For balancing: where the car of each row of balance_stays is, and what its driver prefers.
CREATE OR REPLACE TEMP TABLE day_drivers AS
WITH known AS (
    SELECT st."index" AS stay, d.* EXCLUDE (lat, lon), v.kwh_per_km,
           coalesce(NOT v.has_sessions, false) AS can_move,
           -- After a one-way trip the car is at the site where that ended.
           d.lat IS NOT NULL AND can_move AND s.site_id = v.site_id AS is_with_driver,
           if(is_with_driver, d.lat, s.lat) AS lat, if(is_with_driver, d.lon, s.lon) AS lon
    FROM balance_stays st
    JOIN day_sites s USING (site)
    LEFT JOIN day_vehicles v ON v.vehicle_id = st.vehicle_id
    LEFT JOIN drivers d ON d.vehicle_id = st.vehicle_id
)
SELECT stay, lat, lon, can_move, coalesce(kwh_per_km, 0) AS kwh_per_km,
       COLUMNS('_hour$')::DOUBLE, preferred_km, max_wait_hours, remaining_cycles,
       coalesce(time_priority, 'medium') AS time_priority, coalesce(distance_priority, 'medium') AS distance_priority
FROM known;
