-- The sites' power in the month so far. Steps from before their plan was made were not carried out.
CREATE OR REPLACE TEMP TABLE day_month_power AS
SELECT site_id, start, grid_kw, baseline_grid_kw FROM result_site_power JOIN day_governing USING (run_id)
WHERE start >= $month AND start < $start AND start + step > since AND start < until;

-- The highest import of each site, as carried out or as listed in `peaks`.
CREATE OR REPLACE TEMP TABLE day_site_peaks AS
WITH planned AS (
    SELECT site_id, max(grid_kw) AS planned_kw, max(baseline_grid_kw) AS baseline_kw,
           max(grid_kw) FILTER (start < $day_start) AS before_kw
    FROM day_month_power GROUP BY site_id
), metered AS (
    SELECT coalesce(p.site_id, o.site_id) AS site_id, max(power_kw) FILTER (time < $next_month) AS metered_kw,
           max(power_kw) FILTER (time >= $next_month) AS next_month_kw
    FROM peaks p, day_only_site o WHERE time >= $month AND time < $next_month::TIMESTAMPTZ + INTERVAL 1 MONTH GROUP BY 1
)
SELECT site, tariff, greatest(0, planned_kw, metered_kw) AS reached_kw, greatest(0, before_kw, metered_kw) AS midnight_kw,
       greatest(0, baseline_kw, metered_kw) AS baseline_reached_kw, greatest(0, next_month_kw) AS next_month_kw
FROM day_sites LEFT JOIN planned USING (site_id) LEFT JOIN metered USING (site_id);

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
