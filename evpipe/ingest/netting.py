"""Adds up the registers of a series, such as a meter's import by day and by night, less its export."""

import numpy as np
import pandas as pd

from evpipe.ingest.opened import OpenSource


def netted(source: OpenSource, rows: pd.DataFrame, netting: pd.DataFrame, unread: pd.Series) -> pd.DataFrame:
    """One row for each time, on the first of its lines. `netting` has each row's `register` and `sign`.

    `unread` has the start of each rejected row that would have been added.
    """
    kind, lines = source.kind, rows.index
    values = [c.name for c in kind.columns if c.name in rows and c.type == "number" and c.name != "system_kwp"]
    keys = ["start", *(name for name in kind.series_by or () if name in rows)]
    rows = rows.reset_index(drop=True)
    is_subtracted = netting["sign"].to_numpy() < 0
    # Some meters write their export as negative numbers already.
    rows.loc[is_subtracted, values] = 0 - rows.loc[is_subtracted, values].abs()
    is_replaced = rows.assign(register=netting["register"].array).duplicated([*keys, "register"], keep="last")
    # An export of nothing must not pass for a reading where the import is missing.
    counted = rows[~is_replaced & ~(is_subtracted & (rows[values] == 0).all(axis=1) & rows["start"].isin(unread))]
    sums = counted.groupby(keys, dropna=False)[values].transform("sum", min_count=1)
    result = counted.assign(**sums)[~counted.duplicated(keys)]
    source.leave_out(np.setdiff1d(lines, lines[result.index]), "it is netted with another row of its time")
    source.leave_out(np.setdiff1d(lines[is_replaced], lines[~is_replaced]), "a later line has its time and register")
    return result.set_axis(lines[result.index])
