-- The appointments that hold for the horizon. Without $keeps there are none, as they are about to be made anew.
CREATE OR REPLACE TEMP TABLE day_appointments AS
SELECT day, vehicle_id, site_id, start, start + INTERVAL 1 HOUR AS "end", energy_kwh, distance_km
FROM result_appointments
WHERE run_id IN (SELECT run_id FROM latest_runs) AND taken_back_at IS NULL AND day >= $day AND start < $end AND $keeps;

-- The cars that belong in the day's plan, each with the reason.
CREATE OR REPLACE TEMP TABLE day_planned_cars AS
WITH stays AS (
    SELECT *, if(purpose = 'trip' OR stay_id = '', 0, place) AS chain FROM day_stays
), visits AS (
    SELECT a.*, chain, place, least(1, (epoch("end") - epoch($start::TIMESTAMPTZ)) / 3600) * (
               energy_kwh * if(energy_kwh > 0, s.charge_efficiency, 1 / s.discharge_efficiency)
               - 2 * distance_km * coalesce(kwh_per_km, 0)
           ) AS gain_kwh, s.min_kwh, s.max_kwh
    FROM day_appointments a LEFT JOIN day_vehicles USING (vehicle_id)
    LEFT JOIN stays s ON s.vehicle_id = a.vehicle_id AND arrival <= greatest(start, $start) AND "end" <= departure
    WHERE day = $day AND "end" > $start
), events AS (
    SELECT vehicle_id, chain, place, departure AS time, true AS leaves, -trip_kwh AS gain_kwh,
           coalesce(firm_kwh, required_kwh) - trip_kwh AS least_kwh, NULL AS most_kwh
    FROM stays
    UNION ALL
    SELECT vehicle_id, chain, place, "end", false, gain_kwh, if(energy_kwh < 0, min_kwh, NULL),
           if(energy_kwh > 0, max_kwh, NULL)
    FROM visits
), sums AS (
    SELECT e.*, arrival_kwh + sum(gain_kwh) OVER (PARTITION BY vehicle_id, chain ORDER BY e.place, time, leaves) AS kwh,
           battery_kwh * (1 - (1 - self_discharge_per_day) ^ (
               (epoch(least(time, $end)) - epoch(greatest(arrival, $start))) / 86400
           )) AS most_leaked_kwh
    FROM events e JOIN (FROM stays WHERE NOT follows) USING (vehicle_id, chain)
), charges AS (
    -- What does not fit into the battery is not charged.
    SELECT vehicle_id, least_kwh, kwh - most_leaked_kwh - greatest(0, max(kwh - most_kwh) OVER (
        PARTITION BY vehicle_id, chain ORDER BY place, time, leaves
    )) AS kwh
    FROM sums
), reasons AS (
    SELECT vehicle_id, 'it has no driver' AS reason FROM (SELECT vehicle_id FROM stays UNION SELECT vehicle_id FROM visits)
    WHERE EXISTS (FROM drivers) AND vehicle_id NOT IN (SELECT vehicle_id FROM drivers)
    UNION ALL SELECT vehicle_id, 'it is away at the time of an appointment' FROM visits WHERE chain IS NULL
    UNION ALL SELECT vehicle_id, 'it needs charging' FROM charges WHERE least_kwh > 0 AND kwh < least_kwh - $tolerance_kwh
)
SELECT vehicle_id, min(reason) AS reason FROM reasons GROUP BY vehicle_id;
