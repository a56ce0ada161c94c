"""What was promised of the sites' meters: the day-ahead position."""

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.problem import Floats
from evpipe.resources import sql_text
from evpipe.store.connection import arrays

# Not from `site_power`, in which a run that renews a plan has already taken that plan's place.
POSITION = """
    SELECT start, start + to_minutes((settings ->> 'step_minutes')::INTEGER) AS "end", kw FROM (
        SELECT run_id, start, coalesce(max(position_kw), sum(s.grid_kw)) AS kw
        FROM result_site_power s LEFT JOIN result_fleet_steps USING (run_id, day, start)
        WHERE day BETWEEN $start::TIMESTAMPTZ::DATE AND $end::TIMESTAMPTZ::DATE GROUP BY ALL
    ) JOIN run_log USING (run_id) WHERE flow = 'day-ahead'
    QUALIFY started_at = max(started_at) OVER (PARTITION BY day)"""


def position_kw(day: Derivation) -> Floats:
    """The sum of the sites' grid power that the day-ahead plans have committed; NaN where none is published."""
    return step_means(day, POSITION)


def step_means(day: Derivation, rows: str) -> Floats:
    """The mean over each step of the sum of rows (start, "end", kw); NaN where there is none."""
    horizon = day.horizon
    grid = {"start": horizon.start, "end": horizon.end, "step_seconds": horizon.step_minutes * 60}
    found = arrays(day.db, f"WITH spans AS ({rows}) {sql_text('derive/step_means.sql')}", grid)
    values = np.full(horizon.steps, np.nan)
    values[found["step"]] = found["kw"]
    return values
