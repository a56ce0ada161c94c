-- What could be read of a rejected row, to tell which days it concerns. A time that could not be read is empty.
CREATE TABLE input_rejected_spans (
    file VARCHAR NOT NULL,
    line BIGINT NOT NULL,
    vehicle_id VARCHAR,
    start TIMESTAMPTZ,
    "end" TIMESTAMPTZ
);
