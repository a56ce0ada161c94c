-- The number that a run gave each session with no name among those of the same arrival and site, and how to know it again.
CREATE TABLE result_twins (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    made_name VARCHAR NOT NULL,
    twin INTEGER NOT NULL,
    departure TIMESTAMPTZ NOT NULL,
    energy_kwh DOUBLE,
    soc_arrival DOUBLE,
    soc_target DOUBLE
);
