"""A published day in a few lines, for a fleet manager."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from evpipe.derive.under_way import DAY_UNDER_WAY
from evpipe.publish.writing import Kpi
from evpipe.store.connection import first_row, scalar
from evpipe.store.runs import Run
from evpipe.text import counted, first_lines, labelled_lines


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
        "Attention": warning_lines(run),
        "Solver": [f"{figures['method']}, {figures['solve_seconds']:.1f} s, {proof}"],
        "Files": [str(folder)],
    }
    title = f"Plan for {run.day:%A %Y-%m-%d}: {counted(vehicles, 'vehicle')} at {counted(sites, 'site')}"
    text = labelled_lines(title, blocks)
    return DaySummary(
        run.run_id, run.day, figures["method"], figures["objective"], figures["gap"], kpis, at_risk, folder, text
    )


def _cost(run: Run, kpis: dict[str, tuple[float, float]]) -> list[str]:
    currency, (cost, baseline) = run.workspace.settings.general.currency, kpis["cost"]
    lines = [f"{cost:,.2f} {currency}, against {baseline:,.2f} when charging on arrival"]
    for name, label in (("demand_charge", "month's peaks"), ("fleet_power_cost", "fleet's target or trade")):
        if name in kpis:
            lines.append(f"and {kpis[name][0]:,.2f} {currency} for the {label}, against {kpis[name][1]:,.2f}")
    return lines


def _saving(run: Run) -> list[str]:
    query = "SELECT saving, stored_value, missing_value FROM daily WHERE day = ?"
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
        """SELECT vehicle_id, strftime(departure, '%H:%M'), missing_kwh, cause FROM current_shortfalls
           WHERE run_id = ? AND purpose <> 'end of horizon' ORDER BY missing_kwh DESC, vehicle_id""",
        [run.run_id],
    ).fetchall()
    if not rows:
        query = "SELECT count(*) FROM result_notices WHERE run_id = ? AND topic = ?"
        if scalar(run.db, query, [run.run_id, DAY_UNDER_WAY]):
            return ["not known, since the day has begun: see below"]
        if scalar(run.db, query, [run.run_id, "next day's shortfall"]):
            return ["none on this day, but see below for the next"]
        return ["none: every vehicle leaves with the energy it needs"]
    lines = [f"{vehicle} lacks {kwh:.1f} kWh at {time}: {cause}" for vehicle, time, kwh, cause in rows]
    return [counted(len({row[0] for row in rows}), "vehicle"), *first_lines(lines, "in the current_shortfalls view")]


def warning_lines(run: Run) -> list[str]:
    query = "SELECT topic, message FROM result_notices WHERE run_id = ? AND level = 'warning' ORDER BY rowid"
    rows = run.db.execute(query, [run.run_id]).fetchall()
    lines, shown = [], Counter[str]()
    for topic, message in rows:
        shown[topic] += 1
        if shown[topic] <= 2:
            lines.append(message)
    return lines + ([f"and {len(rows) - len(lines)} more in the notices view"] if len(rows) > len(lines) else [])
