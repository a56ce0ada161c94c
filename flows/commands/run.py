from argparse import ArgumentParser, Namespace
from pathlib import Path

from evpipe import InputError

from . import _shared

ORDER = 20
HELP = "plan a day, or a range of days, and publish it"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--day", type=_shared.day, metavar="D", help="the local day (default: tomorrow)")
    parser.add_argument("--from", dest="first_day", type=_shared.day, metavar="D", help="the first day of a range")
    parser.add_argument("--to", dest="last_day", type=_shared.day, metavar="D", help="its last day, included")
    parser.add_argument("--force", action="store_true", help="in a range, also plan the days that have a plan")
    parser.add_argument("--method", metavar="M", help="overrides [solver] method")
    parser.add_argument("--write-model", type=Path, metavar="FILE", help="also write the day's model, as .lp or .mps")
    _shared.add_no_prefect(parser)


def run(arguments: Namespace) -> None:
    span = {"first_day": arguments.first_day, "last_day": arguments.last_day}
    model = arguments.write_model
    if model and (any(span.values()) or model.suffix not in (".lp", ".mps")):
        raise InputError(f"cannot write a model to {model}", remedy="plan one day, and end the name in .lp or .mps")
    if not any(span.values()):
        from ..pipelines.day_ahead import day_ahead

        given = {"day": arguments.day, "method": arguments.method, "model_file": model and str(model.absolute())}
        print(_shared.start(arguments, "day-ahead", day_ahead, **given).text)
        return
    if arguments.day or not all(span.values()):
        raise InputError("the days to plan are unclear", remedy="give either --day, or both --from and --to")
    from ..pipelines.backfill import backfill

    print(_shared.start(arguments, "backfill", backfill, **span, method=arguments.method, force=arguments.force).text)
