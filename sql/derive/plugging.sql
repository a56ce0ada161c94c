-- Row for row with the problem's stays: what is known of each one's charger.
WITH earlier AS (
    -- A vehicle that still waits for its charger, or has given it up, has no claim to it.
    SELECT vehicle_id, site_id, arrival, departure, started_at,
           if(charger_from <= greatest(arrival, $start) AND (charger_until > $start OR charger_until = departure),
              charger_id, '') AS charger_id
    FROM result_stays s JOIN run_log USING (run_id)
    WHERE s.day BETWEEN $day::DATE - 1 AND $day AND departure >= $start AND status = 'ok'
)
SELECT coalesce(station_id, '') AS station_id, c.charger_id NOT NULL AS is_listed, coalesce(s.phases, 0) AS phases,
       coalesce(own_charger_id, '') AS own_charger_id,
       coalesce((
           SELECT arg_max(charger_id, (started_at, e.departure - greatest(e.arrival, s.arrival))) FROM earlier e
           WHERE e.vehicle_id = s.vehicle_id AND e.site_id = s.site_id AND e.arrival < s.departure
             AND (e.departure > s.arrival OR e.departure = $start AND s.arrival <= $start)
       ), '') AS earlier_id
FROM day_stays s LEFT JOIN day_chargers c ON c.charger_id = station_id AND c.site_id = s.site_id
ORDER BY vehicle_id, place, stay_id;
