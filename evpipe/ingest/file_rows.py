"""What has become of each row of a file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from evpipe.ingest.kinds import Kind
from evpipe.notices import Notice


@dataclass(frozen=True)
class FileRows:
    kind: Kind
    format: str
    all_rows: pd.DataFrame
    """Our columns, indexed by line; with the rows that a later line supersedes."""
    rejected: pd.Series
    """Reasons, indexed by line."""
    unused: pd.Series
    """Likewise, for rows with nothing wrong that do not count."""
    notes: list[Notice]
    rejected_spans: pd.DataFrame
    """The vehicle_id, start and end of rejected rows as far as they can be read, indexed by line."""
    suggestion: str = ""
    """Settings that would settle the doubts about the result, if they were asked for and there are any."""
    meter_readings: pd.DataFrame | None = None
    """Those that a file of sessions holds beside them, indexed by line."""

    @cached_property
    def is_superseded(self) -> np.ndarray:
        rows = self.all_rows.reindex(columns=list({name: None for key in self.kind.keys for name in key}))
        is_superseded, is_unclaimed = np.zeros(len(rows), bool), np.ones(len(rows), bool)
        for key in self.kind.keys:
            defaults = {name: self.kind.column(name).default for name in key if name in self.all_rows}
            claimed = is_unclaimed & rows[key[0]].notna().to_numpy()
            keyed = rows.loc[claimed, list(key)].fillna({k: v for k, v in defaults.items() if v is not None})
            order = np.arange(len(keyed))
            if self.kind.newest_by in self.all_rows:
                times = self.all_rows[self.kind.newest_by][claimed].reset_index(drop=True)
                order = times.sort_values(kind="stable").index.to_numpy()
            is_superseded[np.flatnonzero(claimed)[order]] = keyed.iloc[order].duplicated(keep="last")
            is_unclaimed &= ~claimed
        if (name := self.kind.withdrawn_by) in self.all_rows:
            is_superseded |= self.all_rows[name].fillna(False).to_numpy(bool)
        return is_superseded

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The rows that count."""
        return self.all_rows[~self.is_superseded]
