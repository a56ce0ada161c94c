"""What the files of GME, the Italian market operator, share."""

import pandas as pd

from evpipe.ingest.cell_text import clean_text, name_key
from evpipe.ingest.formats._markets import local_dates, numbered_periods, whole_numbers
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.table import Table

DAYS = ("flowdate", "data", "date")
HOURS = ("hour", "ora")
PERIODS = ("period", "periodo")
MOST_HOURS = 25
QUARTER_HOURS_SINCE = pd.Timestamp("2025-01-01")


def is_header(keys: list[str]) -> bool:
    return name_key(keys[0]) in DAYS and any(key in HOURS + PERIODS for key in keys) or "flowdate" in keys


def period_minutes(
    source: OpenSource,
    days: pd.Series,
    hours: pd.Series | None,
    numbers: pd.Series | None,
    granularity: pd.Series | None,
) -> pd.Series:
    """Hours until 2025; since then numbered periods, whose length is stated or shows in how they are counted."""
    hour, number = _counts(days, hours), _counts(days, numbers)
    text = pd.Series(None, days.index, "str") if granularity is None else clean_text(granularity)
    stated = text.str.upper().str.replace(r"(^|\D)1H", r"\1 60", regex=True).str.extract(r"(\d+)")[0].astype(float)
    stated = stated.where(stated.isin([15, 30, 60]))
    # A day's periods are hours if they all repeat the hour, which only the first quarter-hour also does.
    by_day = clean_text(days).fillna("")
    is_hourly = (number == hour).groupby(by_day).transform("all") & (hour.groupby(by_day).transform("max") > 1)
    is_bare = number.notna() & hour.isna() & stated.isna()
    if is_bare.any():
        is_hourly |= _counts_hours(source, days[is_bare], number[is_bare]).reindex(days.index, fill_value=False)
    return stated.fillna(is_hourly.map({True: 60, False: 15})).where(number.notna(), 60)


def periods(
    source: OpenSource, days: pd.Series, hours: pd.Series | None, numbers: pd.Series | None, minutes: pd.Series
) -> pd.DataFrame:
    return numbered_periods(source, days, _counts(days, numbers, hours), minutes, "Europe/Rome")


def table_periods(table: Table) -> pd.DataFrame:
    columns = table.need(*DAYS), table.get(*HOURS), table.get(*PERIODS)
    return periods(table.source, *columns, period_minutes(table.source, *columns, table.get("granularity")))


def _counts(days: pd.Series, cells: pd.Series | None, otherwise: pd.Series | None = None) -> pd.Series:
    """Periods count from 1. A 0 means that there is none."""
    counts = pd.Series(float("nan"), days.index) if cells is None else whole_numbers(cells)
    counts = counts.where(counts > 0)
    return counts if otherwise is None else counts.fillna(whole_numbers(otherwise))


def _counts_hours(source: OpenSource, days: pd.Series, number: pd.Series) -> pd.Series:
    """Periods with no stated length are hours until a day on which they count beyond its hours."""
    dates = local_dates(days)
    is_hourly = ~(dates >= dates[number > MOST_HOURS].min())
    if len(guessed := dates[is_hourly & (dates >= QUARTER_HOURS_SINCE)]):
        source.warn(
            f"its periods of {guessed.iloc[0]:%Y-%m-%d} have no granularity and none is above {MOST_HOURS}, so they are"
            " read as hours; if they are quarter-hours, export whole days"
        )
    return is_hourly
