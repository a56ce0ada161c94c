CREATE TABLE result_siting_checks (
    run_id VARCHAR NOT NULL,
    day DATE,
    attempt INTEGER NOT NULL,
    design VARCHAR NOT NULL,
    sites INTEGER NOT NULL,
    sockets INTEGER NOT NULL,
    buses INTEGER NOT NULL,
    blocks_split INTEGER NOT NULL,
    blocks_short INTEGER NOT NULL,
    empty_km DOUBLE NOT NULL,
    cost_per_year DOUBLE NOT NULL,
    is_chosen BOOLEAN NOT NULL
);

CREATE TABLE result_electrification (
    run_id VARCHAR NOT NULL,
    day DATE,
    service_day DATE NOT NULL,
    model VARCHAR NOT NULL,
    temperature_c DOUBLE NOT NULL,
    depot VARCHAR NOT NULL,
    buses INTEGER NOT NULL,
    sockets INTEGER NOT NULL,
    depot_kw DOUBLE NOT NULL,
    energy_kwh DOUBLE NOT NULL,
    energy_cost DOUBLE,
    blocks INTEGER NOT NULL,
    blocks_split INTEGER NOT NULL,
    blocks_short INTEGER NOT NULL,
    empty_km DOUBLE NOT NULL,
    fewest_buses INTEGER NOT NULL
);

CREATE TABLE result_electrification_power (
    run_id VARCHAR NOT NULL,
    day DATE,
    model VARCHAR NOT NULL,
    temperature_c DOUBLE NOT NULL,
    depot VARCHAR NOT NULL,
    hour DOUBLE NOT NULL,
    power_kw DOUBLE NOT NULL
);

CREATE TABLE result_electrification_risks (
    run_id VARCHAR NOT NULL,
    day DATE,
    model VARCHAR NOT NULL,
    temperature_c DOUBLE NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    block_id VARCHAR NOT NULL,
    routes VARCHAR NOT NULL,
    missing_kwh DOUBLE NOT NULL
);
