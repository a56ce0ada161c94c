"""The outside temperature at any time."""

import numpy as np

from evpipe.problem import Floats
from evpipe.store.connection import Database, arrays


class Weather:
    """The input `temperature`, and `default_c` where it has no value. A `fixed_c` replaces both."""

    def __init__(self, db: Database, default_c: float, fixed_c: float | None = None) -> None:
        query = (
            'SELECT epoch(start) AS start_s, epoch("end") AS end_s, temperature_c FROM temperature WHERE ? ORDER BY 1'
        )
        self._given = arrays(db, query, [fixed_c is None])
        self._default_c = default_c if fixed_c is None else fixed_c

    def temperature_c(self, seconds: Floats) -> Floats:
        return np.nan_to_num(self._given_c(seconds), nan=self._default_c)

    def describe(self, seconds: Floats) -> str:
        temperature_c = self.temperature_c(seconds)
        lowest, highest = f"{temperature_c.min():.0f}", f"{temperature_c.max():.0f}"
        text = f"{lowest} °C" if lowest == highest else f"{lowest} to {highest} °C"
        if len(self._given["start_s"]) and np.isnan(self._given_c(seconds)).any():
            text += f" ({self._default_c:g} °C where the input has no temperature)"
        return text

    def _given_c(self, seconds: Floats) -> Floats:
        row = np.searchsorted(self._given["start_s"], seconds, side="right") - 1
        end_s, values = (np.append(self._given[name], np.nan)[row] for name in ("end_s", "temperature_c"))
        return np.where(seconds < end_s, values, np.nan)
