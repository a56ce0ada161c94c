"""What each column of a table holds, judged by its values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from evpipe.ingest.cell_text import clean_text, plain, without_missing
from evpipe.ingest.layouts.time_columns import clock_text
from evpipe.ingest.table import Table
from evpipe.ingest.values.dates import DAY_US, read_written
from evpipe.ingest.values.numbers import split_units
from evpipe.ingest.values.times import EARLIEST, LATEST
from evpipe.ingest.values.words import FROM, IDENTIFIER, TO, WHEN, says

SAMPLE_ROWS = 2000
MOSTLY = 0.6
Content = Literal["empty", "clock", "date", "time", "number", "text"]


@dataclass(frozen=True, eq=False)
class Profile:
    table: Table
    place: int

    @cached_property
    def name(self) -> str:
        """With the header's other line. A table with no header has no names to go by."""
        if self.table.names[self.place] == f"column {self.place + 1}":
            return ""
        return f"{self.table.names[self.place].removeprefix('outer.')} {self.table.caption(self.place)}".strip()

    @cached_property
    def text(self) -> pd.Series:
        """Every cell, by position."""
        return without_missing(clean_text(self.table.cells[self.place])).reset_index(drop=True)

    @cached_property
    def sample(self) -> pd.Series:
        """Rows from all over the table; the same ones for each column."""
        return plain(self.text.iloc[:: len(self.text) // SAMPLE_ROWS + 1]).reset_index(drop=True)

    @cached_property
    def distinct(self) -> int:
        return self.text.nunique()

    @cached_property
    def examples(self) -> list[str]:
        return list(self.text.dropna().unique()[:3])

    @cached_property
    def numbers(self) -> pd.Series:
        """Of the sample, roughly: the last point or comma is taken for the decimal sign."""
        bare = split_units(self.sample.dropna())[0].str.replace(r"[ '’]", "", regex=True).str.replace(",", ".")
        bare = bare.map(lambda text: text.replace(".", "", text.count(".") - 1) if text.count(".") > 1 else text)
        return pd.to_numeric(bare, errors="coerce").astype(float).reindex(self.sample.index)

    @cached_property
    def content(self) -> Content:
        text = clock_text(self.sample.dropna()).str.replace(r" - .*|(:\d\d)-\d\d?:\d\d$", r"\1", regex=True)
        if text.empty:
            return "empty"
        written = read_written(text, "dmy")
        if written.has_no_date.mean() > MOSTLY:
            return "clock"
        walls = [written.wall_times(month_first) for month_first in (False, True)]
        is_time = np.any([~np.isnat(wall) for wall in walls], axis=0)
        if text.str.fullmatch(r"\d+([.,]\d+)?").mean() > MOSTLY:
            is_time &= np.any([(wall >= EARLIEST) & (wall < LATEST) for wall in walls], axis=0) & self._may_count_time()
        if is_time.mean() > MOSTLY:
            return "date" if (written.clock_us[is_time] % DAY_US == 0).all() else "time"
        return "number" if self.numbers.count() > MOSTLY * len(text) else "text"

    @cached_property
    def is_whole(self) -> bool:
        return self.content == "number" and bool((self.numbers.dropna() % 1 == 0).all())

    @cached_property
    def is_row_number(self) -> bool:
        """It begins anew in each export, so it cannot tell the rows of one from those of the next."""
        numbers = pd.to_numeric(self.text, errors="coerce") if self.is_whole else None
        return numbers is not None and numbers.min() <= 1 and self.distinct == len(numbers) > numbers.max() / 2

    def is_between(self, lowest: int, highest: int) -> bool:
        return self.is_whole and lowest <= self.numbers.min() and self.numbers.max() <= highest

    def _may_count_time(self) -> bool:
        """Most long numbers are not Unix times or day counts: the name must say so, or an even beat."""
        if says(self.name, f"{WHEN} {FROM} {TO}") and not says(self.name, IDENTIFIER):
            return True
        steps = pd.to_numeric(self.text[:50], errors="coerce").drop_duplicates().diff().dropna().abs()
        is_compact_date = self.sample.dropna().str.fullmatch(r"20\d{6}(\d{4})?").all() and not self.name
        return bool(is_compact_date or len(steps) and (steps % 60 == 0).all() and len(self.examples[0]) >= 10)
