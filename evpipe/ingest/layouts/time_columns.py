"""Times that take several columns, or share one: a date and a clock, numbered periods, spans and durations."""

from functools import reduce

import pandas as pd

from evpipe.ingest.cell_text import clean_text, plain, without_missing
from evpipe.ingest.source import RawTable
from evpipe.ingest.table import Table
from evpipe.ingest.values.numbers import parse_numbers
from evpipe.ingest.values.times import BEGINNINGS
from evpipe.ingest.values.words import DURATION, edge_of, says

MIDNIGHT = r"[T ](00?:00(:00(\.0+)?)?(Z|[+-]\d\d(:?\d\d)?)?|12:00(:00)? [AaPp][Mm])$"
SPREADSHEET_DAY_ZERO = r"^(1899-12-3[01]|1900-01-01|1970-01-01)[T ]"
HOUR_WORDS = "hour* hr hrs h he *stunde* std heure* hora* ora ore uur uren time* godz*"
SECONDS_IN = {"min mins minute*": 60, "s sec secs second* sekunde*": 1, "h hr hrs hour* std stunden heures uur": 3600}
TIGHT_SPAN = r"^(.*?(\d\d?:\d\d)(?::\d\d)?)-((?:\S{8,10} )?(\d\d?:\d\d)(?::\d\d)?)$"


def add_time(raw: RawTable, table: Table, name: str, found: dict[str, list[int]]) -> None:
    places, beginning = found[name], found.get(BEGINNINGS.get(name, ""), [])
    if len(places) == 1:
        is_length = bool(beginning) and is_duration(table, places[0])
        raw.cells[name] = _durations(table, places[0]) if is_length else table.at(places[0])
        return
    parts = [without_missing(clean_text(table.at(place))) for place in places]
    if table.source.kind.column(name).type != "time":
        raw.cells[name] = _joined(parts)
        return
    if len(parts) > 2 and _whole_numbers(parts[0], 1980, 2100) is not None:
        parts[:3] = [parts[0] + "-" + parts[1] + "-" + parts[2]]
    date, *rest = parts
    date = date_text(date)
    if len(rest) == 2 and all(_whole_numbers(part, 0, 59) is not None for part in rest):
        rest = [rest[0] + ":" + rest[1].str.zfill(2)]
    numbers = _whole_numbers(rest[0], 0, 100) if len(rest) == 1 and name == "start" else None
    if numbers is not None and table.source.kind.series_by is not None:
        raw.cells[name] = date.where(numbers.notna().to_numpy())
        raw.since_midnight, raw.cells["end"] = _periods(table, places[-1], numbers)
        return
    rest = [clock_text(part) for part in rest]
    # An end that shares its date with the start is left without one, so that it may fall on the next day.
    raw.cells[name] = _joined(rest if rest and len(beginning) > 1 and places[0] == beginning[0] else [date, *rest])


def date_text(text: pd.Series) -> pd.Series:
    """Without the midnight that a spreadsheet gives a date, and written out where it counts days."""
    if (is_count := text.str.fullmatch(r"\d{5}")).any():
        dates = pd.Timestamp("1899-12-30") + pd.to_timedelta(text.where(is_count).astype(float), unit="D")
        text = text.mask(is_count, dates.dt.strftime("%Y-%m-%d").to_numpy())
    return text.str.replace(MIDNIGHT, "", regex=True)


