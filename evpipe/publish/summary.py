"""A published day in a few lines, for a fleet manager."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from evpipe.derive.under_way import DAY_UNDER_WAY
from evpipe.publish.writing import Kpi
from evpipe.store.connection import scalar
from evpipe.store.runs import Run
from evpipe.text import counted, labelled_lines

MOST_LISTED = 5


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
        "At risk": _risks(run, at_risk),
        "Attention": _warnings(run),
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
    saving = (
        f"a saving of {baseline - cost:,.2f} {currency}"
        if cost <= baseline
        else f"{cost - baseline:,.2f} {currency} more"
    )
    lines = [f"{cost:,.2f} {currency}, against {baseline:,.2f} when charging on arrival: {saving}"]
    for name, label in (("peak_cost", "peaks"), ("fleet_power_cost", "fleet's target or trade")):
        if name in kpis:
            lines.append(f"and {kpis[name][0]:,.2f} {currency} for the {label}, against {kpis[name][1]:,.2f}")
    # Energy bought before or after midnight moves cost between days and saves nothing.
    stores = [kpis[name] for name in ("stored_at_day_end", "storage_at_day_end") if name in kpis]
    stored_kwh = sum(planned_kwh - baseline_kwh for planned_kwh, baseline_kwh in stores)
    if abs(stored_kwh) >= 1:
        holders = "vehicles and batteries" if "storage_at_day_end" in kpis else "vehicles"
        lines.append(
            f"the {holders} end the day with {abs(stored_kwh):,.0f} kWh {'more' if stored_kwh > 0 else 'less'}"
        )
        gain = kpis["objective"][1] - kpis["objective"][0]
        lines[-1] += (
            f"; with look-ahead and penalties, the plan {'gains' if gain >= 0 else 'loses'} {abs(gain):,.2f} {currency}"
        )
    return lines


def _risks(run: Run, vehicles_at_risk: int) -> list[str]:
    if not vehicles_at_risk:
        query = "SELECT count(*) FROM result_notices WHERE run_id = ? AND topic = ?"
        if scalar(run.db, query, [run.run_id, DAY_UNDER_WAY]):
            return ["not known, since the day has begun: see below"]
        if scalar(run.db, query, [run.run_id, "next day's shortfall"]):
            return ["none on this day, but see below for the next"]
        return ["none: every vehicle leaves with the energy it needs"]
    rows = run.db.execute(
        """SELECT vehicle_id, strftime(departure, '%H:%M'), missing_kwh, cause FROM shortfalls
           WHERE run_id = ? AND purpose <> 'end of horizon' ORDER BY missing_kwh DESC, vehicle_id""",
        [run.run_id],
    ).fetchall()
    lines = [f"{vehicle} lacks {kwh:.1f} kWh at {time}: {cause}" for vehicle, time, kwh, cause in rows[:MOST_LISTED]]
    more = [f"and {len(rows) - MOST_LISTED} more in the shortfalls view"] if len(rows) > MOST_LISTED else []
    return [counted(vehicles_at_risk, "vehicle"), *lines, *more]


def _warnings(run: Run) -> list[str]:
    query = "SELECT topic, message FROM result_notices WHERE run_id = ? AND level = 'warning' ORDER BY rowid"
    rows = run.db.execute(query, [run.run_id]).fetchall()
    lines, shown = [], Counter[str]()
    for topic, message in rows:
        shown[topic] += 1
        if shown[topic] <= 2:
            lines.append(message)
    return lines + ([f"and {len(rows) - len(lines)} more in the notices view"] if len(rows) > len(lines) else [])
