CREATE OR REPLACE TEMP TABLE profile_chargers AS
SELECT coalesce(c.site_id, o.site_id) AS site_id, charger_id, coalesce(ocpp_station, charger_id), ocpp_connector,
       CASE WHEN c.phases IS NULL THEN 0 WHEN c.phases LIKE '%-%' THEN 1 ELSE len(regexp_extract_all(c.phases, 'L')) END AS n,
       volts * if(n = 0, 3, n), circuit_id, max_kw, coalesce(min_a, if(n = 0, 0, 6)),
       [coalesce(contains(upper(c.phases), line), true) FOR line IN ['L1', 'L2', 'L3']]
FROM chargers c CROSS JOIN day_only_site o;
