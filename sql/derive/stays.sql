-- Stays: the times between a vehicle's trips, and sessions. The columns are those of evpipe.problem.Stays.

CREATE OR REPLACE TEMP TABLE day_stays AS
WITH legs AS (
    SELECT vehicle_id, trip_id, start, "end", trip_kwh, to_site_id FROM day_trips
    -- A last trip that never comes closes each vehicle's last stay.
    UNION ALL SELECT vehicle_id, NULL, TIMESTAMPTZ 'infinity', TIMESTAMPTZ 'infinity', 0, NULL FROM day_starts
), gaps AS (
    -- Trips that still overlap follow each other with no time to charge between them.
    SELECT vehicle_id, trip_id, trip_kwh, start,
           greatest(max("end") OVER earlier, $start) AS arrival,
           greatest(start, arrival) AS leaves,
           last_value(to_site_id IGNORE NULLS) OVER earlier AS moved_to,
           row_number() OVER (PARTITION BY vehicle_id ORDER BY start, "end", trip_id) AS place
    FROM legs
    WINDOW earlier AS (
        PARTITION BY vehicle_id ORDER BY start, "end", trip_id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
), beyond AS (
    -- What trips after the horizon need that cannot be charged after it, even at full power. Balancing never charges
    -- for a trip.
    SELECT vehicle_id, max(lacking_kwh) AS lacking_kwh FROM (
        SELECT vehicle_id, sum(trip_kwh - if($charges_later, charge_kw, 0) * charge_efficiency * $step_seconds / 3600 * greatest(0,
            floor((epoch(leaves) - epoch($end::TIMESTAMPTZ)) / $step_seconds)
            - ceil((epoch(greatest(arrival, $end)) - epoch($end::TIMESTAMPTZ)) / $step_seconds)
        )) OVER (PARTITION BY vehicle_id ORDER BY place) AS lacking_kwh
        FROM gaps JOIN day_vehicles USING (vehicle_id)
        WHERE trip_id NOT NULL AND (leaves > $end OR arrival >= $end)
    ) GROUP BY vehicle_id HAVING max(lacking_kwh) > 0
), within AS (
    -- A vehicle that is away at the end gets a stay with no time, if it must come back with such energy.
    SELECT *, leaves <= $end AND arrival < $end AS is_trip,
           if(arrival < $end, 0, lag(trip_kwh) OVER (PARTITION BY vehicle_id ORDER BY place)) AS last_trip_kwh
    FROM gaps LEFT JOIN beyond USING (vehicle_id) WHERE start >= $start
    QUALIFY arrival < $end OR lacking_kwh > 0 AND lag(arrival) OVER (PARTITION BY vehicle_id ORDER BY place) < $end
                              AND lag(leaves) OVER (PARTITION BY vehicle_id ORDER BY place) <= $end
)
SELECT vehicle_id, if(is_trip, trip_id, '') AS stay_id, if(is_trip, 'trip', 'end of horizon') AS purpose,
       coalesce(moved_to, v.site_id) AS site_id, least(arrival, $end) AS arrival, least(leaves, $end) AS departure, place,
       place > min(place) OVER (PARTITION BY vehicle_id) AS follows,
       s.soc * battery_kwh AS arrival_kwh,
       if(is_trip, soc_min * battery_kwh + within.trip_kwh, greatest(
           if(within.arrival < $end, s.end_soc * battery_kwh, 0),
           if(lacking_kwh > 0, least(soc_min * battery_kwh + lacking_kwh, soc_max * battery_kwh - last_trip_kwh), 0)
       )) AS required_kwh,
       if(is_trip, within.trip_kwh, 0) AS trip_kwh,
       battery_kwh, soc_min * battery_kwh AS min_kwh, soc_max * battery_kwh AS max_kwh,
       charge_kw, discharge_kw, charge_efficiency, discharge_efficiency, min_charge_kw,
       coalesce(taper_soc, 1) AS taper_soc, wear_per_kwh, self_discharge_per_day, v.file, v.line
FROM within JOIN day_vehicles v USING (vehicle_id) JOIN day_starts s USING (vehicle_id);

CREATE OR REPLACE TEMP TABLE day_sessions AS
WITH named AS (
    SELECT * EXCLUDE (made_name, twin) REPLACE (
        coalesce(vehicle_id, session_id, made_name || if(twin > 1, ' (' || twin || ')', '')) AS vehicle_id,
        coalesce(session_id, vehicle_id || '@' || epoch(arrival)::BIGINT, made_name || ' (' || twin || ')') AS session_id
    )
    FROM (FROM sessions WHERE coalesce(vehicle_id, session_id) NOT NULL UNION ALL BY NAME FROM day_twins)
    WHERE departure > $start AND arrival < $end
      AND (site_id IS NULL OR site_id IN (SELECT site_id FROM sites) OR NOT EXISTS (SELECT 1 FROM sites))
)
-- A vehicle is in one place at a time.
SELECT * REPLACE (
    least(departure, lead(arrival) OVER (PARTITION BY vehicle_id ORDER BY arrival, departure, session_id)) AS departure
), vehicle_id IN (SELECT vehicle_id FROM day_vehicles) AS is_known
FROM named;

-- Sessions that began before today also need what was planned for them then.
INSERT INTO day_planned
SELECT vehicle_id, start, "end", power_kw, drive_km FROM day_carried_out
WHERE step_start >= (SELECT min(arrival) FROM day_sessions) AND step_start < $day_start
  AND vehicle_id IN (SELECT vehicle_id FROM day_sessions) AND (vehicle_id, start) NOT IN (SELECT (vehicle_id, start) FROM day_planned);

INSERT INTO day_stays BY NAME
WITH car AS (
    SELECT s.* REPLACE (coalesce(s.site_id, v.site_id, o.site_id) AS site_id),
           coalesce(v.charge_efficiency, $charge_efficiency) AS efficiency,
           s.energy_kwh * efficiency AS stored_kwh,
           coalesce(v.battery_kwh, greatest($battery_kwh, stored_kwh)) AS capacity_kwh,
           coalesce(v.soc_min, 0) * capacity_kwh AS lowest_kwh, coalesce(v.soc_max, 1) * capacity_kwh AS highest_kwh,
           -- States of charge say nothing of energy where the battery is unknown.
           s.energy_kwh NOT NULL AND (s.soc_arrival IS NULL OR NOT is_known) AS is_metered,
           coalesce(v.charge_kw, $charge_kw) AS charge_kw, coalesce(v.discharge_kw, 0) AS discharge_kw,
           coalesce(v.discharge_efficiency, 1) AS discharge_efficiency, coalesce(v.min_charge_kw, 0) AS min_charge_kw,
           v.taper_soc, coalesce(v.wear_per_kwh, 0) AS wear_per_kwh, v.self_discharge_per_day
    FROM day_sessions s CROSS JOIN day_only_site o LEFT JOIN day_vehicles v USING (vehicle_id)
    WHERE s.departure > $start
), need AS (
    SELECT *,
           if(is_metered, greatest(0, least(lowest_kwh, highest_kwh - stored_kwh)), soc_arrival * capacity_kwh) AS came_kwh,
           if(is_metered OR soc_target IS NULL, came_kwh + stored_kwh, soc_target * capacity_kwh) AS target_kwh,
           -- With no state of charge, never take out more than was put in, nor put in more than was asked.
           if(is_metered, came_kwh, lowest_kwh) AS min_kwh,
           if(is_metered, least(target_kwh, highest_kwh), highest_kwh) AS max_kwh
    FROM car
), known AS (
    SELECT need.*, coalesce(r.soc * capacity_kwh, came_kwh) AS known_kwh, coalesce(r.time, arrival) AS known_at
    FROM need LEFT JOIN day_readings r ON r.vehicle_id = need.vehicle_id AND r.time >= need.arrival AND NOT is_metered
), held AS (
    -- The published plans are played over what is known now, so a corrected session counts.
    SELECT *, greatest(0, least(greatest(known_kwh, max_kwh), known_kwh + coalesce((
        SELECT sum((epoch(p."end") - epoch(greatest(p.start, known_at))) / 3600
                   * if(power_kw > 0, power_kw * efficiency, power_kw / discharge_efficiency))
        FROM day_planned p WHERE p.vehicle_id = known.vehicle_id AND p."end" > known_at
    ), 0))) * pow(
        1 - if(is_metered, 0, coalesce(self_discharge_per_day, 0)),
        greatest(epoch($start::TIMESTAMPTZ) - epoch(known_at), 0) / 86400
    ) AS held_kwh
    FROM known
)
SELECT vehicle_id, session_id AS stay_id, if(departure <= $end, 'session', 'end of horizon') AS purpose, site_id,
       arrival, departure, epoch(arrival) AS place, false AS follows, held_kwh AS arrival_kwh,
       -- A session that outlasts the horizon owes the share of its energy that the horizon is of its time.
       if(departure <= $end, target_kwh, held_kwh + (least(target_kwh, max_kwh) - held_kwh)
           * (epoch($end::TIMESTAMPTZ) - epoch(greatest(arrival, $start))) / (epoch(departure) - epoch(greatest(arrival, $start)))
       ) AS required_kwh,
       0 AS trip_kwh, capacity_kwh AS battery_kwh, min_kwh, max_kwh, charge_kw, discharge_kw,
       efficiency AS charge_efficiency, discharge_efficiency, min_charge_kw, coalesce(taper_soc, 1) AS taper_soc,
       wear_per_kwh, if(is_metered, 0, coalesce(self_discharge_per_day, 0)) AS self_discharge_per_day, file, line
FROM held;
