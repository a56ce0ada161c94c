-- The one-way trips that a run knew, up to its day's end. They say where a vehicle stands once they have left the inputs.
CREATE TABLE result_moves (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    to_site_id VARCHAR NOT NULL  -- '' for the street
);
