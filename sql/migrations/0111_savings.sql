-- The whole fleet in each step of a plan's day, beside charging on arrival.
CREATE TABLE result_fleet_steps (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    grid_kw DOUBLE NOT NULL,
    position_kw DOUBLE,  -- what the day's first plan committed
    cost DOUBLE NOT NULL,  -- bills and fuel
    peak_cost DOUBLE NOT NULL,  -- what the step adds to the charges on the month's peaks
    other_cost DOUBLE NOT NULL,  -- wear and intraday trade
    co2_kg DOUBLE NOT NULL,
    missing_kwh DOUBLE NOT NULL,
    baseline_cost DOUBLE NOT NULL,
    baseline_peak_cost DOUBLE NOT NULL,
    baseline_other_cost DOUBLE NOT NULL,
    baseline_co2_kg DOUBLE NOT NULL,
    baseline_missing_kwh DOUBLE NOT NULL,
    buy_per_kwh DOUBLE NOT NULL,  -- these two are means of the sites
    co2_kg_per_kwh DOUBLE NOT NULL,
    missing_per_kwh DOUBLE NOT NULL,
    start_lead_kwh DOUBLE NOT NULL,  -- how much more the batteries hold than the baseline's when the step starts
    end_lead_kwh DOUBLE NOT NULL  -- and when it ends
);

-- The powers other than zero that the latest plan of a day has after midnight.
CREATE TABLE result_lookahead (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    kind VARCHAR NOT NULL,  -- vehicle, battery, generator or curtailment
    name VARCHAR NOT NULL,  -- for curtailment, the site
    start TIMESTAMPTZ NOT NULL,
    power_kw DOUBLE NOT NULL
);

ALTER TABLE result_backtests ADD COLUMN delivered_kwh DOUBLE;
ALTER TABLE result_backtests ADD COLUMN peak_kw DOUBLE;
ALTER TABLE result_backtests ADD COLUMN demand_charge DOUBLE;
ALTER TABLE result_backtests ADD COLUMN shortfall_cost DOUBLE;
