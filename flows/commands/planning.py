"""The commands that plan charging."""

import logging
import shlex
from argparse import Namespace
from datetime import date, datetime, time, timedelta
from pathlib import Path

from evpipe import InputError

from .declaration import LOCAL_DAY, METHOD, NO_PREFECT, command, day_option, day_range, local_time, option, start


@command(
    "make a synthetic depot of vans with a week of plans behind it, and plan tomorrow in it",
    option("folder", nargs="?", metavar="DIR", help="where to make it (default: -w, or ./demo)"),
    day_option("--day", "the day to plan (default: tomorrow)"),
    NO_PREFECT,
)
def demo(arguments: Namespace) -> None:
    from evpipe.studies.synthetic.demo import make_demo

    from ..pipelines.day_ahead import day_ahead

    arguments.workspace = arguments.folder or (arguments.workspace if arguments.workspace != "." else "demo")
    day = make_demo(Path(arguments.workspace).expanduser(), arguments.day)
    _plan_the_week_before(arguments.workspace, day)
    start(arguments, "day-ahead", day_ahead, day=day)
    print(f"\n{_demo_figures(arguments.workspace, day)}")
    print(f'The data is synthetic. Next: evpipe query -w {shlex.quote(arguments.workspace)} "select * from daily"')


def _plan_the_week_before(workspace: str, day: date) -> None:
    """Quietly, and without Prefect, which would take longer than the plans."""
    from ..launch import launch
    from ..pipelines.backfill import backfill

    week = {"first_day": day - timedelta(days=7), "last_day": day - timedelta(days=1)}
    log = logging.getLogger("evpipe")
    log.info("planning the week before %s", day)
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        launch("backfill", backfill, use_prefect=False, workspace=workspace, **week)
    finally:
        log.setLevel(level)


def _demo_figures(workspace: str, day: date) -> str:
    from evpipe.store.connection import open_published
    from evpipe.workspace import Workspace

    sql = """SELECT sum(value) FILTER (name = 'saving'), max(value) FILTER (name = 'peak'),
                    max(baseline_value) FILTER (name = 'peak')
             FROM kpis WHERE day BETWEEN $day::DATE - 7 AND $day"""
    with open_published(Workspace.open(workspace)) as db:
        ((saving, peak_kw, baseline_kw),) = db.execute(sql, {"day": day}).fetchall()
    return (
        f"With the week before, the plans save {saving:,.0f} CHF, and the peak is {peak_kw:.0f} kW"
        f" against {baseline_kw:.0f} kW when charging on arrival."
    )


@command(
    "plan a day, or a range of days, and publish it",
    LOCAL_DAY,
    *day_range("the first day of a range", "its last day, included"),
    option("--force", action="store_true", help="in a range, also plan the days that have a plan"),
    METHOD,
    option("--write-model", type=Path, metavar="FILE", help="also write the day's model, as .lp or .mps"),
    NO_PREFECT,
)
def run(arguments: Namespace) -> None:
    span = {"first_day": arguments.first_day, "last_day": arguments.last_day}
    model = arguments.write_model
    if model and (any(span.values()) or model.suffix not in (".lp", ".mps")):
        raise InputError(f"cannot write a model to {model}", remedy="plan one day, and end the name in .lp or .mps")
    if not any(span.values()):
        from ..pipelines.day_ahead import day_ahead

        given = {"day": arguments.day, "method": arguments.method, "model_file": model and str(model.absolute())}
        start(arguments, "day-ahead", day_ahead, **given)
        return
    if arguments.day or not all(span.values()):
        raise InputError("the days to plan are unclear", remedy="give either --day, or both --from and --to")
    from ..pipelines.backfill import backfill

    start(arguments, "backfill", backfill, **span, method=arguments.method, force=arguments.force)


@command(
    "plan the rest of a day again, against its day-ahead position",
    option(
        "--at", type=local_time, metavar="TIME", help="such as 14:00 (today) or 2026-06-10T14:00, local (default: now)"
    ),
    METHOD,
    NO_PREFECT,
)
def replan(arguments: Namespace) -> None:
    from evpipe.workspace import Workspace

    from ..pipelines.replan import replan

    at = arguments.at
    if isinstance(at, time):
        at = datetime.combine(datetime.now(Workspace.open(arguments.workspace).zone).date(), at)
    start(arguments, "replan", replan, at=at, method=arguments.method)
