-- The site of a row that names none.
CREATE OR REPLACE TEMP TABLE day_only_site AS
WITH named AS (
    SELECT site_id FROM sites
    UNION SELECT site_id FROM (
        SELECT site_id FROM vehicles UNION SELECT site_id FROM sessions
        UNION SELECT site_id FROM chargers UNION SELECT site_id FROM circuits
    )
    WHERE site_id IS NOT NULL AND NOT EXISTS (SELECT 1 FROM sites)
)
SELECT CASE count(*) WHEN 0 THEN 'default' WHEN 1 THEN min(site_id) END AS site_id FROM named;
