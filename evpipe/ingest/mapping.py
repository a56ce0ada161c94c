"""Which of a table's columns is which of ours, and a mapping to paste where that is not known."""

import json
import re
from difflib import SequenceMatcher

import pandas as pd

from evpipe.ingest.kinds import Column, Kind
from evpipe.ingest.table import Table
from evpipe.ingest.values import units
from evpipe.ingest.values.dates import read_written
from evpipe.ingest.values.text import clean_text, name_key, without_missing

_FROM = "start begin from von anfang debut inizio"
_TO = "end stop until bis ende fin fine"
_WHEN = "time date zeit datum stamp"
HINTS = {
    "start": f"{_FROM} pickup {_WHEN}",
    "end": f"{_TO} return",
    "arrival": f"arriv plugin connect ankunft {_FROM}",
    "departure": f"depart plugout disconnect abfahrt {_TO}",
    "drive_start": "fahrtbeginn tripstart drivestart",
    "drive_end": "fahrtende tripend driveend",
    "time": _WHEN,
    "vehicle_id": "vehicle plate kennzeichen fahrzeug targa car vin user",
    "site_id": "site garage standort depot location meter",
    "booking_id": "bookingn buchungsn reservation",
    "session_id": "session transaction",
    "distance_km": "distan km strecke miles",
    "energy_kwh": "kwh energ wh",
    "battery_kwh": "batter capacity akku",
    "charge_kw": "charg ladeleistung",
    "power_kw": "power kw leistung load last verbrauch consum value wert energ",
    "buy_per_kwh": "price preis prix prezzo mwh kwh",
    "status": "buchungsstatus status state",
    "soc": "soc ladestand charge",
}
"""Parts of headers that suggest a column, best first. They are only ever shown to the user, never applied."""
SYNONYMS = {"initial": "start", "final": "end", "minimum": "min", "maximum": "max", "power": "kw", "capacity": "kwh"}
SYNONYMS |= {"latitude": "lat", "longitude": "lon", "eff": "efficiency", "charging": "charge", "rated": "max"}
VAGUE_WORDS = {"id", "per", "km", "day", "start", "end", "station", "self"}


def places_of(table: Table, header: str) -> list[int]:
    """The columns with this name: in any case, else in any spacing, else with a unit after it."""
    tests = (
        lambda name: name.casefold() == header.strip().casefold(),
        lambda name: name_key(name) == name_key(header) != "",
        lambda name: name_key(re.sub(r"[\[(][^\[(]*[\])]$", "", name)) == name_key(header) != "",
    )
    return next(filter(None, ([place for place, name in enumerate(table.names) if test(name)] for test in tests)), [])


def is_in_other_unit(header: str, column: Column, kind: Kind) -> bool:
    """`Power (W)`, a bare `power`, or in a series `energy_kwh`, for power_kw."""
    if column.type not in ("number", "fraction"):
        return False
    (words, unit), our_words = units.split_header(header), units.split_header(column.name)[0]
    fits = unit is None or units.conversion(unit, column, in_series=kind.series_by is not None) is not None
    is_energy = column.name == "power_kw" and name_key(words) == "energy" and unit is not None
    return fits and (is_energy or name_key(words) == name_key(our_words) != "")


def alike_in_words(header: str, names: list[str]) -> list[str]:
    """The names that have all the words of the header, or the reverse: `efficiency`, or `initial_soc` for soc_start."""
    words = {SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", header.lower())}
    if words <= VAGUE_WORDS:
        return []
    return [name for name in names if words <= set(name.split("_")) or words >= set(name.split("_"))]


def needed_columns(kind: Kind, present: set[str]) -> list[str]:
    missing = [column.name for column in kind.columns if column.required and column.name not in present]
    if kind.needs_one_of and not any(set(names) <= present for names in kind.needs_one_of):
        missing += [name for name in kind.needs_one_of[0] if name not in present]
    return missing


def suggest_mapping(table: Table, found: dict[str, list[int]], missing: list[str]) -> str:
    """TOML for the whole mapping: what was found under another name, and a guess for the rest."""
    kind = table.source.kind
    free = {place: _content(table.at(place)) for place in range(len(table.names))}
    free = {place: content for place, content in free.items() if not any(place in used for used in found.values())}
    chosen = {name: places for name, places in found.items() if name in table.source.options.columns}
    for column in sorted(kind.columns, key=lambda column: column.name not in missing):
        if column.name not in found and (places := _guess(table, column, free, is_needed=column.name in missing)):
            chosen[column.name] = places
            free = {place: content for place, content in free.items() if place not in places or content == "date"}
    lines = [f"[inputs.{kind.name}.columns]"]
    for name in kind.column_names:
        if name in chosen:
            headers = [table.names[place] for place in chosen[name]]
            lines.append(f"{name} = {json.dumps(headers[0] if len(headers) == 1 else headers, ensure_ascii=False)}")
        elif name in missing:
            lines.append(f'# {name} = "?"')
    return "\n".join(lines)


def _content(cells: pd.Series) -> str:
    text = without_missing(clean_text(cells[:200])).dropna()
    written = read_written(text, "dmy")
    is_count = text.str.fullmatch(r"[-+]?[\d.,' ]+") & (text.str.count(r"\.") < 2)
    shares = {
        "clock": written.has_no_date,
        "number": is_count,
        "date": (written.day > 0) & ~text.str.contains(":"),
        "time": written.day > 0,
    }
    return next((content for content, holds in shares.items() if holds.sum() > len(text) / 2), "text")


def _guess(table: Table, column: Column, free: dict[int, str], *, is_needed: bool) -> list[int]:
    fitting = {"time": ("time", "date"), "text": ("text", "number"), "boolean": ("text", "number")}
    candidates = [place for place, content in free.items() if content in fitting.get(column.type, ("number",))]
    hints = [name_key(column.name), *HINTS.get(column.name, "").split()]
    by_hint = [place for hint in hints for place in candidates if hint in table.keys[place]]
    alike = [p for p in candidates if SequenceMatcher(None, table.keys[p], name_key(column.name)).ratio() > 0.8]
    best = (by_hint + alike + candidates * is_needed)[:1]
    if best and free[best[0]] == "date":
        clocks = [place for place, content in free.items() if content == "clock"]
        return best + (sorted(clocks, key=lambda place: place < best[0])[:1])
    return best
