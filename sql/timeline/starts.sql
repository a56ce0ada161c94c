CREATE OR REPLACE TEMP TABLE day_starts AS
SELECT kind, name, held_kwh, baseline_kwh, midnight_kwh, r.usual_kwh,
       CASE WHEN uses_reading THEN 'telemetry' WHEN carried_run_id NOT NULL THEN 'plan' ELSE 'default' END AS source
FROM replayed r JOIN day_holders USING (holder);

-- The earlier state lets later news count. The later one stands in if the plans between them are pruned.
CREATE OR REPLACE TEMP TABLE day_states AS
SELECT DISTINCT ON (kind, name, time) kind, name, to_timestamp(unnest([settled_s, latest_s])) AS time,
       unnest([greatest(needs_plans_from, $settled_day), $day]) AS needs_plans_from,
       unnest([settled_kwh, latest_kwh]) / battery_kwh AS soc,
       unnest([settled_baseline_kwh, latest_baseline_kwh]) / battery_kwh AS baseline_soc,
       r.usual_kwh / battery_kwh AS usual_soc, if(uses_reading, read_at, measured_at) AS measured_at
FROM replayed r JOIN day_holders USING (holder) WHERE kind <> 'session' ORDER BY kind, name, time, 4 DESC;
