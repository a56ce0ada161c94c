-- Each route's mean trip. The waits and empty runs of its blocks are shared out over their trips, so that a cycle is as
-- long, and takes as much energy, as the timetable makes it.
CREATE OR REPLACE TEMP TABLE siting_routes AS
WITH legs AS (
    SELECT *, (epoch("end") - epoch(start)) / 3600 AS hours FROM day_bus_legs WHERE activity <> 'depot'
), extra AS (
    SELECT block_id, count(*) FILTER (activity = 'service') AS trips,
           coalesce(sum(least(hours, 0.5)) FILTER (activity IN ('wait', 'empty')), 0) / trips AS hours,
           coalesce(sum(energy_kwh) FILTER (activity <> 'service'), 0) / trips AS kwh,
           coalesce(sum(distance_km) FILTER (activity <> 'service'), 0) / trips AS km,
           -- The share of the block's energy that the night and its breaks at the depot do not give it.
           greatest(($soc_max - min(soc)) * $battery_kwh - $range_kwh, 0) / greatest(sum(energy_kwh), 0.01) AS lacking_share
    FROM legs GROUP BY block_id
)
SELECT route_id AS line_id, count(*) AS trips,
       greatest(avg(legs.hours + extra.hours), 0.01) AS trip_hours,
       greatest(avg(energy_kwh + extra.kwh), 0.01) AS trip_kwh,
       avg(distance_km + extra.km) AS trip_km, sum((energy_kwh + extra.kwh) * lacking_share) AS lacking_kwh,
       any_value(peak_buses) AS least_buses, mode(if(depot = 'default' AND NOT EXISTS (FROM sites), 'depot', depot)) AS depot,
       greatest((epoch(max("end")) - epoch(min(start))) / 3600, trip_hours) AS span_hours
FROM legs JOIN extra USING (block_id) JOIN (SELECT route_id, peak_buses FROM day_bus_routes WHERE trips > 0) USING (route_id)
JOIN (SELECT block_id, depot FROM day_bus_blocks) USING (block_id)
WHERE activity = 'service' GROUP BY route_id;

-- The stops at which a good share of a route's trips begin or end, and whether its buses stand long there.
CREATE OR REPLACE TEMP TABLE siting_termini AS
WITH trips AS (
    SELECT *, if(activity = 'wait', epoch("end") - epoch(start), 0) AS wait_s,
           coalesce(lag(wait_s) OVER in_block, 0) AS before_s, coalesce(lead(wait_s) OVER in_block, 0) AS after_s
    FROM day_bus_legs WHERE activity <> 'empty' WINDOW in_block AS (PARTITION BY block_id ORDER BY leg)
    QUALIFY activity = 'service'
), trip_ends AS (
    SELECT route_id AS line_id, first_stop_id AS stop_id, first_stop_name AS stop_name, first_lon AS lon, first_lat AS lat,
           before_s AS wait_s
    FROM trips
    UNION ALL SELECT route_id, last_stop_id, last_stop_name, last_lon, last_lat, after_s FROM trips
), counted AS (
    SELECT line_id, stop_id, coalesce(stop_name, 'stop') AS stop_name, lon, lat, count(*) AS ends, sum(wait_s) AS wait_s
    FROM trip_ends GROUP BY ALL
), termini AS (
    FROM counted QUALIFY ends >= 0.25 * max(ends) OVER (PARTITION BY line_id)
)
SELECT *, wait_s >= 0.5 * max(wait_s) OVER (PARTITION BY line_id) AS has_layovers FROM termini;
