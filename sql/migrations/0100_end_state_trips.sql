-- What an end state knows of trips, so that the next day can take later news off it. Empty in rows of older versions.
ALTER TABLE result_end_states ADD COLUMN trips_since TIMESTAMPTZ;  -- the day's start, or a later reading
ALTER TABLE result_end_states ADD COLUMN played_trips_kwh DOUBLE;  -- of trips since then that are not in result_stays
