"""The public Python API. Its names, and the fields of what they return, keep working from release to release.

Each function does what the command of its name does, and `query` reads the results. All raise `evpipe.InputError` for
bad input and `evpipe.EvpipeError` for other failures.
"""

import atexit
import shutil
import tempfile
from argparse import ArgumentTypeError
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, time
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, TypeVar, get_args

import pandas as pd

from evpipe.errors import InputError
from evpipe.ingest.from_memory import Input, write_workspace
from evpipe.publish.printout import Printout
from evpipe.publish.summary import DaySummary
from evpipe.spelling import use_instead
from evpipe.store.connection import open_published
from evpipe.workspace import Workspace

from .commands import declaration
from .commands.flows import days as number_of_days
from .launch import launch

__all__ = [
    *("DaySummary", "Printout", "make_workspace", "update_workspace", "query", "ingest", "prune"),
    *("run_day", "run_days", "replan", "backtest", "forecast", "flex", "aggregate", "balance"),
    *("blocks", "electrify", "periodic", "siting"),
]

Folder = str | Path
Day = date | str
"""Such as "2026-06-10"."""
Time = datetime | time | str
"""Such as "2026-06-10 14:00" or "14:00". One with no offset is local."""
Scheduler = Literal["exact", "h-abc", "abc"]
Parsed = TypeVar("Parsed")


