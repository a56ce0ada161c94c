-- When each published run governed the chargers. This is `plans_in_force`, except that a plan made during its own day
-- takes over only then. One made after its day is an analysis, and counts for all of it. Appointments run beside plans.
CREATE OR REPLACE TEMP TABLE day_governing AS
WITH plans AS (
    SELECT run_id, l.day, started_at, flow = 'balance' AS has_appointments,
           to_minutes((settings ->> 'step_minutes')::INTEGER) AS step,
           coalesce(r.start, if(started_at::DATE = l.day, started_at, l.day::TIMESTAMPTZ)) AS since
    FROM run_log l LEFT JOIN result_replans r USING (run_id)
    WHERE status = 'ok' AND l.day <= $day AND (flow IN ('day-ahead', 'balance') OR r.start NOT NULL)
)
SELECT *, coalesce(min(since) OVER (
    PARTITION BY day, has_appointments ORDER BY started_at ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
), 'infinity') AS until
FROM plans QUALIFY since < until;

-- The latest state of each battery that a run of the day before has left. A day under way also builds on its own runs.
CREATE OR REPLACE TEMP TABLE day_carried AS
SELECT s.* FROM result_states s JOIN run_log l USING (run_id)
WHERE (s.day = $day::DATE - 1 OR s.day = $day AND $known_until::TIMESTAMPTZ NOT NULL)
  AND greatest(time, measured_at) <= $start
  -- `evpipe prune` may have deleted the plans that lead on from the earlier of a run's two states.
  AND needs_plans_from >= (SELECT min(day) FROM day_governing)
QUALIFY row_number() OVER (PARTITION BY kind, name ORDER BY started_at DESC, time) = 1;
