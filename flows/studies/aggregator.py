from argparse import ArgumentParser, Namespace
from dataclasses import replace

from evpipe.studies.figures import Study

from ..arguments import count
from ..launch import launch
from ..runner import Runner

ORDER = 20
HELP = "a car-sharing aggregator on the ancillary service market, with 800, 1,600 and 3,200 cars"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="the paper's size: 18 runs of 30 days for each fleet")
    parser.add_argument(
        "--sensitivity-days", type=count, metavar="N", help="days for each pair of prices (default: 5; 200 with --full)"
    )


def run(arguments: Namespace) -> Study:
    size = {"full": arguments.full, "sensitivity_days": arguments.sensitivity_days}
    return launch("study-aggregator", aggregator_study, use_prefect=not arguments.no_prefect, **size)


def aggregator_study(runner: Runner, full: bool = False, sensitivity_days: int | None = None) -> Study:
    from evpipe.studies.aggregator.figures import summarise_study
    from evpipe.studies.aggregator.runs import FULL, QUICK, plan_jobs, run_job

    size = FULL if full else QUICK
    size = replace(size, sensitivity_days=sensitivity_days or size.sensitivity_days)
    jobs = runner.call("prepare", plan_jobs, size)
    return runner.call("summarise", summarise_study, size, jobs, runner.map("simulate", run_job, jobs))
