-- Each reading of a plugged-in vehicle's charge, beside what the plan in force expected at that moment.
-- Days become instants by way of TIMESTAMP, since DuckDB 1.0 would take midnight in UTC.
CREATE OR REPLACE MACRO measured_charge_between(from_day, to_day) AS TABLE
WITH plans AS (
    SELECT run_id, p.day, epoch(p.day::TIMESTAMP::TIMESTAMPTZ) AS midnight_s, (settings ->> 'step_minutes')::INTEGER * 60 AS step_s,
           coalesce(p.start, p.day::TIMESTAMP::TIMESTAMPTZ) AS from_at, coalesce(p."end", (p.day + 1)::TIMESTAMP::TIMESTAMPTZ) AS until_at
    FROM plans_in_force p JOIN run_log USING (run_id) WHERE p.day BETWEEN from_day AND to_day
), readings AS (
    -- A reading on the edge of two steps belongs to the one that ends there, whose plan did not know it yet.
    SELECT CASE WHEN time <= until_at THEN run_id END AS run_id, day, vehicle_id, time, soc, step_s,
           to_timestamp(midnight_s + (ceil((epoch(time) - midnight_s) / step_s) - 1) * step_s) AS start
    FROM (FROM telemetry WHERE time > from_day::TIMESTAMP::TIMESTAMPTZ AND time <= (to_day + 1)::TIMESTAMP::TIMESTAMPTZ) t
    ASOF JOIN plans p ON t.time > p.from_at
), steps AS (
    SELECT r.*, s.soc AS end_soc, power_kw * step_s / 3600 / nullif(battery_kwh, 0) AS gained_soc,
           epoch(coalesce(plugged_from, s.start)) AS from_s, coalesce(epoch(plugged_until), epoch(s.start) + step_s) AS until_s
    FROM readings r JOIN result_schedule s USING (run_id, vehicle_id, start)
    JOIN result_stays t ON t.run_id = s.run_id AND t.stay = s.stay
    WHERE s.day BETWEEN from_day AND to_day AND t.day BETWEEN from_day AND to_day
)
SELECT day, vehicle_id, time, soc, round(end_soc - gained_soc * (until_s - epoch(time)) / (until_s - from_s), 6) AS planned_soc
FROM steps WHERE epoch(time) > from_s AND epoch(time) <= until_s;

CREATE OR REPLACE VIEW measured_charge AS FROM measured_charge_between(DATE '1900-01-01', DATE '2200-01-01');

COMMENT ON VIEW measured_charge IS 'Each telemetry reading of a plugged-in vehicle, beside the charge that the plan in force expected.';
COMMENT ON COLUMN measured_charge.time IS 'When it was measured.';
COMMENT ON COLUMN measured_charge.soc IS 'The measured state of charge, as a fraction of 1.';
COMMENT ON COLUMN measured_charge.planned_soc IS 'The planned one at that moment.';

-- The columns of daily that take long to work out. The fleet's page asks only for the days that have changed.
CREATE OR REPLACE MACRO day_details_between(from_day, to_day) AS TABLE
WITH plans AS (
    SELECT p.day, max(started_at) AS planned_at, max((settings ->> 'step_minutes')::DOUBLE / 60) AS hours
    FROM plans_in_force p JOIN run_log USING (run_id) WHERE p.day BETWEEN from_day AND to_day GROUP BY p.day
), readiness AS (
    SELECT day, count(*) AS departures, count(*) FILTER (cause IS NULL) AS ready_departures FROM current_stays
    WHERE day BETWEEN from_day AND to_day AND leaves_in_day AND purpose <> 'end of horizon' GROUP BY day
), fleet_steps AS (
    SELECT p.day, p.start, sum(p.baseline_grid_kw) AS baseline_kw, sum(m.grid_kw) AS metered_kw,
           sum(m.planned_grid_kw) AS planned_kw, sum(m.cost - p.cost) AS more_cost,
           sum(coalesce(m.grid_kw, p.grid_kw)) AS fleet_kw
    FROM current_site_power p
    LEFT JOIN metered_steps_between((from_day - 3)::TIMESTAMP::TIMESTAMPTZ, (to_day + 4)::TIMESTAMP::TIMESTAMPTZ) m USING (site_id, start)
    WHERE p.day BETWEEN from_day AND to_day GROUP BY p.day, p.start
), power AS (
    SELECT day, greatest(max(baseline_kw), 0) AS baseline_peak_kw, sum(more_cost) AS more_cost,
           sum(metered_kw * hours) AS metered_kwh, sum(planned_kw * hours) AS planned_kwh,
           CASE WHEN count(metered_kw) > 0 THEN greatest(max(fleet_kw), 0) END AS metered_peak_kw
    FROM fleet_steps JOIN plans USING (day) GROUP BY day
), charge AS (
    SELECT day, avg(soc) AS measured_soc, avg(planned_soc) AS planned_soc
    FROM measured_charge_between(from_day, to_day) GROUP BY day
), market AS (
    SELECT day, sum(revenue) AS market_revenue, sum(net) AS market_net FROM settlement_between(from_day, to_day) GROUP BY day
)
SELECT day, more_cost, round(baseline_peak_kw, 6) AS baseline_peak_kw, coalesce(departures, 0) AS departures,
       coalesce(ready_departures, 0) AS ready_departures, round(metered_kwh, 6) AS metered_kwh,
       round(planned_kwh, 6) AS planned_kwh, round(metered_peak_kw, 6) AS metered_peak_kw,
       round(measured_soc, 6) AS measured_soc, round(planned_soc, 6) AS planned_soc,
       round(market_revenue, 6) AS market_revenue, round(market_net, 6) AS market_net, planned_at
