-- A stay on the street has no power. It keeps its place in its vehicle's chain, and so is filed under a site of that.
ALTER TABLE day_stays ADD COLUMN on_street BOOLEAN DEFAULT false;

UPDATE day_stays SET on_street = true, charge_kw = 0, discharge_kw = 0, min_charge_kw = 0, own_charger_id = NULL,
    firm_kwh = greatest(firm_kwh, min_kwh),
    -- It has no steps in which to lose charge, so it must bring that along.
    required_kwh = greatest(min_kwh, required_kwh / if(
        purpose = 'trip', (1 - self_discharge_per_day) ^ ((epoch(departure) - epoch(arrival)) / 86400), 1
    )),
    site_id = coalesce(
        (SELECT min(site_id) FROM day_stays own WHERE own.vehicle_id = day_stays.vehicle_id AND own.site_id <> ''),
        (SELECT min(site_id) FROM sites),
        (SELECT min(site_id) FROM day_stays other WHERE other.site_id <> ''),
        (SELECT min(to_site_id) FROM day_moves WHERE to_site_id <> ''),
        (SELECT site_id FROM day_only_site),
        'default'
    )
WHERE site_id = '';
