-- The sessions of the horizon, each with its car, the charge that it came with and the one that it wants.
CREATE OR REPLACE TEMP TABLE day_sessions AS
WITH named AS (
    SELECT * EXCLUDE (made_name, twin) REPLACE (
        coalesce(vehicle_id, session_id, made_name || if(twin > 1, ' (' || twin || ')', '')) AS vehicle_id,
        coalesce(session_id, vehicle_id || '@' || epoch(arrival)::BIGINT, made_name || ' (' || twin || ')') AS session_id
    )
    FROM day_listed_sessions
    WHERE departure > $start AND arrival < $end
      AND (site_id IS NULL OR site_id IN (SELECT site_id FROM sites) OR NOT EXISTS (SELECT 1 FROM sites))
), apart AS (
    -- A vehicle is in one place at a time.
    SELECT * REPLACE (
        least(departure, lead(arrival) OVER (PARTITION BY vehicle_id ORDER BY arrival, departure, session_id)) AS departure
    ) FROM named
), car AS (
    SELECT s.* REPLACE (coalesce(s.site_id, c.site_id, v.site_id, o.site_id) AS site_id, coalesce(s.priority, v.priority, 0) AS priority),
           v.vehicle_id NOT NULL AS is_known,
           coalesce(v.charge_efficiency, $charge_efficiency) AS efficiency, s.energy_kwh * efficiency AS stored_kwh,
           coalesce(v.battery_kwh, greatest($battery_kwh, stored_kwh)) AS capacity_kwh,
           coalesce(v.soc_min, 0) * capacity_kwh AS lowest_kwh, coalesce(v.soc_max, 1) * capacity_kwh AS highest_kwh,
           -- States of charge say nothing of energy where the battery is unknown.
           s.energy_kwh NOT NULL AND (s.soc_arrival IS NULL OR NOT is_known) AS is_metered,
           coalesce(v.charge_kw, $charge_kw) AS charge_kw, coalesce(v.discharge_kw, 0) AS discharge_kw,
           coalesce(v.discharge_efficiency, 1) AS discharge_efficiency, coalesce(v.min_charge_kw, 0) AS min_charge_kw,
           coalesce(v.taper_soc, 1) AS taper_soc, coalesce(v.wear_per_kwh, 0) AS wear_per_kwh,
           if(is_known, v.phases, nullif($phases, 3)) AS phases, v.charger_id AS own_charger_id,
           if(is_metered, 0, coalesce(v.self_discharge_per_day, 0)) AS self_discharge_per_day
    FROM apart s CROSS JOIN day_only_site o LEFT JOIN day_vehicles v USING (vehicle_id)
    LEFT JOIN day_chargers c ON c.charger_id = s.station_id WHERE s.departure > $start
)
SELECT *, capacity_kwh AS battery_kwh, efficiency AS charge_efficiency,
       if(is_metered, greatest(0, least(lowest_kwh, highest_kwh - stored_kwh)), soc_arrival * capacity_kwh) AS came_kwh,
       if(is_metered OR soc_target IS NULL, came_kwh + stored_kwh, soc_target * capacity_kwh) AS target_kwh,
       -- With no state of charge, never take out more than was put in, nor put in more than was asked.
       if(is_metered, came_kwh, lowest_kwh) AS min_kwh,
       if(is_metered, least(target_kwh, highest_kwh), highest_kwh) AS max_kwh
FROM car;
