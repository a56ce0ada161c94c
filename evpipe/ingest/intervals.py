"""How long each value of a series holds, and where a series has gaps."""

import numpy as np
import pandas as pd

LONGEST_REGULAR = pd.Timedelta(hours=1)
LONGEST_FILLED_GAP = pd.Timedelta(hours=1)
FOREVER = pd.Timestamp("2200-01-01", tz="UTC")


def series_ends(start: pd.Series, series: pd.Series, timezone: str | None, *, is_energy: bool = False) -> pd.Series:
    """Each value holds until the next one, except that rows missing from an evenly spaced series are a gap.

    The last value of an uneven series holds to the end of its day in `timezone`. Without a time zone, or as energy of
    other periods than days, it holds as long as the value before it. A lone value holds for good.
    """
    if (step := _common_step(start, series)) is not None:
        return start + step
    rows = pd.DataFrame({"series": series, "start": start})
    points = rows.drop_duplicates().sort_values(["series", "start"])
    by_series = points["series"]
    ahead = points.groupby("series")["start"].shift(-1) - points["start"]
    # Loggers miss their beat by a few seconds.
    beat = ahead.mask(ahead > pd.Timedelta(minutes=2), ahead.dt.round("min"))
    before, after = beat.groupby(by_series).shift(1), beat.groupby(by_series).shift(-1)
    # The spacing in force: the latest one that came twice in a row, or else the first that will.
    repeated = beat.where(((beat == before) | (beat == after)) & (beat <= LONGEST_REGULAR))
    spacing = repeated.groupby(by_series).ffill().groupby(by_series).bfill()
    is_even = repeated.notna().groupby(by_series).transform("sum") >= 0.5 * ahead.groupby(by_series).transform("count")
    # A series too short to repeat its spacing, such as 00:00, 00:15 and 00:45, is even if it keeps to one grid.
    shortest = beat.groupby(by_series).transform("min")
    is_brief = (ahead.groupby(by_series).transform("max") <= 2 * LONGEST_REGULAR) & (shortest <= LONGEST_REGULAR)
    is_on_grid = (beat.isna() | (beat / shortest % 1 == 0)).groupby(by_series).transform("all")
    spacing = spacing.where(is_even).fillna(shortest.where(is_brief & is_on_grid))
    end = points["start"] + ahead.mask(spacing.notna() & ~(beat <= spacing), spacing)
    last = points["start"][end.isna()]
    last_end = last + before[last.index]
    if timezone is not None:
        is_daily = (before[last.index] - pd.Timedelta(days=1)).abs() <= LONGEST_REGULAR
        day_ends = _day_ends(last, timezone)
        is_daily &= (day_ends - last_end).abs() <= LONGEST_REGULAR
        last_end = last_end.mask(is_daily | (not is_energy), day_ends)
    points["end"] = end.fillna(last_end.mask(before[last.index].isna(), FOREVER))
    return rows.merge(points, how="left", on=["series", "start"])["end"].set_axis(start.index)


def exclusive_ends(start: pd.Series, end: pd.Series) -> pd.Series:
    """Some meters write a quarter of an hour as 00:00 to 00:14, or to 00:14:59."""
    lengths = (end[:100] - start[:100]).dropna()
    for lack in (pd.Timedelta(minutes=1), pd.Timedelta(seconds=1), pd.Timedelta(milliseconds=1)):
        is_just_short = len(lengths) > 1 and ((lengths + lack) % pd.Timedelta(minutes=5) == pd.Timedelta(0)).all()
        if is_just_short and (end + lack).isin(start).mean() >= 0.5:
            return end + lack
    return end


def _common_step(start: pd.Series, series: pd.Series) -> np.timedelta64 | None:
    """The usual case, which needs no thought: every series has the same short spacing throughout."""
    instants, numbers = start.to_numpy("datetime64[us]"), series.to_numpy()
    order = np.lexsort((instants, numbers))
    steps = np.diff(instants[order])[np.diff(numbers[order]) == 0]
    is_common = len(steps) and (steps == steps[0]).all() and pd.Timedelta(0) < steps[0] <= LONGEST_REGULAR
    return steps[0] if is_common and 1 not in np.bincount(numbers) else None


def series_starts(end: pd.Series, series: pd.Series) -> pd.Series:
    """The same with time running backwards, for values stamped at their end. A lone value has no start."""
    origin = pd.Timestamp("2000-01-01", tz="UTC")
    mirrored = series_ends(origin - (end - origin), series, None)
    return origin - (mirrored.mask(mirrored == FOREVER) - origin)


def _day_ends(instants: pd.Series, timezone: str) -> pd.Series:
    next_day = instants.dt.tz_convert(timezone).dt.tz_localize(None).dt.normalize() + pd.Timedelta(days=1)
    local = next_day.dt.tz_localize(timezone, ambiguous=np.ones(len(instants), bool), nonexistent="shift_forward")
    return local.dt.tz_convert("UTC")


def find_gaps(rows: pd.DataFrame, series_by: tuple[str, ...]) -> pd.DataFrame:
    """The `start` and `end` of each time inside a series that no row covers."""
    ordered = rows.reset_index(drop=True).sort_values("start")
    by = [ordered[name] for name in series_by if name in ordered] or [np.zeros(len(ordered))]
    covered = ordered["end"].groupby(by, dropna=False).cummax().groupby(by, dropna=False).shift(1)
    return pd.DataFrame({"start": covered, "end": ordered["start"]})[covered < ordered["start"]]
