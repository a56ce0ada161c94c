CREATE OR REPLACE VIEW runs AS
SELECT run_id, flow, day, started_at, status, method, objective, lower_bound, gap, solve_seconds,
       finished_at, error, version, settings
FROM run_log ORDER BY started_at;
COMMENT ON VIEW runs IS 'Every run of every flow, good or failed, oldest first.';
COMMENT ON COLUMN runs.run_id IS 'Names the run in every result view.';
COMMENT ON COLUMN runs.flow IS 'Which flow ran, such as day-ahead or ingest.';
COMMENT ON COLUMN runs.day IS 'The local day that it was for, if any.';
COMMENT ON COLUMN runs.started_at IS 'When it got the workspace''s lock.';
COMMENT ON COLUMN runs.status IS 'ok or failed.';
COMMENT ON COLUMN runs.method IS 'The method that found the plan.';
COMMENT ON COLUMN runs.objective IS 'What the plan minimises, look-ahead included. Unit: currency.';
COMMENT ON COLUMN runs.lower_bound IS 'No plan has a lower objective. Unit: currency.';
COMMENT ON COLUMN runs.gap IS '(objective - lower_bound) / max(|objective|, 1).';
COMMENT ON COLUMN runs.solve_seconds IS 'Time to build and solve the model. Unit: s.';
COMMENT ON COLUMN runs.finished_at IS 'When it ended; empty if its process died.';
COMMENT ON COLUMN runs.error IS 'Why it failed.';
COMMENT ON COLUMN runs.version IS 'The version of evpipe.';
COMMENT ON COLUMN runs.settings IS 'What evpipe.toml set, as JSON, with secrets masked.';

CREATE OR REPLACE VIEW latest_runs AS
SELECT run_id, flow, day FROM run_log WHERE status = 'ok'
QUALIFY row_number() OVER (PARTITION BY flow, day ORDER BY started_at DESC) = 1;
COMMENT ON VIEW latest_runs IS 'The latest good run of each flow and day, which is the one that the views show.';
COMMENT ON COLUMN latest_runs.flow IS 'Which flow ran.';
COMMENT ON COLUMN latest_runs.day IS 'The local day that it was for, if any.';

CREATE OR REPLACE VIEW latest_plans AS
SELECT run_id, day FROM latest_runs WHERE flow = 'day-ahead';
COMMENT ON VIEW latest_plans IS 'The latest good day-ahead run of each day.';

CREATE OR REPLACE VIEW schedule AS
SELECT day, vehicle_id, site_id, start, power_kw, soc, stay, run_id, offered_kw
FROM result_schedule WHERE run_id IN (SELECT run_id FROM latest_plans);
COMMENT ON VIEW schedule IS 'The plan: a row for each step in which a vehicle is plugged in.';
COMMENT ON COLUMN schedule.site_id IS 'Where it is plugged in.';
COMMENT ON COLUMN schedule.power_kw IS 'Power at the plug as a mean over the whole step, positive when charging. Unit: kW.';
COMMENT ON COLUMN schedule.offered_kw IS 'Its charger''s limit while it is plugged in. Unit: kW.';
COMMENT ON COLUMN schedule.soc IS 'State of charge at the step''s end, as a fraction of 1.';
COMMENT ON COLUMN schedule.stay IS 'With day, the row of stays that the step belongs to.';

CREATE OR REPLACE VIEW stays AS
SELECT * EXCLUDE (run_id, charger_id, phases, guessed, charger_from, charger_until),
       run_id, charger_id, phases, guessed, charger_from, charger_until
FROM result_stays WHERE run_id IN (SELECT run_id FROM latest_plans);
COMMENT ON VIEW stays IS 'Each time that a vehicle is plugged in, those of the look-ahead included.';
COMMENT ON COLUMN stays.stay IS 'The stay''s number within its day.';
COMMENT ON COLUMN stays.site_id IS 'Where it is plugged in, or street where it is parked with no charger.';
COMMENT ON COLUMN stays.stay_id IS 'The booking or session that the stay ends with.';
COMMENT ON COLUMN stays.purpose IS 'Why it needs energy: trip, session or end of horizon.';
COMMENT ON COLUMN stays.arrival IS 'When it is plugged in.';
COMMENT ON COLUMN stays.departure IS 'When it leaves.';
COMMENT ON COLUMN stays.leaves_in_day IS 'False where it leaves in the look-ahead.';
COMMENT ON COLUMN stays.battery_kwh IS 'The battery''s capacity. Unit: kWh.';
COMMENT ON COLUMN stays.arrival_kwh IS 'Stored energy on arrival. Unit: kWh.';
COMMENT ON COLUMN stays.departure_kwh IS 'Stored energy when it leaves. Unit: kWh.';
COMMENT ON COLUMN stays.required_kwh IS 'Stored energy that it should leave with. Unit: kWh.';
COMMENT ON COLUMN stays.trip_kwh IS 'Energy that the following trip uses. Unit: kWh.';
COMMENT ON COLUMN stays.missing_kwh IS 'What it lacks of required_kwh. Unit: kWh.';
COMMENT ON COLUMN stays.cause IS 'Why it lacks energy; empty where that is under 0.01 kWh.';
COMMENT ON COLUMN stays.guessed IS 'For an open session, what is a guess: departure (a late one), need (the likely one), or both.';
COMMENT ON COLUMN stays.charger_id IS 'Its charger, where its site lists them.';
COMMENT ON COLUMN stays.charger_from IS 'From when it has that charger: its arrival, unless it has to wait.';
COMMENT ON COLUMN stays.charger_until IS 'Until when it has that charger: its departure, unless another takes over.';
COMMENT ON COLUMN stays.phases IS 'How many phases it uses on a listed AC charger.';

