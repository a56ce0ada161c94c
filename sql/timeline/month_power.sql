-- The sites' power in the month so far. Steps from before their plan was made were not carried out.
-- A row held from `since` to `until`, which is its whole step unless another plan took over within it.
CREATE OR REPLACE TEMP TABLE day_month_power AS
SELECT site_id, start, greatest(start, g.since) AS since, least(start + step, g.until, $start) AS until,
       grid_kw, baseline_grid_kw
FROM result_site_power JOIN day_governing g USING (run_id)
WHERE start >= $month AND start < $start AND start + step > g.since AND start < g.until;
