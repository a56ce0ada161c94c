-- The batteries and generators of the day's sites. The batteries' columns are those of evpipe.problem.Stays.

CREATE OR REPLACE TEMP TABLE day_generators AS
SELECT g.*, s.site FROM generators g CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(g.site_id, o.site_id);

CREATE OR REPLACE TEMP TABLE day_batteries AS
WITH planned AS (
    SELECT p.*, r.started_at FROM result_device_power p JOIN run_log r USING (run_id)
    WHERE run_id IN (SELECT run_id FROM plans_in_force) AND p.kind = 'battery'
      AND p."end" > least($start, $day::TIMESTAMPTZ) - INTERVAL 1 HOUR AND p."end" <= $start
), carried AS (
    -- The plan in force at an instant is the newest that covers it.
    SELECT device_id AS battery_id,
           arg_max(soc, ("end", started_at)) FILTER ("end" > $start::TIMESTAMPTZ - INTERVAL 1 HOUR) AS now_soc,
           arg_max(soc, ("end", started_at)) FILTER ("end" <= $day::TIMESTAMPTZ) AS midnight_soc
    FROM planned GROUP BY device_id
)
SELECT battery_id AS vehicle_id, s.site, now_soc IS NOT NULL AS is_carried,
       coalesce(now_soc, midnight_soc, soc_start) * battery_kwh AS arrival_kwh,
       -- Never below soc_start, or a battery that one day has drained would stay empty for good.
       coalesce(soc_end, greatest(soc_min, least(soc_max, greatest(midnight_soc, soc_start)))) * battery_kwh
           AS required_kwh,
       battery_kwh, soc_min * battery_kwh AS min_kwh, soc_max * battery_kwh AS max_kwh,
       charge_kw, coalesce(discharge_kw, charge_kw) AS discharge_kw, charge_efficiency, discharge_efficiency,
       coalesce(taper_soc, 1) AS taper_soc, wear_per_kwh
FROM batteries b CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(b.site_id, o.site_id)
LEFT JOIN carried USING (battery_id);
