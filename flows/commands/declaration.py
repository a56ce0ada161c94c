"""How a command is declared, and the arguments that several take."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from pkgutil import resolve_name
from typing import Any

LARGEST_COUNT = 100_000

Option = Callable[[ArgumentParser], Any]
"""Adds an argument to a command's parser."""


@dataclass(frozen=True)
class Command:
    name: str
    help: str
    options: Sequence[Option]
    run: Callable[[Namespace], Any]


def command(help: str, *options: Option) -> Callable[[Callable[[Namespace], Any]], Command]:
    """Makes a function of the parsed arguments into the command of the same name."""
    return lambda run: Command(run.__name__, help, options, run)


def option(name: str, **details: Any) -> Option:
    return lambda parser: parser.add_argument(name, **details)


def day_option(name: str, help: str, **details: Any) -> Option:
    return option(name, type=day, metavar="D", help=help, **details)


def day_range(first_help: str, last_help: str, **details: Any) -> list[Option]:
    return [
        day_option("--from", first_help, dest="first_day", **details),
        day_option("--to", last_help, dest="last_day", **details),
    ]


def day(text: str) -> date:
    try:
        parsed = date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a day; write it as 2026-06-10") from None
    if not 1970 < parsed.year < 2200:
        raise ArgumentTypeError(f"the year {parsed.year} is not plausible")
    return parsed


def count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= LARGEST_COUNT):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to {LARGEST_COUNT}")
    return int(text)


LOCAL_DAY = day_option("--day", "the local day (default: tomorrow)")
METHOD = option("--method", metavar="M", help="overrides [solver] method")
NO_PREFECT = option("--no-prefect", action="store_true", help="run the same stages in this process")


def start(arguments: Namespace, name: str, pipeline: Callable[..., Any], **parameters: Any) -> None:
    """Runs a pipeline on the workspace of the command line, and prints its summary."""
    from evpipe.workspace import Workspace

    from ..launch import launch

    # Opened here too, so that wrong settings are reported before Prefect takes its time to start.
    workspace = str(Workspace.open(arguments.workspace).root)
    result = launch(name, pipeline, use_prefect=not arguments.no_prefect, workspace=workspace, **parameters)
    print(result if isinstance(result, str) else result.text)


def local_time(text: str) -> datetime | time:
    with suppress(ValueError):
        instant = datetime.fromisoformat(text)
        day(instant.date().isoformat())
        return instant
    with suppress(ValueError):
        return time.fromisoformat(text.zfill(5) if ":" in text else "")
    raise ArgumentTypeError(f"{text!r} is not a time; write it as 14:00 or 2026-06-10T14:00")


def flow_command(name: str, pipeline: str, help: str, *options: Option) -> Command:
    """A command whose options are the parameters of the function `pipeline` in flows/pipelines/NAME.py."""

    def run(arguments: Namespace) -> None:
        parameters = {key: getattr(arguments, key) for key in (add(ArgumentParser()).dest for add in options)}
        start(arguments, name, resolve_name(f"evpipe_flows.pipelines.{name}:{pipeline}"), **parameters)

    return Command(name, help, [*options, NO_PREFECT], run)
