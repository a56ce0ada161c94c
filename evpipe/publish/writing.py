"""Writes a plan into a run's draft."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from evpipe.notices import Notice
from evpipe.problem import Bools, Floats, Horizon, Ints, Texts
from evpipe.publish.plan import Plan
from evpipe.store.runs import Run, record_figures

Kpi = tuple[str, float | None, float | None, str]
"""Name, value, baseline value and unit."""


Output = Callable[[Run, Plan], None]


def write_plan(run: Run, plan: Plan, outputs: Sequence[Output]) -> None:
    run.figures |= {"objective": plan.chosen.objective, "lower_bound": plan.chosen.lower_bound, "gap": plan.chosen.gap}
    record_figures(run)
    for output in outputs:
        output(run, plan)


def store_kpis(run: Run, kpis: Sequence[Kpi]) -> None:
    run.store("result_kpis", dict(zip(("name", "value", "baseline_value", "unit"), map(list, zip(*kpis)))))


def store_notices(run: Run, notices: Sequence[Notice]) -> None:
    run.store("result_notices", pa.Table.from_pylist([vars(notice) for notice in notices]))


def instants(horizon: Horizon, hours: Floats, is_empty: Bools | None = None) -> pa.Array:
    """Hours from the horizon's start, as a column of instants."""
    seconds = np.rint(horizon.start.timestamp() + hours * 3600).astype(np.int64)
    return pa.array(seconds * 1_000_000, pa.timestamp("us", "UTC"), mask=is_empty)


def labels(names: Texts, rows: Ints) -> pa.Array:
    """`names[rows]` as a column, without a string for each row."""
    return pa.DictionaryArray.from_arrays(pa.array(rows, pa.int32()), pa.array(names, pa.string()))


def tidy(values: Floats) -> Floats:
    """Without a solver's round-off, and without minus zero."""
    return values.round(9) + 0.0
