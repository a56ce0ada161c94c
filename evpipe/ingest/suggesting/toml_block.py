"""A draft as one block of TOML, which can be added to evpipe.toml as it stands, with what it gives as comments."""

import json
import re
import tomllib
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from evpipe.ingest.archives import is_visible
from evpipe.ingest.cell_text import name_key
from evpipe.ingest.file_rows import FileRows
from evpipe.ingest.source import MOST_CHOICES, Setting, Source, toml_key
from evpipe.ingest.suggesting.drafts import Draft
from evpipe.ingest.suggesting.profiles import Profile
from evpipe.settings.sections.inputs import OPEN, Input, Reading
from evpipe.text import counted, first_few

MOST_CHOICES_TRIED = 6
LARGEST_TRIED_BYTES = 5_000_000
LONGEST_EXAMPLE = 30


def suggestion(draft: Draft, file: Source) -> str:
    """A sentence, an empty line and the block. Empty if it would change nothing. `file` may be an archive."""
    keys = _with_open_settings(draft)
    if not _changes(keys, file.options):
        return ""
    in_force = file.workspace.settings.get(Input, file.kind.name).for_file(_name(file)) if file.workspace else Reading()
    keys = _changes(keys, in_force)
    block = next(block for table in _tables(file) if _fits(file, block := _block(draft, keys, table)))
    if draft.open_columns or draft.open_settings:
        lead = f'Add this to the end of evpipe.toml, and replace each "{OPEN}", which the file does not settle:'
    else:
        lead = "Check what this gives, and add it to the end of evpipe.toml:"
    return f"{lead}\n\n{block}"


def _with_open_settings(draft: Draft) -> dict[str, Any]:
    keys = draft.keys | {"columns": draft.keys["columns"] | dict.fromkeys(draft.open_columns, OPEN)}
    for setting in draft.open_settings:
        table, _, entry = setting.key.partition(".")
        keys[table] = keys[table] | {entry: OPEN} if entry else OPEN
    return keys


def _changes(keys: dict[str, Any], options: Reading) -> dict[str, Any]:
    in_force = {"columns": options.columns} | options.model_dump(exclude_unset=True)
    return {key: value for key, value in keys.items() if in_force.get(key) != value}


def _name(file: Source) -> str:
    return file.path.absolute().as_posix()


def _tables(file: Source) -> list[str]:
    """Where the settings may go, the widest first: the kind, the files with such a name, or this file."""
    kind, path = f"inputs.{file.kind.name}", PurePosixPath(_name(file))
    patterns = [_pattern(path.name), re.sub(r"([\[?*])", r"[\1]", path.name)]
    patterns += ["*" * stars + patterns[1] for stars in range(1, 20)]
    others = _other_layouts(file)
    if any(_pattern(other.name) == patterns[0] for other in others if not _is_titled(other, file)):
        del patterns[0]
    is_alone = all(_pattern(other.name) == _pattern(path.name) and _is_titled(other, file) for other in others)
    return [kind] * is_alone + [f"{kind}.files.{_value(pattern)}" for pattern in patterns]


def _pattern(name: str) -> str:
    """Tomorrow's export differs from today's in its digits."""
    return re.sub(r"\d(?:[\d_.-]*\d)?", "*", re.sub(r"([\[?*])", r"[\1]", name))


def _other_layouts(file: Source) -> list[Path]:
    """The workspace's other files of the kind that begin with other words. These settings may not suit them."""
    if file.workspace is None or not file.workspace.inputs.is_dir():
        return []
    entries = [
        entry for entry in file.workspace.inputs.iterdir() if entry.name.partition(".")[0].lower() == file.kind.name
    ]
    paths = [path for entry in entries for path in (entry.rglob("*") if entry.is_dir() else [entry])]
    template = name_key("".join(file.kind.column_names))
    usual = (_first_words(file.path), template)
    return [path for path in paths if path.is_file() and is_visible(path.name) and _first_words(path) not in usual]


def _first_words(path: Path) -> str:
    with path.open("rb") as file:
        return name_key(re.sub(r"\d", "", file.readline(300).decode("latin-1")))


def _is_titled(other: Path, file: Source) -> bool:
    """Whether the first lines of two files may differ although their columns do not: they are no header."""
    with other.open("rb") as one:
        lines = [one.readline(300), file.head.partition(b"\n")[0][:300]]
    return not all(re.fullmatch(rb"[^{\[\0][^\0]*[,;\t|][^\0]*", line) for line in lines)


