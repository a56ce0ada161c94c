-- A design's sockets add to those of a site of the same name. A depot that has no row yet is called `depot`, by which
-- name it is known among several sites.
WITH existing AS (
    SELECT * EXCLUDE (file, line) FROM sites
    UNION ALL BY NAME
    SELECT if($names_depot, site_id, 'depot') AS site_id, lat, lon FROM siting_depots WHERE NOT EXISTS (FROM sites)
)
SELECT e.* REPLACE (
    coalesce(e.site_id, n.site_id) AS site_id, coalesce(e.lat, n.lat) AS lat, coalesce(e.lon, n.lon) AS lon,
    if(e.site_id IS NULL, n.sockets, e.sockets + coalesce(n.sockets, 0)) AS sockets,
    if(e.site_id IS NULL, n.total_kw, e.station_limit_kw + coalesce(n.total_kw, 0)) AS station_limit_kw
)
FROM existing e FULL JOIN siting_sites n ON n.site_id = e.site_id ORDER BY e.site_id IS NULL, 1
