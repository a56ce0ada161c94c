-- The batteries and generators of the day's sites. The batteries' columns are those of evpipe.problem.Stays.

CREATE OR REPLACE TEMP TABLE day_generators AS
SELECT g.*, s.site FROM generators g CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(g.site_id, o.site_id);

CREATE OR REPLACE TEMP TABLE day_batteries AS
WITH planned AS (
    SELECT device_id AS battery_id, d.start, d."end", power_kw, soc
    FROM result_device_power d JOIN plans_in_force p USING (run_id)
    WHERE kind = 'battery' AND coalesce(d.start < p."end", true) AND d."end" <= $start
), carried AS (
    SELECT battery_id, max("end") AS planned_until, arg_max(soc, "end") AS planned_soc,
           arg_max(soc, "end") FILTER ("end" = $day_start) AS midnight_soc
    FROM planned GROUP BY battery_id
), measured AS (
    -- The plans in force since the last reading are played over it. A vehicle of the same name keeps its readings.
    SELECT b.battery_id, list_reduce(
        list(coalesce(
            (epoch(p."end") - epoch(greatest(p.start, r.time))) / 3600 / battery_kwh
            * if(power_kw > 0, power_kw * charge_efficiency, power_kw / discharge_efficiency), 0
        ) ORDER BY p.start),
        lambda held, change: greatest(least(held, soc_min), least(greatest(held, soc_max), held + change)), r.soc
    ) AS measured_soc
    FROM batteries b JOIN day_readings r ON r.vehicle_id = b.battery_id
    LEFT JOIN planned p ON p.battery_id = b.battery_id AND p."end" > r.time
    WHERE b.battery_id NOT IN (SELECT vehicle_id FROM day_stays)
    GROUP BY b.battery_id, soc_min, soc_max, r.soc
)
SELECT battery_id AS vehicle_id, s.site,
       CASE WHEN measured_soc NOT NULL THEN 'telemetry'
            WHEN planned_until >= $day_start THEN 'plan'
            ELSE 'batteries' END AS source,
       planned_until, planned_soc,
       CASE source WHEN 'telemetry' THEN measured_soc WHEN 'plan' THEN planned_soc ELSE soc_start END * battery_kwh
           AS arrival_kwh,
       -- Never below soc_start, or a battery that one day has drained would stay empty for good.
       least(soc_max, coalesce(soc_end, greatest(
           soc_min, soc_start, if($start = $day_start, arrival_kwh / battery_kwh, midnight_soc)
       ))) * battery_kwh AS required_kwh,
       battery_kwh, soc_min * battery_kwh AS min_kwh, soc_max * battery_kwh AS max_kwh,
       charge_kw, coalesce(discharge_kw, charge_kw) AS discharge_kw, charge_efficiency, discharge_efficiency,
       coalesce(taper_soc, 1) AS taper_soc, wear_per_kwh
FROM batteries b CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(b.site_id, o.site_id)
LEFT JOIN carried USING (battery_id) LEFT JOIN measured USING (battery_id);
