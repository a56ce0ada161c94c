-- Cars with appointments leave the day's stays, unless the plan must take them back.
INSERT INTO day_appointed_cars
SELECT DISTINCT vehicle_id, reason FROM day_appointments LEFT JOIN day_planned_cars USING (vehicle_id) WHERE day = $day;

CREATE OR REPLACE TEMP TABLE day_appointed_stays AS
FROM day_stays WHERE vehicle_id IN (SELECT vehicle_id FROM day_appointed_cars WHERE reason IS NULL);

DELETE FROM day_stays WHERE vehicle_id IN (SELECT vehicle_id FROM day_appointed_stays);
