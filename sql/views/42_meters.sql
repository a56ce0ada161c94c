-- The energy between each meter's readings from `since` to `until`. It is empty where they cannot be true.
CREATE OR REPLACE MACRO meter_intervals_between(since, until) AS TABLE
WITH only_site AS (
    SELECT CASE WHEN count(*) = 1 THEN min(site_id) END AS site_id
    FROM (SELECT site_id FROM sites UNION SELECT site_id FROM result_site_power WHERE NOT EXISTS (FROM sites))
), named AS (
    SELECT CASE WHEN s.session_id NOT NULL THEN 'session' WHEN r.vehicle_id NOT NULL THEN 'vehicle'
                WHEN r.charger_id NOT NULL THEN 'charger' WHEN r.session_id NOT NULL THEN 'session' ELSE 'site' END AS kind,
           coalesce(s.session_id, r.vehicle_id, r.charger_id, r.session_id, r.site_id, o.site_id) AS name,
           r.time, r.energy_kwh, r.export_kwh, s.arrival, least(v.charge_kw, c.max_kw) AS plug_kw,
           CASE WHEN kind = 'site' THEN coalesce(3 * nullif(t.import_limit_kw, 0), 'inf')
                ELSE coalesce(2 * greatest(v.charge_kw, c.max_kw), least(3 * nullif(t.import_limit_kw, 0), 1000)) END AS most_kw
    FROM meter_readings r CROSS JOIN only_site o LEFT JOIN sessions s ON s.session_id = r.session_id
    LEFT JOIN fleet_vehicles v ON v.vehicle_id = coalesce(s.vehicle_id, r.vehicle_id)
    LEFT JOIN chargers c ON c.charger_id = coalesce(s.station_id, r.charger_id)
    LEFT JOIN sites t ON t.site_id = coalesce(r.site_id, s.site_id, o.site_id)
    WHERE r.time >= since AND r.time <= until
), with_starts AS (
    SELECT kind, name, time, energy_kwh, export_kwh, most_kw, plug_kw FROM named
    UNION ALL
    -- A session's first reading counts from its arrival, if the car could have drawn that much since.
    SELECT kind, name, arrival, 0, 0 * export_kwh, most_kw, plug_kw FROM named WHERE arrival >= since
    QUALIFY time = min(time) OVER (PARTITION BY name) AND time > arrival
        AND energy_kwh BETWEEN 0 AND 1.1 * coalesce(plug_kw, 22) * (epoch(time) - epoch(arrival)) / 3600
), in_sessions AS (
    SELECT r.*, a.arrival - INTERVAL 2 MINUTE AS began,
           energy_kwh <= 1.1 * coalesce(plug_kw, 22) * (epoch(time) - epoch(began)) / 3600 AS fits_session
    FROM (
        -- Around an arrival, a zero belongs to the new session and anything else to the old one.
        SELECT *, time + to_minutes(CASE WHEN energy_kwh < 0.1 THEN 1 ELSE -1 END) AS counted_at FROM with_starts
    ) r ASOF LEFT JOIN (
        SELECT 'charger' AS meter_kind, station_id, arrival FROM sessions
        WHERE station_id NOT NULL AND arrival >= since AND arrival <= until
    ) a ON a.meter_kind = r.kind AND a.station_id = r.name AND r.counted_at >= a.arrival
), with_restarts AS (
    -- Some chargers count each session from zero, so that a fall may be small or soon made up for.
    SELECT *, coalesce(energy_kwh < lag(energy_kwh) OVER meter AND lag(time) OVER meter <= began + INTERVAL 3 MINUTE
                       AND fits_session AND lead(fits_session, 1, true) OVER meter, false) AS restarts
    FROM in_sessions WINDOW meter AS (PARTITION BY kind, name ORDER BY time)
), steady AS (
    -- A single reading below or above both its neighbours is a stale or broken message, and no reset.
    FROM with_restarts WINDOW meter AS (PARTITION BY kind, name ORDER BY time)
    QUALIFY restarts OR NOT coalesce(lag(energy_kwh) OVER meter <= lead(energy_kwh) OVER meter AND (
        energy_kwh < lag(energy_kwh) OVER meter OR energy_kwh > lead(energy_kwh) OVER meter
            AND energy_kwh - lag(energy_kwh) OVER meter > most_kw * (epoch(time) - epoch(lag(time) OVER meter)) / 3600
    ), false)
), pairs AS (
    SELECT *, lag(time) OVER meter AS start, lag(energy_kwh) OVER meter AS before_kwh,
           export_kwh - lag(export_kwh) OVER meter AS exported_kwh
    FROM steady WINDOW meter AS (PARTITION BY kind, name ORDER BY time)
), counted AS (
    SELECT *, restarts OR energy_kwh < before_kwh / 2 AS is_reset,
           CASE WHEN is_reset THEN energy_kwh ELSE greatest(energy_kwh - before_kwh, 0) END AS counted_kwh,
           -- A counter that has repeated itself catches up at once.
           epoch(time) - epoch(coalesce(max(time) FILTER (energy_kwh IS DISTINCT FROM before_kwh) OVER (
               PARTITION BY kind, name ORDER BY time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
           ), start)) AS still_s
    FROM pairs
)
SELECT kind, name, start, time AS "end",
       CASE WHEN kind = 'site' AND energy_kwh < before_kwh OR counted_kwh < 0 THEN NULL
            WHEN counted_kwh <= 1 + most_kw * CASE WHEN is_reset THEN (epoch(time) - epoch(start)) / 2 ELSE still_s END / 3600
            THEN counted_kwh END AS drawn_kwh,
       CASE WHEN exported_kwh >= 0 THEN exported_kwh END AS fed_kwh
