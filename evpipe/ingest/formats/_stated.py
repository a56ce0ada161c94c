"""Holds the settings to what a publisher's file says about itself."""

from collections.abc import Iterable

import pandas as pd

from evpipe.ingest.cell_text import name_key
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import RawTable
from evpipe.ingest.values import units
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
    return None if source.options.columns else next(filter(None, map(source.options.unit_of, VALUE_COLUMNS)), None)


def price_unit(source: OpenSource, spellings: Iterable[str]) -> str:
    """The one unit of a file's prices, from spellings such as `Eur/MWh` and `EUR / megawatt_hour`."""
    found = {
        spelling.replace(" ", "").upper().replace("MEGAWATT_HOUR", "MWH").replace("WH", "Wh").replace("KW", "kW")
        for spelling in spellings
    }
    if len(found) > 1:
        raise source.error(f"it has several units: {', '.join(sorted(found))}", "request one at a time")
    return next(iter(found), "/MWh")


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
        "stamp": "stamp" in options.model_fields_set and options.stamp != stamp,
    }
    if not options.overrule:
        for key in filter(is_contradicted.get, stated):
            remedy = (
                f'remove {key}, or set it only for the files that need it: [inputs.{source.kind.name}.files."NAME"];'
                " or, if the file is wrong, set overrule = true"
            )
            raise source.error(f"{key} is set to {as_set[key]!r}, but the file's is {stated[key]!r}", remedy)
    elif is_contradicted["stamp"]:
        raw.cells = raw.cells.assign(start=raw.cells[stamp]).drop(columns="end", errors="ignore")
        raw.is_stamped_at_end = options.stamp == "end"
    return raw


def overrule(source: OpenSource, raw: RawTable) -> None:
    """Puts the `unit` and `timezone` that are set in place of the publisher's."""
    if not source.options.overrule or source.options.columns:
        return
    for name, stated in raw.units.items():
        unit = source.options.unit_of(name) or unit_as_set(source)
        if unit and units.conversion(unit, source.kind.column(name), in_series=source.kind.series_by is not None):
            raw.currencies[name], raw.units[name] = [units.currency_of(stated or "")], unit
    raw.timezone = raw.timezone and (source.options.timezone or raw.timezone)


def instants(source: OpenSource, cells: pd.Series, timezone: str | None) -> pd.Series:
    """For formats that work out their intervals. Rows whose time cannot be read are rejected and left out."""
    raw = RawTable(cells.to_frame(), timezone=timezone)
    overrule(source, raw)
    times = parse_times(source, raw, {"start": cells}, None)["start"]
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
