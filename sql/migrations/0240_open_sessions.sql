-- What a run guessed about sessions that lack a departure or a need.
CREATE TABLE result_open_sessions (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    session_id VARCHAR NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    site_id VARCHAR NOT NULL,
    arrival TIMESTAMPTZ NOT NULL,
    guessed VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    likely_departure TIMESTAMPTZ NOT NULL,
    planned_until TIMESTAMPTZ NOT NULL,
    likely_kwh DOUBLE NOT NULL,
    most_kwh DOUBLE NOT NULL,
    delivered_kwh DOUBLE NOT NULL,
    is_metered BOOLEAN NOT NULL,
    has_stopped BOOLEAN NOT NULL
);
ALTER TABLE result_stays ADD COLUMN guessed VARCHAR;

-- Open sessions with no name are known again by their charger.
ALTER TABLE result_twins ALTER COLUMN departure DROP NOT NULL;
ALTER TABLE result_twins ADD COLUMN open_at VARCHAR;
