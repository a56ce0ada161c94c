"""Choosing among the market zones and auctions of a file."""

import re
from collections.abc import Iterable

import pandas as pd

from evpipe.ingest.cell_text import name_key
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.table import Table

ALIASES = (
    ("DE-LU", "10Y1001A1001A82H", "Germany/Luxembourg", "Deutschland/Luxemburg", "GER"),
    ("AT", "10YAT-APG------L", "Austria", "Österreich"),
    ("BE", "10YBE----------2", "Belgium", "Belgien"),
    ("CH", "10YCH-SWISSGRIDZ", "Switzerland", "Schweiz"),
    ("CZ", "10YCZ-CEPS-----N", "Czech Republic", "Tschechien"),
    ("DK1", "10YDK-1--------W", "Denmark 1", "Dänemark 1"),
    ("DK2", "10YDK-2--------M", "Denmark 2", "Dänemark 2"),
    ("FI", "10YFI-1--------U", "Finland"),
    ("FR", "10YFR-RTE------C", "France", "Frankreich"),
    ("HU", "10YHU-MAVIR----U", "Hungary", "Ungarn"),
    ("NL", "10YNL----------L", "Netherlands", "Niederlande"),
    ("NO2", "10YNO-2--------T", "Norway 2", "Norwegen 2"),
    ("NORD", "10Y1001A1001A73I", "IT-North", "Northern Italy", "Italien (Nord)"),
    ("PL", "10YPL-AREA-----S", "Poland", "Polen"),
    ("SE4", "10Y1001A1001A47J", "Sweden 4", "Schweden 4"),
    ("SI", "10YSI-ELES-----O", "Slovenia", "Slowenien"),
    ("DE", "Germany", "Deutschland"),
)
"""The publishers' names for one zone, so that one setting serves a folder with files of several."""
_CODES = {name_key(name): name_key(names[0]) for names in ALIASES for name in names}


def _code(name: str) -> str:
    key = name_key(name.removeprefix("BZN|"))
    return _CODES.get(key, key)


def choose_zone(source: OpenSource, zones: Iterable[str], line: int | None = None, usual: str | None = None) -> str:
    names, wanted = list(zones), source.options.zone
    if not names:
        raise source.error("it has no values for any zone", "export a time for which there are some", line)
    matches = [name for name in names if _code(name) == _code(wanted or usual or names[0])]
    if matches and (wanted or usual or len(names) == 1):
        source.note(f"the zone is {matches[0]}" + (f", of: {', '.join(names)}" if len(names) > 1 else ""))
        return matches[0]
    if len(names) == 1 and re.fullmatch(r"\d\dY[\w-]{13}", names[0]) and name_key(names[0]) not in _CODES:
        source.warn(f"its only zone, {names[0]}, is taken to be {wanted}")
        return names[0]
    cause = f"it has no zone {wanted!r}" if wanted else "it has several zones and none is chosen"
    raise source.question(cause, "zone", tuple(names), line=line)


def is_in_zone(source: OpenSource, zones: pd.Series, line: int | None = None) -> pd.Series:
    """Rows that name no zone are kept."""
    if zones.isna().all():
        return zones.isna()
    is_wanted = zones.isna() | (zones == choose_zone(source, zones.dropna().unique(), line))
    source.leave_out(zones.index[~is_wanted], "it is of another zone")
    return is_wanted


def keep_zone(table: Table, zones: pd.Series) -> Table:
    return table.keep(is_in_zone(table.source, zones, table.line), "it is of another zone")


def is_in_sequence(source: OpenSource, sequences: pd.Series) -> pd.Series:
    """Some zones have two day-ahead auctions. The first is the coupled European one; EXAA's comes out hours earlier.

    In a workspace, a file that lacks the wanted auction gives no rows, so that it neither stops a run nor overrides
    a file that has it.
    """
    if sequences.isna().all():
        return sequences.isna()
    sequences, chosen = sequences if (sequences == 1).any() else sequences.fillna(1), source.options.sequence or 1
    numbers = sorted(int(number) for number in sequences.dropna().unique())
    if chosen not in numbers:
        cause = f"it has no auction sequence {chosen}" + " (the coupled auction)" * (chosen == 1)
        remedy = f"to read the one that it has, {source.setting('sequence', numbers[0])}"
        if source.is_from_command_line:
            raise source.error(cause, remedy)
        source.warn(f"{cause}, so none of its prices count; {remedy}")
    elif len(numbers) > 1 and not source.options.sequence:
        source.warn(
            f"of its auctions, sequence {chosen} is read; for another, {source.setting('sequence', numbers[1])}"
        )
    is_wanted = sequences.isna() | (sequences == chosen)
    source.leave_out(sequences.index[~is_wanted], "it is of another auction sequence")
    return is_wanted
