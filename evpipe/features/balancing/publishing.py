"""Writes a balanced day into a run's draft, and sums it up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from evpipe.features.balancing.fronts import left_kwh
from evpipe.features.balancing.results import Balanced
from evpipe.notices import Notice
from evpipe.problem import Floats
from evpipe.problem.schedule import relative_gap
from evpipe.publish.outputs.states import store_states
from evpipe.publish.plan import REPORTED_SHORTFALL_KWH, Plan
from evpipe.publish.writing import instants, labels, store_kpis, store_notices
from evpipe.store.connection import literal, run_script, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run, record_figures
from evpipe.text import counted, first_few, first_lines, labelled_lines


@dataclass(frozen=True)
class BalanceSummary:
    text: str


def store_balance(run: Run, balanced: Balanced, notices: Sequence[Notice]) -> BalanceSummary:
    solution, figures = balanced.solution, balanced.figures()
    run.figures |= {"method": balanced.community.rules.method, "solve_seconds": solution.seconds}
    run.figures["objective"] = balanced.imbalance_kwh
    if (bound_kwh := solution.imbalance_bound_kwh) is not None:
        run.figures |= {"lower_bound": bound_kwh, "gap": relative_gap(balanced.imbalance_kwh, bound_kwh)}
    record_figures(run)
    _store_appointments(run, balanced)
    store_states(run, balanced.community.problem, balanced.checked.lacking_kwh, balanced.checked.lacking_kwh)
    _store_hours(run, balanced)
    _store_fronts(run, balanced)
    idle_kwh = float(np.abs(balanced.community.need_kwh).sum())
    idle = {"unbalanced": idle_kwh, "unbalanced_pct": 100.0 if idle_kwh else None, "charged": 0.0, "discharged": 0.0}
    store_kpis(run, [(f"balance_{name}", value, idle.get(name), unit) for name, (value, unit) in figures.items()])
    notices = [*_notices(balanced), *notices]
    store_notices(run, notices)
    _write_appointments(run)
    return BalanceSummary(_summary(run, balanced, notices))


def withdraw_appointments(run: Run, plan: Plan) -> None:
    """For a plan: the cars that it takes back lose the appointments that have not begun."""
    if scalar(run.db, "SELECT count(*) FROM result_appointments WHERE day = ?", [run.day]):
        run_script(run.db, "balancing/take_back.sql", {"run_id": run.run_id, "day": run.day})
        _write_appointments(run)


def _write_appointments(run: Run) -> None:
    query = f"""SELECT vehicle_id, site_id, plug, start, "end", action, round(energy_kwh, 3) AS energy_kwh,
                       ceil(round(minutes, 3))::INTEGER AS minutes, round(distance_km, 2) AS distance_km
                FROM appointments WHERE day = {literal(str(run.day))} ORDER BY vehicle_id, start"""
    write_csv(run.db.sql(query), run.out_folder() / "appointments.csv")


def _store_appointments(run: Run, balanced: Balanced) -> None:
    community, booked, taken = balanced.community, balanced.booked, balanced.taken
    columns = {
        "vehicle_id": labels(community.problem.stays.vehicle_id, booked.stay),
        "site_id": labels(community.problem.sites.site_id, booked.station),
        "plug": balanced.plug,
        "start": instants(community.problem.horizon, booked.hour.astype(float)),
        "energy_kwh": booked.energy_kwh,
        "minutes": balanced.minutes,
        "wait_minutes": balanced.wait_minutes,
        "soc_before": balanced.checked.soc_before,
        "soc_after": balanced.checked.soc_after,
        "distance_km": taken.distance_km,
        "hours_late": _nullable(taken.hours_late),
        "km_beyond": taken.km_beyond,
        "from_lat": _nullable(community.drivers.lat[booked.stay]),
        "from_lon": _nullable(community.drivers.lon[booked.stay]),
    }
    run.store("result_appointments", columns)


def _store_hours(run: Run, balanced: Balanced) -> None:
    community = balanced.community
    columns = {
        "start": instants(community.problem.horizon, np.arange(float(community.hours))),
        "forecast_kwh": community.forecast_kwh,
        "margin_kwh": community.margin_kwh,
        "target_kwh": community.need_kwh,
        "response_kwh": balanced.response_kwh,
        "cars": np.bincount(balanced.booked.hour, minlength=community.hours),
    }
    run.store("result_balance_hours", columns)


def _store_fronts(run: Run, balanced: Balanced) -> None:
    community, solution = balanced.community, balanced.solution
    offers, hours = solution.offers, np.flatnonzero(community.need_kwh)
    fronts = {
        "archive" if community.rules.method == "hho" else "trade-off": [
            (left_kwh(community, offers, plan), float(offers.deviation[plan.rows].sum())) for plan in solution.plans
        ],
        "reference": [(point_kwh, np.nan) for point_kwh in solution.reference_kwh],
    }
    for front, points in fronts.items():
        for number, (point_kwh, deviation) in enumerate(points, start=1):
            remaining_kwh = np.abs(community.need_kwh)
            remaining_kwh[np.unique(offers.hour)] = point_kwh
            columns = {
                "front": [front] * len(hours),
                "solution": [number] * len(hours),
                "start": instants(community.problem.horizon, hours.astype(float)),
                "remaining_kwh": remaining_kwh[hours].round(6),
                "deviation": _nullable(np.full(len(hours), deviation)),
            }
            run.store("result_balance_fronts", columns)


def _nullable(values: Floats) -> pa.Array:
    return pa.array(values, from_pandas=True)


def _notices(balanced: Balanced) -> Iterator[Notice]:
    community, offers = balanced.community, balanced.solution.offers
    stays, need_kwh = community.problem.stays, community.need_kwh
    if not need_kwh.any():
        rules = community.rules
        span = f"from {rules.from_hour}:00 to {rules.to_hour}:00"
        yield Notice("warning", "balance", f"the service {rules.service!r} has nothing to balance {span}")
    for sign, verb, needs in (
        (1, "charge", "room in its battery"),
        (-1, "discharge", "a discharge_kw, energy that its trips and soc_end do not need, enough remaining_cycles"),
    ):
        if (sign * need_kwh > 0).any() and not (offers.charges == (sign > 0)).any():
            message = f"no car can {verb}: that takes {needs}, a free hour, and a station in reach with power to spare"
            yield Notice("warning", "balance", message)
    short = np.unique(stays.vehicle_id[balanced.checked.lacking_kwh >= REPORTED_SHORTFALL_KWH])
    if len(short):
        names = first_few(short.tolist())
        message = f"balancing does not plan for trips or targets, and these must also charge outside it: {names}"
        yield Notice("warning", "charging needed", message)


def _summary(run: Run, balanced: Balanced, notices: Sequence[Notice]) -> str:
    value = {name: value for name, (value, _) in balanced.figures().items()}
    solution, community = balanced.solution, balanced.community
    blocks: dict[str, list[str]] = {}
    for label, moved, verb, action in (
        ("Surplus", "charged", "absorbed", "charge"),
        ("Deficit", "discharged", "covered", "discharge"),
    ):
        if need_kwh := value[label.lower()]:
            cars = counted(int(value[f"cars_{action.removesuffix('e')}ing"] or 0), "car")
            pearson = "" if value[f"pearson_{action}"] is None else f", correlation {value[f'pearson_{action}']:.3f}"
            blocks[label] = [f"{value[moved]:,.1f} of {need_kwh:,.1f} kWh {verb} by {cars}{pearson}"]
    if margin_kwh := np.abs(community.margin_kwh[community.need_kwh != 0]).sum():
        blocks["Margin"] = [f"those hours are taken {margin_kwh:,.1f} kWh below their forecast (value at risk)"]
    shares = ((value[f"{name}_preferences_met_pct"], name) for name in ("time", "distance"))
    if met := [f"{share:.0f}% of {name} preferences" for share, name in shares if share is not None]:
        blocks["Drivers"] = [" and ".join(met) + " met"]
    if len(solution.plans) > 1 and community.rules.method == "exact":
        total_kwh = np.abs(community.need_kwh).sum()
        blocks["Trade-off"] = [
            f"{abs(total_kwh - plan.kwh.sum()):,.1f} kWh left at a deviation of "
            f"{solution.offers.deviation[plan.rows].sum():,.1f}"
            for plan in solution.plans
        ]
    warnings = [notice.message for notice in notices if notice.level == "warning"]
    blocks["Attention"] = first_lines(warnings, "in the notices view")
    blocks["Solver"] = [f"{community.rules.method}, {solution.seconds:.1f} s"]
    if solution.imbalance_bound_kwh is not None and solution.deviation_bound is not None:
        above_kwh = max(balanced.imbalance_kwh - solution.imbalance_bound_kwh, 0)
        above = max(balanced.taken.deviation.sum() - solution.deviation_bound, 0)
        blocks["Solver"][0] += f"; at most {above_kwh:,.1f} kWh and {above:,.1f} points of deviation above the best"
    blocks["Files"] = [str(run.workspace.out(str(run.day)) / name) for name in ("appointments.csv", "report.html")]
    title = f"Balancing for {run.day:%A %Y-%m-%d}: {counted(len(balanced.booked), 'appointment')}"
    return labelled_lines(title, blocks)
