-- The plan or replan that last set each recent day's roster.
CREATE OR REPLACE TEMP TABLE day_bus_plans AS
SELECT * FROM latest_rosters WHERE day BETWEEN $day::DATE - $days_remembered AND $day;

-- A day that is planned again before it begins starts afresh from the fleet of the days before it.
CREATE OR REPLACE TEMP TABLE day_bus_earlier_fleet AS
SELECT * FROM result_bus_fleet WHERE run_id = (
    SELECT arg_max(run_id, day) FROM latest_rosters WHERE day < $day OR day = $day AND $known_until::TIMESTAMPTZ NOT NULL
);
