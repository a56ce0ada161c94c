-- The charging profiles in force, whatever run made them. The columns are those of publish/profiles/profile.py.
CREATE TABLE profile_ledger (
    role VARCHAR NOT NULL,
    site_id VARCHAR NOT NULL,
    charger_id VARCHAR NOT NULL,
    station VARCHAR NOT NULL,
    connector INTEGER NOT NULL,
    phases INTEGER NOT NULL,
    watts_per_a DOUBLE NOT NULL,
    day DATE NOT NULL,
    starts_s BIGINT[] NOT NULL,
    watts DOUBLE[] NOT NULL,
    to_s BIGINT NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    stay_id VARCHAR NOT NULL,
    stay INTEGER,
    departure_s BIGINT NOT NULL,
    profile_id INTEGER NOT NULL,
    stack_level INTEGER NOT NULL,
    send_after_s BIGINT NOT NULL
);
