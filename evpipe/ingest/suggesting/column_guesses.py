"""Which of a table's columns is which of ours, by their values as well as their names."""

from dataclasses import dataclass, field
from difflib import SequenceMatcher

import pandas as pd

from evpipe.ingest.cell_text import name_key
from evpipe.ingest.currencies import of_workspace
from evpipe.ingest.kinds import Column
from evpipe.ingest.layouts.stated_units import stated_currencies, stated_unit
from evpipe.ingest.mapping import alike_in_words, needed_columns
from evpipe.ingest.suggesting.profiles import Profile
from evpipe.ingest.suggesting.time_guesses import Moment, guess_times, moments
from evpipe.ingest.table import Table
from evpipe.ingest.values import units
from evpipe.ingest.values.words import (
    CONSUMPTION,
    DURATION,
    EXPORT,
    FROM,
    IDENTIFIER,
    IMPORT,
    NO_PRICE,
    PRICE,
    PRODUCTION,
    TO,
    has_phrase,
    says,
    strength,
    words_of,
)

VALUE = "value* *wert waarde valeur valore valor volume quantity menge"
POWER = f"power *leistung puissance potenza vermogen energ* {VALUE} p"
MONEY = f"{PRICE} *kosten fee* amount betrag"
NO_POWER = f"{MONEY} react* *blind* kvar* kva volt* current temp* irradi* factor max* min capacity status quality*"
NO_POWER += " reading *stand cumul* 10 90"
SUNNY = f"{PRODUCTION} pv solar wind yield ertrag output estimate"
ATTRIBUTE = "type typ art kind class status state zip postal postcode count model make category group"
HINTS = {
    "vehicle_id": (
        "plate kennzeichen kenteken targa immatric* vin vehicle* *fahrzeug car bus van ev device user* driver",
        ATTRIBUTE,
    ),
    "site_id": ("site garage standort depot location locatie", f"{ATTRIBUTE} lat* lon*"),
    "station_id": ("evse* station* charger chargepoint cp cpid ladepunkt ladestation borne pdc post", ATTRIBUTE),
    "booking_id": ("booking* buchung* reserv*", ATTRIBUTE),
    "session_id": ("session* transaction* *event ladevorgang* cdr", ATTRIBUTE),
    "days": ("days weekday* *tage jours giorni dias dagen day", "first last"),
    "start": (f"{FROM} depart* leave* out abfahrt", "day date datum valid"),
    "end": (f"{TO} return* back arriv* ruckkehr", "day date datum valid"),
    "status": ("buchungsstatus status", "zahlung* pay*"),
    "category": ("category kategorie class", ""),
    "distance_km": ("distan* *strecke km miles", f"{MONEY} odo* *stand start end per"),
    "energy_kwh": (
        f"*energ* kwh {CONSUMPTION} delivered charged demand volume quantity menge",
        f"{MONEY} max* request* meter *stand batter* capacity",
    ),
    "import_limit_kw": ("import connection anschluss* *anschluss limit", "export* station"),
    "battery_kwh": ("batter* capacity akku* kapazitat", ""),
    "charge_kw": ("charg* ladeleistung", "discharg* min* efficien* time"),
    "buy_per_kwh": (f"{PRICE} {VALUE} total", "sell* export* feed* congestion loss* component average mean min max"),
    "soc": ("soc ladestand ladezustand charge batter* level", "volt* temp* kwh kw"),
    "soc_arrival": ("soc", "end depart* final target stop"),
    "soc_target": ("soc", "start arriv* initial begin*"),
}
"""For each column of ours, the words that speak for a header, best first, and those that rule it out."""
POWER_HINTS = {
    "load": (f"{CONSUMPTION} {IMPORT} *last* demand {POWER}", f"{NO_POWER} {EXPORT} {SUNNY}"),
    "pv": (f"{SUNNY} {EXPORT} ac {POWER}", f"{NO_POWER} {CONSUMPTION} {IMPORT} dc speed"),
}
POWER_HINTS |= {"grid_load": POWER_HINTS["load"], "wind": POWER_HINTS["pv"]}
RECORD_IDS = ("session_id", "booking_id")
CLEARLY_BETTER = 0.1
"""In merit. Two columns that are closer than this leave the choice to the user."""


