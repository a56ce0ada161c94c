UPDATE day_stays known SET required_kwh = greatest(known.required_kwh, published.required_kwh)
FROM stays published
WHERE published.day = $day AND published.vehicle_id = known.vehicle_id AND published.stay_id = known.stay_id
  AND abs(published.trip_kwh - known.trip_kwh) < 0.01 AND known.vehicle_id IN (SELECT vehicle_id FROM day_bus_fleet);
