-- Each shift on each of its days, by the local clock. Its last week before $first_day tells what it usually drives, and
-- that an old reading of the charge is out of date.
CREATE OR REPLACE TEMP TABLE shift_days AS
WITH spans AS (
    SELECT *, greatest(least($first_day::DATE, last_day) - 7, first_day) AS since, least($last_day::DATE, last_day) AS until
    FROM shifts
), dated AS (
    SELECT *, since + unnest(range(until - since + 1))::INTEGER AS day FROM spans
)
SELECT vehicle_id, day + d.start AS start, day + (d."end" <= d.start)::INTEGER + d."end" AS "end", distance_km, file, line
FROM dated d JOIN input_files f USING (file) WHERE contains(days, lower(strftime(day, '%a')))
-- Of two that leave at the same time, the one that came into force later counts, else the later row.
QUALIFY row_number() OVER (PARTITION BY vehicle_id, day, d.start ORDER BY first_day DESC NULLS LAST, f.rank DESC, line DESC) = 1;
