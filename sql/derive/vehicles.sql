-- A vehicle with sessions, and also bookings or shifts, follows those on days with no session.
CREATE OR REPLACE TEMP TABLE day_vehicles AS
SELECT v.* REPLACE (if(name IS NULL, coalesce(v.site_id, o.site_id), NULL) AS site_id),
       name NOT NULL OR coalesce(v.site_id, o.site_id) IS NULL AND $has_one_way_trips AS is_free_floating,
       v.vehicle_id IN (
           SELECT vehicle_id FROM sessions WHERE vehicle_id IS NOT NULL
           AND (departure > $day_start AND arrival < $end OR vehicle_id NOT IN (
               SELECT vehicle_id FROM bookings
               UNION ALL SELECT vehicle_id FROM shifts WHERE coalesce(first_day <= $end::TIMESTAMPTZ::DATE, true) AND coalesce(last_day >= $day::DATE - 1, true)
           ))
       ) AS has_sessions,
       -- What it can count on at its home after the horizon: its own charger, else the weakest.
       least(v.charge_kw, (
           SELECT min(max_kw * least(coalesce(v.phases / nullif(phase_count, 0), 1), 1)) FROM day_chargers c
           WHERE max_kw > 0 AND coalesce(c.charger_id = v.charger_id, c.site_id = coalesce(v.site_id, o.site_id))
       )) AS later_kw
FROM fleet_vehicles v CROSS JOIN day_only_site o LEFT JOIN day_street ON name = v.site_id
WHERE v.site_id IS NULL OR name NOT NULL OR v.site_id IN (SELECT site_id FROM sites) OR NOT EXISTS (SELECT 1 FROM sites);
