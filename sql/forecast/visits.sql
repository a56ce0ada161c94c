-- What came to charge at each site from $since to $until: sessions, and vehicles back from a trip.
WITH sessions_over AS (
    SELECT coalesce(s.site_id, c.site_id, v.site_id, o.site_id) AS site_id, arrival, departure,
           coalesce(energy_kwh, greatest(soc_target - soc_arrival, 0) * coalesce(v.battery_kwh, $battery_kwh)
               / coalesce(v.charge_efficiency, $charge_efficiency)) AS energy_kwh,
           least(coalesce(v.charge_kw, $charge_kw), c.max_kw) AS charge_kw, arrival AS known_at, false AS is_trip
    FROM sessions s CROSS JOIN day_only_site o LEFT JOIN day_vehicles v USING (vehicle_id)
    LEFT JOIN day_chargers c ON c.charger_id = s.station_id
    WHERE arrival >= $since AND departure NOT NULL
), trips AS (
    -- A vehicle is refilled by the first 06:00 that is three hours or more after its return.
    SELECT coalesce(to_site_id, v.site_id) AS site_id, coalesce(drive_end, "end") AS arrival,
           ((arrival + INTERVAL 21 HOUR)::DATE + INTERVAL 6 HOUR)::TIMESTAMPTZ AS departure,
           least(distance_km * kwh_per_km, (soc_max - soc_min) * battery_kwh) / charge_efficiency AS energy_kwh,
           later_kw AS charge_kw, coalesce(if(is_shift, NULL, {booked_at}), '-infinity') AS known_at, true AS is_trip
    FROM day_bookings b JOIN day_vehicles v USING (vehicle_id) WHERE NOT has_sessions AND coalesce(drive_end, "end") >= $since
)
SELECT site, arrival::DATE - $day::DATE AS day, epoch(arrival) AS arrival_s, epoch(departure) AS departure_s,
       if(isfinite(known_at), epoch(known_at), '-inf'::DOUBLE) AS known_s, energy_kwh, charge_kw, is_trip
FROM (FROM sessions_over UNION ALL FROM trips) JOIN day_sites USING (site_id)
WHERE arrival < $until AND departure > arrival AND energy_kwh > 0 AND charge_kw > 0
ORDER BY ALL;
