CREATE OR REPLACE VIEW device_power AS
SELECT day, site_id, kind, device_id, start, power_kw, soc, run_id
FROM result_device_power WHERE run_id IN (SELECT run_id FROM latest_plans)
UNION ALL SELECT day, site_id, 'vehicle', vehicle_id, start, power_kw, soc, run_id FROM schedule
UNION ALL SELECT day, site_id, 'load', 'load', start, load_kw, NULL, run_id FROM site_power WHERE load_kw <> 0
UNION ALL SELECT day, site_id, 'pv', 'pv', start, -pv_kw, NULL, run_id FROM site_power WHERE pv_kw <> 0
UNION ALL SELECT day, site_id, 'curtailment', 'curtailment', start, curtailed_kw, NULL, run_id FROM site_power
WHERE curtailed_kw <> 0;
COMMENT ON VIEW device_power IS 'The power of every device in each step. A site''s rows add up to its grid_kw.';
COMMENT ON COLUMN device_power.kind IS 'battery, generator, vehicle, wind, pv, load or curtailment. The last three have no row where they are zero.';
COMMENT ON COLUMN device_power.device_id IS 'The battery, generator or vehicle; otherwise the kind.';
COMMENT ON COLUMN device_power.power_kw IS 'Positive when it takes power, negative when it gives power. Unit: kW.';
COMMENT ON COLUMN device_power.soc IS 'State of charge of a battery or vehicle at the step''s end.';

CREATE OR REPLACE VIEW socket_use AS
SELECT day, site_id, socket, vehicle_id, start, "end", run_id
FROM result_socket_use WHERE run_id IN (SELECT run_id FROM latest_plans);
COMMENT ON VIEW socket_use IS 'Each span of steps in which a vehicle draws or feeds power at a socket, for sites with a number of sockets, a battery, a generator or wind.';
COMMENT ON COLUMN socket_use.socket IS 'Number of the socket, from 1.';
COMMENT ON COLUMN socket_use.start IS 'Start of the span''s first step.';
COMMENT ON COLUMN socket_use."end" IS 'End of its last step.';

CREATE OR REPLACE VIEW due_times AS
SELECT day, site_id, vehicle_id, session_id, due, ready, late_hours, cost, run_id
FROM result_due_times WHERE run_id IN (SELECT run_id FROM latest_plans);
COMMENT ON VIEW due_times IS 'Each session with a priced due time, once for each day whose plan or look-ahead holds it.';
COMMENT ON COLUMN due_times.session_id IS 'The session.';
COMMENT ON COLUMN due_times.due IS 'When it should be charged.';
COMMENT ON COLUMN due_times.ready IS 'From when it holds its target; empty if it does not by the end of its last step.';
COMMENT ON COLUMN due_times.late_hours IS 'Time from due, or from the day''s start if that is later, to ready or else to the end of its last step. Unit: h.';
COMMENT ON COLUMN due_times.cost IS 'late_hours times lateness_per_hour. Unit: currency.';
