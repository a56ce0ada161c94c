"""One month of peak shaving at each reward."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from evpipe.audit import Audited, audit
from evpipe.problem import Floats, PeakCost
from evpipe.solve.admm import solve_warm
from evpipe.solve.options import SolveOptions
from evpipe.studies.zurich.city import Fleet, day_problem


@dataclass(frozen=True)
class Month:
    """All that a worker needs."""

    fleet: Fleet
    load_kw: dict[date, Floats]
    rewards_per_kw: Sequence[float]
    refund_fees: bool


@dataclass
class Outcome:
    """A month at one reward."""

    fleet_cost: float = 0.0
    """Bills, wear and shortfalls."""
    bonus: float = 0.0
    """Paid by the operator, less the malus."""
    peak_kw: float = 0.0
    worst_gap: float = 0.0


def shave_month(month: Month) -> dict[float, Outcome]:
    """By reward, and for a reward of 0."""
    outcomes = {reward: Outcome() for reward in sorted({0.0, *month.rewards_per_kw})}
    for day, load_kw in month.load_kw.items():
        problem = day_problem(month.fleet, day, month.refund_fees)
        schedule, warm = solve_warm(problem, SolveOptions(close_gap=False), None)
        unrewarded = audit(problem, schedule)
        for reward, outcome in outcomes.items():
            plan = unrewarded
            # Below the month's peak so far there is nothing to earn or pay, so the unrewarded plan is the best one.
            if reward and max(_peak_kw(plan, load_kw), load_kw.max()) > outcome.peak_kw:
                term = PeakCost.bonus_malus(load_kw, len(load_kw), outcome.peak_kw, reward, reward)
                rewarded = replace(problem, terms=replace(problem.terms, peaks=(term,)))
                schedule, warm = solve_warm(rewarded, SolveOptions(close_gap=False), warm)
                plan = audit(rewarded, schedule)
            outcome.fleet_cost += plan.objective - plan.costs["peaks"]
            outcome.bonus -= plan.costs["peaks"]
            outcome.peak_kw = max(outcome.peak_kw, _peak_kw(plan, load_kw))
            outcome.worst_gap = max(outcome.worst_gap, plan.gap)
    return outcomes


def _peak_kw(plan: Audited, load_kw: Floats) -> float:
    return float((load_kw + plan.replay.grid_kw.sum(axis=0)).max())
