from argparse import ArgumentParser, Namespace

from . import _shared

ORDER = 10
HELP = "make a sample workspace of synthetic data and plan tomorrow in it"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", metavar="DIR", help="where to make it (default: -w, or ./demo)")
    parser.add_argument("--day", type=_shared.day, metavar="D", help="the day to plan (default: tomorrow)")
    _shared.add_no_prefect(parser)


def run(arguments: Namespace) -> None:
    import shlex
    from pathlib import Path

    from evpipe.studies.synthetic.demo import make_demo

    from ..pipelines.day_ahead import day_ahead

    arguments.workspace = arguments.folder or (arguments.workspace if arguments.workspace != "." else "demo")
    day = make_demo(Path(arguments.workspace).expanduser(), arguments.day)
    print(_shared.start(arguments, "day-ahead", day_ahead, day=day).text)
    print(f'\nThe data is synthetic. Next: evpipe query -w {shlex.quote(arguments.workspace)} "select * from kpis"')
