CREATE OR REPLACE VIEW current_stays AS
SELECT s.* EXCLUDE (run_id, charger_id, phases, guessed, charger_from, charger_until),
       flow, run_id, charger_id, phases, guessed, charger_from, charger_until
FROM result_stays s JOIN plans_in_force p USING (run_id)
WHERE p."end" IS NULL OR departure < p."end" OR departure = p."end" AND purpose = 'session';

COMMENT ON VIEW current_stays IS 'Like stays, but each by the plan in force when it ends.';
COMMENT ON COLUMN current_stays.day IS 'The local day.';
COMMENT ON COLUMN current_stays.stay IS 'The stay''s number within its run.';
COMMENT ON COLUMN current_stays.vehicle_id IS 'The vehicle.';
COMMENT ON COLUMN current_stays.site_id IS 'Where it is plugged in, or street where it is parked with no charger.';
COMMENT ON COLUMN current_stays.stay_id IS 'The booking or session that the stay ends with.';
COMMENT ON COLUMN current_stays.purpose IS 'Why it needs energy: trip, session or end of horizon.';
COMMENT ON COLUMN current_stays.arrival IS 'When it is plugged in; between trips, no earlier than its plan starts.';
COMMENT ON COLUMN current_stays.departure IS 'When it leaves.';
COMMENT ON COLUMN current_stays.leaves_in_day IS 'False where it leaves in the look-ahead.';
COMMENT ON COLUMN current_stays.battery_kwh IS 'The battery''s capacity. Unit: kWh.';
COMMENT ON COLUMN current_stays.arrival_kwh IS 'Stored energy on arrival, or when its plan starts. Unit: kWh.';
COMMENT ON COLUMN current_stays.departure_kwh IS 'Stored energy when it leaves. Unit: kWh.';
COMMENT ON COLUMN current_stays.required_kwh IS 'Stored energy that it should leave with. Unit: kWh.';
COMMENT ON COLUMN current_stays.trip_kwh IS 'Energy that the following trip uses. Unit: kWh.';
COMMENT ON COLUMN current_stays.missing_kwh IS 'What it lacks of required_kwh. Unit: kWh.';
COMMENT ON COLUMN current_stays.cause IS 'Why it lacks energy; empty where that is under 0.01 kWh.';
COMMENT ON COLUMN current_stays.flow IS 'day-ahead or replan.';
COMMENT ON COLUMN current_stays.run_id IS 'The run in force.';

CREATE OR REPLACE VIEW current_due_times AS
WITH parts AS (
    -- Each plan counts the late hours from its own start, and they hold until the next plan takes over.
    SELECT d.*, started_at, ready <= p."end" AS is_ready_by_then, least(late_hours, CASE WHEN p."end" NOT NULL THEN
               greatest(epoch(p."end") - epoch(greatest(due, p.start, d.day::TIMESTAMP::TIMESTAMPTZ)), 0) / 3600
           END) AS hours
    FROM result_due_times d JOIN plans_in_force p USING (run_id) JOIN run_log USING (run_id)
)
SELECT day, arg_max(site_id, started_at) AS site_id, vehicle_id, session_id, arg_max(due, started_at) AS due,
       coalesce(min(ready) FILTER (is_ready_by_then), last(ready ORDER BY started_at)) AS ready,
       sum(hours) AS late_hours, coalesce(sum(cost * hours / nullif(late_hours, 0)), 0) AS cost
FROM parts GROUP BY day, vehicle_id, session_id;

COMMENT ON VIEW current_due_times IS 'Like due_times, but over the plans in force.';
COMMENT ON COLUMN current_due_times.day IS 'The local day.';
COMMENT ON COLUMN current_due_times.site_id IS 'The site.';
COMMENT ON COLUMN current_due_times.vehicle_id IS 'The vehicle.';
COMMENT ON COLUMN current_due_times.session_id IS 'The session.';
COMMENT ON COLUMN current_due_times.due IS 'When it should be charged.';
COMMENT ON COLUMN current_due_times.ready IS 'From when it holds its target; empty if it does not by the end of its last step.';
COMMENT ON COLUMN current_due_times.late_hours IS 'How long it is late, from the day''s start at the earliest. Unit: h.';
COMMENT ON COLUMN current_due_times.cost IS 'late_hours times lateness_per_hour. Unit: currency.';