CREATE OR REPLACE VIEW site_power AS
SELECT * EXCLUDE (run_id, expected_kw, expected_cost) REPLACE (
    grid_kw + coalesce(expected_kw, 0) AS grid_kw, baseline_grid_kw + coalesce(expected_kw, 0) AS baseline_grid_kw,
    cost + coalesce(expected_cost, 0) AS cost
), run_id, coalesce(expected_kw, 0) AS expected_kw
FROM result_site_power WHERE run_id IN (SELECT run_id FROM latest_plans);
COMMENT ON VIEW site_power IS 'Each site''s power and prices in each step.';
COMMENT ON COLUMN site_power.grid_kw IS 'Power over the meter, positive when drawing. Unit: kW.';
COMMENT ON COLUMN site_power.baseline_grid_kw IS 'The same when charging on arrival. Unit: kW.';
COMMENT ON COLUMN site_power.vehicles_kw IS 'The sum of the vehicles'' power. Unit: kW.';
COMMENT ON COLUMN site_power.expected_kw IS 'For sessions and trips that are not known yet; part of both grid powers and of cost. Unit: kW.';
COMMENT ON COLUMN site_power.load_kw IS 'The site''s own consumption. Unit: kW.';
COMMENT ON COLUMN site_power.pv_kw IS 'Solar production before curtailing. Unit: kW.';
COMMENT ON COLUMN site_power.curtailed_kw IS 'Solar production that is given up. Unit: kW.';
COMMENT ON COLUMN site_power.import_limit_kw IS 'The most that the site may draw; empty if unlimited. Unit: kW.';
COMMENT ON COLUMN site_power.export_limit_kw IS 'The most that it may feed in; empty if unlimited. Unit: kW.';
COMMENT ON COLUMN site_power.buy_per_kwh IS 'Price of energy drawn, fees included. Unit: currency/kWh.';
COMMENT ON COLUMN site_power.sell_per_kwh IS 'Price of energy fed in. Unit: currency/kWh.';
COMMENT ON COLUMN site_power.cost IS 'The step''s bill, negative when earning. Unit: currency.';

CREATE OR REPLACE VIEW shortfalls AS
SELECT day, vehicle_id, departure, missing_kwh, cause, purpose, site_id, stay_id, run_id, guessed
FROM stays WHERE leaves_in_day AND cause IS NOT NULL;
COMMENT ON VIEW shortfalls IS 'Like stays, but only the departures of the day that lack 0.01 kWh or more.';
COMMENT ON COLUMN shortfalls.missing_kwh IS 'The energy that it lacks. Unit: kWh.';
COMMENT ON COLUMN shortfalls.cause IS 'The main reason.';
COMMENT ON COLUMN shortfalls.site_id IS 'Where it leaves from.';
COMMENT ON COLUMN shortfalls.stay_id IS 'The booking or session.';

CREATE OR REPLACE VIEW kpis AS
SELECT day, name, value, baseline_value, unit, run_id
FROM result_kpis WHERE run_id IN (SELECT run_id FROM latest_runs WHERE flow <> 'replan') ORDER BY day, rowid;
COMMENT ON VIEW kpis IS 'Key figures of each day, beside those of charging on arrival.';
COMMENT ON COLUMN kpis.day IS 'The local day; empty for a result of no single day.';
COMMENT ON COLUMN kpis.name IS 'Which figure, such as cost or peak.';
COMMENT ON COLUMN kpis.value IS 'The plan''s figure.';
COMMENT ON COLUMN kpis.baseline_value IS 'The figure when charging on arrival.';
COMMENT ON COLUMN kpis.unit IS 'The unit of both.';

CREATE OR REPLACE VIEW notices AS
SELECT day, level, topic, subject, message, run_id
FROM result_notices WHERE run_id IN (SELECT run_id FROM latest_runs);
COMMENT ON VIEW notices IS 'What runs assumed or want looked at.';
COMMENT ON COLUMN notices.day IS 'The local day; empty for a result of no single day.';
COMMENT ON COLUMN notices.level IS 'info or warning.';
COMMENT ON COLUMN notices.topic IS 'The kind of notice.';
COMMENT ON COLUMN notices.subject IS 'The site, vehicle or file that it is about.';
COMMENT ON COLUMN notices.message IS 'The notice itself.';

CREATE OR REPLACE VIEW run_files AS SELECT run_id, file, sha256 FROM run_inputs;
COMMENT ON VIEW run_files IS 'The input files of each good run, so that a figure can be traced to them.';
COMMENT ON COLUMN run_files.file IS 'The file''s path in the workspace.';
COMMENT ON COLUMN run_files.sha256 IS 'The hash of its content when the run read it.';
