-- Every stop at a charger from $start to $end, with the energy that it wants at the plug.
CREATE OR REPLACE TEMP TABLE day_aggregator_stops AS
WITH parked AS (
    SELECT vehicle_id, t."end" AS arrival, coalesce(lead(t.start) OVER in_order, t."end" + INTERVAL 1 DAY) AS departure,
           coalesce(last_value(to_site_id IGNORE NULLS) OVER in_order, v.site_id) = '' AS on_street,
           sum(t.trip_kwh / v.charge_efficiency) OVER in_order AS used_kwh, t.trip_kwh / v.charge_efficiency AS trip_kwh,
           row_number() OVER in_order AS place
    FROM day_trips t JOIN day_vehicles v USING (vehicle_id)
    WINDOW in_order AS (PARTITION BY vehicle_id ORDER BY t.start ROWS UNBOUNDED PRECEDING)
), after_trips AS (
    -- A stop on the street is none, so the next one at a charger wants the energy of all trips since the last.
    SELECT vehicle_id, arrival, departure,
           if(place = lag(place, 1, 0) OVER stops + 1, trip_kwh, used_kwh - lag(used_kwh, 1, 0) OVER stops) AS energy_kwh
    FROM parked WHERE on_street IS NOT true WINDOW stops AS (PARTITION BY vehicle_id ORDER BY place)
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
SELECT coalesce(max(plugged_in), 0) + (
    SELECT count(vehicle_id) FROM (
        SELECT vehicle_id FROM day_aggregator_stops UNION SELECT vehicle_id FROM day_trips WHERE "end" >= $start AND "end" < $end
    )
) AS cars
FROM (SELECT sum(change) OVER (ORDER BY time) AS plugged_in FROM changes);
