-- The listed sites, and any other that a stay or a series needs: those have no limits and the default tariff.
CREATE OR REPLACE TEMP TABLE day_sites AS
WITH used AS (
    SELECT site_id FROM sites
    UNION SELECT site_id FROM day_stays
    -- A day on which nobody comes still has its sites.
    UNION SELECT coalesce(s.site_id, o.site_id) AS site_id
    FROM (SELECT site_id FROM sessions UNION SELECT site_id FROM day_vehicles WHERE site_id IS DISTINCT FROM '') s, day_only_site o
    WHERE coalesce(s.site_id, o.site_id) NOT NULL AND NOT EXISTS (SELECT 1 FROM sites)
    UNION SELECT name FROM day_series WHERE quantity IN ('pv', 'load', 'wind') AND NOT EXISTS (SELECT 1 FROM sites)
    UNION SELECT coalesce(d.site_id, o.site_id) AS home
    FROM (SELECT site_id FROM batteries UNION SELECT site_id FROM generators) d CROSS JOIN day_only_site o
    WHERE home IS NOT NULL AND NOT EXISTS (SELECT 1 FROM sites)
)
SELECT (row_number() OVER (ORDER BY site_id) - 1) AS site, site_id, sites.* EXCLUDE (site_id) REPLACE (
    coalesce(import_limit_kw, 'inf') AS import_limit_kw, coalesce(export_limit_kw, 'inf') AS export_limit_kw,
    coalesce(sockets::DOUBLE, 'inf') AS sockets, coalesce(tariff, 'default') AS tariff,
    coalesce(pv_curtailable, false) AS pv_curtailable
)
FROM used LEFT JOIN sites USING (site_id);
