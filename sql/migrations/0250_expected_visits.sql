-- What a plan expects of sessions and trips that are not known yet. The tables' other columns leave it out.
ALTER TABLE result_site_power ADD COLUMN expected_kw DOUBLE;
ALTER TABLE result_site_power ADD COLUMN expected_cost DOUBLE;
ALTER TABLE result_fleet_steps ADD COLUMN expected_kw DOUBLE;
ALTER TABLE result_fleet_steps ADD COLUMN expected_cost DOUBLE;
