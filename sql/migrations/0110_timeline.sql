-- Points on each battery's timeline from which later runs replay it. Trips that began before `time` are taken off.
CREATE TABLE result_states (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    kind VARCHAR NOT NULL,  -- vehicle or battery
    name VARCHAR NOT NULL,
    time TIMESTAMPTZ NOT NULL,
    needs_plans_from DATE NOT NULL,  -- a replay from here reads the plans of this day and later ones
    soc DOUBLE NOT NULL,
    baseline_soc DOUBLE NOT NULL,  -- had it always charged on arrival
    usual_soc DOUBLE,  -- what it returns to, day after day, where it has no soc_end
    measured_at TIMESTAMPTZ  -- of the last reading that went into it
);

-- The trips that a run counted, from its first state to the end of its day, and what its plan left them short of.
CREATE TABLE result_trips (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    trip_kwh DOUBLE NOT NULL,
    has_begun BOOLEAN NOT NULL,
    missing_kwh DOUBLE NOT NULL,
    baseline_missing_kwh DOUBLE NOT NULL
);

ALTER TABLE result_schedule ADD COLUMN baseline_kw DOUBLE;
ALTER TABLE result_device_power ADD COLUMN baseline_kw DOUBLE;

-- Earlier versions kept each day's end.
INSERT INTO result_states
SELECT run_id, day, 'vehicle', vehicle_id, (day + 1)::TIMESTAMPTZ, day + 1, soc, soc, usual_soc, NULL FROM result_end_states
UNION ALL
SELECT run_id, day, kind, device_id, "end", day + 1, soc, soc, NULL, NULL FROM result_device_power
WHERE kind = 'battery' AND "end" = (day + 1)::TIMESTAMPTZ;

INSERT INTO result_trips
SELECT run_id, day, vehicle_id, departure, departure, 0, false, missing_kwh, missing_kwh FROM result_stays
WHERE purpose = 'trip' AND cause IS NOT NULL AND leaves_in_day;