def _fits(file: Source, block: str) -> bool:
    """TOML allows each table once, so one that evpipe.toml has already cannot be added."""
    try:
        tomllib.loads(f"{file.workspace.settings.text if file.workspace else ''}\n{block}")
    except tomllib.TOMLDecodeError:
        # Nor can a table that is written inline be added to. The last resort is then shown all the same.
        return "*" * 19 in block
    return True


def _block(draft: Draft, keys: dict[str, Any], table: str) -> str:
    lines = [f"[{table}]"] * bool(keys.keys() - {"columns"})
    for key, value in keys.items():
        if key != "columns":
            asked = [setting for setting in draft.asked.values() if setting.key.partition(".")[0] == key]
            evidence = "; ".join(setting.evidence for setting in asked if setting.answer != OPEN)
            lines.append(f"{key} = {_value(value)}" + f"  {_comment(evidence)}" * bool(evidence))
            lines += [line for setting in asked if setting.answer == OPEN for line in _choices(draft, setting)]
    if "columns" in keys:
        lines.append(f"[{table}.columns]")
        for name, headers in keys["columns"].items():
            lines.append(f"{name} = {_value(headers)}")
            if headers == OPEN or name not in draft.bare_dates:
                lines += _candidates(draft.candidates.get(name, []), "may be" if headers == OPEN else "or else")
            if headers == OPEN and name == "power_kw" and len(draft.candidates.get(name, [])) > 1:
                lines.append(
                    _comment('  or several that are added up, with - before one to subtract: ["A", "B", "-C"]')
                )
    return "\n".join([*lines, *(_comment(line) for line in _outcome(draft))])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {_value(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    """A cell's line end must not end the comment."""
    return "# " + re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _choices(draft: Draft, setting: Setting) -> list[str]:
    is_only = len(draft.open_settings) == 1 and not draft.open_columns and setting.key != "timezone"
    if (
        not is_only
        or len(setting.choices) > MOST_CHOICES_TRIED
        or draft.source.path.stat().st_size > LARGEST_TRIED_BYTES
    ):
        choices = first_few(list(map(_value, setting.choices)), MOST_CHOICES)
        return [_comment(f"  {setting.key.partition('.')[2] or setting.key} is one of: {choices}")]
    results = {choice: draft.having(setting.key, choice).result for choice in setting.choices}
    return [_comment(f"  {_value(choice)} gives {_summary(result)}") for choice, result in results.items() if result]


def _candidates(profiles: list[Profile], lead: str) -> list[str]:
    return [
        _comment(
            f"  {lead} {_value(p.table.address(p.place))}, with {'; '.join(t[:LONGEST_EXAMPLE] for t in p.examples)}"
        )
        for p in profiles[: MOST_CHOICES if lead == "may be" else 3]
    ]


def _outcome(draft: Draft) -> list[str]:
    if draft.open_columns:
        return []
    if draft.result is None:
        return f"The file is still refused with this: {draft.failure}".splitlines()[:2]
    notes = draft.result.notes
    remarks = [f"Warning: {note.message}" for note in notes if note.level == "warning"]
    remarks += [f"Note: {note.message}" for note in notes if note.message.startswith("by the column")]
    remarks += [f"Assumed, as the file does not say: {text}." for text in sorted(draft.assumed)]
    return [f"This gives {_summary(draft.result)}."] * (not draft.open_settings) + remarks


def _summary(result: FileRows) -> str:
    """Rows, span and total."""
    rows = result.rows
    lost = {"rejected": len(result.rejected), "superseded": int(result.is_superseded.sum())}
    text = counted(len(rows), "row") + "".join(f" ({count:,} {fate})" for fate, count in lost.items() if count)
    times = [column.name for column in result.kind.columns if column.type == "time" and column.name in rows][:2]
    if rows.empty:
        return text
    if times:
        text += f" from {rows[times[0]].min():%Y-%m-%dT%H:%MZ} to {rows[times].max().max():%Y-%m-%dT%H:%MZ}"
    if "buy_per_kwh" in rows:
        prices = rows["buy_per_kwh"]
        text += f", at {prices.min():.4g} to {prices.max():.4g} per kWh, mean {prices.mean():.4g}"
    if "power_kw" in rows and "end" in rows:
        total_kwh = (rows["power_kw"] * ((rows["end"] - rows["start"]) / pd.Timedelta(hours=1))).sum()
        text += f", {_figure(total_kwh)} kWh in all, at up to {_figure(rows['power_kw'].max())} kW"
    for name, unit in (("energy_kwh", "kWh"), ("distance_km", "km"), ("battery_kwh", "kWh of batteries")):
        text += f", {_figure(rows[name].sum())} {unit} in all" if name in rows else ""
    return text


def _figure(number: float) -> str:
    return f"{number:,.3f}".rstrip("0").rstrip(".")