CREATE OR REPLACE VIEW current_kpis AS
WITH replanned AS (
    SELECT p.*, (settings ->> 'step_minutes')::DOUBLE / 60 AS hours FROM plans_in_force p JOIN run_log USING (run_id)
    WHERE p.day IN (SELECT day FROM plans_in_force WHERE flow = 'replan')
), sums AS (
    SELECT s.day, unnest(['energy_in', 'energy_out']) AS name,
           unnest([sum(greatest(power_kw, 0) * hours), sum(greatest(-power_kw, 0) * hours)]) AS value,
           unnest([sum(greatest(baseline_kw, 0) * hours), sum(greatest(-baseline_kw, 0) * hours)]) AS baseline_value
    FROM result_schedule s JOIN replanned p USING (run_id) WHERE coalesce(s.start < p."end", true) GROUP BY s.day
    UNION ALL
    SELECT day, unnest(['grid_import', 'grid_export', 'peak']),
           unnest([sum(import_kwh), sum(export_kwh), greatest(max(grid_kw), 0)]),
           unnest([sum(baseline_import_kwh), sum(baseline_export_kwh), greatest(max(baseline_kw), 0)])
    FROM (
        SELECT s.day, sum(grid_kw) AS grid_kw, sum(baseline_grid_kw) AS baseline_kw,
               sum(greatest(grid_kw, 0) * hours) AS import_kwh, sum(greatest(-grid_kw, 0) * hours) AS export_kwh,
               sum(greatest(baseline_grid_kw, 0) * hours) AS baseline_import_kwh,
               sum(greatest(-baseline_grid_kw, 0) * hours) AS baseline_export_kwh
        FROM result_site_power s JOIN replanned p USING (run_id) WHERE coalesce(s.start < p."end", true) GROUP BY s.day, s.start
    ) GROUP BY day
    UNION ALL
    SELECT s.day, unnest(['co2', 'shortfall']), unnest([sum(co2_kg), sum(missing_kwh)]),
           unnest([sum(baseline_co2_kg), sum(baseline_missing_kwh)])
    FROM result_fleet_steps s JOIN replanned p USING (run_id) WHERE coalesce(s.start < p."end", true) GROUP BY s.day
    UNION ALL
    SELECT s.day, CASE kind WHEN 'battery' THEN 'storage_out' ELSE 'generated' END, sum(greatest(-power_kw, 0) * hours),
           sum(CASE WHEN baseline_kw NOT NULL THEN greatest(-baseline_kw, 0) * hours END)
    FROM result_device_power s JOIN replanned p USING (run_id)
    WHERE coalesce(s.start < p."end", true) AND kind IN ('battery', 'generator') GROUP BY s.day, kind
    UNION ALL
    SELECT day, unnest(['cost', 'saving', 'co2_saving', 'demand_charge', 'vehicles_at_risk']),
           unnest([cost, saving, co2_saving, demand_charge, vehicles_at_risk]),
           unnest([baseline_cost, 0, 0, baseline_demand_charge, NULL])
    FROM planned_days
    UNION ALL
    SELECT k.day, name, value, baseline_value FROM result_kpis k JOIN replanned p USING (run_id)
    WHERE p."end" IS NULL AND name = 'storage_at_day_end'
), listed AS (
    SELECT k.*, k.rowid AS place, flow = 'replan' AS is_replanned
    FROM result_kpis k JOIN plans_in_force p USING (run_id) WHERE p."end" IS NULL
)
SELECT day, name, CASE WHEN is_replanned THEN round(s.value, 6) ELSE k.value END AS value,
       CASE WHEN is_replanned THEN round(s.baseline_value, 6) ELSE k.baseline_value END AS baseline_value, unit
FROM listed k LEFT JOIN sums s USING (day, name) WHERE NOT is_replanned OR s.value NOT NULL ORDER BY day, place;

COMMENT ON VIEW current_kpis IS 'Like kpis, for whole days under the plans in force. A day with replans lacks the figures that belong to one plan, such as objective.';
COMMENT ON COLUMN current_kpis.day IS 'The local day.';
COMMENT ON COLUMN current_kpis.name IS 'Which figure, such as cost or peak.';
COMMENT ON COLUMN current_kpis.value IS 'The figure under the plans in force.';
COMMENT ON COLUMN current_kpis.baseline_value IS 'The figure when charging on arrival.';
COMMENT ON COLUMN current_kpis.unit IS 'The unit of both.';
