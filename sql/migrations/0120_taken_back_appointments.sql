-- From this time the car follows the day's plan again. It is set on all of the car's appointments of that run.
ALTER TABLE result_appointments ADD COLUMN taken_back_at TIMESTAMPTZ;
