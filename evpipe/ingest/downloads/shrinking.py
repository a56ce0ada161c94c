"""Tells an export that has lost its rows from one whose window of time has moved on."""

from datetime import datetime

import pandas as pd

from evpipe.ingest.kinds import Kind

FEWEST_ROWS_LOST = 5
"""In a small fleet, a few cancellations halve the bookings."""


def has_shrunk(kind: Kind, copy: pd.DataFrame, download: pd.DataFrame, least_share: float, now: datetime) -> bool:
    """Rows of the copy that were over by `now`, and began before all of the download's, are not missed."""
    if download.empty:
        return least_share > 0 and not copy.empty
    times = [column.name for column in kind.columns if column.type == "time"]
    if times := [name for name in times if name in copy and name in download]:
        is_over = pd.concat([(copy[name] <= now) | copy[name].isna() for name in times], axis=1).all(axis=1)
        copy = copy[~(is_over & (copy[times[0]] < download[times[0]].min()))]
    return len(download) < least_share * len(copy) and len(copy) - len(download) >= FEWEST_ROWS_LOST
