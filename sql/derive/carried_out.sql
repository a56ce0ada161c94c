-- Which published steps the chargers have followed. This is `plans_in_force`, except that a plan made during its own
-- day takes over only then. One made after its day is an analysis, and counts for all of it.
CREATE OR REPLACE TEMP TABLE day_governing AS
WITH plans AS (
    SELECT run_id, l.day, started_at, to_minutes((settings ->> 'step_minutes')::INTEGER) AS step,
           flow <> 'replan' AND started_at::DATE = l.day AS is_late,
           coalesce(r.start, if(is_late, started_at, l.day::TIMESTAMPTZ)) AS since
    FROM run_log l LEFT JOIN result_replans r USING (run_id)
    WHERE status = 'ok' AND l.day <= $day AND if(
        -- A car follows its appointments or the day's plan. Each of the two assumes that it has followed its own.
        $flow = 'balance' AND l.day IN (SELECT day FROM latest_runs WHERE flow = 'balance'),
        flow = 'balance', flow = 'day-ahead' OR r.start NOT NULL
    )
)
SELECT *, coalesce(min(since) OVER (
    PARTITION BY day ORDER BY started_at ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
), 'infinity') AS until
FROM plans QUALIFY since < until;

CREATE OR REPLACE TEMP VIEW day_published_steps AS
SELECT run_id, s.day, vehicle_id, start, start + step AS "end", power_kw, 0 AS drive_km, since, until
FROM result_schedule s JOIN day_governing USING (run_id) WHERE power_kw <> 0
UNION ALL
SELECT run_id, a.day, vehicle_id, start, start + INTERVAL 1 HOUR, energy_kwh, 2 * distance_km, since, until
FROM result_appointments a JOIN day_governing USING (run_id);

CREATE OR REPLACE TEMP VIEW day_carried_out AS
SELECT day, vehicle_id, start AS step_start, greatest(s.start, since) AS start, least(s."end", until) AS "end", power_kw,
       drive_km
FROM day_published_steps s WHERE s.start < until AND s."end" > since;
