"""The `evpipe` command."""

import argparse
import atexit
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from evpipe import EvpipeError, InputError, __version__

from .commands import COMMANDS

_interrupted = threading.Event()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="evpipe", description="Audited charging schedules for electric fleets.")
    parser.add_argument("--version", action="version", version=f"evpipe {__version__}")
    parser.add_argument("-w", "--workspace", default=".", help=argparse.SUPPRESS)
    choices = parser.add_subparsers(metavar="COMMAND", required=True)
    for command in COMMANDS:
        subparser = choices.add_parser(command.name, help=command.help, description=command.help)
        subparser.add_argument(
            "-w", "--workspace", default=argparse.SUPPRESS, metavar="DIR", help="the workspace (default: this folder)"
        )
        for add in command.options:
            add(subparser)
        subparser.set_defaults(command=command.run)
    return parser


def run_command(argv: Sequence[str] | None) -> int:
    log, progress = logging.getLogger("evpipe"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(progress)
    try:
        arguments = build_parser().parse_args(argv)
        arguments.command(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except BaseException as error:
        # DuckDB, Prefect and a half-done import each turn an interruption into an error of their own.
        if _interrupted.is_set() or isinstance(error, KeyboardInterrupt):
            print("interrupted; the last publication is whole", file=sys.stderr)
            return 1
        if not isinstance(error, EvpipeError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        log.removeHandler(progress)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv`, it takes the process for its own: its signals, and how it ends."""
    if argv is not None:
        return run_command(argv)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    # Most objects are made by imports and live to the end; looking through them for cycles takes a tenth of a run.
    gc.set_threshold(100_000, 20, 20)
    code = run_command(None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if code:
        # Python would wait for solver threads, which cannot be stopped. The hooks end Prefect's temporary server.
        atexit._run_exitfuncs()
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    gc.freeze()
    return 0


def _interrupt(number: int, frame: object) -> NoReturn:
    _interrupted.set()
    raise KeyboardInterrupt


if __name__ == "__main__":
    sys.exit(main())
