-- How many batteries and departures differ between what is known now and what the day's published plan assumed.
WITH plan AS (
    SELECT run_id FROM latest_plans WHERE day = $day
), known AS (
    SELECT kind || name AS name, max(time) AS time, 100 * arg_max(soc, time) AS amount,
           100 * arg_max(baseline_soc, time) AS other
    FROM day_states GROUP BY 1
    UNION ALL
    SELECT vehicle_id, departure, required_kwh, if(purpose = 'session', arrival_kwh, 0) FROM day_stays
    WHERE purpose <> 'end of horizon'
    UNION ALL
    SELECT vehicle_id, departure, arrival_kwh, 0 FROM day_stays WHERE purpose = 'end of horizon' AND stay_id <> ''
    UNION ALL
    SELECT 'arrival of ' || vehicle_id, arrival, count(*), 0 FROM day_stays WHERE arrival > $day_start GROUP BY ALL
), assumed AS (
    SELECT kind || name AS name, max(time) AS time, 100 * arg_max(soc, time) AS amount,
           100 * arg_max(baseline_soc, time) AS other
    FROM result_states SEMI JOIN plan USING (run_id) GROUP BY 1
    UNION ALL
    SELECT vehicle_id, departure, required_kwh, if(purpose = 'session', arrival_kwh, 0) FROM stays
    WHERE day = $day AND purpose <> 'end of horizon'
    UNION ALL
    SELECT vehicle_id, departure, arrival_kwh, 0 FROM stays WHERE day = $day AND purpose = 'end of horizon' AND stay_id NOT NULL
    UNION ALL
    SELECT 'arrival of ' || vehicle_id, arrival, count(*), 0 FROM stays WHERE day = $day AND arrival > $day_start GROUP BY ALL
)
SELECT count(*) FROM (
    SELECT name, round(epoch(time)) AS second, sum(sign * amount) AS amount, sum(sign * other) AS other, sum(sign) AS rows
    FROM (SELECT *, 1 AS sign FROM known UNION ALL SELECT *, -1 FROM assumed) GROUP BY ALL
) WHERE rows <> 0 OR greatest(abs(amount), abs(other)) > 0.01;
