-- The sessions whose end is known. Where a plan must learn it, each gets the name that its meter readings will have.
CREATE OR REPLACE TEMP TABLE day_replayed_sessions AS
SELECT r.* REPLACE (coalesce(r.session_id, d.session_id) AS session_id, coalesce(r.vehicle_id, d.vehicle_id) AS vehicle_id)
FROM raw_sessions r LEFT JOIN day_sessions d ON d.file = r.file AND d.line = r.line AND NOT $departures_known
WHERE NOT superseded AND r.departure NOT NULL AND coalesce(r.energy_kwh, r.soc_target - r.soc_arrival) NOT NULL;
