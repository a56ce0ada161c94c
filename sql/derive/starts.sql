-- What each battery holds when the horizon starts. Its last known charge comes from telemetry, else from the previous
-- day's plan, else from `vehicles`. The plan in force and the trips since then are played over it.

-- `unplanned_kwh` is what trips of the previous day have taken beyond what its last plan knew, and what that plan
-- counted on charging before it was made.
CREATE OR REPLACE TEMP TABLE day_carried AS
WITH last_plan AS (
    SELECT run_id, is_late, if(is_late, day::TIMESTAMPTZ, since) AS since FROM day_governing
    WHERE day = $day::DATE - 1 AND until = 'infinity'
), ends AS (
    FROM result_end_states JOIN last_plan USING (run_id)
), not_carried_out AS (
    SELECT vehicle_id, power_kw, (epoch("end") - epoch(start)) / 3600 AS hours
    FROM day_published_steps JOIN last_plan USING (run_id) WHERE is_late AND day = $day::DATE - 1
    UNION ALL
    SELECT vehicle_id, power_kw, (epoch(start) - epoch("end")) / 3600 FROM day_carried_out, last_plan
    WHERE is_late AND day = $day::DATE - 1
), surprise AS (
    SELECT vehicle_id, greatest(sum(kwh), 0) AS kwh FROM (
        SELECT vehicle_id, trip_kwh AS kwh FROM day_trips JOIN ends USING (vehicle_id)
        WHERE start < $day_start AND (start >= coalesce(trips_since, since) OR booked_start NOT NULL AND "end" > trips_since)
        UNION ALL
        SELECT vehicle_id, -played_trips_kwh FROM ends
        UNION ALL
        SELECT vehicle_id, -trip_kwh FROM result_stays
        WHERE run_id IN (SELECT run_id FROM last_plan) AND departure < $day_start
        UNION ALL
        SELECT vehicle_id, hours * if(power_kw > 0, power_kw * charge_efficiency, power_kw / discharge_efficiency)
        FROM not_carried_out JOIN day_vehicles USING (vehicle_id)
    ) GROUP BY vehicle_id
)
SELECT vehicle_id, soc, usual_soc, round(coalesce(surprise.kwh, 0), 6) AS unplanned_kwh
FROM ends LEFT JOIN surprise USING (vehicle_id);

CREATE OR REPLACE TEMP TABLE day_readings AS
SELECT vehicle_id, max(time) AS time, arg_max(soc, time) AS soc FROM telemetry
WHERE time BETWEEN $earliest AND least($start, $known_until::TIMESTAMPTZ) GROUP BY vehicle_id;

CREATE OR REPLACE TEMP TABLE day_planned AS
SELECT vehicle_id, start, "end", power_kw, drive_km FROM day_carried_out
WHERE step_start >= $earliest AND step_start < $start
  AND (start >= $day_start OR vehicle_id IN (SELECT vehicle_id FROM day_readings));

-- A replan keeps the day-ahead plan's goal. Taken from the present charge, the goal would sink with every trip.
CREATE OR REPLACE TEMP TABLE day_committed AS
SELECT vehicle_id, arg_min(arrival_kwh / battery_kwh, stay) AS first_soc,
       max(required_kwh / battery_kwh) FILTER (purpose = 'end of horizon') AS end_soc, max(usual_soc) AS usual_soc
FROM stays LEFT JOIN result_end_states USING (run_id, day, vehicle_id)
WHERE $known_until::TIMESTAMPTZ NOT NULL AND day = $day AND purpose <> 'storage' GROUP BY vehicle_id;

