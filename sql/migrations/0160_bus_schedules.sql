-- The answers of the latest searches for blocks, so that a service day is searched once. The lists are by trip.
CREATE TABLE bus_searches (
    key VARCHAR NOT NULL,
    block INTEGER[] NOT NULL,
    pool INTEGER[] NOT NULL,
    granted_kwh DOUBLE[] NOT NULL,
    runs_out BOOLEAN[] NOT NULL,
    part INTEGER[] NOT NULL,
    fewest_buses INTEGER NOT NULL,
    last_use BIGINT NOT NULL
);

ALTER TABLE result_bus_legs ADD COLUMN site_id VARCHAR;
ALTER TABLE result_bus_blocks ADD COLUMN depot VARCHAR;

CREATE TABLE result_bus_days (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    search_key VARCHAR NOT NULL,
    buses INTEGER NOT NULL,
    fewest_buses INTEGER NOT NULL,
    buses_if_split INTEGER
);

CREATE TABLE result_bus_splits (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    block_id VARCHAR NOT NULL,
    part INTEGER NOT NULL,
    first_trip_id VARCHAR NOT NULL,
    trips INTEGER NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    distance_km DOUBLE NOT NULL,
    empty_km DOUBLE NOT NULL,
    energy_kwh DOUBLE NOT NULL,
    missing_kwh DOUBLE NOT NULL,
    depot VARCHAR NOT NULL,
    model VARCHAR NOT NULL
);

CREATE TABLE result_bus_fleet (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    depot VARCHAR,
    model VARCHAR
);

-- A plan's stints from the service day before its own to the end of its look-ahead.
CREATE TABLE result_bus_roster (
    run_id VARCHAR NOT NULL,
    day DATE NOT NULL,
    service_day DATE NOT NULL,
    vehicle_id VARCHAR NOT NULL,
    block_id VARCHAR NOT NULL,
    outing INTEGER NOT NULL,
    stint_id VARCHAR NOT NULL,
    routes VARCHAR,
    depot VARCHAR,
    model VARCHAR NOT NULL,
    start TIMESTAMPTZ NOT NULL,
    "end" TIMESTAMPTZ NOT NULL,
    distance_km DOUBLE NOT NULL,
    trip_kwh DOUBLE NOT NULL,
    to_site_id VARCHAR,
    charging_hours DOUBLE NOT NULL,
    granted_kwh DOUBLE NOT NULL
);

-- Earlier plans gave each block one bus, so their rosters and fleets follow from their blocks.
INSERT INTO result_bus_roster BY NAME
SELECT run_id, day, day AS service_day, vehicle_id, block_id, outing, routes, model,
       day || ' ' || block_id || if(outing > 1, ' part ' || outing, '') AS stint_id, min(l.start) AS start,
       max(l."end") AS "end", sum(l.distance_km) AS distance_km, sum(l.energy_kwh) AS trip_kwh, 0 AS charging_hours,
       0 AS granted_kwh
FROM (
    SELECT *, 1 + count_if(activity = 'depot') OVER (PARTITION BY run_id, block_id ORDER BY leg) AS outing
    FROM result_bus_legs
) l JOIN result_bus_blocks USING (run_id, day, block_id)
WHERE vehicle_id NOT NULL AND activity <> 'depot'
GROUP BY run_id, day, vehicle_id, block_id, outing, routes, model;

INSERT INTO result_bus_fleet BY NAME
SELECT DISTINCT run_id, day, vehicle_id FROM result_stays
WHERE regexp_full_match(vehicle_id, 'bus-\d{3,5}') AND run_id IN (SELECT run_id FROM result_bus_roster);
