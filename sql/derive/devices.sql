-- The batteries and generators of the day's sites. The batteries' columns are those of evpipe.problem.Stays.

CREATE OR REPLACE TEMP TABLE day_generators AS
SELECT g.*, s.site FROM generators g CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(g.site_id, o.site_id);

CREATE OR REPLACE TEMP TABLE day_batteries AS
SELECT battery_id AS vehicle_id, s.site, source, held_kwh AS arrival_kwh, baseline_kwh AS baseline_arrival_kwh,
       -- Never below soc_start, or a battery that one day has drained would stay empty for good.
       least(soc_max, coalesce(soc_end, greatest(soc_min, soc_start, usual_kwh / battery_kwh))) * battery_kwh AS required_kwh,
       battery_kwh, soc_min * battery_kwh AS min_kwh, soc_max * battery_kwh AS max_kwh,
       charge_kw, coalesce(discharge_kw, charge_kw) AS discharge_kw, charge_efficiency, discharge_efficiency,
       coalesce(taper_soc, 1) AS taper_soc, wear_per_kwh
FROM batteries b JOIN day_starts ON kind = 'battery' AND name = battery_id CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(b.site_id, o.site_id);
