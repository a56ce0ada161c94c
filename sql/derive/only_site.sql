-- The spellings of "street" that name no site. From here on, the street is the site ''.
CREATE OR REPLACE TEMP TABLE day_street AS
SELECT name FROM (SELECT site_id AS name FROM vehicles UNION SELECT to_site_id FROM bookings)
WHERE lower(name) = 'street' AND name NOT IN (SELECT site_id FROM sites)
  -- With no list of sites and no trip that leads anywhere, it is just the name of a depot.
  AND ($has_one_way_trips OR EXISTS (FROM sites));

-- The site of a row that names none.
CREATE OR REPLACE TEMP TABLE day_only_site AS
WITH named AS (
    SELECT site_id FROM sites
    UNION SELECT site_id FROM (
        SELECT site_id FROM vehicles ANTI JOIN day_street ON name = site_id UNION SELECT site_id FROM sessions
        UNION SELECT site_id FROM chargers UNION SELECT site_id FROM circuits
    )
    WHERE site_id IS NOT NULL AND NOT EXISTS (SELECT 1 FROM sites)
)
SELECT CASE count(*) WHEN 0 THEN 'default' WHEN 1 THEN min(site_id) END AS site_id FROM named;
