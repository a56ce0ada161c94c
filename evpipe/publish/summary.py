"""A published day in a few lines, for a fleet manager."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from evpipe.notices import why_unknown
from evpipe.publish.writing import Kpi
from evpipe.store.connection import first_row, scalar
from evpipe.store.outcomes import read_warnings
from evpipe.store.runs import Run
from evpipe.text import counted, first_lines, labelled_lines

BASES = {
    "driver": "the driver's history",
    "site": "the site's history",
    "typed": "what the driver typed",
    "default": "defaults",
}
"""What a guess about an open session rests on."""


@dataclass(frozen=True)
class DaySummary:
    run_id: str
    day: date
    method: str
    objective: float
    gap: float
    kpis: list[Kpi]
    vehicles_at_risk: int
    folder: Path
    text: str
    doubt: str = ""
    """Why it is not known whether every vehicle will be ready; empty if it is known."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """How a notebook shows it."""
        printer.text(self.text)


def summarise(run: Run) -> DaySummary:
    assert run.day is not None
    kpis = run.db.execute(
        "SELECT name, value, baseline_value, unit FROM kpis WHERE run_id = ?", [run.run_id]
    ).fetchall()
    by_name = {name: (value, baseline) for name, value, baseline, _ in kpis}
    vehicles = scalar(run.db, "SELECT count(DISTINCT vehicle_id) FROM result_stays WHERE run_id = ?", [run.run_id])
    sites = scalar(run.db, "SELECT count(DISTINCT site_id) FROM result_site_power WHERE run_id = ?", [run.run_id])
    figures, folder, at_risk = run.figures, run.workspace.out(run.day), int(by_name["vehicles_at_risk"][0])
    proof = f"at most {figures['gap']:.2%} above the cheapest possible"
    blocks = {
        "Cost": _cost(run, by_name),
        "Saving": _saving(run),
        "At risk": risk_lines(run),
        "Guessed": guess_lines(run),
        "Attention": warning_lines(run),
        "Solver": [f"{figures['method']}, {figures['solve_seconds']:.1f} s, {proof}"],
        "Files": [str(folder)],
    }
    title = f"Plan for {run.day:%A %Y-%m-%d}: {counted(vehicles, 'vehicle')} at {counted(sites, 'site')}"
    text = labelled_lines(title, blocks)
    method, objective, gap = figures["method"], figures["objective"], figures["gap"]
    return DaySummary(run.run_id, run.day, method, objective, gap, kpis, at_risk, folder, text, _doubt(run))


def _cost(run: Run, kpis: dict[str, tuple[float, float]]) -> list[str]:
    currency, (cost, baseline) = run.workspace.settings.general.currency, kpis["cost"]
    lines = [f"{cost:,.2f} {currency}, against {baseline:,.2f} when charging on arrival"]
    if "expected_cost" in kpis:
        amounts = f"{kpis['expected_cost'][0]:,.2f} for {kpis['expected_energy'][0]:,.0f} kWh"
        lines.append(f"both including {amounts} of sessions and trips that are expected, but not known yet")
    for name, label in (("demand_charge", "month's peaks"), ("fleet_power_cost", "fleet's target or trade")):
        if name in kpis:
            lines.append(f"and {kpis[name][0]:,.2f} {currency} for the {label}, against {kpis[name][1]:,.2f}")
    return lines


def _saving(run: Run) -> list[str]:
    query = "SELECT saving, stored_value, missing_value FROM planned_days WHERE day = ?"
    saving, stored_value, missing_value = first_row(run.db, query, [run.day]) or (0, 0, 0)
    lines = [f"{round(saving, 2) + 0:,.2f} {run.workspace.settings.general.currency}"]
    if abs(stored_value) >= 0.005:
        lines.append(f"including {stored_value:+,.2f} for energy that moves to or from another day in the batteries")
    if abs(missing_value) >= 0.005:
        lines.append(f"including {-missing_value:+,.2f} for energy that drivers lack")
    return lines


def risk_lines(run: Run) -> list[str]:
    """The departures that this run leaves short, or what is known if there is none."""
    rows = run.db.execute(
        """SELECT vehicle_id, strftime(departure, '%H:%M'), missing_kwh, cause, guessed FROM current_shortfalls
           WHERE run_id = ? AND purpose <> 'end of horizon' ORDER BY missing_kwh DESC, vehicle_id""",
        [run.run_id],
    ).fetchall()
    doubt = _doubt(run)
    if rows:
        lines = [
            f"{vehicle} lacks {kwh:.1f} kWh at {time}{f' (guessed {guessed})' if guessed else ''}: {cause}"
            for vehicle, time, kwh, cause, guessed in rows
        ]
        lines = [
            counted(len({row[0] for row in rows}), "vehicle"),
            *first_lines(lines, "in the current_shortfalls view"),
        ]
        return lines + [f"whether there are more is not known, since {doubt}: see below"] * bool(doubt)
    if doubt:
        return [f"not known, since {doubt}: see below"]
    if any(notice.topic == "next day's shortfall" for notice in read_warnings(run.db, run.run_id)):
        return ["none on this day, but see below for the next"]
    if guess_lines(run):
        return ["none, if the guesses below hold"]
    return ["none: every vehicle leaves with the energy it needs"]


def guess_lines(run: Run) -> list[str]:
    """The open sessions, with "about" before what the inputs do not say."""
    rows = run.db.execute(
        """SELECT vehicle_id, guessed, basis, likely_kwh, has_stopped,
                  strftime(likely_departure, '%H:%M')
                      || if(likely_departure::DATE = day, '', ' on ' || dayname(likely_departure))
           FROM result_open_sessions WHERE run_id = ? ORDER BY has_stopped, arrival, vehicle_id""",
        [run.run_id],
    ).fetchall()
    lines = [
        f"{vehicle} has stopped drawing after {kwh:.1f} kWh"
        if has_stopped
        else f"{vehicle} takes {'about ' * ('need' in guessed)}{kwh:.0f} kWh and leaves at"
        f" {'about ' * ('departure' in guessed)}{time}, going by {BASES[basis]}"
        for vehicle, guessed, basis, kwh, has_stopped, time in rows
    ]
    return first_lines(lines, "in the open_sessions view")


def _doubt(run: Run) -> str:
    return why_unknown(read_warnings(run.db, run.run_id))


def warning_lines(run: Run) -> list[str]:
    warnings, lines, shown = read_warnings(run.db, run.run_id), [], Counter[str]()
    for notice in warnings:
        shown[notice.topic] += 1
        if shown[notice.topic] <= 2 + notice.is_doubt:
            lines.append(notice.message)
    hidden = len(warnings) - len(lines)
    return lines + [f"and {hidden} more in the notices view"] * bool(hidden)
