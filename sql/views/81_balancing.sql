CREATE OR REPLACE VIEW appointments AS
SELECT day, vehicle_id, site_id, plug, start, start + INTERVAL 1 HOUR AS "end",
       CASE WHEN energy_kwh > 0 THEN 'charge' ELSE 'discharge' END AS action,
       abs(energy_kwh) AS energy_kwh, minutes, wait_minutes,
       soc_before, soc_after, distance_km, hours_late, km_beyond, from_lat, from_lon, run_id
FROM result_appointments WHERE run_id IN (SELECT run_id FROM latest_runs) AND coalesce(start < taken_back_at, true)
ORDER BY start, site_id, plug;

COMMENT ON VIEW appointments IS 'Where and when `evpipe balance` asks each driver to plug in, without what a later plan has withdrawn.';
COMMENT ON COLUMN appointments.site_id IS 'The station.';
COMMENT ON COLUMN appointments.plug IS 'Which of its plugs, from 1.';
COMMENT ON COLUMN appointments.start IS 'Start of the hour for which the plug is reserved.';
COMMENT ON COLUMN appointments."end" IS 'End of that hour.';
COMMENT ON COLUMN appointments.action IS 'charge or discharge.';
COMMENT ON COLUMN appointments.energy_kwh IS 'Energy at the plug, positive for both actions. It is also the mean power in kW.';
COMMENT ON COLUMN appointments.minutes IS 'Time needed at full power, with the allowance.';
COMMENT ON COLUMN appointments.wait_minutes IS 'For a driver who comes in the last preferred hour: the minutes of the cars that use the plug first.';
COMMENT ON COLUMN appointments.soc_before IS 'State of charge on reaching the station.';
COMMENT ON COLUMN appointments.soc_after IS 'State of charge on leaving it.';
COMMENT ON COLUMN appointments.distance_km IS 'From the car to the station, in a straight line.';
COMMENT ON COLUMN appointments.hours_late IS 'From the nearest preferred hour; negative if early, empty without a preference.';
COMMENT ON COLUMN appointments.km_beyond IS 'How much farther the station is than the driver prefers.';
COMMENT ON COLUMN appointments.from_lat IS 'Latitude of where the car is parked.';
COMMENT ON COLUMN appointments.from_lon IS 'Longitude of where the car is parked.';

CREATE OR REPLACE VIEW balance_hours AS
WITH withdrawn AS (
    SELECT run_id, start, sum(energy_kwh) AS kwh, count(*)::INTEGER AS cars FROM result_appointments
    WHERE start >= taken_back_at GROUP BY ALL
)
SELECT day, start, forecast_kwh, margin_kwh, target_kwh, h.response_kwh - coalesce(kwh, 0) AS response_kwh,
       round(target_kwh - h.response_kwh + coalesce(kwh, 0), 6) + 0 AS remaining_kwh,
       h.cars - coalesce(w.cars, 0) AS cars, run_id
FROM result_balance_hours h LEFT JOIN withdrawn w USING (run_id, start)
WHERE run_id IN (SELECT run_id FROM latest_runs) ORDER BY start;

COMMENT ON VIEW balance_hours IS 'The community''s balance and the cars'' response in each hour. A surplus, and charging, are positive.';
COMMENT ON COLUMN balance_hours.start IS 'Start of the hour.';
COMMENT ON COLUMN balance_hours.forecast_kwh IS 'PV and wind less load, over all sites. What the day''s plan gives to other cars and devices is load.';
COMMENT ON COLUMN balance_hours.margin_kwh IS 'The value-at-risk margin; zero or negative.';
COMMENT ON COLUMN balance_hours.target_kwh IS 'Forecast plus margin in the hours of the service, else zero.';
COMMENT ON COLUMN balance_hours.response_kwh IS 'What the cars take.';
COMMENT ON COLUMN balance_hours.remaining_kwh IS 'Target less response: the imbalance that is left.';
COMMENT ON COLUMN balance_hours.cars IS 'Cars that have an appointment.';

CREATE OR REPLACE VIEW balance_preferences AS
WITH levels (place, preference, level) AS (
    VALUES (0, 'time', 'fully met'), (1, 'time', '1 hour off'), (2, 'time', '2 hours off'),
           (3, 'time', 'more than 2 hours off'), (4, 'time', 'none stated'),
           (5, 'distance', 'fully met'), (6, 'distance', 'farther than preferred')
), placed AS (
    SELECT run_id, action, unnest([
        CASE WHEN hours_late IS NULL THEN 4 ELSE least(abs(hours_late), 3) END, CASE WHEN km_beyond > 0 THEN 6 ELSE 5 END
    ]) AS place
    FROM appointments
)
SELECT day, preference, level, count(*) FILTER (action = 'charge') AS charging,
       count(*) FILTER (action = 'discharge') AS discharging, run_id
FROM latest_runs CROSS JOIN levels LEFT JOIN placed USING (run_id, place) WHERE flow = 'balance'
GROUP BY day, run_id, place, preference, level ORDER BY day, place;

COMMENT ON VIEW balance_preferences IS 'How many appointments meet the drivers'' preferences, and how many miss them.';
COMMENT ON COLUMN balance_preferences.preference IS 'time or distance.';
COMMENT ON COLUMN balance_preferences.level IS 'How well it is met.';
COMMENT ON COLUMN balance_preferences.charging IS 'Appointments to charge at that level.';
COMMENT ON COLUMN balance_preferences.discharging IS 'Appointments to discharge at that level.';

CREATE OR REPLACE VIEW balance_fronts AS
SELECT day, front, solution, start, remaining_kwh, deviation, run_id
FROM result_balance_fronts WHERE run_id IN (SELECT run_id FROM latest_runs) ORDER BY day, front, solution, start;

COMMENT ON VIEW balance_fronts IS 'What each solution that a balancing method kept leaves in each hour of the service.';
COMMENT ON COLUMN balance_fronts.front IS 'archive and reference for hho; trade-off for exact.';
COMMENT ON COLUMN balance_fronts.solution IS 'Numbered from 1. The first of the archive or the trade-off is the published plan.';
COMMENT ON COLUMN balance_fronts.start IS 'Start of the hour.';
COMMENT ON COLUMN balance_fronts.remaining_kwh IS 'Size of the imbalance that is left.';
COMMENT ON COLUMN balance_fronts.deviation IS 'The whole solution''s deviation from preferences, in points; empty for the reference.';
