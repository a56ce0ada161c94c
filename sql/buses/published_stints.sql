-- Each service day's stints as its own plan has them, or else as the nearest plan has.
SELECT * EXCLUDE (run_id, day, start, "end"), epoch(start) AS start_s, epoch("end") AS end_s
FROM result_bus_roster SEMI JOIN day_bus_plans USING (run_id)
QUALIFY rank() OVER (PARTITION BY service_day ORDER BY abs(day - service_day), day DESC) = 1
ORDER BY service_day, block_id, start
