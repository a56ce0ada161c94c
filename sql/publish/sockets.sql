-- How many vehicles can charge at once at each site. Where `sites` does not say, it is the vehicles that stand there
-- between trips, and the most sessions that it has ever had at once.
WITH changes AS (
    SELECT coalesce(s.site_id, v.site_id, o.site_id) AS site_id,
           -- A session that was never closed must not count for ever.
           unnest([arrival, coalesce(s.departure, g.departure, arrival + INTERVAL 1 HOUR)]) AS time, unnest([1, -1]) AS change
    FROM sessions s CROSS JOIN day_only_site o LEFT JOIN day_vehicles v USING (vehicle_id)
    LEFT JOIN day_guessed_ends g ON g.file = s.file AND g.line = s.line
), busiest AS (
    SELECT site_id, max(present) AS sessions FROM (
        SELECT site_id, sum(change) OVER (PARTITION BY site_id ORDER BY time) AS present FROM changes
    ) GROUP BY site_id
), parked AS (
    SELECT site_id, count(*) AS vehicles FROM (
        SELECT site_id, vehicle_id FROM day_vehicles WHERE NOT has_sessions
        UNION SELECT site_id, vehicle_id FROM day_stays ANTI JOIN day_sessions USING (vehicle_id) WHERE NOT on_street
    ) GROUP BY site_id
)
SELECT if(isfinite(sockets), sockets, coalesce(sessions, 0) + coalesce(vehicles, 0))::DOUBLE AS sockets
FROM day_sites LEFT JOIN busiest USING (site_id) LEFT JOIN parked USING (site_id) ORDER BY site;