FROM plans LEFT JOIN readiness USING (day) LEFT JOIN power USING (day) LEFT JOIN charge USING (day) LEFT JOIN market USING (day);

CREATE OR REPLACE VIEW daily AS
SELECT d.*, round(d.cost + more_cost, 6) AS metered_cost, x.* EXCLUDE (day, more_cost)
FROM planned_days d LEFT JOIN day_details_between(DATE '1900-01-01', DATE '2200-01-01') x USING (day) ORDER BY d.day;

COMMENT ON VIEW daily IS 'Each planned day under the plans in force. A day that version 0.2.0 or earlier planned has its stored cost, and no saving.';
COMMENT ON COLUMN daily.day IS 'The local day.';
COMMENT ON COLUMN daily.cost IS 'The sites'' energy bills and the generators'' fuel, with what the latest plan still expects to come. Unit: currency.';
COMMENT ON COLUMN daily.baseline_cost IS 'The same had the fleet always charged on arrival. Unit: currency.';
COMMENT ON COLUMN daily.saving IS 'What it pays less than on arrival, demand charges, wear and trade included, plus stored_value, less missing_value. Unit: currency.';
COMMENT ON COLUMN daily.demand_charge IS 'What the day adds to the charges on the month''s peaks. Unit: currency.';
COMMENT ON COLUMN daily.baseline_demand_charge IS 'The same when charging on arrival. Unit: currency.';
COMMENT ON COLUMN daily.stored_value IS 'What the batteries gain over the day on those that charge on arrival, at the mean buy price. Unit: currency.';
COMMENT ON COLUMN daily.missing_value IS 'The price of the energy that drivers lack beyond what they would on arrival. Unit: currency.';
COMMENT ON COLUMN daily.co2_saving IS 'What it emits less than on arrival, with stored and missing energy counted. Unit: kg.';
COMMENT ON COLUMN daily.peak_kw IS 'The highest sum of the sites'' grid power. Unit: kW.';
COMMENT ON COLUMN daily.vehicles_at_risk IS 'Vehicles that leave for a trip, or end a session, short of energy.';
COMMENT ON COLUMN daily.metered_cost IS 'The cost with metered power in place of planned where there are readings; empty on a day with none. Unit: currency.';
COMMENT ON COLUMN daily.baseline_peak_kw IS 'The peak when charging on arrival. Unit: kW.';
COMMENT ON COLUMN daily.departures IS 'Trips that begin, and sessions that end.';
COMMENT ON COLUMN daily.ready_departures IS 'Those that lack no energy.';
COMMENT ON COLUMN daily.metered_kwh IS 'Energy drawn less energy fed in, over the steps and sites that have readings. Unit: kWh.';
COMMENT ON COLUMN daily.planned_kwh IS 'The same under the plans in force, over those steps and sites. Unit: kWh.';
COMMENT ON COLUMN daily.metered_peak_kw IS 'The peak with metered power in place of planned where there are readings. Unit: kW.';
COMMENT ON COLUMN daily.measured_soc IS 'The mean of the day''s rows of measured_charge, as a fraction of 1.';
COMMENT ON COLUMN daily.planned_soc IS 'The mean that was planned for those readings.';
COMMENT ON COLUMN daily.market_revenue IS 'What awards and calls earn; empty on a day with no row in settlement. Unit: currency.';
COMMENT ON COLUMN daily.market_net IS 'The same less what they cost. Unit: currency.';
COMMENT ON COLUMN daily.planned_at IS 'When its latest plan was made, and the inputs were read for it.';
