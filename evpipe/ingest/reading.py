"""Reads one file into our columns, and says why each row that it leaves out is left out."""

from dataclasses import replace
from types import ModuleType

import numpy as np
import pandas as pd

from evpipe.discovery import modules_of
from evpipe.errors import InputError
from evpipe.ingest.archives import unpack
from evpipe.ingest.cell_text import clean_text, name_key
from evpipe.ingest.converting import convert
from evpipe.ingest.doubts import doubt_result
from evpipe.ingest.file_rows import FileRows
from evpipe.ingest.formats._stated import overrule
from evpipe.ingest.kinds import Kind
from evpipe.ingest.meter_readings import between_readings, look_for_running_total
from evpipe.ingest.netting import netted
from evpipe.ingest.opened import OpenSource
from evpipe.ingest.plausibility import warn_of_oddities
from evpipe.ingest.repeating import misplaced
from evpipe.ingest.source import RawTable, Source
from evpipe.ingest.suggesting.drafts import best_draft
from evpipe.ingest.suggesting.toml_block import suggestion
from evpipe.notices import Notice

READER_VERSION = 6
"""Raise this when unchanged files would now be read differently."""
FEWEST_ROWS_TO_REFUSE = 3


def read_file(source: Source, *, suggest_on_doubt: bool = False) -> FileRows:
    """A table that is refused comes with the settings that it needs, as far as they can be worked out."""
    parts = {}
    for part in unpack(source):
        opened = OpenSource.of(part)
        try:
            parts[part.name] = read = _read_plain(opened)
        except InputError as error:
            if better := misplaced(opened):
                raise better from None
            if advice := _suggestion(opened, source):
                raise InputError(f"{error}\n  {advice}") from None
            raise
        if suggest_on_doubt and opened.doubts:
            parts[part.name] = replace(read, suggestion=_suggestion(opened, source, len(opened.doubts)))
    return next(iter(parts.values())) if len(parts) == 1 else _joined(source, parts)


def _suggestion(part: OpenSource, file: Source, doubts: int | None = None) -> str:
    """In place of settings that work but leave some `doubts`, only such as leave fewer."""
    try:
        is_table = _reader(part).KIND is None
    except InputError:
        return ""
    draft = best_draft(part, _read_plain) if is_table else None
    if draft is None or doubts is not None and (draft.failure or len(draft.doubts) >= doubts):
        return ""
    return suggestion(draft, file)


def describe(note: Notice, source: Source) -> str:
    """A note's message, after the name of the archive's member that it is about."""
    member = (note.subject or "").removeprefix(source.name).lstrip("/")
    return f"{member}: {note.message}" if member else note.message


def _read_plain(source: OpenSource) -> FileRows:
    reader = _reader(source)
    raw = reader.read(source)
    if reader.KIND:
        raw.decimal = "." if source.container == "json" else raw.decimal
        overrule(source, raw)
    _add_constants(source, raw, overwrite=reader.KIND is not None)
    converted = convert(source, raw)
    headers, netting, readings = {} if reader.KIND else raw.headers, raw.netting, raw.meter_readings
    read_at = "end" if raw.is_stamped_at_end or "end" in raw.cells else "start"
    del raw  # The text of a large file takes more memory than its rows.
    is_faulty = pd.notna(converted.faults)
    rows = converted.rows[~is_faulty] if is_faulty.any() else converted.rows
    faults = pd.Series(converted.faults[is_faulty], converted.rows.index[is_faulty], "str")
    rejected = pd.concat([_reasons(source.rejected), faults])
    rejected = rejected[~rejected.index.duplicated()].sort_index()
    # Publishers list the times for which they have no value yet. That says nothing against the rest of the file.
    wrong = rejected.drop(converted.rows.index[converted.is_blank]) if len(rows) else rejected
    if len(wrong) > len(rows) and (len(wrong) >= FEWEST_ROWS_TO_REFUSE or rows.empty):
        cause = f"{len(wrong):,} of {len(rejected) + len(rows):,} rows cannot be used; here, {wrong.iloc[0]}"
        remedy = f"correct the file, or its settings and mapping under [inputs.{source.kind.name}]"
        raise source.error(cause, remedy, int(wrong.index[0]))
    # A file with our own power_kw may share its folder with those that a mapping describes.
    is_of_mapping = source.kind.series_by is not None and name_key(headers.get("power_kw", "power_kw")) != "powerkw"
    if is_of_mapping:
        look_for_running_total(source, rows, headers["power_kw"], netting, is_energy=converted.is_energy)
    if netting is not None:
        unread = converted.rows["start"][is_faulty & (netting["sign"].to_numpy() > 0)]
        rows = netted(source, rows, netting[~is_faulty], unread)
    if source.options.cumulative and is_of_mapping:
        is_net = netting is not None or isinstance(source.options.columns.get("power_kw"), list)
        rows, falls = between_readings(source, rows, read_at, is_energy=converted.is_energy, is_net=is_net)
        rejected = pd.concat([rejected, falls]).sort_index()
    rows = _scaled(source, rows)
    warn_of_oddities(source, rows)
    name = reader.__name__.rpartition(".")[2] if reader.KIND else source.grid.format
    spans = _spans(source.kind, converted.rows[is_faulty])
    read = FileRows(source.kind, name, rows, rejected, _reasons(source.unused).sort_index(), source.notes, spans)
    doubt_result(source, rows, read.is_superseded, headers)
    return read if readings is None else replace(read, meter_readings=readings[~readings.index.isin(rejected.index)])


