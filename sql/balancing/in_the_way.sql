-- The plan takes back the cars whose appointments fall into the charging time of a row of short_stays.
UPDATE day_appointed_cars SET reason = 'another vehicle needs its socket or its power'
WHERE reason IS NULL AND vehicle_id IN (
    SELECT vehicle_id FROM day_appointments a JOIN short_stays s USING (site_id)
    WHERE day = $day AND epoch(start) < to_s AND epoch("end") > from_s
);

INSERT INTO day_stays FROM day_appointed_stays
WHERE vehicle_id IN (SELECT vehicle_id FROM day_appointed_cars WHERE reason NOT NULL);
