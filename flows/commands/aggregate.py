from argparse import ArgumentParser, Namespace

from ..arguments import count
from . import _shared

ORDER = 60
HELP = "simulate and settle the fleet as an aggregator that sells ancillary services"


def add_arguments(parser: ArgumentParser) -> None:
    day = _shared.day
    parser.add_argument("--from", dest="first_day", type=day, metavar="D", help="the first day (default: tomorrow)")
    parser.add_argument("--to", dest="last_day", type=day, metavar="D", help="the last day (default: the 30th)")
    parser.add_argument("--cars", type=count, metavar="N", help="scales the fleet (default: the workspace's own)")
    parser.add_argument("--scheduler", choices=("exact", "h-abc", "abc"), help="overrides [aggregator] scheduler")
    _shared.add_no_prefect(parser)


def run(arguments: Namespace) -> None:
    from ..pipelines.aggregate import aggregate

    parameters = {name: getattr(arguments, name) for name in ("first_day", "last_day", "cars", "scheduler")}
    print(_shared.start(arguments, "aggregate", aggregate, **parameters))
