CREATE OR REPLACE VIEW open_sessions AS
SELECT s.* EXCLUDE (run_id), run_id FROM result_open_sessions s JOIN plans_in_force p USING (run_id) WHERE p."end" IS NULL;
COMMENT ON VIEW open_sessions IS 'What each day''s latest plan guessed about the sessions that lack a departure or a need.';
COMMENT ON COLUMN open_sessions.session_id IS 'The session.';
COMMENT ON COLUMN open_sessions.site_id IS 'Where it is plugged in.';
COMMENT ON COLUMN open_sessions.arrival IS 'When it was plugged in.';
COMMENT ON COLUMN open_sessions.guessed IS 'What the inputs do not say: departure, need, or departure and need.';
COMMENT ON COLUMN open_sessions.basis IS 'What counts most in the guess: driver, site, typed or default.';
COMMENT ON COLUMN open_sessions.likely_departure IS 'It is as likely to leave before this time as after it.';
COMMENT ON COLUMN open_sessions.planned_until IS 'The end of its stay in the plan. About one car in ten stays longer.';
COMMENT ON COLUMN open_sessions.likely_kwh IS 'It is as likely to take less than this in all, at the plug, as more. Unit: kWh.';
COMMENT ON COLUMN open_sessions.most_kwh IS 'The most that the plan offers it in all. Unit: kWh.';
COMMENT ON COLUMN open_sessions.delivered_kwh IS 'What it has had when the plan starts. Unit: kWh.';
COMMENT ON COLUMN open_sessions.is_metered IS 'False where delivered_kwh is only what earlier plans offered.';
COMMENT ON COLUMN open_sessions.has_stopped IS 'Its meter shows that it takes no more, so it is offered nothing.';
