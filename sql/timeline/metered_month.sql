-- Meters take the place of plans in day_month_power. The baseline keeps its own charging, beside the real load.
UPDATE day_month_power p SET grid_kw = m.grid_kw, baseline_grid_kw = p.baseline_grid_kw + coalesce(m.load_kw - c.load_kw, 0)
FROM metered_steps_between($month, $until) m JOIN current_site_power c USING (site_id, start)
WHERE m.site_id = p.site_id AND m.start = p.start;

-- A site's meter also saw the times that no plan covered.
INSERT INTO day_month_power
WITH pieces AS (
    SELECT coalesce(name, o.site_id) AS site_id, epoch(start) AS from_s, epoch("end") AS until_s,
           (drawn_kwh - coalesce(fed_kwh, 0)) * 3600 / (until_s - from_s) AS kw,
           epoch($month::TIMESTAMPTZ) + $step_seconds * unnest(range(
               floor((from_s - epoch($month::TIMESTAMPTZ)) / $step_seconds)::BIGINT,
               ceil((until_s - epoch($month::TIMESTAMPTZ)) / $step_seconds)::BIGINT
           )) AS step_s
    FROM meter_intervals_between($month, $until), day_only_site o
    WHERE kind = 'site' AND drawn_kwh NOT NULL AND epoch("end") - epoch(start) <= 3660
), steps AS (
    SELECT site_id, to_timestamp(step_s) AS start,
           sum(kw * (least(until_s, step_s + $step_seconds) - greatest(from_s, step_s))) / $step_seconds AS kw
    FROM pieces GROUP BY ALL
)
SELECT site_id, start, start, start + to_seconds($step_seconds), kw, kw FROM steps ANTI JOIN day_month_power USING (site_id, start);
