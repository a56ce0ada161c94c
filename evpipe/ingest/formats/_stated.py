"""Holds the settings to what a publisher's file says about itself."""

from collections.abc import Iterable

import pandas as pd

from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.values import units
from evpipe.ingest.values.text import name_key
from evpipe.ingest.values.times import parse_times

VALUE_COLUMNS = ("buy_per_kwh", "power_kw")
CLOCK_SAMPLES = pd.DatetimeIndex(["2025-01-15", "2025-07-15"])


def is_mapped(source: OpenSource) -> bool:
    """Whether the mapping names this file's column of values. The file is then read as any table, as was asked."""
    mapped = [source.options.columns.get(name) for name in VALUE_COLUMNS]
    wanted = {name_key(name) for name in mapped if isinstance(name, str)} - {""}
    return bool(wanted) and source.find_header(lambda keys: any(map(wanted.__contains__, keys))) is not None


def unit_as_set(source: OpenSource) -> str | None:
    """Beside a mapping, the unit is set for the files that the mapping describes."""
    unit = None if source.options.columns else source.options.unit
    return next(filter(None, map(unit.get, VALUE_COLUMNS)), None) if isinstance(unit, dict) else unit


def choose_currency(source: OpenSource, currencies: Iterable[str]) -> str:
    """The workspace's, since nothing is converted. Without a workspace that of `unit`, or else the first."""
    offered = list(dict.fromkeys(currencies))
    ours = source.currency and (units.currency_of(f"{source.currency}/MWh") or source.currency.upper())
    wanted = ours or units.currency_of(unit_as_set(source) or "")
    fitting = [currency for currency in offered if not currency or units.may_be_same_currency(currency, wanted)]
    if ours and not fitting:
        cause = f"its prices are in {' and '.join(offered)} and the workspace's in {ours}, and nothing is converted"
        raise source.error(cause, f'get them in {ours}, or set currency = "{offered[0]}" at the top of evpipe.toml')
    chosen = (fitting or offered)[0]
    if len(offered) > 1:
        source.note(f"its prices in {chosen} are read, of: {', '.join(offered)}")
    return chosen


def price_unit(source: OpenSource, spellings: Iterable[str]) -> str:
    """The one unit of a file's prices, from spellings such as `Eur/MWh` and `EUR / megawatt_hour`."""
    found = {
        spelling.replace(" ", "").upper().replace("MEGAWATT_HOUR", "MWH").replace("WH", "Wh").replace("KW", "kW")
        for spelling in spellings
    }
    if len(found) > 1:
        raise source.error(f"it has several units: {', '.join(sorted(found))}", "request one at a time")
    unit = next(iter(found), "/MWh")
    choose_currency(source, [units.currency_of(unit)])
    return unit


def check_settings(source: OpenSource, raw: RawTable, stamp: str = "start") -> RawTable:
    """Refuses a `unit`, `timezone` or `stamp` that the file contradicts. `stamp` is the edge that its times mark."""
    options, name = source.options, next(name for name in VALUE_COLUMNS if name in raw.units)
    if options.columns:
        return raw
    stated = {"unit": raw.units[name], "timezone": raw.timezone, "stamp": stamp}
    as_set = {"unit": unit_as_set(source), "timezone": options.timezone, "stamp": options.stamp}
    is_contradicted = {
        "unit": not _is_same_unit(source, name, as_set["unit"], stated["unit"]),
        "timezone": not _is_same_clock(options.timezone, raw.timezone),
        "stamp": options.stamp == "end" != stamp,
    }
    for key in filter(is_contradicted.get, stated):
        remedy = f'remove {key}, or set it only for the files that need it: [inputs.{source.kind.name}.files."NAME"]'
        raise source.error(f"{key} is set to {as_set[key]!r}, but the file's is {stated[key]!r}", remedy)
    return raw


def instants(source: OpenSource, cells: pd.Series, timezone: str | None) -> pd.Series:
    """For formats that work out their intervals. Rows whose time cannot be read are rejected and left out."""
    times = parse_times(source, RawTable(cells.to_frame(), timezone=timezone), {"start": cells}, None)["start"]
    read = pd.Series(times.instants, cells.index).dt.tz_localize("UTC")
    for line, cell in cells[read.isna()].items():
        source.reject([line], f"{cells.name} {str(cell)[:60]!r} is not a time that exists, such as 2026-06-10 14:30")
    return read.dropna()


def _is_same_unit(source: OpenSource, name: str, one: str | None, other: str | None) -> bool:
    if not one or not other:
        return True
    conversions = {units.conversion(unit, source.kind.column(name), in_series=True) for unit in (one, other)}
    currencies = list(filter(None, map(units.currency_of, (one, other))))
    return len(conversions) == 1 and (len(currencies) < 2 or units.may_be_same_currency(*currencies))


def _is_same_clock(one: str | None, other: str | None) -> bool:
    return not one or not other or bool((CLOCK_SAMPLES.tz_localize(one) == CLOCK_SAMPLES.tz_localize(other)).all())