def clock_text(text: pd.Series) -> pd.Series:
    """Without the date that a spreadsheet gives a clock time, and with minutes in a span such as `08 - 09`."""
    text = plain(text).str.replace(SPREADSHEET_DAY_ZERO, "", regex=True)
    return text.str.replace(r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00 - \2:00", regex=True)


def _joined(parts: list[pd.Series]) -> pd.Series:
    return reduce(lambda joined, part: joined + " " + part.fillna("?"), parts)


def split_spans(raw: RawTable) -> bool:
    """`10.06.2026 08:00 - 08:15` is a start and an end. So is `08:00-08:15`, unless that is an offset from UTC."""
    if raw.cells["start"].dtype != "str":
        return False
    sample = plain(raw.cells["start"][:100]).dropna()
    tight = sample.str.extract(TIGHT_SPAN).dropna()
    # Each span ends where another begins, while a file has an offset or two.
    if tight[3].nunique() > 2 and tight[3].isin(tight[1]).mean() > 0.5:
        raw.cells["start"] = plain(raw.cells["start"]).str.replace(TIGHT_SPAN, r"\1 - \3", regex=True)
    elif not sample.str.contains(r":\d\d.* - +\d").any():
        return False
    parts = plain(raw.cells["start"]).str.partition(" - ")
    raw.cells["start"], raw.cells["end"] = parts[0].astype("str"), parts[2].astype("str")
    return True


def is_duration(table: Table, place: int) -> bool:
    header = table.names[place]
    cells = without_missing(clean_text(table.cells[place][:100])).dropna()
    is_named = says(header, DURATION) and edge_of(header) is None
    if cells.str.fullmatch(r"\d+:\d\d(:\d\d)?").all():
        return is_named or says(header, "total") or says(header, "charging connected") and says(header, "hh")
    is_count = cells.str.fullmatch(r"\d+([.,]\d+)?" if is_named else r"\d{1,4}([.,]\d+)?").all()
    return bool(is_count) and (is_named or says(header, " ".join(SECONDS_IN)) and edge_of(header) is None)


def _durations(table: Table, place: int) -> pd.Series:
    cells, header = without_missing(clean_text(table.at(place))), table.names[place]
    parts = cells.str.extract(r"^(\d+):(\d\d)(?::(\d\d))?$").astype(float)
    seconds = parts[0] * 3600 + parts[1] * 60 + parts[2].fillna(0)
    if seconds.isna().all() and cells.notna().any():
        scale = next((scale for words, scale in SECONDS_IN.items() if says(header, words)), None)
        if scale is None:
            remedy = "add (h), (min) or (s) to its header, or map a column of times"
            raise table.source.error("this duration has no unit", remedy, table.line, header)
        seconds = (parse_numbers(table.source, table.at(place)) * scale).round()
    return pd.to_timedelta(seconds.where(seconds.abs() < 1e9), unit="s")


def _whole_numbers(text: pd.Series, lowest: int, highest: int) -> pd.Series | None:
    """0030 is a clock time, and not the number 30."""
    is_whole = text.str.fullmatch(r"\d\d?\d?|[1-9]\d\d\d")
    if not is_whole.any() or is_whole.sum() < 0.9 * text.count():
        return None
    numbers = text.where(is_whole).astype(float)
    return numbers if lowest <= numbers.min() and numbers.max() <= highest else None


def _periods(table: Table, place: int, numbers: pd.Series) -> tuple[pd.Series, pd.Series]:
    """How long after midnight each numbered period begins, and how long it lasts."""
    source, header, highest = table.source, table.names[place], numbers.max()
    lengths = {60: 23 <= highest <= 25 or highest < 23 and says(header, HOUR_WORDS), 30: 46 <= highest <= 50}
    minutes = next((minutes for minutes, fits in (lengths | {15: highest >= 92}).items() if fits), None)
    if minutes is None:
        cause = f"its periods count to {highest:g} only, which does not tell how long they are"
        raise source.error(cause, "export a whole day, or map a column of clock times", table.line, header)
    counts_from_one = numbers.min() > 0
    if counts_from_one and highest < 24 * 60 / minutes and not (edge_of(header) == "end" or numbers.min() == 1):
        if "stamp" not in source.options.model_fields_set:
            cause = f"hour {highest:g} may begin or end at {highest:g}:00"
            raise source.question(cause, "stamp", ("start", "end"), line=table.line, column=header)
        counts_from_one = source.options.stamp == "end"
    source.note(f"{header!r} counts periods of {minutes} minutes from {int(counts_from_one)} at midnight")
    length = pd.Series(pd.Timedelta(minutes=minutes), numbers.index)
    return pd.to_timedelta((numbers - counts_from_one) * minutes, unit="min"), length
