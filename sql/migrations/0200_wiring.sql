-- Parts of steps, what the chargers are told, and the load on each circuit.
ALTER TABLE result_schedule ADD COLUMN offered_kw DOUBLE;
ALTER TABLE result_schedule ADD COLUMN plugged_from TIMESTAMPTZ;
ALTER TABLE result_schedule ADD COLUMN plugged_until TIMESTAMPTZ;
ALTER TABLE result_stays ADD COLUMN charger_id VARCHAR;
ALTER TABLE result_stays ADD COLUMN phases INTEGER;

CREATE TABLE result_circuit_load (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    site_id VARCHAR NOT NULL,
    circuit_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    power_kw DOUBLE NOT NULL,
    l1_a DOUBLE NOT NULL,
    l2_a DOUBLE NOT NULL,
    l3_a DOUBLE NOT NULL,
    limit_kw DOUBLE,
    limit_a DOUBLE
);
