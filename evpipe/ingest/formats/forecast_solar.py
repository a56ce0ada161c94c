"""The JSON of Forecast.Solar's estimates, from sunrise to sunset.

Its `watts` hold at an instant. Its `watt_hours_period` are the energy since the time before, and its `watt_hours` the
day's energy so far. So the energies give each period's mean power, and add up to its daily totals.
"""

from typing import Any
from zoneinfo import available_timezones

import pandas as pd

from evpipe.ingest.formats._markets import text_cells
from evpipe.ingest.formats._solar import inside
from evpipe.ingest.formats._stated import instants, unit_as_set
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable

ORDER = 20
KIND = "pv"
PUBLISHER = "Forecast.Solar"
ENERGIES = ("watt_hours_period", "watt_hours")
HOUR = pd.Timedelta(hours=1)
LONGEST_PERIOD = 2 * HOUR
"""Its periods last an hour at most, so a longer one is a night."""


def recognises(source: OpenSource) -> bool:
    has_energies = any(isinstance(inside(source.json, "result", key), dict) for key in ENERGIES)
    return has_energies or inside(source.json, "message", "ratelimit") is not None


def read(source: OpenSource) -> RawTable:
    series, timezone = _series(source), _timezone(source)
    stamps = dict.fromkeys(stamp for values in series.values() for stamp in values)
    rows = ((stamp, *(values.get(stamp) for values in series.values())) for stamp in stamps)
    cells = text_cells(rows, ["time", *series])
    end = instants(source, cells["time"], timezone).sort_values()
    values = cells.loc[end.index, list(series)].apply(pd.to_numeric, errors="coerce").astype(float)
    if end.empty:
        raise source.error("it has no times", "download it again")
    ahead = end.diff()
    is_first = ~(ahead <= LONGEST_PERIOD)
    length = ahead.mask(is_first, next(iter(ahead[~is_first].mode()), HOUR))
    periods = pd.DataFrame({"start": end - length, "end": end, "power_kw": _mean_w(values, length, is_first)})
    is_dark = values["watts"] == 0 if "watts" in values else pd.Series(True, end.index)
    cells = _with_nights(periods, is_first, is_dark, timezone or source.timezone or "UTC")
    source.note("each power is the mean over the period that ends at its time, and the nights are 0")
    return RawTable(cells, {"power_kw": "W"}, {"power_kw": list(series)[-1]})


def _series(source: OpenSource) -> dict[str, dict[str, Any]]:
    result = source.json.get("result")
    if not isinstance(result, dict) or not result:
        cause = f"it is a refusal by Forecast.Solar: {str(inside(source.json, 'message', 'text'))[:200]}"
        raise source.error(cause, "request it again")
    if named := {key: result[key] for key in ("watts", *ENERGIES) if isinstance(result.get(key), dict)}:
        return named
    if unit_as_set(source) != "W":
        remedy = (
            f"request estimate/ with no watts/ or watthours/ after it; or, for watts, {source.setting('unit', 'W')}"
        )
        raise source.error("it does not say whether its values are power or energy", remedy)
    return {"watts": result}


def _timezone(source: OpenSource) -> str | None:
    """Times with no offset are those of the plant's place, unless they were requested in UTC."""
    place = inside(source.json, "message", "info", "timezone")
    if source.options.timezone == "UTC" and not source.options.columns:
        return "UTC"
    return place if isinstance(place, str) and place in available_timezones() else source.options.timezone


def _mean_w(values: pd.DataFrame, length: pd.Series, is_first: pd.Series) -> pd.Series:
    if "watt_hours_period" in values:
        return values["watt_hours_period"] / (length / HOUR)
    if "watt_hours" in values:
        # A day's total starts anew, also where the sun does not set.
        gained_wh = values["watt_hours"].diff()
        return gained_wh.mask(is_first | (gained_wh < 0), values["watt_hours"]) / (length / HOUR)
    # The straight line between two instants, by which Forecast.Solar finds its own energies.
    return (values["watts"] + values["watts"].shift().mask(is_first, values["watts"])) / 2


def _with_nights(periods: pd.DataFrame, is_first: pd.Series, is_dark: pd.Series, timezone: str) -> pd.DataFrame:
    """Zeros from each sunset to the next sunrise, and out to the midnights. A reply cut off by day ends there."""
    first, last = periods.iloc[0], periods.iloc[-1]
    day_start, day_end = (
        (instant.tz_convert(timezone).tz_localize(None).normalize() + pd.Timedelta(days=days))
        .tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
        .tz_convert("UTC")
        for instant, days in ((first["end"], 0), (last["end"], 1))
    )
    before = periods["end"].shift().fillna(day_start if is_dark.iloc[0] else first["start"])
    nights = pd.DataFrame({"start": before, "end": periods["start"], "power_kw": 0.0})[is_first]
    evening = pd.DataFrame({"start": last["end"], "end": day_end, "power_kw": 0.0}, periods.index[-1:])
    rows = pd.concat([nights, periods, *[evening] * bool(is_dark.iloc[-1])])
    return rows[rows["end"] > rows["start"]].sort_values("start")
