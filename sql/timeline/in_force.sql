SELECT kind, name, round((epoch(start) - epoch($start::TIMESTAMPTZ)) / $step_seconds)::BIGINT AS step, power_kw
FROM (
    SELECT kind, if(kind = 'curtailment', site_id, device_id) AS name, start, power_kw FROM current_device_power
    WHERE day = $day AND kind IN ('vehicle', 'battery', 'generator', 'curtailment')
    UNION ALL SELECT kind, name, start, power_kw FROM result_lookahead WHERE day = $day
)
WHERE power_kw <> 0 AND start >= $start AND start < $end;
