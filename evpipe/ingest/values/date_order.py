"""Whether 03/04/2025 has the day or the month first."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evpipe.ingest.opened import OpenSource
from evpipe.ingest.source import Question, Setting
from evpipe.ingest.values.dates import Written
from evpipe.settings.sections.inputs import OPEN

ORDERS = ("dmy", "mdy")
LONGER_BY_FAR = 10


class _Example(NamedTuple):
    text: str
    line: int
    column: str


def is_month_first(source: OpenSource, written: dict[str, Written], texts: dict[str, pd.Series]) -> bool:
    """One date with a number above 12 settles the order for the whole file."""
    examples: dict[str, _Example] = {}
    for name, cells in written.items():
        examples = _examples(cells, cells.may_be_swapped, texts[name]) | examples
        if (is_open := cells.may_be_swapped & (cells.year == 0)).any():
            example = _first(texts[name], is_open)
            cause = f"the date {example.text!r} is ambiguous: its year may be first or last"
            raise _ask(source, cause, example, (*ORDERS, "ymd"))
    if (order := source.options.date_order) in ORDERS:
        other_order = "dmy" if order == "mdy" else "mdy"
        if other_order in examples and order not in examples and not source.options.overrule:
            example = examples[other_order]
            cause = f"the date {example.text!r} on line {example.line} cannot be {order}, as date_order is set"
            raise source.contradiction(cause, "date_order", other_order, example.column)
        return order == "mdy"
    if "dmy" in examples and "mdy" in examples:
        one, other = examples["dmy"], examples["mdy"]
        cause = f"the date {other.text!r} has the month first, but {one.text!r} on line {one.line} the day"
        raise _ask(source, cause, other, ORDERS)
    if examples.keys() == {"either"}:
        cause = f"the date {examples['either'].text!r} is ambiguous: no date tells the day from the month"
        raise _ask(source, cause, examples["either"], ORDERS, *_by_closeness(source, written))
    for name, cells in written.items():
        _check_dotted_dates(source, cells, texts[name], examples.get("mdy"))
    proven = [order for order in ORDERS if order in examples]
    if proven and not any(cells.is_dotted.any() for cells in written.values()):
        evidence = f"as in {examples[proven[0]].text!r}; the next export may have no date that shows it"
        source.worth_setting.append(Setting("date_order", ORDERS, proven[0], evidence))
    return "mdy" in examples


def _check_dotted_dates(source: OpenSource, cells: Written, text: pd.Series, month_first: _Example | None) -> None:
    """A spreadsheet rewrites with dots the dates that it takes for its own, and leaves the others as they were."""
    dotted = _examples(cells, cells.is_dotted, text)
    if not cells.may_be_swapped.any():
        month_first = None
    other = dotted.get("mdy") or month_first
    if other is None or not dotted:
        return
    if "dmy" in dotted:
        cause = f"the date {other.text!r} on line {other.line} has the month first, but {dotted['dmy'].text!r} the day"
        source.doubt(f"{cause}; check that the column was not rewritten by a spreadsheet")
    else:
        example = dotted.get("either") or other
        cause = f"the date {example.text!r} would be read with the day first, but {other.text!r} has the month first"
        raise _ask(source, cause, example, ORDERS, "mdy", "as no date needs the day first")


def _by_closeness(source: OpenSource, written: dict[str, Written]) -> tuple[str, str]:
    """Times of day on a few days in a row were hardly meant for one day of each month."""
    cells = next(cells for cells in written.values() if cells.may_be_swapped.any())
    days = {order: np.unique(cells.wall_times(order == "mdy").astype("datetime64[D]")) for order in ORDERS}
    days = {order: dates[~np.isnat(dates)] for order, dates in days.items()}
    spans = {order: (dates[-1] - dates[0]).astype(int) + 1 for order, dates in days.items() if len(dates)}
    near, far = min(spans, key=spans.__getitem__), max(spans, key=spans.__getitem__)
    has_enough = len(days[near]) >= (3 if source.kind.series_by is None else 2) and len(np.unique(cells.clock_us)) > 1
    if has_enough and spans[far] >= LONGER_BY_FAR * spans[near]:
        return near, f"as its dates then lie within {spans[near]} days, and not {spans[far]}"
    return OPEN, ""


def _examples(cells: Written, among: np.ndarray, text: pd.Series) -> dict[str, _Example]:
    """The first date that needs each order, and the first that `either` order reads as another day."""
    if not among.any():
        return {}
    day_fits, month_fits = cells.day <= 12, cells.month <= 12
    tests = {
        "dmy": ~day_fits & month_fits & (cells.day <= 31),
        "mdy": day_fits & ~month_fits & (cells.month <= 31),
        "either": day_fits & month_fits & (cells.day != cells.month) & (cells.month > 0),
    }
    rows = {order: holds & among & (cells.day > 0) for order, holds in tests.items()}
    return {order: _first(text, holds) for order, holds in rows.items() if holds.any()}


def _first(text: pd.Series, holds: np.ndarray) -> _Example:
    return _Example(text.iloc[holds.argmax()], int(text.index[holds.argmax()]), str(text.name))


def _ask(
    source: OpenSource, cause: str, example: _Example, choices: tuple[str, ...], answer: str = OPEN, evidence: str = ""
) -> Question:
    return source.question(cause, "date_order", choices, answer, evidence, line=example.line, column=example.column)
