"""The reference page of the inputs. `python -m evpipe.ingest.reference > docs/inputs.md` writes it."""

import sys

from evpipe.ingest.kinds import Column, Kind, all_kinds

INTRODUCTION = """\
# Inputs

<!-- Made by `python -m evpipe.ingest.reference > docs/inputs.md` from the declarations in evpipe/ingest/kinds/. -->

Each kind of input is `inputs/KIND.csv`, or any number of files in `inputs/KIND/`. Bold columns are required. Times are
ISO 8601 with an offset, or local. A fraction lies between 0 and 1. The view named after a kind shows its rows that
count, with their `file` and `line`.
"""


def reference_page() -> str:
    return "\n".join([INTRODUCTION, *map(_section, all_kinds().values())])


def _section(kind: Kind) -> str:
    parts = [f"## {kind.name}", kind.meaning]
    if kind.columns:
        head = ["| Column | Type | Unit | Default | Allowed | Meaning |", "|---|---|---|---|---|---|"]
        parts.append("\n".join([*head, *map(_row, kind.columns)]))
    facts = []
    if kind.needs_one_of:
        facts.append(f"A file needs {', or '.join(map(_names, kind.needs_one_of))}.")
    if kind.keys:
        facts.append(f"A row supersedes an earlier one with the same {'; or else '.join(map(_names, kind.keys))}.")
    if kind.shared_key:
        rows = "Other rows" if kind.keys else "Rows"
        facts.append(f"{rows} supersede those of earlier files with the same {_names(kind.shared_key)}.")
    facts += [f"A row is rejected with: {rule.reason}." for rule in kind.rules]
    if facts:
        parts.append("\n".join(f"- {fact}" for fact in facts))
    return "\n\n".join(parts) + "\n"


def _row(column: Column) -> str:
    bounds = {"≥": column.at_least, ">": column.above, "≤": column.at_most}
    allowed = [f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None]
    default = f"{column.default:g}" if type(column.default) in (int, float) else column.default
    cells = [
        f"**{column.name}**" if column.required else column.name,
        column.type,
        column.unit,
        "" if default is None else str(default).lower() if isinstance(default, bool) else str(default),
        ", ".join([*allowed, *column.choices]),
        column.meaning,
    ]
    return f"| {' | '.join(cells)} |"


def _names(names: tuple[str, ...]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
