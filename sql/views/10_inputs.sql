CREATE OR REPLACE VIEW fleet_vehicles AS
WITH catalogue AS (
    SELECT c.* FROM categories c JOIN input_files f USING (file)
    QUALIFY row_number() OVER (PARTITION BY lower(category) ORDER BY f.rank DESC, line DESC) = 1
)
SELECT v.* REPLACE (
    coalesce(v.battery_kwh, c.battery_kwh) AS battery_kwh,
    coalesce(v.charge_kw, c.charge_kw) AS charge_kw,
    coalesce(v.kwh_per_km, c.kwh_per_km, 0.2) AS kwh_per_km
)
FROM vehicles v LEFT JOIN catalogue c ON lower(c.category) = lower(v.category);
COMMENT ON VIEW fleet_vehicles IS 'Like vehicles, with what their category supplies filled in.';
COMMENT ON COLUMN fleet_vehicles.battery_kwh IS 'Usable capacity: its own, else its category''s. Unit: kWh.';
COMMENT ON COLUMN fleet_vehicles.charge_kw IS 'Highest charging power: its own, else its category''s. Unit: kW.';
COMMENT ON COLUMN fleet_vehicles.kwh_per_km IS 'Consumption: its own, else its category''s, else 0.2. Unit: kWh/km.';

CREATE OR REPLACE VIEW site_pv AS
WITH shared AS (
    SELECT * FROM pv WHERE site_id IS NULL AND system_kwp IS NOT NULL AND EXISTS (SELECT 1 FROM sites WHERE pv_kwp NOT NULL)
)
SELECT site_id, start, "end", power_kw * coalesce(s.pv_kwp / p.system_kwp, 1) AS power_kw, typical, p.file, p.line
FROM pv p LEFT JOIN sites s USING (site_id)
WHERE site_id IS NOT NULL OR system_kwp IS NULL OR NOT EXISTS (SELECT 1 FROM shared)
UNION ALL
SELECT s.site_id, start, "end", power_kw * s.pv_kwp / p.system_kwp, typical, p.file, p.line
FROM shared p CROSS JOIN (SELECT * FROM sites ANTI JOIN pv USING (site_id) WHERE pv_kwp > 0) s;
COMMENT ON VIEW site_pv IS 'PV scaled to each site''s pv_kwp. Rows that name no site serve every such site with none of its own.';
COMMENT ON COLUMN site_pv.site_id IS 'The site; empty for the only one.';
COMMENT ON COLUMN site_pv.start IS 'When the value begins to hold.';
COMMENT ON COLUMN site_pv."end" IS 'When it stops.';
COMMENT ON COLUMN site_pv.power_kw IS 'Mean power. Unit: kW.';
COMMENT ON COLUMN site_pv.typical IS 'Whether it also stands for its date in other years.';

CREATE OR REPLACE VIEW unmatched_rows AS
WITH named_sites AS (
    SELECT file, line, site_id FROM vehicles WHERE lower(site_id) <> 'street'
    UNION ALL SELECT file, line, site_id FROM sessions
    UNION ALL SELECT file, line, site_id FROM pv
    UNION ALL SELECT file, line, site_id FROM load
    UNION ALL SELECT file, line, site_id FROM wind
    UNION ALL SELECT file, line, site_id FROM batteries
    UNION ALL SELECT file, line, site_id FROM generators
), named_vehicles AS (
    SELECT file, line, vehicle_id FROM bookings
    UNION ALL SELECT file, line, vehicle_id FROM shifts
    UNION ALL SELECT file, line, vehicle_id FROM telemetry ANTI JOIN sessions USING (vehicle_id)
    WHERE vehicle_id NOT IN (SELECT battery_id FROM batteries)
      -- The buses that a timetable needs beyond those listed get such names.
      AND NOT (regexp_full_match(vehicle_id, 'bus-\d{3,5}') AND EXISTS (SELECT 1 FROM gtfs_feeds))
)
SELECT file, line, 'site ''' || site_id || ''' is not in sites' AS reason
FROM named_sites ANTI JOIN sites USING (site_id)
WHERE site_id IS NOT NULL AND EXISTS (SELECT 1 FROM sites)
UNION ALL
SELECT file, line, 'vehicle ''' || vehicle_id || ''' is not in vehicles'
FROM named_vehicles ANTI JOIN vehicles USING (vehicle_id);
COMMENT ON VIEW unmatched_rows IS 'Rows that name a site or vehicle that no other input has. They count once it is added.';
COMMENT ON COLUMN unmatched_rows.reason IS 'What is not known.';

CREATE OR REPLACE VIEW rejected_rows AS
SELECT file, line, reason FROM input_rejections
UNION ALL SELECT file, line, reason FROM unmatched_rows;
COMMENT ON VIEW rejected_rows IS 'Input rows that cannot be used.';
COMMENT ON COLUMN rejected_rows.reason IS 'What is wrong with it.';
