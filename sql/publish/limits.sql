-- The import limits by time that end after $1, in seconds since 1970 and widened to whole steps of $2 seconds.
SELECT CASE WHEN charger_id NOT NULL THEN 'charger' WHEN circuit_id NOT NULL THEN 'circuit' ELSE 'site' END,
       coalesce(charger_id, circuit_id, l.site_id, o.site_id),
       $1 + floor((epoch(start) - $1) / $2)::BIGINT * $2, $1 + ceil((epoch("end") - $1) / $2)::BIGINT * $2,
       import_limit_kw
FROM limits l CROSS JOIN day_only_site o WHERE import_limit_kw NOT NULL AND epoch("end") > $1;
