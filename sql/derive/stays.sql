-- Stays: the times between a vehicle's trips, and sessions. The columns are those of evpipe.problem.Stays.

CREATE OR REPLACE TEMP TABLE day_stays AS
WITH legs AS (
    SELECT vehicle_id, trip_id, start, "end", trip_kwh, to_site_id FROM day_trips
    UNION ALL SELECT vehicle_id, NULL, start, "end", 0, to_site_id FROM day_moves
    QUALIFY NOT is_listed AND start = max(start) FILTER (start < $start) OVER (PARTITION BY vehicle_id)
    -- A last trip that never comes closes each vehicle's last stay.
    UNION ALL SELECT vehicle_id, NULL, TIMESTAMPTZ 'infinity', TIMESTAMPTZ 'infinity', 0, NULL FROM day_vehicles
    WHERE NOT has_sessions
), gaps AS (
    -- Trips that still overlap follow each other with no time to charge between them.
    SELECT vehicle_id, trip_id, trip_kwh, start,
           max("end") OVER earlier AS parked_at, greatest(parked_at, $start) AS arrival,
           greatest(start, arrival) AS leaves,
           last_value(to_site_id IGNORE NULLS) OVER earlier AS moved_to,
           coalesce(coalesce(moved_to, site_id) = '', false) AS on_street,
           row_number() OVER (PARTITION BY vehicle_id ORDER BY start, "end", trip_id) AS place
    FROM legs LEFT JOIN (SELECT vehicle_id, site_id FROM day_vehicles) USING (vehicle_id)
    WINDOW earlier AS (
        PARTITION BY vehicle_id ORDER BY start, "end", trip_id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
), beyond AS (
    -- What trips after the horizon need that cannot be charged after it, even at full power. Without $refills, nothing
    -- charges for a trip.
    SELECT vehicle_id, max(lacking_kwh) AS lacking_kwh FROM (
        SELECT vehicle_id, sum(trip_kwh - if($refills AND NOT on_street, coalesce(later_kw, charge_kw), 0) * charge_efficiency * $step_seconds / 3600 * greatest(0,
            floor((epoch(leaves) - epoch($end::TIMESTAMPTZ)) / $step_seconds)
            - ceil((epoch(greatest(arrival, $end)) - epoch($end::TIMESTAMPTZ)) / $step_seconds)
        )) OVER (PARTITION BY vehicle_id ORDER BY place) AS lacking_kwh
        FROM gaps JOIN day_vehicles USING (vehicle_id)
        WHERE trip_id NOT NULL AND (leaves > $end OR arrival >= $end)
    ) GROUP BY vehicle_id HAVING max(lacking_kwh) > 0
), driven AS (
    SELECT vehicle_id, sum(trip_kwh) AS driven_kwh FROM day_trips WHERE start BETWEEN $day_start AND $end GROUP BY vehicle_id
), ahead AS (
    -- What each trip and the later ones use, less what can be charged between them at full power.
    SELECT vehicle_id, place, trip_kwh - used_kwh + max(used_kwh) OVER (
        PARTITION BY vehicle_id ORDER BY place DESC
    ) AS ahead_kwh FROM (
        SELECT vehicle_id, place, trip_kwh, sum(trip_kwh - if(on_street, 0, coalesce(later_kw, charge_kw))
            * charge_efficiency * (epoch(leaves) - epoch(arrival)) / 3600
        ) OVER (PARTITION BY vehicle_id ORDER BY place) AS used_kwh
        FROM gaps JOIN day_vehicles USING (vehicle_id) WHERE trip_id NOT NULL AND start >= $start
    )
), within AS (
    -- A vehicle that is away at the end gets a stay with no time, for what it must come back with.
    SELECT *, leaves <= $end AND arrival < $end AS is_trip,
           if(arrival < $end, 0, lag(trip_kwh) OVER (PARTITION BY vehicle_id ORDER BY place)) AS last_trip_kwh
    FROM gaps LEFT JOIN beyond USING (vehicle_id) WHERE start >= $start
    QUALIFY arrival < $end OR lag(arrival) OVER (PARTITION BY vehicle_id ORDER BY place) < $end
                          AND lag(leaves) OVER (PARTITION BY vehicle_id ORDER BY place) <= $end
)
SELECT vehicle_id, if(is_trip, trip_id, '') AS stay_id, if(is_trip, 'trip', 'end of horizon') AS purpose,
       coalesce(moved_to, v.site_id) AS site_id, least(arrival, $end) AS arrival, least(leaves, $end) AS departure, place,
       place > min(place) OVER (PARTITION BY vehicle_id) AS follows,
       held_kwh AS arrival_kwh, baseline_kwh AS baseline_arrival_kwh,
       if(is_trip, soc_min * battery_kwh + within.trip_kwh, greatest(
           if(within.arrival < $end, soc_end * battery_kwh, 0),
           if(lacking_kwh > 0, least(soc_min * battery_kwh + lacking_kwh, soc_max * battery_kwh - last_trip_kwh), 0)
       )) AS firm_kwh,
       greatest(firm_kwh, CASE
           WHEN is_trip OR NOT $refills THEN 0
           WHEN within.arrival < $end THEN coalesce(soc_end * battery_kwh, usual_kwh)
           -- A van that is out whenever a horizon ends would otherwise run lower from day to day.
           WHEN EXISTS (FROM day_governing WHERE day = $day::DATE - 1)
               THEN coalesce(soc_end * battery_kwh, usual_kwh) - last_trip_kwh
       END) AS required_kwh,
       -- Charging on arrival knows no horizon: it tops up to the usual charge, or to what the trips ahead need.
       greatest(coalesce(soc_end * battery_kwh, usual_kwh), soc_min * battery_kwh + ahead_kwh) AS top_up_kwh,
       if(is_trip, firm_kwh, if(within.arrival < $end, coalesce(soc_end, 0) * battery_kwh, 0)) AS baseline_required_kwh,
       -- For a stay that outlasts the horizon: the trip that ends it, and what the day's trips leave of the charge.
       if(NOT is_trip AND within.arrival < $end AND trip_id NOT NULL, leaves, NULL) AS later_departure, parked_at,
       greatest(soc_min * battery_kwh, midnight_kwh - coalesce(driven_kwh, 0)) AS uncharged_kwh,
       if(is_trip, within.trip_kwh, 0) AS trip_kwh,
       battery_kwh, soc_min * battery_kwh AS min_kwh, soc_max * battery_kwh AS max_kwh,
       charge_kw, discharge_kw, charge_efficiency, discharge_efficiency, min_charge_kw,
       coalesce(taper_soc, 1) AS taper_soc, wear_per_kwh, self_discharge_per_day, v.file, v.line,
       v.phases, v.charger_id AS own_charger_id, NULL::VARCHAR AS station_id, v.priority
FROM within JOIN day_vehicles v USING (vehicle_id) LEFT JOIN driven USING (vehicle_id)
LEFT JOIN ahead USING (vehicle_id, place)
JOIN day_starts ON kind = 'vehicle' AND name = vehicle_id
WHERE within.arrival < $end OR lacking_kwh > 0 OR required_kwh > soc_min * battery_kwh;

INSERT INTO day_stays BY NAME
SELECT vehicle_id, session_id AS stay_id, if(departure <= $end, 'session', 'end of horizon') AS purpose, site_id,
       arrival, departure, epoch(arrival) AS place, false AS follows, coalesce(held_kwh, came_kwh) AS arrival_kwh,
       coalesce(baseline_kwh, came_kwh) AS baseline_arrival_kwh, coalesce(midnight_kwh, came_kwh) AS uncharged_kwh,
       if(departure <= $end, target_kwh, least(target_kwh, max_kwh)) AS required_kwh, 0 AS top_up_kwh,
       required_kwh AS baseline_required_kwh,
       if(departure > $end, departure, NULL) AS later_departure, arrival AS parked_at,
       0 AS trip_kwh, battery_kwh, min_kwh, max_kwh, charge_kw, discharge_kw, charge_efficiency, discharge_efficiency,
       min_charge_kw, taper_soc, wear_per_kwh, self_discharge_per_day, file, line, phases, own_charger_id, station_id, priority
FROM day_sessions LEFT JOIN day_starts ON kind = 'session' AND name = vehicle_id AND arrival <= $start;
