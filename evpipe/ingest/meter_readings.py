"""From a meter's running total to the power between one reading and the next."""

import pandas as pd

from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Setting

HOUR = pd.Timedelta(hours=1)
DECIMALS_OF_KWH = 6
"""Finer differences are the rounding of the totals."""
FEWEST_READINGS = 12
SAMPLE_ROWS = 100_000


def rises_steadily(values: pd.Series) -> bool:
    """Whether these values, in the order of their times, are a running total."""
    changes = values.dropna().diff().dropna().round(DECIMALS_OF_KWH)
    rises = (changes / values.dropna().abs()[1:])[changes > 0]
    # A meter may be replaced, and a solar one stands still all night.
    if (changes < 0).mean() > 0.005 or len(rises) < max(3, 0.2 * len(changes)):
        return False
    # A load may rise all morning, but not by a hundredth of itself at each step.
    return len(changes) > 100 or rises.median() < (0.01 if len(values) >= FEWEST_READINGS else 0.001)


def look_for_running_total(
    source: OpenSource, rows: pd.DataFrame, header: str, netting: pd.DataFrame | None, *, is_energy: bool
) -> None:
    """In the meter or register with the highest value, before it is netted with others."""
    rows = rows[:SAMPLE_ROWS].assign(register="" if netting is None else netting["register"]).sort_values("start")
    values = _energy_kwh(rows) if is_energy else rows["power_kw"]
    meters = rows.groupby([name for name in ("site_id", "register") if name in rows], dropna=False).ngroup()
    if values.notna().any() and rises_steadily(values[meters == meters.iloc[values.argmax()]]):
        doubt_running_total(source, header, is_energy=is_energy)


def doubt_running_total(source: OpenSource, header: str, *, is_energy: bool) -> None:
    if source.options.overrule or "cumulative" in source.options.model_fields_set:
        return
    if any("running total" in doubt for doubt in source.doubts):
        return
    cause = f"{header!r} never falls, like a meter's running total"
    if is_energy:
        source.doubt(cause, Setting("cumulative", (True,), True, "as it never falls"))
    else:
        source.doubt(f"{cause}; if it is one, set its unit of energy and cumulative = true")


def between_readings(
    source: OpenSource, rows: pd.DataFrame, read_at: str, *, is_energy: bool, is_net: bool
) -> tuple[pd.DataFrame, pd.Series]:
    """The rows, each on the line of its later reading, and the reasons for those at which the meter fell back.

    `rows` has each total as if it were the energy of its interval, and `read_at` is the edge at which it was read.
    A total that `is_net` of an export may fall.
    """
    if rows.empty:
        return rows, pd.Series(index=rows.index, dtype="str")
    if not is_energy:
        remedy = "remove cumulative, or map power_kw to a column in Wh, kWh or MWh"
        raise source.error("cumulative is set, but its values are not a series of energy", remedy)
    names = [name for name in source.kind.series_by or () if name in rows]
    readings = rows.assign(end=rows[read_at], power_kw=_energy_kwh(rows)).drop_duplicates([*names, "end"], keep="last")
    source.leave_out(rows.index.difference(readings.index), "a later line has a reading of its time")
    readings = readings.sort_values("end")
    meters = readings.groupby(names, dropna=False).ngroup() if names else pd.Series(0, readings.index)
    before = readings.groupby(meters).shift(1)
    energy_kwh = (readings["power_kw"] - before["power_kw"]).round(DECIMALS_OF_KWH)
    hours = (readings["end"] - before["end"]) / HOUR
    # A logger that misses a reading writes 0, and the way back up from there is no consumption.
    has_fallen = (energy_kwh < 0) & (not is_net)
    is_reset = has_fallen | has_fallen.groupby(meters).shift(1, fill_value=False)
    source.leave_out(readings.index[hours.isna()], "it is the first reading")
    source.note("power_kw is the rise from one reading of a running total to the next")
    between = readings.assign(start=before["end"], power_kw=energy_kwh / hours)[hours.notna() & ~is_reset]
    reason = "the running total falls here or just before, as when a meter is replaced"
    return between.sort_index(), pd.Series(reason, readings.index[is_reset], "str")


def _energy_kwh(rows: pd.DataFrame) -> pd.Series:
    return rows["power_kw"] * ((rows["end"] - rows["start"]) / HOUR)
