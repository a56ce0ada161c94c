-- What each battery has really drawn, between readings since $since. A meter's energy goes to whoever was plugged in.
CREATE OR REPLACE TEMP TABLE day_meter_intervals AS FROM meter_intervals_between($since, $until);

CREATE OR REPLACE TEMP TABLE day_metered AS
WITH present AS (
    SELECT holder, s.* FROM day_sessions s JOIN day_holders ON kind = 'session' AND name = vehicle_id AND arrival = default_time
), plugged AS (
    SELECT unnest(['session', 'vehicle', 'charger']) AS kind, unnest([session_id, vehicle_id, station_id]) AS name, holder,
           arrival AS since, departure AS until
    FROM present
    UNION ALL
    SELECT unnest(['vehicle', 'charger']), unnest([vehicle_id, station_id]), NULL, arrival, departure
    FROM sessions WHERE departure BETWEEN $since AND $start
    UNION ALL
    SELECT 'vehicle', name, holder, $since, $start FROM day_holders WHERE kind <> 'session' AND is_measurable
    UNION ALL
    -- The chargers that plans have chosen.
    SELECT 'charger', charger_id, holder, greatest(charger_from, g.since), least(charger_until, g.until, (g.day + 1)::TIMESTAMPTZ)
    FROM result_stays s JOIN day_governing g USING (run_id)
    LEFT JOIN day_holders h ON h.name = vehicle_id AND (h.kind = 'vehicle' OR h.kind = 'session' AND departure > default_time)
    WHERE charger_id NOT NULL AND departure > $since AND NOT EXISTS (
        FROM sessions e WHERE station_id = charger_id AND e.arrival < s.departure AND coalesce(e.departure > s.arrival, true)
    )
), parts AS (
    SELECT i.*, holder, min(greatest(start, since)) AS since, max(least("end", until)) AS until,
           sum(epoch(least("end", until)) - epoch(greatest(start, since))) AS seconds
    FROM day_meter_intervals i JOIN plugged USING (kind, name)
    WHERE drawn_kwh NOT NULL AND greatest(start, since) < least("end", until) GROUP BY ALL
), from_meters AS (
    SELECT holder, since, until, list_position(['session', 'vehicle', 'charger'], kind) AS rank,
           seconds / sum(seconds) OVER (PARTITION BY kind, name, start) AS share, share * drawn_kwh AS drawn_kwh,
           share * fed_kwh AS fed_kwh
    FROM parts
), rises AS (
    -- A session that is known only by its energy has no state of charge to correct, but the rise says what it took.
    SELECT holder, greatest(lag(time) OVER car, arrival) AS since, time AS until, is_known,
           (soc - lag(soc) OVER car) * battery_kwh AS rise_kwh, charge_efficiency, discharge_efficiency, discharge_kw
    FROM present JOIN telemetry USING (vehicle_id)
    WHERE is_metered AND time BETWEEN arrival - INTERVAL 15 MINUTE AND $until WINDOW car AS (PARTITION BY holder ORDER BY time)
)
SELECT holder, epoch(since) AS start_s, epoch(until) AS end_s, drawn_kwh, fed_kwh FROM (
    SELECT * EXCLUDE (share) FROM from_meters
    UNION ALL
    SELECT holder, since, until, 4, greatest(rise_kwh, 0) / charge_efficiency,
           if(discharge_kw > 0, greatest(-rise_kwh, 0) * discharge_efficiency, 0)
    FROM rises WHERE since < until AND (is_known AND rise_kwh NOT NULL OR rise_kwh = 0)
) m WHERE holder NOT NULL
-- Of two sources, the better counts for as long as it reports.
WINDOW better AS (PARTITION BY holder ORDER BY rank RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
QUALIFY since >= coalesce(max(until) OVER better, '-infinity') OR until <= min(since) OVER better
ORDER BY holder, since;
