"""Signs that a file's columns are not what its mapping takes them for, although every row is valid.

Each is a warning; or a refusal, where no reading of the result could be right.
"""

import numpy as np
import pandas as pd

from evpipe.ingest.cell_text import name_key
from evpipe.ingest.intervals import FOREVER
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Setting
from evpipe.ingest.values.times import Times
from evpipe.ingest.values.words import NO_PRICE, PRICE, edge_of, says
from evpipe.text import on_lines

STAYS = {"sessions": ("arrival", "departure"), "bookings": ("start", "end")}
MANY_REPLACED = 0.1
FEWEST_REPEATS = 4
MANY_OVERLAPS = 0.3
LONGEST_USUAL_SESSION = pd.Timedelta(days=14)
SAMPLE_ROWS = 100_000
FASTEST_USUAL_KM_H = 250
HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)


def doubt_result(source: OpenSource, rows: pd.DataFrame, is_superseded: np.ndarray, headers: dict[str, str]) -> None:
    """`headers` has the file's name for each column of a table. It is empty for a publisher's format."""
    if rows.empty:
        return
    foreign = {name: header for name, header in headers.items() if name_key(header) != name_key(name)}
    if source.kind.withdrawn_by in rows:
        is_kept = ~rows[source.kind.withdrawn_by].fillna(False).to_numpy(bool)
        rows, is_superseded = rows[is_kept], is_superseded[is_kept]
    _superseded_rows(source, rows, is_superseded, foreign)
    if source.kind.name in STAYS:
        _lengths_of_stays(source, rows, foreign)
    if source.kind.name == "bookings" and "distance_km" in rows:
        _distances_in_metres(source, rows, headers.get("distance_km", "distance_km"))
    if source.kind.name == "sessions" and "vehicle_id" in rows and "departure" in rows:
        _one_vehicle_in_many_places(source, rows, headers.get("vehicle_id"))
    if source.kind.series_by is not None and headers:
        _swapped_days_of_series(source, rows["start"])
        _endless_values(source, rows, foreign)
    price = foreign.get("buy_per_kwh", "")
    if says(price, NO_PRICE) and not says(price, PRICE) and not source.options.overrule:
        source.doubt(
            f"{price!r} is read as the price, but is named like a quantity; map another, or set overrule = true"
        )


def _superseded_rows(
    source: OpenSource, rows: pd.DataFrame, is_superseded: np.ndarray, foreign: dict[str, str]
) -> None:
    kind, count = source.kind, int(is_superseded.sum())
    has_been_said = any(setting and setting.key.startswith("rows.") for setting in source.doubts.values())
    if kind.is_hand_written or has_been_said or count < max(2, MANY_REPLACED * len(rows)):
        return
    lost = int((is_superseded & ~rows.duplicated(keep="last").to_numpy()).sum())
    table = f"[inputs.{kind.name}.columns]"
    if kind.series_by is not None:
        if lost >= max(2, MANY_REPLACED * len(rows)) or count >= max(FEWEST_REPEATS, 0.4 * len(rows)):
            apart = " or ".join([*kind.series_by, "the time of day"])
            source.doubt(
                f"{count:,} of {len(rows):,} rows repeat a time, and only the last of each counts; if it holds"
                f" several series, map {apart} under {table}"
            )
    elif lost >= max(2, MANY_REPLACED * len(rows)):
        key = next(key for key in kind.keys if key[0] in rows and rows[key[0]].notna().any())
        names = " and ".join(f"{name} ({foreign[name]!r})" if name in foreign else name for name in key)
        cause = f"{lost:,} of {len(rows):,} rows are replaced by a later, different row with the same {names}"
        remedy = f'if they are not updates, map another column to {key[0]} under {table}, or "" for none'
        # An update may move a booking, but not three times on average.
        is_no_id = key[0] in foreign and len(key) == 1 and kind.name in STAYS
        if is_no_id and rows[STAYS[kind.name][0]].nunique() >= 3 * (len(rows) - count):
            raise source.error(cause, remedy, int(rows.index[is_superseded][0]), foreign[key[0]])
        source.doubt(f"{cause}; {remedy}")


def _lengths_of_stays(source: OpenSource, rows: pd.DataFrame, foreign: dict[str, str]) -> None:
    kind, (first, last) = source.kind.name, STAYS[source.kind.name]
    if last not in rows:
        return
    lengths = rows[last] - rows[first]
    instant = rows.index[lengths == pd.Timedelta(0)]
    if len(instant) >= max(2, 0.5 * len(rows)):
        cause = f"{len(instant):,} of {len(rows):,} {kind} last no time"
        remedy = f'if the time of day has its own column, map both, as in {first} = ["Date", "Time"]'
        if len(instant) == len(rows) and first in foreign:
            raise source.error(cause, remedy, int(instant[0]), foreign[first])
        source.doubt(f"{cause}; {remedy}")
    swapped = _close_if_swapped(source, rows[first], rows[last])
    if len(swapped) >= max(1 if kind == "sessions" else 2, 0.01 * len(rows)):
        source.doubt(
            f"{on_lines(swapped)}, {kind} last a month or more, but a day or two if day and month change places;"
            " a spreadsheet may have swapped them in every date up to the 12th, so export the file again"
        )
    elif kind == "sessions" and (lengths > LONGEST_USUAL_SESSION).mean() >= 0.2:
        lines = rows.index[lengths > LONGEST_USUAL_SESSION].tolist()
        source.doubt(
            f"{on_lines(lines)}, sessions last more than {LONGEST_USUAL_SESSION.days} days, and up to"
            f" {lengths.max().days}; check the columns of {first} and {last}, and date_order"
        )