-- For a vehicle that is away at the start, `soc` is what it comes back with.
CREATE OR REPLACE TEMP TABLE day_starts AS
WITH known AS (
    SELECT v.*, coalesce(r.time, $day_start) AS time, coalesce(r.soc, c.soc, p.first_soc, v.soc_start) AS known_soc,
           CASE WHEN r.soc NOT NULL THEN 'telemetry' WHEN coalesce(c.soc, p.first_soc) NOT NULL THEN 'plan'
                ELSE 'vehicles' END AS source, greatest(r.time, $day_start) AS trips_since, p.end_soc AS committed_soc,
           p.usual_soc AS committed_usual_soc, c.usual_soc AS carried_usual_soc, c.soc AS carried_soc, c.unplanned_kwh
    FROM day_vehicles v
    LEFT JOIN day_readings r USING (vehicle_id)
    LEFT JOIN day_committed p USING (vehicle_id)
    LEFT JOIN day_carried c USING (vehicle_id)
    WHERE NOT v.has_sessions
), changes AS (
    -- A reading during a trip leaves the rest of that trip to come. A plan has counted the trips that began before.
    SELECT vehicle_id, t.start, -t.trip_kwh * CASE source
        WHEN 'telemetry' THEN greatest(0, least(1, (epoch(t."end") - epoch(time))
                                                   / greatest(epoch(t."end") - epoch(t.start), 1)))
        WHEN 'vehicles' THEN (t."end" > time)::INTEGER
        ELSE (t.start >= time)::INTEGER END AS kwh,
        -- `soc_start` is no measurement, and says nothing of what a vehicle that is away left with.
        if(source = 'vehicles' AND t.start < time, 'limited', 'trip') AS kind
    FROM known JOIN day_trips t USING (vehicle_id) WHERE t.start < $start
    UNION ALL
    SELECT vehicle_id, time, -unplanned_kwh, 'trip' FROM known WHERE source = 'plan' AND unplanned_kwh > 0
    UNION ALL
    SELECT vehicle_id, departure, missing_kwh, 'bought on the road'
    FROM known JOIN result_stays s USING (vehicle_id) JOIN day_governing USING (run_id)
    WHERE purpose = 'trip' AND cause NOT NULL AND leaves_in_day AND departure >= $earliest
      AND departure >= greatest(time, since) AND departure < least($start, until) AND EXISTS (
        FROM day_trips t WHERE t.vehicle_id = s.vehicle_id AND departure BETWEEN t.start AND t."end"
    )
    UNION ALL
    SELECT vehicle_id, p.start, (epoch(p."end") - epoch(greatest(p.start, time))) / 3600
           * if(power_kw > 0, power_kw * charge_efficiency, power_kw / discharge_efficiency) - drive_km * kwh_per_km, 'limited'
    FROM known JOIN day_planned p USING (vehicle_id)
    WHERE p."end" > time AND NOT EXISTS (
        FROM day_trips t WHERE t.vehicle_id = p.vehicle_id AND t.start < p."end" AND t."end" > p.start
    )
), played AS (
    SELECT vehicle_id, list({'soc': kwh / battery_kwh, 'kind': kind} ORDER BY start, kwh) AS changes
    FROM changes JOIN day_vehicles USING (vehicle_id) WHERE kwh <> 0 GROUP BY vehicle_id
), counted AS (
    -- For the next day's `surprise`. That will not see the timetable of the day before this one, but only its bookings.
    SELECT vehicle_id, sum(trip_kwh) AS trips_kwh FROM known JOIN day_trips USING (vehicle_id)
    WHERE start < $start AND (start >= trips_since OR booked_start NOT NULL AND "end" > trips_since) GROUP BY vehicle_id
)
SELECT vehicle_id, source, trips_since, coalesce(trips_kwh, 0) AS played_trips_kwh,
       -- A charger keeps to the battery's limits, but a trip does not. Only a reported shortfall makes up for it.
       greatest(0, list_reduce(coalesce(changes, []), lambda held, change: {'soc': CASE change.kind
           WHEN 'trip' THEN held.soc + change.soc
           WHEN 'bought on the road' THEN greatest(held.soc, least(soc_min, held.soc + change.soc))
           ELSE greatest(least(held.soc, soc_min), least(greatest(held.soc, soc_max), greatest(held.soc, 0) + change.soc))
       END, 'kind': ''}, {'soc': known_soc, 'kind': ''}).soc) AS soc,
       -- A plan may leave a refill to its look-ahead. The next one takes that debt over, or the charge would sink.
       coalesce(committed_usual_soc, greatest(soc_min, least(soc_max, CASE source
           WHEN 'vehicles' THEN known_soc
           WHEN 'plan' THEN coalesce(carried_usual_soc, soc)
           ELSE soc + coalesce(carried_usual_soc - carried_soc, 0) END
       ))) AS usual_soc,
       -- To end where it started would forbid balancing to cover a deficit.
       coalesce(committed_soc, soc_end, if($flow = 'balance', 0, greatest(usual_soc, least(soc_max, soc)))) AS end_soc
FROM known LEFT JOIN played USING (vehicle_id) LEFT JOIN counted USING (vehicle_id);
