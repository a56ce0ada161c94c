CREATE OR REPLACE TEMP TABLE day_metered AS FROM compared;

-- A car has stopped when its meter has stood still under an offer that it would have shown.
CREATE OR REPLACE TEMP TABLE day_metered_sessions AS
WITH readings AS (
    SELECT session_id, m.*,
           coalesce(max(end_s) FILTER (drawn_kwh > 0.02 + 0.05 * offered_kwh) OVER (PARTITION BY holder), 0) AS moved_s
    FROM day_metered m JOIN day_holders USING (holder)
    JOIN day_sessions s ON kind = 'session' AND name = vehicle_id AND arrival = default_time
)
SELECT session_id, to_timestamp(max(end_s)) AS read_at, sum(drawn_kwh) AS delivered_kwh,
       coalesce(sum(offered_kwh) FILTER (start_s >= moved_s), 0) AS refused_kwh,
       coalesce(sum(offered_h) FILTER (start_s >= moved_s), 0) AS refused_h,
       bool_and(drawn_kwh = round(drawn_kwh)) AND count(*) FILTER (drawn_kwh = 1) > 0 AS counts_whole_kwh,
       refused_kwh >= if(counts_whole_kwh, 2.5, 0.5) AS has_stopped
FROM readings GROUP BY session_id;
