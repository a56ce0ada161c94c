from argparse import ArgumentParser, Namespace

from evpipe.errors import InputError
from evpipe.studies.figures import Study

from ..launch import launch
from ..runner import Runner

HELP = "grid balancing with drivers' preferences (Pop et al.): 100 cars at five stations, by both methods"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, metavar="N", help="draws of the case (default: 20, or 1 with --write)")
    parser.add_argument("--write", metavar="DIR", help="also write the first draw as a workspace for `evpipe balance`")


def run(arguments: Namespace) -> Study:
    import shlex
    from dataclasses import replace
    from pathlib import Path

    from evpipe.studies.terni.case import write_workspace

    seeds = arguments.seeds if arguments.seeds is not None else 1 if arguments.write else 20
    if seeds < 1:
        raise InputError("--seeds must be 1 or more")
    notes = []
    if arguments.write:
        write_workspace(Path(arguments.write).expanduser())
        notes = [f"The workspace is written. Next: evpipe balance -w {shlex.quote(arguments.write)}"]
    study = launch("study-terni", terni_study, use_prefect=not arguments.no_prefect, seeds=seeds)
    return replace(study, notes=study.notes + notes)


def terni_study(runner: Runner, seeds: int) -> Study:
    from evpipe.studies.terni.figures import VARIANTS, run_draw, summarise_draws

    draws = {name: runner.map(name, run_draw, [(name, seed) for seed in range(seeds)]) for name in VARIANTS}
    return summarise_draws(draws)