@dataclass
class Guesses:
    places: dict[str, list[int]] = field(default_factory=dict)
    candidates: dict[str, list[Profile]] = field(default_factory=dict)
    """For a needed column with no guess, those that it might be; for a guess, the others that came close."""
    bare_dates: list[str] = field(default_factory=list)
    """The needed times whose guess has no time of day."""


def guess_columns(table: Table, found: dict[str, list[int]], missing: list[str], skipped: set[str]) -> Guesses:
    """For each column that is neither found nor `skipped`. A time that is found as a bare date gets its clock."""
    kind, guesses = table.source.kind, Guesses()
    profiles = [Profile(table, place) for place in range(len(table.names))]
    all_moments = moments(kind, profiles)
    for name, places in found.items():
        with_clock = [moment for moment in all_moments if [moment.parts[0].place] == places and len(moment.parts) > 1]
        if with_clock and table.clock_place is None:
            guesses.places[name] = [part.place for part in with_clock[0].parts]
    used = {place for places in (found | guesses.places).values() for place in places}
    free = [moment for moment in all_moments if moment.parts[-1].place not in used]
    wanted = [column for column in kind.columns if column.name not in {*found, *skipped}]
    times = guess_times(kind, free, [column.name for column in wanted if column.type == "time"], profiles)
    guesses.places |= {name: [part.place for part in moment.parts] for name, moment in times.items()}
    if table.clock_place is None:
        guesses.bare_dates = [name for name, moment in times.items() if name in missing and moment.is_bare_date]
        guesses.candidates = dict.fromkeys(guesses.bare_dates, profiles)
    else:
        guesses.places = {name: places[:1] for name, places in guesses.places.items() if name == "start"}
    if not any(column.type == "clock" for column in kind.columns):
        used |= {part.place for moment in [*all_moments, *times.values()] for part in moment.parts}
    for column in sorted(wanted, key=lambda column: column.name not in missing):
        if column.type == "time":
            if column.name in missing and column.name not in guesses.places:
                guesses.candidates[column.name] = _parts(free) or profiles
            continue
        others = [profile for profile in profiles if profile.place not in used and profile.content != "empty"]
        still_missing = needed_columns(kind, {*found, *guesses.places, *skipped})
        is_needed = column.name in still_missing or column.name in missing and column.required
        best, close = _choose(column, others, found | guesses.places, profiles, is_needed=is_needed)
        if best is not None:
            guesses.places[column.name] = [best.place]
            used.add(best.place)
        if is_needed:
            guesses.candidates[column.name] = close
    return guesses


def _parts(free: list[Moment]) -> list[Profile]:
    return list({part.place: part for moment in free for part in moment.parts}.values())


def _choose(
    column: Column, others: list[Profile], known: dict[str, list[int]], profiles: list[Profile], *, is_needed: bool
) -> tuple[Profile | None, list[Profile]]:
    """The best column, if there is evidence for it, and the other candidates."""
    if column.type in ("date", "clock"):
        named = [profile for profile in others if _by_name(column, profile) > 0]
        return (named[0], []) if len(named) == 1 else (None, named or others)
    is_name = column.type in ("text", "boolean", "weekdays")
    fitting = [p for p in others if (p.content == "text" or p.is_whole if is_name else p.content == "number")]
    if is_name:
        merits = [_merit_as_name(column, profile, known, profiles) for profile in fitting]
    else:
        merits = [_merit_as_number(column, profile, known) for profile in fitting]
    ranked = sorted(zip(merits, fitting), key=lambda pair: (-pair[0], _is_label(pair[1]) or pair[1].distinct < 2))
    possible = [(merit, profile) for merit, profile in ranked if merit >= 0]
    if not possible:
        return None, fitting or others
    (top, best), *rest = possible
    rivals = [p for merit, p in rest if merit > top - CLEARLY_BETTER and not p.text.equals(best.text)]
    is_evident = top > 0 and (not rivals or is_name and column.name != "vehicle_id" or top >= 1 and is_name)
    if is_evident:
        return best, [profile for merit, profile in rest if merit > 0]
    # With nothing in its name, the only column of numbers that vary is still the value.
    values = [profile for profile in fitting if not is_name and not _is_label(profile)]
    values = [profile for profile in values if profile.distinct > 1] or values
    if is_needed and top == 0 and best in values and all(profile.text.equals(best.text) for profile in values):
        return best, []
    return None, sorted((profile for _, profile in ranked), key=lambda p: not is_name and p not in values)


