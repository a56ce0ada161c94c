CREATE OR REPLACE VIEW current_device_power AS
WITH planned AS (
    SELECT day, site_id, kind, device_id, start, power_kw, soc, run_id FROM result_device_power
    UNION ALL SELECT day, site_id, 'vehicle', vehicle_id, start, power_kw, soc, run_id FROM result_schedule
    UNION ALL SELECT day, site_id, 'load', 'load', start, load_kw, NULL, run_id FROM result_site_power WHERE load_kw <> 0
    UNION ALL SELECT day, site_id, 'pv', 'pv', start, -pv_kw, NULL, run_id FROM result_site_power WHERE pv_kw <> 0
    UNION ALL SELECT day, site_id, 'curtailment', 'curtailment', start, curtailed_kw, NULL, run_id
    FROM result_site_power WHERE curtailed_kw <> 0
)
SELECT d.day, site_id, kind, device_id, d.start, power_kw, soc, flow, run_id
FROM planned d JOIN plans_in_force p USING (run_id) WHERE coalesce(d.start < p."end", true);

COMMENT ON VIEW current_device_power IS 'Like device_power, but each step comes from the plan in force then.';
COMMENT ON COLUMN current_device_power.flow IS 'day-ahead or replan.';
COMMENT ON COLUMN current_device_power.run_id IS 'The run in force.';

CREATE OR REPLACE VIEW current_socket_use AS
SELECT s.day, site_id, socket, vehicle_id, s.start, least(s."end", p."end") AS "end", flow, run_id
FROM result_socket_use s JOIN plans_in_force p USING (run_id) WHERE coalesce(s.start < p."end", true);

COMMENT ON VIEW current_socket_use IS 'Like socket_use, but by the plan in force. A span ends where the next plan takes over.';
COMMENT ON COLUMN current_socket_use.flow IS 'day-ahead or replan.';
COMMENT ON COLUMN current_socket_use.run_id IS 'The run in force.';
