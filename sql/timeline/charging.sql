-- What the chargers were told since $since, while each battery was there to take it. A car that has appointments on a
-- day follows those, and not the day's plan, until a plan takes it back. The $metered holders also get their pauses.
WITH appointments AS (
    SELECT run_id, a.day, vehicle_id AS name, start, least(start + INTERVAL 1 HOUR, taken_back_at) AS "end", energy_kwh,
           distance_km, since AS held_from, least(until, taken_back_at) AS held_until
    FROM result_appointments a JOIN day_governing USING (run_id) WHERE start >= $since - INTERVAL 1 DAY
), steps AS (
    SELECT run_id, false AS is_storage, vehicle_id AS name, coalesce(plugged_from, start) AS start, plugged_until AS "end",
           power_kw, baseline_kw, 0 AS drive_km, plugged_from NOT NULL AS is_part, offered_kw
    FROM result_schedule s
    ANTI JOIN appointments a ON a.name = s.vehicle_id AND a.day = s.day AND s.start >= held_from AND s.start < held_until
    WHERE s.start >= $since AND s.start < $start
    UNION ALL
    SELECT run_id, true, device_id, start, "end", power_kw, baseline_kw, 0, false, NULL FROM result_device_power
    WHERE kind = 'battery' AND start >= $since AND start < $start
    UNION ALL
    SELECT run_id, false, name, start, "end", energy_kwh, NULL, 2 * distance_km, false, NULL FROM appointments
), followed AS (
    SELECT holder, greatest(start, since) AS start, least(coalesce("end", start + step), until) AS "end",
           -- A schedule's power is the mean over the whole step.
           if(is_part, epoch(step) / (epoch(s."end") - epoch(s.start)), 1) AS factor, factor * s.power_kw AS power_kw,
           factor * coalesce(s.baseline_kw, s.power_kw) AS baseline_kw, drive_km * kwh_per_km AS drive_kwh_per_h,
           coalesce(s.offered_kw, factor * s.power_kw) AS offered_kw
    FROM steps s JOIN day_governing USING (run_id) JOIN day_holders h ON h.name = s.name AND is_storage = (kind = 'battery')
    WHERE s.power_kw <> 0 OR s.baseline_kw <> 0 OR holder IN (SELECT unnest($metered::BIGINT[]))
)
SELECT holder, epoch(start) AS start_s, epoch("end") AS end_s, power_kw, baseline_kw, offered_kw,
       drive_kwh_per_h * (end_s - start_s) / 3600 AS drive_kwh
FROM followed f
WHERE start < "end" AND NOT EXISTS (
    FROM day_past_trips t WHERE t.holder = f.holder AND t.start < f."end" - INTERVAL 1 SECOND AND t."end" > f.start + INTERVAL 1 SECOND
);
