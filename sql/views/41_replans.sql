CREATE OR REPLACE VIEW plans_in_force AS
WITH candidates AS (
    SELECT run_id, NULL::TIMESTAMPTZ AS start FROM latest_plans
    UNION ALL SELECT run_id, start FROM result_replans WHERE plan_run_id IN (SELECT run_id FROM latest_plans)
)
SELECT day, flow, start,
       min(start) OVER (PARTITION BY day ORDER BY started_at ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING) AS "end",
       run_id
FROM candidates JOIN run_log USING (run_id) QUALIFY coalesce(start < "end", true) ORDER BY day, started_at;

COMMENT ON VIEW plans_in_force IS 'Which run governs each part of a day: its day-ahead plan, then each replan.';
COMMENT ON COLUMN plans_in_force.flow IS 'day-ahead or replan.';
COMMENT ON COLUMN plans_in_force.start IS 'When it takes over; empty for the day-ahead plan.';
COMMENT ON COLUMN plans_in_force."end" IS 'When the next takes over; empty for the last.';

CREATE OR REPLACE VIEW current_schedule AS
SELECT s.day, vehicle_id, site_id, s.start, power_kw, soc, flow, run_id, offered_kw
FROM result_schedule s JOIN plans_in_force p USING (run_id) WHERE coalesce(s.start < p."end", true);

COMMENT ON VIEW current_schedule IS 'Like schedule, but each step comes from the plan in force then.';
COMMENT ON COLUMN current_schedule.flow IS 'day-ahead or replan.';
COMMENT ON COLUMN current_schedule.run_id IS 'The run that planned the step.';

CREATE OR REPLACE VIEW current_site_power AS
SELECT day, site_id, start, grid_kw + still_kw AS grid_kw, cost + still_cost AS cost, flow, run_id,
       baseline_grid_kw + still_kw AS baseline_grid_kw, vehicles_kw, load_kw, pv_kw, curtailed_kw,
       import_limit_kw, export_limit_kw, buy_per_kwh, sell_per_kwh, still_kw AS expected_kw
FROM (
    -- Whoever an earlier plan expected has come by now, or has not.
    SELECT s.*, flow, CASE WHEN p."end" IS NULL THEN coalesce(expected_kw, 0) ELSE 0 END AS still_kw,
           CASE WHEN p."end" IS NULL THEN coalesce(expected_cost, 0) ELSE 0 END AS still_cost
    FROM result_site_power s JOIN plans_in_force p USING (run_id) WHERE coalesce(s.start < p."end", true)
);

COMMENT ON VIEW current_site_power IS 'Like site_power, but each step comes from the plan in force then.';
COMMENT ON COLUMN current_site_power.flow IS 'day-ahead or replan.';
COMMENT ON COLUMN current_site_power.run_id IS 'The run that planned the step.';
COMMENT ON COLUMN current_site_power.baseline_grid_kw IS 'Power over the meter when charging on arrival. Unit: kW.';
COMMENT ON COLUMN current_site_power.vehicles_kw IS 'The sum of the vehicles'' power. Unit: kW.';
COMMENT ON COLUMN current_site_power.load_kw IS 'The site''s own consumption. Unit: kW.';
COMMENT ON COLUMN current_site_power.pv_kw IS 'Solar production before curtailing. Unit: kW.';
COMMENT ON COLUMN current_site_power.curtailed_kw IS 'Solar production that is given up. Unit: kW.';
COMMENT ON COLUMN current_site_power.import_limit_kw IS 'The most that the site may draw; empty if unlimited. Unit: kW.';
COMMENT ON COLUMN current_site_power.export_limit_kw IS 'The most that it may feed in; empty if unlimited. Unit: kW.';
COMMENT ON COLUMN current_site_power.buy_per_kwh IS 'Price of energy drawn, fees included. Unit: currency/kWh.';
COMMENT ON COLUMN current_site_power.sell_per_kwh IS 'Price of energy fed in. Unit: currency/kWh.';

CREATE OR REPLACE VIEW current_shortfalls AS
SELECT s.day, vehicle_id, departure, missing_kwh, cause, purpose, run_id, guessed
FROM result_stays s JOIN plans_in_force p USING (run_id)
WHERE leaves_in_day AND cause IS NOT NULL AND (
    p."end" IS NULL OR departure < p."end" OR departure = p."end" AND purpose = 'session'
);

COMMENT ON VIEW current_shortfalls IS 'Like shortfalls, but by the plan in force at each departure.';
COMMENT ON COLUMN current_shortfalls.departure IS 'When it leaves.';
COMMENT ON COLUMN current_shortfalls.missing_kwh IS 'Energy that it lacks.';
COMMENT ON COLUMN current_shortfalls.cause IS 'The main cause.';
COMMENT ON COLUMN current_shortfalls.purpose IS 'What the energy is for: trip, session or end of horizon.';
COMMENT ON COLUMN current_shortfalls.guessed IS 'For an open session, what is a guess: departure, need, or both.';
COMMENT ON COLUMN current_shortfalls.run_id IS 'The run in force.';

CREATE OR REPLACE VIEW imbalance AS
WITH planned AS (SELECT day, start, run_id, sum(grid_kw) AS planned_kw FROM current_site_power GROUP BY ALL),
     committed AS (
         -- A plan that a replan has renewed keeps the position of the one that it replaces.
         SELECT day, start, coalesce(max(position_kw), sum(s.grid_kw)) AS position_kw
         FROM site_power s LEFT JOIN result_fleet_steps USING (run_id, day, start) GROUP BY ALL
     ),
     -- A call counts even if no replan saw it. Plans of earlier versions know only those that they saw.
     called AS (SELECT day, start, sum(CASE WHEN direction = 'down' THEN called_kw ELSE -called_kw END) AS kw FROM market_steps GROUP BY ALL)
SELECT day, start, position_kw, coalesce(c.kw, r.requested_kw, 0) AS requested_kw, planned_kw,
       round(planned_kw - position_kw - coalesce(c.kw, r.requested_kw, 0), 6) AS imbalance_kw
FROM planned JOIN committed USING (day, start) LEFT JOIN result_requests r USING (run_id, day, start)
LEFT JOIN called c USING (day, start) ORDER BY start;

COMMENT ON VIEW imbalance IS 'The fleet''s power under the plans in force, against its day-ahead position.';
COMMENT ON COLUMN imbalance.position_kw IS 'The sum of the sites'' grid power in the day-ahead plan.';
COMMENT ON COLUMN imbalance.requested_kw IS 'What activations add to it: positive for down, negative for up.';
COMMENT ON COLUMN imbalance.planned_kw IS 'The same sum in the plan in force.';
COMMENT ON COLUMN imbalance.imbalance_kw IS 'planned_kw less position_kw and requested_kw.';
