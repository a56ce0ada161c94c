ALTER TABLE result_backtests ADD COLUMN called_kwh DOUBLE;
