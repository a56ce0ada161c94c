from argparse import ArgumentParser, Namespace

from evpipe.studies.figures import Study

from ..launch import launch
from ..runner import Runner

ORDER = 35
HELP = "charger sites for twelve bus lines in Genoa, larger networks, and the effect of battery size and frequency"


def add_arguments(parser: ArgumentParser) -> None:
    """It has none."""


def run(arguments: Namespace) -> Study:
    return launch("study-siting", siting_study, use_prefect=not arguments.no_prefect)


def siting_study(runner: Runner) -> Study:
    from evpipe.studies.siting import figures as study

    parts = (
        ("Genoa", study.genoa_figures),
        ("larger networks", study.size_figures),
        ("sensitivity", study.sensitivity_figures),
    )
    figures = [figure for name, part in parts for figure in runner.call(name, part)]
    return Study("Charger sites for bus lines", figures, study.NOTES)
