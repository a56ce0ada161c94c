-- The grid operator's highest load, with the fleet's power where there is any.
CREATE OR REPLACE TEMP TABLE day_grid_peak AS
WITH operator_load AS (
    SELECT start, "end", power_kw FROM grid_load WHERE "end" > $month AND start < $start
), fleet AS (
    SELECT start, sum(grid_kw) AS grid_kw, sum(baseline_grid_kw) AS baseline_kw FROM day_month_power GROUP BY start
)
SELECT coalesce(max(power_kw + coalesce(grid_kw, 0)), 0) AS reached_kw,
       coalesce(max(power_kw + coalesce(baseline_kw, 0)), 0) AS baseline_reached_kw
FROM operator_load g LEFT JOIN fleet f ON f.start < g."end" AND f.start + to_seconds($step_seconds) > g.start;
