-- A session with no name is called after its arrival and site. Its number, `twin`, tells apart those that share both. What has been
-- charged is known by name, so each keeps the number that it was last published with.
CREATE OR REPLACE TEMP TABLE day_twins AS
WITH nameless AS (
    SELECT *, 'session ' || strftime(arrival, '%Y-%m-%d %H:%M:%S') || coalesce(' at ' || site_id, '') AS made_name,
           if(departure IS NULL, station_id, NULL) AS open_at, (departure, energy_kwh, soc_arrival, soc_target, open_at) AS wish,
           row_number() OVER (PARTITION BY made_name, wish ORDER BY file, line) AS copy
    FROM sessions WHERE vehicle_id IS NULL AND session_id IS NULL
      AND arrival IN (
          SELECT arrival FROM sessions s LEFT JOIN day_guessed_ends g USING (file, line)
          WHERE coalesce(s.departure, g.departure) > $start AND arrival < $end
      )
), last_published AS (
    FROM result_twins WHERE made_name IN (SELECT made_name FROM nameless)
    QUALIFY run_id = max(run_id) OVER (PARTITION BY made_name)
), published AS (
    SELECT made_name, twin, (departure, energy_kwh, soc_arrival, soc_target, open_at) AS wish,
           row_number() OVER (PARTITION BY made_name, wish ORDER BY twin) AS copy
    FROM last_published
), matched AS (
    SELECT *, row_number() OVER (PARTITION BY made_name) AS number, row_number() OVER (
        PARTITION BY made_name, twin IS NULL ORDER BY departure DESC, energy_kwh, soc_target, file, line
    ) AS turn
    FROM nameless LEFT JOIN published USING (made_name, wish, copy)
), free AS (
    -- New sessions take the lowest numbers that are left. So does a corrected one, which finds its own among them.
    SELECT made_name, number, row_number() OVER (PARTITION BY made_name ORDER BY number) AS turn
    FROM matched m WHERE NOT EXISTS (FROM matched t WHERE t.made_name = m.made_name AND t.twin = m.number)
)
SELECT matched.* EXCLUDE (wish, copy, number, turn) REPLACE (coalesce(twin, free.number) AS twin)
FROM matched LEFT JOIN free USING (made_name, turn);

-- Those and the named ones, with guesses in place of what open sessions lack.
CREATE OR REPLACE TEMP VIEW day_listed_sessions AS
SELECT s.* EXCLUDE (open_at) REPLACE (
    coalesce(s.departure, g.departure) AS departure, coalesce(s.energy_kwh, g.energy_kwh) AS energy_kwh
)
FROM (FROM sessions WHERE coalesce(vehicle_id, session_id) NOT NULL UNION ALL BY NAME FROM day_twins) s
LEFT JOIN day_guessed_ends g USING (file, line)
WHERE coalesce(s.energy_kwh, g.energy_kwh, soc_target - soc_arrival) NOT NULL;
