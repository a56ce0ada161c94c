-- The batteries and generators of the day's sites. The batteries' columns are those of evpipe.problem.Stays.

CREATE OR REPLACE TEMP TABLE day_generators AS
SELECT g.*, s.site FROM generators g CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(g.site_id, o.site_id);

CREATE OR REPLACE TEMP TABLE day_batteries AS
WITH planned AS (
    SELECT device_id AS battery_id, greatest(start, since) AS start, least("end", until) AS "end", power_kw, soc
    FROM result_device_power d JOIN day_governing USING (run_id)
    WHERE kind = 'battery' AND d.start < until AND d."end" > since AND d.start < $start
), carried AS (
    SELECT battery_id, max("end") AS planned_until, arg_max(soc, "end") AS planned_soc
    FROM planned WHERE "end" <= $day_start GROUP BY battery_id
), known AS (
    SELECT b.*, planned_until, planned_soc, coalesce(r.time, $day_start) AS time,
           CASE WHEN r.soc NOT NULL THEN 'telemetry' WHEN planned_until = $day_start THEN 'plan' ELSE 'batteries' END
               AS source,
           CASE source WHEN 'telemetry' THEN r.soc WHEN 'plan' THEN planned_soc ELSE soc_start END AS known_soc
    FROM batteries b LEFT JOIN carried USING (battery_id)
    -- A vehicle of the same name keeps its readings.
    LEFT JOIN (FROM day_readings ANTI JOIN day_stays USING (vehicle_id)) r ON r.vehicle_id = battery_id
), played AS (
    SELECT battery_id, list(
        (epoch("end") - epoch(greatest(start, time))) / 3600 / battery_kwh
        * if(power_kw > 0, power_kw * charge_efficiency, power_kw / discharge_efficiency) ORDER BY start
    ) AS changes
    FROM known JOIN planned USING (battery_id) WHERE "end" > time GROUP BY battery_id
), now AS (
    SELECT known.*, list_reduce(coalesce(changes, []), lambda held, change: greatest(
        least(held, soc_min), least(greatest(held, soc_max), held + change)
    ), known_soc) AS soc
    FROM known LEFT JOIN played USING (battery_id)
)
SELECT battery_id AS vehicle_id, s.site, source, planned_until, planned_soc, known_soc, soc * battery_kwh AS arrival_kwh,
       -- Never below soc_start, or a battery that one day has drained would stay empty for good.
       least(soc_max, coalesce(soc_end, greatest(
           soc_min, soc_start, if($start = $day_start, soc, if(planned_until = $day_start, planned_soc, NULL))
       ))) * battery_kwh AS required_kwh,
       battery_kwh, soc_min * battery_kwh AS min_kwh, soc_max * battery_kwh AS max_kwh,
       charge_kw, coalesce(discharge_kw, charge_kw) AS discharge_kw, charge_efficiency, discharge_efficiency,
       coalesce(taper_soc, 1) AS taper_soc, wear_per_kwh
FROM now b CROSS JOIN day_only_site o
JOIN day_sites s ON s.site_id = coalesce(b.site_id, o.site_id);
