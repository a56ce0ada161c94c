"""Ingest, then what a timetable needs with each of some bus models and temperatures."""

from collections.abc import Sequence
from datetime import date

from evpipe.features.buses.electrification import report
from evpipe.features.buses.electrification.cases import answer, read_question
from evpipe.features.buses.electrification.publishing import FOLDER, publish_answers
from evpipe.report.page import write_page
from evpipe.workspace import Workspace

from ..runner import Runner
from ._shared import ingested_run


def electrify(
    runner: Runner,
    workspace: str,
    day: date | None = None,
    bus: Sequence[str] | None = None,
    temperature: Sequence[float] | None = None,
) -> str:
    opened = Workspace.open(workspace)
    with ingested_run(runner, opened, "electrify") as (run, input_notices):
        question = runner.call("derive", read_question, run.db, opened, day, bus or (), temperature or ())
        answers = [
            runner.call(f"{one.model} at {temperature_c:g} °C", answer, run.db, opened, question, one, temperature_c)
            for one in question.buses
            for temperature_c in question.temperatures_c
        ]
        printout = runner.call("publish", publish_answers, run, question, answers, input_notices)
        runner.call("report", write_page, run, [report.build], FOLDER)
        return printout