def _spans(kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    """A kind's first two time columns are when a row begins and ends."""
    times = [column.name for column in kind.columns if column.type == "time"][:2]
    names = {"vehicle_id": "vehicle_id"} | dict(zip(("start", "end"), times * 2))
    return pd.DataFrame({ours: rows[name] for ours, name in names.items() if name in rows}, rows.index)


def _reader(source: OpenSource) -> ModuleType:
    for reader in modules_of("evpipe.ingest.formats"):
        is_of_kind = reader.KIND in (None, source.kind.name)
        if (is_of_kind or not source.options.columns) and reader.recognises(source):
            if not is_of_kind:
                cause = f"it is an export of {reader.PUBLISHER}, which holds {reader.KIND} and not {source.kind.name}"
                raise source.error(cause, f"move it to inputs/{reader.KIND}/, or read it with --kind {reader.KIND}")
            return reader
    raise AssertionError("the format `table` recognises every file")


def _add_constants(source: OpenSource, raw: RawTable, *, overwrite: bool) -> None:
    """A constant replaces what a publisher's format supplies. In a table it stands in for a missing column or name."""
    for name, value in source.options.constants.items():
        if overwrite or name not in raw.cells:
            raw.cells[name] = value if isinstance(value, float) else str(value)
            raw.units.pop(name, None)
            raw.headers.pop(name, None)
        elif source.kind.column(name).type == "text":
            raw.cells[name] = clean_text(raw.cells[name]).fillna(str(value))


def _scaled(source: OpenSource, rows: pd.DataFrame) -> pd.DataFrame:
    kwp = source.options.kwp
    if kwp is None or rows.empty:
        return rows
    if "system_kwp" not in rows or rows["system_kwp"].isna().any():
        cause = f"it cannot be scaled to {kwp:g} kWp, as it does not say how large its own system is"
        raise source.error(cause, f"give that size: {source.setting('system_kwp', 1)}")
    source.note(f"it is scaled from {rows['system_kwp'].iloc[0]:g} to {kwp:g} kWp")
    return rows.assign(power_kw=rows["power_kw"].to_numpy() * kwp / rows["system_kwp"].to_numpy(), system_kwp=kwp)


def _reasons(by_line: dict[int, str]) -> pd.Series:
    return pd.Series(list(by_line.values()), pd.Index(list(by_line), dtype="int64"), "str")


def _joined(source: Source, parts: dict[str, FileRows]) -> FileRows:
    """The files of an archive as one, with their lines counted on from file to file."""
    shifted, notes, readings, offset = [], [], [], 0
    for name, part in parts.items():
        frames = {key: getattr(part, key) for key in ("all_rows", "rejected", "unused", "rejected_spans")}
        shifted.append(replace(part, **{key: rows.set_axis(rows.index + offset) for key, rows in frames.items()}))
        if part.meter_readings is not None:
            readings.append(part.meter_readings.set_axis(part.meter_readings.index + offset))
        notes += [Notice("info", "input", f"its line 1 is line {offset + 1} of the archive", name), *part.notes]
        offset += max(int(np.max(rows.index.to_numpy(), initial=0)) for rows in frames.values())
    rows, rejected, unused, spans = (pd.concat([getattr(part, key) for part in shifted]) for key in frames)
    formats, advice = sorted({part.format for part in shifted}), max(part.suggestion for part in shifted)
    metered = pd.concat(readings) if readings else None
    return FileRows(source.kind, ", ".join(formats), rows, rejected, unused, notes, spans, advice, metered)
