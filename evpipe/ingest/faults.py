"""The first reason why each row of a file cannot be used."""

import numpy as np
import pandas as pd

LONGEST_QUOTE = 60


class Faults:
    def __init__(self, rows: int) -> None:
        self.reasons = np.full(rows, None, object)
        self.is_faulty = np.zeros(rows, bool)

    def add(
        self, is_wrong: pd.Series | np.ndarray, reason: str, cells: pd.Series | None = None, name: str = ""
    ) -> None:
        rows = np.flatnonzero(np.asarray(is_wrong) & ~self.is_faulty)
        self.is_faulty[rows] = True
        if cells is None:
            self.reasons[rows] = reason
        elif len(rows):
            self.reasons[rows] = [f"{name} {str(cell)[:LONGEST_QUOTE]!r} {reason}" for cell in cells.iloc[rows]]
