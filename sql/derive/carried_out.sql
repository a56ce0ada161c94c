-- Which published steps the chargers have followed. This is `plans_in_force`, except that a plan made during its own
-- day takes over only then. One made after its day is an analysis, and counts for all of it.
CREATE OR REPLACE TEMP TABLE day_governing AS
WITH plans AS (
    SELECT run_id, l.day, started_at, to_minutes((settings ->> 'step_minutes')::INTEGER) AS step,
           flow <> 'replan' AND started_at::DATE = l.day AS is_late,
           coalesce(r.start, if(is_late, started_at, l.day::TIMESTAMPTZ)) AS since
    FROM run_log l LEFT JOIN result_replans r USING (run_id)
    WHERE status = 'ok' AND l.day <= $day AND (flow = 'day-ahead' OR r.start NOT NULL)
)
SELECT *, coalesce(min(since) OVER (
    PARTITION BY day ORDER BY started_at ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
), 'infinity') AS until
FROM plans QUALIFY since < until;

CREATE OR REPLACE TEMP VIEW day_carried_out AS
SELECT s.day, vehicle_id, greatest(s.start, since) AS start, least(s.start + step, until) AS "end", power_kw,
       s.start AS step_start
FROM result_schedule s JOIN day_governing USING (run_id)
WHERE power_kw <> 0 AND s.start < until AND s.start + step > since;
