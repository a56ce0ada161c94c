"""The layout of what commands print."""

from collections.abc import Mapping, Sequence


def labelled_lines(title: str, parts: Mapping[str, Sequence[str]]) -> str:
    """A title, and under it each part's lines beside its label. An empty part is left out."""
    lines = [f"  {'' if row else label:<10}{line}" for label, part in parts.items() for row, line in enumerate(part)]
    return "\n".join([title, *lines])


def first_few(items: Sequence[object], most: int = 3) -> str:
    """`2, 3, 5 and 4 more`."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def first_lines(lines: Sequence[str], where: str, most: int = 5) -> list[str]:
    """The first few lines, and then `and 4 more {where}`."""
    return [*lines[:most], f"and {len(lines) - most:,} more {where}"] if len(lines) > most else list(lines)


def on_lines(lines: Sequence[object]) -> str:
    return f"on line{'s' * (len(lines) > 1)} {first_few(lines)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")
