"""Stores the answers, and sums them up."""

from collections.abc import Sequence

import pandas as pd

from evpipe.features.buses.electrification.cases import Answer, Question
from evpipe.notices import Notice
from evpipe.publish.writing import store_notices
from evpipe.settings.sections.buses import Buses
from evpipe.store.export import write_csv
from evpipe.store.runs import Run
from evpipe.text import counted, first_lines, labelled_lines

FOLDER = "electrification"


def publish_answers(run: Run, question: Question, answers: Sequence[Answer], input_notices: list[Notice]) -> str:
    for one in answers:
        for suffix, rows in (("", one.depots), ("_power", one.power), ("_risks", one.risks)):
            case = rows.assign(model=one.model, temperature_c=float(one.temperature_c))
            run.store(f"result_electrification{suffix}", dict(case))
    assumed = (notice for one in answers for notice in one.notices)
    notices = list(dict.fromkeys([*question.notices, *assumed, *input_notices]))
    store_notices(run, notices)
    rows = run.db.sql("SELECT * EXCLUDE (run_id) FROM electrification")
    write_csv(rows, run.out_folder(FOLDER) / "electrification.csv")
    cases = rows.df()
    risks = run.db.execute("SELECT * FROM electrification_risks ORDER BY missing_kwh DESC, block_id").df()
    at_risk = [
        f"{risk.model} at {risk.temperature_c:g} °C: {risk.vehicle_id} lacks {risk.missing_kwh:,.1f} kWh "
        f"for block {risk.block_id} on route {risk.routes}"
        for risk in risks.itertuples()
    ]
    is_kept = cases["blocks_split"].any() and not run.workspace.settings.get(Buses).rechain
    parts = {
        "Needs": _table(cases, run.workspace.settings.general.currency),
        "Bound": [
            f"with no limit on range, and chained anew, the trips need {counted(cases['fewest_buses'].max(), 'bus')}"
        ]
        + ["the feed's blocks are split where too long; rechain = true under [buses] usually takes fewer buses"]
        * bool(is_kept),
        "At risk": first_lines(at_risk, "in the electrification_risks view") or ["none"],
        "Assumed": [notice.message for notice in notices if notice.level == "info"],
        "Attention": [notice.message for notice in notices if notice.level == "warning"],
        "Files": [str(run.workspace.out(FOLDER))],
    }
    return labelled_lines(f"Electric buses for the timetable of {question.day:%A %Y-%m-%d}", parts)


def _table(cases: pd.DataFrame, currency: str) -> list[str]:
    texts = {"model": cases["model"], "°C": cases["temperature_c"].map("{:g}".format)}
    if cases["depot"].nunique() > 1:
        texts["depot"] = cases["depot"]
    numbers = {"buses": "buses", "sockets": "sockets", "kW": "depot_kw", "kWh a day": "energy_kwh"}
    numbers |= {f"{currency} a day": "energy_cost"} if cases["energy_cost"].notna().any() else {}
    texts |= {heading: cases[name].map("{:,.0f}".format) for heading, name in numbers.items()}
    return pd.DataFrame(texts).to_string(index=False).splitlines()
