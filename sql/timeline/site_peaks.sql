-- For each site of a tariff, its highest import so far within `meter_windows`. A time that no plan covered counts as 0.
WITH pieces AS (
    SELECT since, until, start_s, end_s,
           (least(epoch(until), end_s) - greatest(epoch(since), start_s)) / (end_s - start_s) AS share
    FROM (SELECT DISTINCT since, until FROM day_month_power)
    JOIN meter_windows ON epoch(since) < end_s AND epoch(until) > start_s
), windows AS (
    SELECT site_id, end_s,
           if($is_mean, sum(share * greatest(grid_kw, 0)), max(grid_kw)) AS kw,
           if($is_mean, sum(share * greatest(baseline_grid_kw, 0)), max(baseline_grid_kw)) AS baseline_kw
    FROM day_month_power JOIN pieces USING (since, until) JOIN day_sites USING (site_id)
    WHERE tariff = $tariff GROUP BY site_id, end_s
)
SELECT site,
       greatest(0, max(kw) FILTER (end_s <= $start_s)) AS reached_kw,
       greatest(0, max(kw) FILTER (end_s > $start_s)) AS under_way_kw,
       greatest(0, max(baseline_kw) FILTER (end_s <= $start_s)) AS baseline_reached_kw,
       greatest(0, max(baseline_kw) FILTER (end_s > $start_s)) AS baseline_under_way_kw,
       greatest(0, max(kw) FILTER (end_s <= $day_start_s)) AS midnight_kw
FROM day_sites LEFT JOIN windows USING (site_id) WHERE tariff = $tariff GROUP BY site ORDER BY site
