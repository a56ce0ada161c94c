-- Each step follows the latest run that planned it. In `plans_in_force`, a run that renews a plan has already replaced it.
WITH steps AS (
    SELECT start, arg_max(run_id, started_at) AS run_id
    FROM (SELECT DISTINCT run_id, start FROM result_site_power WHERE day = $day) JOIN run_log USING (run_id) GROUP BY start
), planned AS (
    SELECT run_id, 'vehicle' AS kind, vehicle_id AS name, start, power_kw FROM result_schedule WHERE day = $day
    UNION ALL
    SELECT run_id, 'offer', vehicle_id, start, offered_kw FROM result_schedule WHERE day = $day
    UNION ALL
    SELECT run_id, kind, device_id, start, power_kw FROM result_device_power
    WHERE day = $day AND kind IN ('battery', 'generator')
    UNION ALL
    SELECT run_id, 'curtailment', site_id, start, curtailed_kw FROM result_site_power WHERE day = $day
)
SELECT kind, name, round((epoch(start) - epoch($start::TIMESTAMPTZ)) / $step_seconds)::BIGINT AS step, power_kw
FROM (
    SELECT kind, name, start, power_kw FROM planned SEMI JOIN steps USING (run_id, start)
    UNION ALL SELECT kind, name, start, power_kw FROM result_lookahead WHERE day = $day
)
WHERE power_kw <> 0 AND start >= $start AND start < $end;