def _is_label(profile: Profile) -> bool:
    """Numbers that name or count, and measure nothing."""
    is_named_so = says(profile.name, f"{IDENTIFIER} year month day hour hr") or profile.is_row_number
    is_long = profile.numbers.min() > 1e7 and profile.distinct < len(profile.text) / 2
    return profile.is_whole and (is_named_so or is_long) or says(profile.name, DURATION)


def _by_name(column: Column, profile: Profile) -> float:
    """Above 0 if the header speaks for the column, and below if against it."""
    kind, name = profile.table.source.kind, profile.name
    hints, vetoes = HINTS.get(column.name, ("", ""))
    if column.name == "power_kw":
        hints, vetoes = POWER_HINTS.get(kind.name, (POWER, NO_POWER))
    if SequenceMatcher(None, name_key(name), name_key(column.name)).ratio() > 0.85:
        return 2
    if says(name, vetoes) or column.name == "buy_per_kwh" and says(name, NO_PRICE) and not says(name, PRICE):
        return -1
    if column.name == "buy_per_kwh" and says(name, PRICE) and not says(name, "tarif* rate cost*"):
        return 1  # That one is called a price and another an LMP does not tell which is paid.
    return strength(name, hints) or 0.5 * (alike_in_words(name, kind.column_names) == [column.name])


def _merit_as_number(column: Column, profile: Profile, known: dict[str, list[int]]) -> float:
    table, source, place = profile.table, profile.table.source, profile.place
    merit, used = _by_name(column, profile), {place for places in known.values() for place in places}
    unit = stated_unit(table, place, column, used | {place})
    own_unit = units.split_header(profile.name)[1]
    if merit < 0 or own_unit and column.unit and not unit or _is_label(profile) and not own_unit and merit < 0.75:
        return -1
    if column.type == "fraction" and profile.numbers.max() > 100:
        return -1
    if not merit and not (column.required or column.name == "energy_kwh"):
        return 0
    merit += bool(own_unit and unit) * (1 if column.required or column.name == "energy_kwh" else 0.2)
    # Of power and energy side by side, the power needs no interval to be understood.
    merit += 0.2 * (own_unit in units.SCALES["kW"] and column.unit == "kW")
    if column.name == "buy_per_kwh":
        stated, ours = stated_currencies(table, place), of_workspace(source) or "EUR"
        merit += 0.3 * bool(stated) + 0.5 * any(units.may_be_same_currency(currency, ours) for currency in stated)
    if source.options.zone and has_phrase(profile.name, source.options.zone):
        merit += 3
    return merit / (1 if profile.distinct > 1 or len(profile.text) < 3 else 4)


def _merit_as_name(column: Column, profile: Profile, known: dict[str, list[int]], profiles: list[Profile]) -> float:
    merit, kind, count = _by_name(column, profile), profile.table.source.kind, len(profile.text)
    if column.type == "boolean" or column.choices:
        values = set(profile.text.dropna().str.lower())
        return 1 if column.choices and values <= set(column.choices) else merit * (merit > 1)
    if column.name in RECORD_IDS:
        merit = merit or 0.4 * (words_of(profile.name) in (("id",), ("uuid",)))
        return merit if _tells_records_apart(profile, known, profiles) else -1
    if kind.series_by is not None:
        # The name of a file's only meter is not that of a site.
        return merit if profile.distinct > 1 else 0
    if kind.keys[:1] == ((column.name,),):
        is_unique = profile.distinct >= 0.9 * count
        return (merit or 0.5 * says(profile.name, "name id")) if is_unique else -1
    if column.name == "vehicle_id" and profile.distinct == 1 < count and not column.required:
        return -1
    return merit + 0.15 * (merit > 0 and says(profile.name, IDENTIFIER))


def _tells_records_apart(profile: Profile, known: dict[str, list[int]], profiles: list[Profile]) -> bool:
    """An id may stand twice, for an update. But it must not be shared by rows that begin at different times."""
    begins = [profiles[place].text for place in known.get("arrival") or known.get("start", [])]
    rows = pd.concat([profile.text, *begins], axis=1)[profile.text.notna()]
    is_own = len(rows.drop_duplicates()) == profile.distinct >= len(profile.text) / 2
    return is_own and not profile.is_row_number
