-- Rows whose names lead nowhere. A fuse that is left out unnoticed would be overloaded, so these are errors.
WITH parts AS (
    SELECT 'parent_id' AS link, parent_id AS above_id, site_id, file, line FROM day_circuits
    UNION ALL SELECT 'circuit_id', circuit_id, site_id, file, line FROM day_chargers
)
SELECT p.file, p.line, link AS "column", format('there is no circuit {}', above_id) AS cause,
       'add it to inputs/circuits.csv, or correct the name' AS remedy
FROM parts p ANTI JOIN day_circuits c ON c.circuit_id = above_id WHERE above_id NOT NULL
UNION ALL
SELECT file, line, 'parent_id', format('the circuits above {} feed each other in a ring', circuit_id),
       'leave parent_id empty for the one that the meter feeds'
FROM day_circuits WHERE is_in_a_ring
UNION ALL
SELECT file, line, 'site_id', 'there are several sites and this row names none', 'give it a site_id'
FROM parts WHERE site_id IS NULL
UNION ALL
SELECT file, line, 'site_id', format('there is no site {}', site_id), 'add it to inputs/sites.csv, or correct the name'
FROM parts WHERE EXISTS (FROM sites) AND site_id NOT IN (SELECT site_id FROM sites)
UNION ALL
SELECT p.file, p.line, 'site_id', format('it is at site {}, but its circuit {} is at {}', p.site_id, above_id, c.site_id),
       'correct one of the two'
FROM parts p JOIN day_circuits c ON c.circuit_id = above_id WHERE p.site_id <> c.site_id
UNION ALL
-- Profiles for one connector replace or hide each other.
SELECT file, line, 'ocpp_connector',
       format('{} and {} are both connector {} of station {}', first(charger_id) OVER same, charger_id, ocpp_connector,
              coalesce(ocpp_station, charger_id)),
       'number the connectors of a station from 1 in ocpp_connector'
FROM day_chargers WINDOW same AS (PARTITION BY coalesce(ocpp_station, charger_id), ocpp_connector ORDER BY file, line)
QUALIFY row_number() OVER same > 1
UNION ALL
SELECT v.file, v.line, 'charger_id', format('there is no charger {}', charger_id),
       'add it to inputs/chargers.csv, or correct the name'
FROM vehicles v ANTI JOIN day_chargers USING (charger_id) WHERE charger_id NOT NULL AND EXISTS (FROM day_chargers)
ORDER BY 1, 2;
