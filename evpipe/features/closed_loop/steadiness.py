"""Keeps plans as they are where there is no news, and finds those that news has outdated."""

from collections.abc import Sequence
from dataclasses import replace

from evpipe.audit import AuditError, audit
from evpipe.derive.derivation import Derivation, Step
from evpipe.derive.fitting import abilities_of, suits_as_well
from evpipe.derive.readiness import audit_with_calls, unheld_kwh
from evpipe.derive.timeline.plans import schedule_in_force
from evpipe.problem import Floats, Schedule
from evpipe.problem.schedule import relative_gap
from evpipe.publish.saving import peak_costs
from evpipe.resources import sql_text
from evpipe.settings.sections.solver import Solver
from evpipe.solve.fit.posts import Abilities
from evpipe.store.connection import scalar

ROUND_OFF = 1e-6
NEGLIGIBLE_KWH = 0.001


def steadiest(day: Derivation, new: Schedule) -> Schedule:
    """The plan in force if it is valid and as good as the new one, or within the solver's gap; else the new one."""
    problem, found, old = day.problem, audit(day.problem, new), schedule_in_force(day)
    try:
        kept = audit_with_calls(problem, old, new)
    except AuditError:
        kept = None
    if kept and unheld_kwh(problem, kept) > unheld_kwh(problem, found) + NEGLIGIBLE_KWH:
        kept = None
    if kept and (kept.replay.shortfall_kwh - found.replay.shortfall_kwh).sum() < NEGLIGIBLE_KWH:
        is_as_good = relative_gap(kept.objective, found.lower_bound) <= found.gap + ROUND_OFF
        gap = relative_gap(kept.objective, found.lower_bound + _cost_of_fitting(day))
        if (is_as_good or gap <= day.settings.get(Solver).gap + ROUND_OFF) and suits_as_well(day, old, new):
            return replace(kept.schedule, lower_bound=min(found.lower_bound, kept.objective))
    _warn_of_a_higher_peak(day, found.replay.grid_kw, old.grid_kw(problem))
    return new


def _cost_of_fitting(day: Derivation) -> float:
    """How far above its bound the plan in force was. Fitting the same optimum anew may cost less, which is no news."""
    if abilities_of(day.settings) == Abilities() or (day.position and day.position.requested_kw.any()):
        return 0.0
    return float(
        scalar(day.db, "SELECT coalesce(max(excess_cost), 0) FROM result_excess_cost WHERE day = ?", [day.day])
    )


def _warn_of_a_higher_peak(day: Derivation, new_kw: Floats, old_kw: Floats) -> None:
    problem, currency = day.real_problem, day.settings.general.currency
    for peak in problem.terms.peaks:
        alone = replace(problem, terms=replace(problem.terms, peaks=(peak,)))
        extra = peak_costs(alone, new_kw).sum() - peak_costs(alone, old_kw).sum()
        if extra >= 0.005:
            site_id = None if peak.site is None else problem.sites.site_id[peak.site]
            new, old = (peak.readings_kw(kw).max(initial=peak.floor_kw) for kw in (new_kw, old_kw))
            whose = "the grid operator's" if site_id is None else f"site {site_id}'s"
            times = f" ({peak.times})" if peak.times else ""
            message = f"this plan raises {whose} peak of the month{times} from {old:,.1f} to {new:,.1f} kW"
            day.warn("peak", f"{message}, which costs {extra:,.2f} {currency}", site_id)


def needs_renewal(day: Derivation, demand: Sequence[Step]) -> bool:
    """Whether a day has a plan, and no replan yet, that rests on other charges or departures than are known now."""
    if scalar(day.db, "SELECT count(*) FROM plans_in_force WHERE day = ?", [day.day]) != 1:
        return False
    day.run(demand)
    return bool(scalar(day.db, sql_text("closed_loop/outdated.sql"), {"day": day.day, "day_start": day.day_start}))
