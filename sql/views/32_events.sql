CREATE OR REPLACE VIEW event_services AS
SELECT * EXCLUDE (run_id), run_id FROM result_event_services WHERE run_id IN (SELECT run_id FROM site_power);
COMMENT ON VIEW event_services IS 'From the event method: each unbroken charge in continuous time, those of the look-ahead included. A stay has several only with [event] pauses.';
COMMENT ON COLUMN event_services.socket IS 'Number of the socket, from 1.';
COMMENT ON COLUMN event_services.stay IS 'Its row in stays.';
COMMENT ON COLUMN event_services.start IS 'When it starts to charge, to the second.';
COMMENT ON COLUMN event_services.taper_start IS 'When its power starts to fall; empty if it does not.';
COMMENT ON COLUMN event_services."end" IS 'When it stops.';
COMMENT ON COLUMN event_services.initial_kw IS 'Its power until taper_start. Unit: kW.';
COMMENT ON COLUMN event_services.energy_kwh IS 'What it draws at the plug. Unit: kWh.';
COMMENT ON COLUMN event_services.shortest_hours IS 'What its whole request takes at its highest power. Unit: h.';
COMMENT ON COLUMN event_services.late_hours IS 'Time from its due time until it is ready, or else leaves; 0 before its last pause. Unit: h.';
COMMENT ON COLUMN event_services.missing_kwh IS 'What it lacks on leaving; 0 before its last pause. Unit: kWh.';

CREATE OR REPLACE VIEW event_power AS
SELECT * EXCLUDE (run_id), run_id FROM result_event_power WHERE run_id IN (SELECT run_id FROM site_power);
COMMENT ON VIEW event_power IS 'From the event method: the day in pieces, within which every power is constant or falls. A site''s other rows add up to its grid row.';
COMMENT ON COLUMN event_power.kind IS 'grid, vehicle, battery, generator, or net load: load less the PV and wind that are used.';
COMMENT ON COLUMN event_power.device_id IS 'The vehicle, battery or generator; otherwise the kind.';
COMMENT ON COLUMN event_power.start IS 'Start of the piece.';
COMMENT ON COLUMN event_power."end" IS 'End of the piece.';
COMMENT ON COLUMN event_power.start_kw IS 'Power at its start: positive when a device takes power, or the site imports. Unit: kW.';
COMMENT ON COLUMN event_power.end_kw IS 'Power at its end. Unit: kW.';
COMMENT ON COLUMN event_power.energy_kwh IS 'The exact integral over the piece. Unit: kWh.';
COMMENT ON COLUMN event_power.soc IS 'State of charge of a battery or vehicle at the piece''s end.';
