-- The sessions that lack a departure or a need, as far as they may concern the horizon. The guesses come later.
CREATE OR REPLACE TEMP VIEW day_placed_sessions AS
SELECT s.*, coalesce(s.site_id, c.site_id, v.site_id, o.site_id, '') AS place, coalesce(driver_id, vehicle_id, '') AS driver,
       coalesce(energy_kwh, (soc_target - soc_arrival) * v.battery_kwh / v.charge_efficiency) AS plug_kwh,
       v.battery_kwh / v.charge_efficiency AS full_kwh
FROM sessions s CROSS JOIN day_only_site o LEFT JOIN fleet_vehicles v USING (vehicle_id)
LEFT JOIN day_chargers c ON c.charger_id = s.station_id;

CREATE OR REPLACE TEMP TABLE day_open_sessions AS
SELECT *, departure IS NULL AS departure_is_guess,
       energy_kwh IS NULL AND (soc_arrival IS NULL OR soc_target IS NULL) AS need_is_guess,
       NULL::TIMESTAMPTZ AS replaced_at, false AS is_abandoned
FROM day_placed_sessions
WHERE (departure_is_guess OR need_is_guess AND departure > $day_start) AND arrival < $end;

CREATE OR REPLACE TEMP TABLE day_guessed_ends (file VARCHAR, line BIGINT, departure TIMESTAMPTZ, energy_kwh DOUBLE);
