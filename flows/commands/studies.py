"""`evpipe study`, with a subcommand for each case study in flows/studies.py."""

import shlex
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from evpipe.errors import InputError
from evpipe.studies.figures import Study

from ..launch import launch
from .declaration import NO_PREFECT, command, count, option

REWARDS_PER_MW = (50.0, 100.0, 200.0, 500.0, 1000.0)
PEAK_TARIFF_PER_MW = 2600.0


def _start(arguments: Namespace, name: str, **parameters: Any) -> Study:
    from .. import studies

    pipeline = getattr(studies, f"{name}_study")
    return launch(f"study-{name}", pipeline, use_prefect=not arguments.no_prefect, **parameters)


@command(
    "peak shaving for the grid operator of Zurich, with 726 cars through a year",
    option("--load", metavar="PATH", help="ewz's load, as a file or folder (default: a synthetic load)"),
    option("--year", type=int, default=2019, choices=range(2000, 2100), metavar="Y", help="default: 2019"),
    option("--months", type=int, nargs="+", choices=range(1, 13), metavar="M", help="default: all twelve"),
    option("--cars", type=int, default=726, metavar="N", help="default: 726"),
    option("--rewards", type=float, nargs="+", default=REWARDS_PER_MW, metavar="CHF", help="for each MW"),
    option(
        "--peak-tariff",
        type=float,
        default=PEAK_TARIFF_PER_MW,
        metavar="CHF",
        help="what the operator pays for each MW of its monthly peak (default: 2600)",
    ),
)
def zurich(arguments: Namespace) -> Study:
    if arguments.cars < 1 or not all(0 < reward < 1e9 for reward in arguments.rewards):
        raise InputError("--cars and --rewards must be above zero")
    return _start(
        arguments,
        "zurich",
        load=arguments.load,
        year=arguments.year,
        months=sorted(set(arguments.months or range(1, 13))),
        cars=arguments.cars,
        rewards_per_mw=list(arguments.rewards),
        peak_tariff_per_mw=arguments.peak_tariff,
    )


@command(
    "a car-sharing aggregator on the ancillary service market, with 800, 1,600 and 3,200 cars",
    option("--full", action="store_true", help="the paper's size: 18 runs of 30 days for each fleet"),
    option(
        "--sensitivity-days", type=count, metavar="N", help="days for each pair of prices (default: 5; 200 with --full)"
    ),
)
def aggregator(arguments: Namespace) -> Study:
    return _start(arguments, "aggregator", full=arguments.full, sensitivity_days=arguments.sensitivity_days)


@command("the periodic schedule of five buses on one socket, in Genoa")
def depot(arguments: Namespace) -> Study:
    return _start(arguments, "depot")


@command("a charging site as a microgrid, scheduled in discrete time and by discrete events")
def microgrid(arguments: Namespace) -> Study:
    return _start(arguments, "microgrid")


@command("charger sites for twelve bus lines in Genoa, larger networks, and the effect of battery size and frequency")
def siting(arguments: Namespace) -> Study:
    return _start(arguments, "siting")


@command(
    "grid balancing with drivers' preferences (Pop et al.): 100 cars at five stations, by both methods",
    option("--seeds", type=int, metavar="N", help="draws of the case (default: 20, or 1 with --write)"),
    option("--write", metavar="DIR", help="also write the first draw as a workspace for `evpipe balance`"),
)
def terni(arguments: Namespace) -> Study:
    from evpipe.studies.terni.case import write_workspace

    seeds = arguments.seeds if arguments.seeds is not None else 1 if arguments.write else 20
    if seeds < 1:
        raise InputError("--seeds must be 1 or more")
    notes = []
    if arguments.write:
        write_workspace(Path(arguments.write).expanduser())
        notes = [f"The workspace is written. Next: evpipe balance -w {shlex.quote(arguments.write)}"]
    study = _start(arguments, "terni", seeds=seeds)
    return replace(study, notes=study.notes + notes)


def _add_studies(parser: ArgumentParser) -> None:
    choices = parser.add_subparsers(metavar="NAME", required=True)
    for case in zurich, aggregator, depot, microgrid, siting, terni:
        subparser = choices.add_parser(case.name, help=case.help, description=case.help)
        # Accepted after the name too.
        subparser.add_argument("-w", "--workspace", default=SUPPRESS, help=SUPPRESS)
        subparser.add_argument("--json", action="store_true", default=SUPPRESS, help="print the figures as JSON")
        subparser.add_argument("--no-prefect", action="store_true", default=SUPPRESS, help="run in this process")
        for add in case.options:
            add(subparser)
        subparser.set_defaults(study=case.run)


@command(
    "run a paper's case study and show our figures beside its own",
    option("--json", action="store_true", help="print a list of {name, value, published, unit}"),
    NO_PREFECT,
    _add_studies,
)
def study(arguments: Namespace) -> None:
    result = arguments.study(arguments)
    if arguments.json:
        print(*result.notes, sep="\n", file=sys.stderr)
    print(result.as_json() if arguments.json else result.as_text())
