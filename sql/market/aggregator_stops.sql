-- Every stop at a charger from $start to $end, with the energy that it wants at the plug.
CREATE OR REPLACE TEMP TABLE day_aggregator_stops AS
WITH after_trips AS (
    SELECT vehicle_id, t."end" AS arrival,
           coalesce(lead(t.start) OVER (PARTITION BY vehicle_id ORDER BY t.start), t."end" + INTERVAL 1 DAY) AS departure,
           t.trip_kwh / v.charge_efficiency AS energy_kwh
    FROM day_trips t JOIN day_vehicles v USING (vehicle_id)
), metered AS (
    SELECT vehicle_id, arrival, departure, coalesce(
        energy_kwh,
        if(soc_target < soc_arrival, 0, soc_target - soc_arrival) * coalesce(v.battery_kwh / v.charge_efficiency, $unknown_battery_kwh)
    ) AS energy_kwh
    FROM sessions LEFT JOIN day_vehicles v USING (vehicle_id)
)
SELECT * FROM (FROM after_trips UNION ALL FROM metered)
WHERE arrival >= $start AND arrival < $end AND departure IS NOT NULL AND energy_kwh IS NOT NULL;

-- Sessions that name no vehicle need as many cars as were ever plugged in at once.
CREATE OR REPLACE TEMP TABLE day_aggregator_cars AS
WITH changes AS (
    SELECT unnest([arrival, departure]) AS time, unnest([1, -1]) AS change
    FROM day_aggregator_stops WHERE vehicle_id IS NULL
)
SELECT (SELECT count(DISTINCT vehicle_id) FROM day_aggregator_stops) + coalesce(max(plugged_in), 0) AS cars
FROM (SELECT sum(change) OVER (ORDER BY time) AS plugged_in FROM changes);
