-- Circuits and chargers, each with its site: its own, else that of the nearest circuit above it, else the only one.
CREATE OR REPLACE TEMP TABLE day_circuits AS
WITH RECURSIVE above AS (
    SELECT circuit_id, parent_id AS next_id, site_id, 0 AS depth FROM circuits
    UNION ALL
    SELECT a.circuit_id, c.parent_id, coalesce(a.site_id, c.site_id), depth + 1
    FROM above a JOIN circuits c ON c.circuit_id = a.next_id WHERE depth < $deepest
), found AS (
    SELECT circuit_id, max(site_id) AS site_id, max(depth) = $deepest AS is_in_a_ring FROM above GROUP BY circuit_id
)
SELECT c.* REPLACE (coalesce(f.site_id, o.site_id) AS site_id), is_in_a_ring
FROM circuits c JOIN found f USING (circuit_id) CROSS JOIN day_only_site o;

CREATE OR REPLACE TEMP TABLE day_chargers AS
SELECT c.* REPLACE (coalesce(c.site_id, d.site_id, o.site_id) AS site_id),
       [line::INTEGER - 1 FOR line IN regexp_extract_all(coalesce(phases, ''), '[123]')] AS pins,
       CASE WHEN contains(phases, '-') THEN 1 ELSE len(pins) END AS phase_count
FROM chargers c LEFT JOIN day_circuits d USING (circuit_id) CROSS JOIN day_only_site o;
