CREATE OR REPLACE VIEW forecasts AS
SELECT kind, site_id, start, made_at, p10, p50, p90, expected, naive, actual, f.method, tariff, run_id
FROM result_forecasts f JOIN run_log USING (run_id)
WHERE flow = 'forecast' OR run_id IN (SELECT run_id FROM latest_plans)
QUALIFY row_number() OVER (PARTITION BY kind, site_id, tariff, start ORDER BY started_at DESC) = 1
ORDER BY kind, site_id, tariff, start;

COMMENT ON VIEW forecasts IS 'The newest forecast of each step, by `evpipe forecast` or for a day-ahead plan.';
COMMENT ON COLUMN forecasts.kind IS 'load, pv or wind (kW); prices (per kWh bought, without adders); or, for the fleet and each hour, arrivals, arrival_energy (kWh) or bookings not yet made.';
COMMENT ON COLUMN forecasts.site_id IS 'The site; empty for prices and for the fleet.';
COMMENT ON COLUMN forecasts.made_at IS 'The cut-off: no later value was used.';
COMMENT ON COLUMN forecasts.p10 IS 'One value in ten should fall below this.';
COMMENT ON COLUMN forecasts.p50 IS 'The middle forecast, which plans use.';
COMMENT ON COLUMN forecasts.p90 IS 'One value in ten should lie above this.';
COMMENT ON COLUMN forecasts.expected IS 'The mean forecast. Unlike the quantiles, it may be summed over steps.';
COMMENT ON COLUMN forecasts.naive IS 'The value of a week before; for PV and wind, the last known at that time of day.';
COMMENT ON COLUMN forecasts.actual IS 'The real value, if the inputs had it when the forecast was run.';
COMMENT ON COLUMN forecasts.method IS 'ridge, or naive where the history is short or ends early.';
COMMENT ON COLUMN forecasts.tariff IS 'The tariff, for prices.';

CREATE OR REPLACE VIEW forecast_errors AS
SELECT e.* EXCLUDE (run_id, day), run_id FROM result_forecast_errors e JOIN run_log USING (run_id)
QUALIFY row_number() OVER (PARTITION BY kind, first_day, last_day ORDER BY started_at DESC) = 1
ORDER BY kind, first_day, last_day;

COMMENT ON VIEW forecast_errors IS 'How far `evpipe forecast` erred for each kind and span of days, beside the naive forecast.';
COMMENT ON COLUMN forecast_errors.kind IS 'What was forecast.';
COMMENT ON COLUMN forecast_errors.first_day IS 'The first day forecast.';
COMMENT ON COLUMN forecast_errors.last_day IS 'The last day forecast.';
COMMENT ON COLUMN forecast_errors.unit IS 'Unit of the absolute errors.';
COMMENT ON COLUMN forecast_errors.steps IS 'Values compared, over all series.';
COMMENT ON COLUMN forecast_errors.mae IS 'Mean absolute error of p50.';
COMMENT ON COLUMN forecast_errors.naive_mae IS 'The same for the naive forecast.';
COMMENT ON COLUMN forecast_errors.mape_pct IS 'Mean absolute error of p50 in percent of the real value; empty if one is zero or below.';
COMMENT ON COLUMN forecast_errors.naive_mape_pct IS 'The same for the naive forecast.';
COMMENT ON COLUMN forecast_errors.coverage_pct IS 'Share of real values from p10 to p90, both included.';

CREATE OR REPLACE VIEW reserves AS
SELECT day, vehicle_id, start, reserve_soc, run_id FROM result_reserves
WHERE run_id IN (SELECT run_id FROM latest_plans);

COMMENT ON VIEW reserves IS 'The charge that the day-ahead plan aims to keep for unbooked trips, in the steps that have one.';
COMMENT ON COLUMN reserves.reserve_soc IS 'State of charge wanted at the step''s end.';
