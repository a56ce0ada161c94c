"""What a plan leaves for the settlement and for the next day's bids, and what it says of awards that it cannot hold."""

from collections.abc import Iterator

import numpy as np

from evpipe.notices import Notice
from evpipe.problem import Floats
from evpipe.publish.plan import Plan
from evpipe.publish.writing import instants, store_notices, tidy
from evpipe.settings.sections.closed_loop import Replan
from evpipe.settings.sections.market import Market
from evpipe.solve.corridor import lacking_after_earlier_calls_kw
from evpipe.store.runs import Run

REPORTED_KW = 0.05


def write(run: Run, plan: Plan) -> None:
    problem, settings = plan.problem, run.workspace.settings
    stays, horizon, fees = problem.stays, problem.horizon, settings.get(Replan)
    steps, lacking_kw = np.arange(horizon.day_steps), _lacking_kw(plan)
    fed_kwh = np.maximum(-plan.chosen.schedule.power_kw, 0) * horizon.step_hours
    wear = np.bincount(stays.slot_step, fed_kwh * stays.wear_per_kwh[stays.slot_stay], horizon.steps).astype(float)
    columns = {
        "start": instants(horizon, steps * horizon.step_hours),
        "end": instants(horizon, (steps + 1) * horizon.step_hours),
        "up_lacking_kw": tidy(lacking_kw[0, steps]),
        "down_lacking_kw": tidy(lacking_kw[1, steps]),
        "wear_cost": tidy(wear[steps]),
        "imbalance_per_kwh": np.full(len(steps), fees.imbalance_per_kwh),
        "service_per_kwh": np.full(len(steps), fees.service_per_kwh),
        "correction_per_kwh": problem.sites.sell_per_kwh.mean(axis=0)[steps] * settings.get(Market).corrects_bills,
    }
    run.store("result_market_steps", columns)
    write_gaps(run, plan)
    notices = list(_not_held(run, plan, lacking_kw, "cannot be held"))
    if problem.terms.awards and problem.terms.awards.owed_kwh and not notices:
        at_risk_kw = lacking_after_earlier_calls_kw(problem, plan.chosen.schedule)
        notices += _not_held(run, plan, at_risk_kw, "may not be held if those of the day before are called")
    store_notices(run, notices)


def _lacking_kw(plan: Plan) -> Floats:
    awards, called = plan.problem.terms.awards, plan.chosen.called
    if awards is None or called is None:
        return np.zeros((2, plan.problem.horizon.steps))
    return np.minimum(called.lacking_kw, awards.power_kw)


def write_gaps(run: Run, plan: Plan) -> None:
    """Each battery's last step of the day stands for midnight, since a trip changes no gap."""
    run.db.execute("DELETE FROM result_called_gaps WHERE day = ? OR day < ?::DATE - 7", [run.day, run.day])
    if plan.chosen.called is None:
        return
    stays, slots = plan.problem.stays, np.flatnonzero(plan.slot_in_day)
    last = slots[np.diff(stays.chain[stays.slot_stay[slots]], append=-1) != 0]
    gaps_kwh = np.abs(plan.chosen.called.energy_kwh - plan.chosen.replay.energy_kwh)[:, last]
    names = list(stays.vehicle_id[stays.slot_stay[last]])
    run.store("result_called_gaps", {"name": names, "up_kwh": tidy(gaps_kwh[0]), "down_kwh": tidy(gaps_kwh[1])})


def _not_held(run: Run, plan: Plan, lacking_kw: Floats, verdict: str) -> Iterator[Notice]:
    """One for each run of steps with the same award."""
    if (awards := plan.problem.terms.awards) is None:
        return
    horizon = plan.problem.horizon
    for direction, awarded_kw, missing_kw in zip(("up", "down"), awards.power_kw, lacking_kw):
        for steps in np.split(np.arange(horizon.steps), np.flatnonzero(np.abs(np.diff(awarded_kw)) > 1e-6) + 1):
            if missing_kw[steps].max() < REPORTED_KW:
                continue
            held_kw = awarded_kw[steps] - missing_kw[steps]
            start, end = (horizon.instant(step).astimezone(run.workspace.zone) for step in (steps[0], steps[-1] + 1))
            message = f"the {direction} award of {awarded_kw[steps[0]]:,.1f} kW from {start:%Y-%m-%d %H:%M} to "
            message += f"{end:%H:%M} {verdict}: {held_kw.min():,.1f} kW can"
            if held_kw.mean() - held_kw.min() >= REPORTED_KW:
                message += f" throughout, and {held_kw.mean():,.1f} kW on average"
            yield Notice("warning", "awards", message)
