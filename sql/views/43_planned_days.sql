CREATE OR REPLACE VIEW planned_days AS
WITH days AS (
    -- Whoever an earlier plan expected has come by now, or has not.
    SELECT s.day, coalesce(sum(expected_cost) FILTER (p."end" IS NULL), 0) AS still_expected,
           sum(cost) + still_expected AS cost, sum(baseline_cost) + still_expected AS baseline_cost,
           greatest(max(grid_kw), 0) AS peak_kw,
           sum(peak_cost) AS demand_charge, sum(baseline_peak_cost) AS baseline_demand_charge,
           sum(baseline_cost + baseline_peak_cost + baseline_other_cost - cost - peak_cost - other_cost) AS spent_less,
           sum(baseline_co2_kg - co2_kg) AS emitted_less, sum(missing_kwh - baseline_missing_kwh) AS more_missing_kwh,
           max(missing_per_kwh) AS missing_per_kwh, avg(buy_per_kwh) AS price, avg(co2_kg_per_kwh) AS intensity,
           arg_min(start_lead_kwh, s.start) AS start_kwh, sum(end_lead_kwh - start_lead_kwh) AS gained_kwh
    FROM result_fleet_steps s JOIN plans_in_force p USING (run_id) WHERE coalesce(s.start < p."end", true) GROUP BY s.day
    -- A day that an earlier version began has no steps for its first hours.
    HAVING s.day IN (SELECT day FROM result_fleet_steps WHERE run_id IN (SELECT run_id FROM latest_plans))
), valued AS (
    -- What a day starts with has the price at which the day before ended, so that it cancels in a sum over days.
    -- Only charging gains anything. A jump between two plans, as after a reading, is news and no saving.
    SELECT d.*, d.gained_kwh * d.price + d.start_kwh * coalesce(d.price - y.price, 0) AS stored_value,
           d.gained_kwh * d.intensity + d.start_kwh * coalesce(d.intensity - y.intensity, 0) AS stored_kg,
           d.more_missing_kwh * CASE WHEN d.more_missing_kwh > 0 THEN d.missing_per_kwh ELSE d.price END AS missing_value
    FROM days d LEFT JOIN days y ON y.day = d.day - 1
), stored AS (
    SELECT day, max(value) FILTER (name = 'cost') AS cost, max(baseline_value) FILTER (name = 'cost') AS baseline_cost,
           max(value) FILTER (name = 'peak') AS peak_kw
    FROM result_kpis WHERE run_id IN (SELECT run_id FROM latest_plans) GROUP BY day
), risks AS (
    SELECT day, count(DISTINCT vehicle_id) AS vehicles FROM current_shortfalls WHERE purpose <> 'end of horizon' GROUP BY day
)
SELECT day, round(coalesce(v.cost, s.cost), 6) AS cost, round(coalesce(v.baseline_cost, s.baseline_cost), 6) AS baseline_cost,
       round(spent_less + stored_value - missing_value, 6) + 0 AS saving, round(demand_charge, 6) AS demand_charge,
       round(baseline_demand_charge, 6) AS baseline_demand_charge, round(stored_value, 6) + 0 AS stored_value,
       round(missing_value, 6) + 0 AS missing_value,
       round(emitted_less + stored_kg - more_missing_kwh * intensity, 6) + 0 AS co2_saving,
       round(coalesce(v.peak_kw, s.peak_kw), 6) AS peak_kw, coalesce(vehicles, 0) AS vehicles_at_risk
FROM stored s LEFT JOIN valued v USING (day) LEFT JOIN risks USING (day) ORDER BY day;

COMMENT ON VIEW planned_days IS 'Like daily, up to vehicles_at_risk: the later columns take long where there are many readings.';