FROM counted WHERE start < time;

CREATE OR REPLACE VIEW meter_intervals AS
FROM meter_intervals_between(TIMESTAMPTZ '-infinity', TIMESTAMPTZ 'infinity');

COMMENT ON VIEW meter_intervals IS 'The energy between each meter''s readings, with resets and stray readings mended.';
COMMENT ON COLUMN meter_intervals.kind IS 'Whose meter it is: session, vehicle, charger or site.';
COMMENT ON COLUMN meter_intervals.name IS 'The id of that session, vehicle, charger or site.';
COMMENT ON COLUMN meter_intervals.start IS 'The earlier reading.';
COMMENT ON COLUMN meter_intervals."end" IS 'The later reading.';
COMMENT ON COLUMN meter_intervals.drawn_kwh IS 'Energy drawn; empty where the readings cannot be true. Unit: kWh.';
COMMENT ON COLUMN meter_intervals.fed_kwh IS 'Energy fed back; empty where that is not metered. Unit: kWh.';

-- The planned steps of the sites for which readings from `since` to `until` say what really flowed.
CREATE OR REPLACE MACRO metered_steps_between(since, until) AS TABLE
WITH intervals AS MATERIALIZED (
    -- With each day that it touches, so that it is compared with few steps.
    SELECT *, row_number() OVER () AS number FROM meter_intervals_between(since, until) WHERE drawn_kwh NOT NULL
), by_day AS (
    SELECT *, unnest(generate_series(start::DATE::TIMESTAMP, "end"::DATE::TIMESTAMP, INTERVAL 1 DAY))::DATE AS day FROM intervals
), plans AS (
    SELECT run_id, p.day, p."end" AS until_at, (settings ->> 'step_minutes')::INTEGER * 60 AS step_s
    FROM plans_in_force p JOIN run_log USING (run_id) WHERE p.day IN (SELECT day FROM by_day)
), steps AS (
    SELECT s.*, step_s FROM result_site_power s JOIN plans USING (run_id) WHERE coalesce(s.start < until_at, true)
), visits AS MATERIALIZED (
    -- The sessions as they are known now, under the names that plans give them. One that was never closed ends with the next.
    SELECT coalesce(session_id, s.vehicle_id || '@' || epoch(arrival)::BIGINT, CASE WHEN count(*) OVER twins = 1 THEN
               'session ' || strftime(arrival, '%Y-%m-%d %H:%M:%S') || coalesce(' at ' || s.site_id, '') || ' (1)' END) AS stay_id,
           s.vehicle_id, station_id, epoch(arrival) AS came_s, coalesce(epoch(departure), least(
               CASE WHEN station_id NOT NULL THEN epoch(lead(arrival) OVER (PARTITION BY s.site_id, station_id ORDER BY arrival)) END,
               CASE WHEN s.vehicle_id NOT NULL THEN epoch(lead(arrival) OVER (PARTITION BY s.vehicle_id ORDER BY arrival)) END
           ), 'inf'::DOUBLE) AS left_s,
           coalesce(s.site_id, c.site_id, v.site_id, (SELECT min(site_id) FROM steps HAVING min(site_id) = max(site_id))) AS site_id
    FROM sessions s LEFT JOIN chargers c ON c.charger_id = s.station_id LEFT JOIN fleet_vehicles v ON v.vehicle_id = s.vehicle_id
    WHERE coalesce(departure >= since, true) AND arrival <= until AND EXISTS (FROM intervals WHERE kind <> 'site')
    WINDOW twins AS (PARTITION BY arrival, s.site_id, session_id, s.vehicle_id)
), plugs AS MATERIALIZED (
    SELECT s.day, s.vehicle_id, s.site_id, s.start, step_s, CASE WHEN t.purpose <> 'trip' THEN t.stay_id END AS stay_id,
           coalesce(t.charger_id, e.station_id) AS charger_id, epoch(coalesce(plugged_from, s.start)) AS from_s,
           coalesce(epoch(plugged_until), epoch(s.start) + step_s) AS planned_until_s,
           greatest(from_s, least(planned_until_s, left_s)) AS until_s, s.power_kw * step_s / (planned_until_s - from_s) AS plug_kw
    FROM result_schedule s JOIN plans USING (run_id) JOIN result_stays t USING (run_id, stay)
    LEFT JOIN visits e ON e.stay_id = CASE WHEN t.purpose <> 'trip' THEN t.stay_id END
    WHERE coalesce(s.start < until_at, true) AND EXISTS (FROM intervals WHERE kind <> 'site')
), unplanned AS (
    -- A car draws from its arrival, and not only from the first plan that knows of it.
    SELECT day, coalesce(vehicle_id, stay_id) AS vehicle_id, site_id, start, step_s, stay_id, station_id AS charger_id,
           greatest(came_s, epoch(start)) AS from_s, least(left_s, epoch(start) + step_s) AS until_s, 0 AS plug_kw
    FROM (
        SELECT *, unnest(generate_series(
            to_timestamp(came_s)::DATE::TIMESTAMP, to_timestamp(least(left_s, came_s + 14 * 86400))::DATE::TIMESTAMP, INTERVAL 1 DAY
        ))::DATE AS day FROM visits WHERE stay_id NOT NULL
    ) e JOIN steps s USING (day, site_id)
    WHERE came_s < epoch(start) + step_s AND left_s > epoch(start)
      AND NOT EXISTS (FROM plugs p WHERE p.start = s.start AND p.stay_id = e.stay_id)
      AND NOT EXISTS (FROM plugs p WHERE p.start = s.start AND p.vehicle_id = e.vehicle_id AND p.stay_id IS NULL)
), pieces AS MATERIALIZED (
    SELECT site_id, p.start, step_s, vehicle_id, stay_id, rank, number, drawn_kwh, fed_kwh,
           least(until_s, epoch(i."end")) - greatest(from_s, epoch(i.start)) AS seconds, plug_kw * seconds / 3600 AS planned_kwh
    FROM (
        SELECT *, unnest(['session', 'vehicle', 'charger']) AS kind, unnest([1, 2, 3]) AS rank,
               unnest([stay_id, vehicle_id, charger_id]) AS name
        FROM (FROM plugs UNION ALL BY NAME FROM unplanned) WHERE from_s < until_s
    ) p JOIN by_day i USING (day, kind, name) WHERE from_s < epoch(i."end") AND until_s > epoch(i.start)
), totals AS (
    -- In a macro, DuckDB 1.4 cannot take a window inside nullif.
    SELECT *, greatest(planned_kwh, 0) AS in_kwh, sum(greatest(planned_kwh, 0)) OVER one AS all_in_kwh,
           sum(greatest(-planned_kwh, 0)) OVER one AS all_out_kwh, sum(seconds) OVER one AS all_seconds,
           max(planned_kwh / seconds) OVER one AS top_kwh_per_s
    FROM pieces WINDOW one AS (PARTITION BY number)
), spread AS (
    -- Between two readings, the energy is taken to have flowed when it was planned to. A surplus fills the times of
    -- lower power first, so that it makes up no peak.
    SELECT site_id, start, step_s, planned_kwh AS seen_kwh,
           CASE WHEN drawn_kwh <= all_in_kwh THEN coalesce(drawn_kwh * in_kwh / nullif(all_in_kwh, 0), 0)
                WHEN drawn_kwh + 1e-9 >= top_kwh_per_s * all_seconds THEN drawn_kwh * seconds / all_seconds
                ELSE in_kwh + (drawn_kwh - all_in_kwh) * (top_kwh_per_s * seconds - in_kwh) / (top_kwh_per_s * all_seconds - all_in_kwh)
           END - coalesce(fed_kwh * coalesce(
               greatest(-planned_kwh, 0) / nullif(all_out_kwh, 0), seconds / all_seconds
           ), greatest(-planned_kwh, 0)) - planned_kwh AS more_kwh
    FROM totals
    QUALIFY rank = min(rank) OVER (PARTITION BY vehicle_id, start)
), gone AS (
    -- A metered car that has left draws nothing, whatever its last plan says.
    SELECT site_id, start, step_s, plug_kw * (planned_until_s - until_s) / 3600 AS seen_kwh, -seen_kwh AS more_kwh
    FROM plugs WHERE until_s < planned_until_s AND plug_kw <> 0 AND stay_id IN (SELECT stay_id FROM pieces)
), at_plugs AS (
    SELECT site_id, start, sum(more_kwh * 3600 / step_s) AS more_kw, sum(seen_kwh * 3600 / step_s) AS seen_kw
    FROM (FROM spread UNION ALL FROM gone) GROUP BY ALL
), at_sites AS (
    SELECT s.site_id, s.start, sum(share * drawn_kwh) * 3600 / step_s AS import_kw, sum(share * fed_kwh) * 3600 / step_s AS export_kw
    FROM (
        SELECT s.site_id, s.start, step_s, drawn_kwh, fed_kwh,
               least(epoch(s.start) + step_s, epoch(i."end")) - greatest(epoch(s.start), epoch(i.start)) AS seconds,
               seconds / (epoch(i."end") - epoch(i.start)) AS share
        FROM steps s JOIN by_day i ON i.day = s.day AND kind = 'site' AND name = s.site_id
        -- Readings further apart than an hour say too little of a step.
        WHERE seconds > 0 AND epoch(i."end") - epoch(i.start) <= 3660
    ) s GROUP BY s.site_id, s.start, step_s HAVING sum(seconds) >= step_s - 1
), powers AS (
    SELECT s.*, m.import_kw NOT NULL AS has_site_meter, s.grid_kw + coalesce(more_kw, 0) AS by_plugs_kw,
           coalesce(m.import_kw, greatest(by_plugs_kw, 0)) AS drawn_kw,
           -- A meter that does not count exports stands still while the site feeds in.
           coalesce(m.export_kw, CASE WHEN drawn_kw > 0 THEN 0 ELSE greatest(-by_plugs_kw, 0) END) AS fed_kw,
           vehicles_kw - coalesce(seen_kw, 0) AS unseen_kw
    FROM steps s LEFT JOIN at_sites m USING (site_id, start) LEFT JOIN at_plugs p USING (site_id, start)
    WHERE m.import_kw NOT NULL OR more_kw NOT NULL
)
SELECT day, site_id, start, round(drawn_kw - fed_kw, 9) AS grid_kw, powers.grid_kw AS planned_grid_kw,
       round((drawn_kw * buy_per_kwh - fed_kw * sell_per_kwh) * step_s / 3600, 9) AS cost, powers.cost AS planned_cost,
       CASE WHEN has_site_meter THEN 'site' ELSE 'chargers' END AS source,
       CASE WHEN has_site_meter THEN round(load_kw + drawn_kw - fed_kw - by_plugs_kw, 9) END AS load_kw,
       round(unseen_kw, 9) AS unmetered_vehicles_kw
FROM powers;

CREATE OR REPLACE VIEW metered_site_power AS
FROM metered_steps_between(TIMESTAMPTZ '-infinity', TIMESTAMPTZ 'infinity');

COMMENT ON VIEW metered_site_power IS 'What each site really drew, in those planned steps for which there are meter readings.';
COMMENT ON COLUMN metered_site_power.grid_kw IS 'Mean power over the site''s meter, positive when drawing. Unit: kW.';
COMMENT ON COLUMN metered_site_power.planned_grid_kw IS 'The same under the plans in force. Unit: kW.';
COMMENT ON COLUMN metered_site_power.cost IS 'The step''s energy bill. Unit: currency.';
COMMENT ON COLUMN metered_site_power.planned_cost IS 'The same under the plans in force. Unit: currency.';
COMMENT ON COLUMN metered_site_power.source IS 'site: its own meter. chargers: the plan, corrected by the meters at the plugs.';
COMMENT ON COLUMN metered_site_power.load_kw IS 'The site''s own load that its meter implies. Unit: kW.';
COMMENT ON COLUMN metered_site_power.unmetered_vehicles_kw IS 'Planned power of the vehicles that no reading covers. Unit: kW.';
