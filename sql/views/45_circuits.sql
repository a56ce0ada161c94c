CREATE OR REPLACE VIEW circuit_load AS
SELECT c.day, site_id, circuit_id, c.start, power_kw, l1_a, l2_a, l3_a, limit_kw, limit_a,
       round(greatest(abs(power_kw) / nullif(limit_kw, 0), greatest(l1_a, l2_a, l3_a) / nullif(limit_a, 0)), 6) AS used_share,
       run_id
FROM result_circuit_load c JOIN plans_in_force p USING (run_id) WHERE coalesce(c.start < p."end", true);

COMMENT ON VIEW circuit_load IS 'The most that each circuit carries at any moment of each step, under the plans in force.';
COMMENT ON COLUMN circuit_load.circuit_id IS 'The circuit.';
COMMENT ON COLUMN circuit_load.power_kw IS 'What its chargers offer together; negative where they feed back. Unit: kW.';
COMMENT ON COLUMN circuit_load.l1_a IS 'Current on line L1. Unit: A.';
COMMENT ON COLUMN circuit_load.l2_a IS 'Current on line L2. Unit: A.';
COMMENT ON COLUMN circuit_load.l3_a IS 'Current on line L3. Unit: A.';
COMMENT ON COLUMN circuit_load.limit_kw IS 'Its limit in this step; empty if it has none. Unit: kW.';
COMMENT ON COLUMN circuit_load.limit_a IS 'Its limit on each line; empty if it has none. Unit: A.';
COMMENT ON COLUMN circuit_load.used_share IS 'The largest share of a limit that is used, as a fraction of 1.';
