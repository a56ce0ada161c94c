-- A shift's trips say nothing about whether an export of bookings still arrives.
ALTER TABLE result_trips ADD COLUMN is_shift BOOLEAN;
