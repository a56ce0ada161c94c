"""Tells of a day-ahead plan that is made during its own day."""

from evpipe.notices import Notice
from evpipe.store.connection import scalar
from evpipe.store.runs import Run


def warn_if_under_way(run: Run) -> list[Notice]:
    query = "SELECT strftime(started_at, '%H:%M') FROM run_log WHERE run_id = ? AND started_at::DATE = day"
    if not (made := scalar(run.db, query, [run.run_id])):
        return []
    message = (
        f"this plan was made at {made} and counts on the hours before, which are past, so vehicles may leave short; "
        "run `evpipe replan` now for a plan that can be followed"
    )
    return [Notice("warning", "day under way", message)]
