-- The lines of checked_stop_times at which a trip arrives before it has left the stop before.
-- A step back of more than 12 hours is a time past midnight.
SELECT line FROM checked_stop_times
WHERE reason IS NULL AND coalesce(arrival_s, departure_s) NOT NULL
QUALIFY lag(greatest(arrival_s, departure_s)) OVER (PARTITION BY trip_id ORDER BY place)
        - coalesce(arrival_s, departure_s) BETWEEN 1 AND 43200
ORDER BY line
