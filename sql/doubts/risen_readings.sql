-- Readings in use that lie further above one of the two days before than charging in the parked time between explains.
WITH pairs AS (
    SELECT name, t.time AS earlier, t.soc AS earlier_soc, read_at, read_kwh / h.battery_kwh AS read_soc,
           coalesce(s.charge_kw, v.charge_kw, b.charge_kw) / h.battery_kwh AS soc_per_h
    FROM day_holders h JOIN telemetry t ON t.vehicle_id = name
    LEFT JOIN day_vehicles v ON v.vehicle_id = name AND kind = 'vehicle'
    LEFT JOIN batteries b ON b.battery_id = name AND kind = 'battery'
    LEFT JOIN day_sessions s ON s.vehicle_id = name AND kind = 'session' AND s.arrival = default_time
    WHERE uses_reading AND t.time < read_at AND t.time >= read_at - INTERVAL 2 DAY
      AND t.time >= (SELECT min(read_at) - INTERVAL 2 DAY FROM day_holders WHERE uses_reading)
      AND (kind <> 'session' OR t.time >= default_time) AND read_soc > t.soc + $soc_error
), drives AS (
    SELECT vehicle_id, coalesce(drive_start, start) AS start, coalesce(drive_end, "end") AS "end" FROM day_bookings
    WHERE vehicle_id IN (SELECT name FROM pairs) AND "end" >= (SELECT min(earlier) FROM pairs)
), parked AS (
    SELECT p.*, (epoch(read_at) - epoch(earlier)) / 3600 AS hours,
           coalesce(sum(epoch(least("end", read_at)) - epoch(greatest(start, earlier))) FILTER (start NOT NULL), 0) / 3600 AS away_h
    FROM pairs p LEFT JOIN drives ON vehicle_id = name AND start < read_at AND "end" > earlier GROUP BY ALL
)
SELECT name, earlier_soc, strftime(earlier, '%Y-%m-%d %H:%M'), read_soc, strftime(read_at, '%Y-%m-%d %H:%M'),
       away_h >= hours OR read_soc - earlier_soc <= soc_per_h * hours + $soc_error
FROM parked WHERE read_soc - earlier_soc > soc_per_h * greatest(hours - away_h, 0) + $soc_error
QUALIFY row_number() OVER (PARTITION BY name ORDER BY earlier DESC) = 1 ORDER BY name