def make_workspace(settings: Mapping[str, Any] | str, *, folder: Folder | None = None, **inputs: Input) -> Path:
    """A workspace for the other functions. Without a `folder` it is a temporary one, which lasts until Python ends.

    `settings` are those of evpipe.toml, as nested dicts or as its text. Each input is named after its kind, as in
    `vehicles=frame` or `gtfs="feed.zip"`.
    """
    if folder is None:
        folder = tempfile.mkdtemp(prefix="evpipe-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    root = Path(folder).expanduser().resolve()
    if (root / "evpipe.toml").exists():
        raise InputError("it is a workspace already", file=root, remedy="name a new folder, or use update_workspace")
    write_workspace(root, settings, inputs)
    return root


def update_workspace(workspace: Folder, settings: Mapping[str, Any] | str | None = None, **inputs: Input) -> None:
    """Replaces all the settings, or the inputs that are named. Published plans stay, and the next builds on them."""
    write_workspace(Workspace.open(workspace).root, settings, inputs)


def query(workspace: Folder, sql: str, parameters: object = None) -> pd.DataFrame:
    """Reads the published database. Times are in the fleet's zone."""
    with open_published(Workspace.open(workspace)) as db:
        return db.execute(sql, parameters).df()


def run_day(
    workspace: Folder, day: Day | None = None, *, method: str | None = None, use_prefect: bool = False
) -> DaySummary:
    """Plans a day, by default tomorrow, as `evpipe run` does."""
    pipeline = _pipeline("day_ahead", "day_ahead")
    return launch(
        "day-ahead", pipeline, use_prefect=use_prefect, workspace=str(workspace), day=_day(day), method=method
    )


def run_days(
    workspace: Folder,
    first_day: Day,
    last_day: Day,
    *,
    method: str | None = None,
    force: bool = False,
    use_prefect: bool = False,
) -> list[DaySummary]:
    """Plans these days in order. Without `force`, a day that has a plan keeps it, and is not in the list."""
    given = {"workspace": str(workspace), "method": method, "force": force, **_span(first_day, last_day)}
    return launch("backfill", _pipeline("backfill", "backfill"), use_prefect=use_prefect, **given).planned


def replan(
    workspace: Folder, at: Time | None = None, *, method: str | None = None, use_prefect: bool = False
) -> Printout:
    """Plans the rest of a day again, by default from now. See the view `current_schedule`."""
    start = _time(at)
    if isinstance(start, time):
        start = datetime.combine(datetime.now(Workspace.open(workspace).zone).date(), start)
    return _run("replan", "replan", workspace, use_prefect, at=start, method=method)


def backtest(
    workspace: Folder,
    first_day: Day,
    last_day: Day,
    *,
    service_levels: Sequence[float] | None = None,
    use_prefect: bool = False,
) -> Printout:
    """Replays past days, and compares ways of charging. See the view `backtest`."""
    levels = None if service_levels is None else list(service_levels)
    return _run("backtest", "backtest", workspace, use_prefect, **_span(first_day, last_day), service_levels=levels)


def forecast(
    workspace: Folder,
    kind: str,
    first_day: Day | None = None,
    last_day: Day | None = None,
    *,
    use_prefect: bool = False,
) -> Printout:
    """Forecasts load, pv, wind, prices, arrivals, arrival_energy or bookings. See the view `forecasts`."""
    return _run("forecast", "forecast", workspace, use_prefect, kind=kind, **_span(first_day, last_day))


def flex(
    workspace: Folder,
    day: Day | None = None,
    *,
    at: Time | None = None,
    envelope: bool = True,
    use_prefect: bool = False,
) -> Printout:
    """Works out a day's flexibility, and bids for it. See the view `flex_bids`."""
    return _run("flex", "flex", workspace, use_prefect, day=_day(day), at=_time(at), no_envelope=not envelope)


def aggregate(
    workspace: Folder,
    first_day: Day | None = None,
    last_day: Day | None = None,
    *,
    cars: int | None = None,
    scheduler: Scheduler | None = None,
    use_prefect: bool = False,
) -> Printout:
    """Simulates and settles the fleet as an aggregator that sells ancillary services."""
    if scheduler not in (None, *get_args(Scheduler)):
        raise InputError(f"{scheduler!r} is no scheduler", remedy=use_instead(str(scheduler), get_args(Scheduler)))
    given = {"cars": None if cars is None else _parsed(declaration.count, cars), "scheduler": scheduler}
    return _run("aggregate", "aggregate", workspace, use_prefect, **_span(first_day, last_day), **given)


def balance(
    workspace: Folder,
    day: Day | None = None,
    *,
    method: Literal["exact", "hho"] | None = None,
    service: Literal["both", "renewable", "congestion"] | None = None,
    trade_off: int = 0,
    use_prefect: bool = False,
) -> Printout:
    """Tells drivers where and when to plug in, so that cars cancel the local surplus and deficit."""
    given = {"day": _day(day), "method": method, "service": service, "trade_off": trade_off}
    return _run("balance", "balance_day", workspace, use_prefect, **given)


def blocks(workspace: Folder, day: Day | None = None, *, bus: str | None = None, use_prefect: bool = False) -> Printout:
    """Builds a day's bus blocks from a GTFS feed. See the view `bus_blocks`."""
    return _run("blocks", "bus_blocks", workspace, use_prefect, day=_day(day), bus=bus)


def electrify(
    workspace: Folder,
    day: Day | None = None,
    *,
    buses: Sequence[str] = (),
    temperatures_c: Sequence[float] = (),
    use_prefect: bool = False,
) -> Printout:
    """Compares bus models in cold and mild weather. See the view `electrification`."""
    given = {"bus": [buses] if isinstance(buses, str) else list(buses), "temperature": list(temperatures_c)}
    return _run("electrify", "electrify", workspace, use_prefect, day=_day(day), **given)


def periodic(
    workspace: Folder, day: Day | None = None, *, site: str | None = None, use_prefect: bool = False
) -> Printout:
    """Schedules a one-socket depot in continuous time, for a day that repeats."""
    return _run("periodic", "periodic", workspace, use_prefect, day=_day(day), site=site)


def siting(workspace: Folder, day: Day | None = None, *, use_prefect: bool = False) -> Printout:
    """Chooses where to build bus chargers, and sizes them."""
    return _run("siting", "siting", workspace, use_prefect, day=_day(day))


def ingest(workspace: Folder, *, use_prefect: bool = False) -> Printout:
    """Loads new and changed inputs, as every other flow does first. See the view `rejected_rows`."""
    return _run("ingest", "ingest_inputs", workspace, use_prefect)


def prune(workspace: Folder, *, keep_days: int = 30, before: Day | None = None, use_prefect: bool = False) -> Printout:
    """Deletes old runs, and shrinks the database."""
    given = {"keep_days": _parsed(number_of_days, keep_days), "before": _day(before)}
    return _run("prune", "prune", workspace, use_prefect, **given)


def _run(name: str, function: str, workspace: Folder, use_prefect: bool, **parameters: Any) -> Printout:
    root = str(Workspace.open(workspace).root)
    result = launch(name, _pipeline(name, function), use_prefect=use_prefect, workspace=root, **parameters)
    return Printout(result if isinstance(result, str) else result.text)


def _pipeline(module: str, function: str) -> Callable[..., Any]:
    """Imported only when it is run, since some take seconds."""
    return resolve_name(f"evpipe_flows.pipelines.{module}:{function}")


def _span(first_day: Day | None, last_day: Day | None) -> dict[str, Any]:
    return {"first_day": _day(first_day), "last_day": _day(last_day)}


def _day(day: Day | None) -> date | None:
    return None if day is None else _parsed(declaration.day, day.date() if isinstance(day, datetime) else day)


def _time(at: Time | None) -> datetime | time | None:
    return None if at is None else _parsed(declaration.local_time, at)


def _parsed(parse: Callable[[str], Parsed], value: object) -> Parsed:
    """As the command line reads it."""
    try:
        return parse(str(value).strip())
    except ArgumentTypeError as error:
        raise InputError(str(error)) from None