def _close_if_swapped(source: OpenSource, earlier: pd.Series, later: pd.Series) -> list[int]:
    """The lines on which two times are about a month apart only because their days stand for their months."""
    is_far = ((later - earlier) > 25 * DAY).to_numpy()
    if not is_far.any():
        return []

    def swapped(times: pd.Series) -> pd.Series:
        text = (
            times[is_far]
            .dt.tz_convert(source.options.timezone or source.timezone or "UTC")
            .dt.strftime("%Y %m %d %H:%M")
        )
        return pd.to_datetime(text, format="%Y %d %m %H:%M", errors="coerce")

    lengths = swapped(later) - swapped(earlier)
    return lengths.index[(lengths >= pd.Timedelta(0)) & (lengths < 3 * DAY)].tolist()


def _swapped_days_of_series(source: OpenSource, start: pd.Series) -> None:
    lines = _close_if_swapped(source, start.shift(1), start)
    if len(lines) > 1 and start.diff().abs().median() < DAY / 2:
        source.doubt(
            f"{on_lines(lines)}, the series jumps by a month, but runs on if day and month change places; check"
            " date_order, or export the file again"
        )


def _one_vehicle_in_many_places(source: OpenSource, rows: pd.DataFrame, header: str | None) -> None:
    stays = rows[["vehicle_id", "arrival", "departure"]][:SAMPLE_ROWS].dropna().drop_duplicates().sort_values("arrival")
    latest = stays.groupby("vehicle_id")["departure"].cummax().groupby(stays["vehicle_id"]).shift(1)
    overlaps = stays["arrival"] < latest
    if overlaps.sum() >= max(2, MANY_OVERLAPS * len(stays)):
        source.doubt(
            f"{overlaps.sum():,} of {len(stays):,} sessions begin while their vehicle is still plugged in, first"
            f" {stays['vehicle_id'][overlaps].iloc[0]!r}; if {header or 'vehicle_id'!r} does not name a vehicle, set"
            ' vehicle_id = "" under [inputs.sessions.columns]'
        )


def _endless_values(source: OpenSource, rows: pd.DataFrame, foreign: dict[str, str]) -> None:
    """One row under our own names is how people write a fixed value. In an export it is rather a summary."""
    if foreign and len(lines := rows.index[rows["end"] == FOREVER].unique()):
        source.doubt(
            f"{on_lines(lines.tolist())}, a value has no time after it, so it holds until the year {FOREVER.year};"
            f" map the columns of the series itself, or an end, under [inputs.{source.kind.name}.columns]"
        )


def _distances_in_metres(source: OpenSource, rows: pd.DataFrame, header: str) -> None:
    hours = (rows["end"] - rows["start"]) / HOUR
    speed_km_h = (rows["distance_km"] / hours)[(hours > 0) & (rows["distance_km"] > 0)].median()
    if speed_km_h > FASTEST_USUAL_KM_H:
        evidence = f"as in km its trips would average {speed_km_h:,.0f} km/h"
        source.doubt(f"{header!r} looks like metres, {evidence}", Setting("unit.distance_km", ("m",), "m", evidence))


def doubt_stamp(source: OpenSource, header: str, times: Times) -> None:
    """Days that run from 00:15 to 00:00 are stamped at the end of each interval."""
    if "stamp" in source.options.model_fields_set or edge_of(header):
        return
    walls = pd.Series(times.wall).dropna()
    if walls.nunique() < 2:
        return
    first, last, step = walls.min(), walls.max(), walls.drop_duplicates().sort_values().diff().median()
    # A day of UTC runs from 01:00+01:00 to 00:00+01:00.
    is_utc_day = pd.Timedelta(minutes=np.nan_to_num(times.offset_minutes[walls.idxmin()])) == step
    if step > HOUR or first - step != first.normalize() or is_utc_day:
        return
    if last == last.normalize():
        evidence = f"as its times run from {first:%H:%M} on the first day to midnight after the last"
        source.doubt(
            f"{header!r} may mark the end of each interval, {evidence}", Setting("stamp", ("end",), "end", evidence)
        )
    elif "power_kw" in source.kind.column_names and not source.options.cumulative:
        # A meter's export that stops in the middle of a day has only half of that evidence.
        source.worth_setting.append(Setting("stamp", ("end", "start")))
