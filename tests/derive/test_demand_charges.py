"""Metering windows on arrays, against a meter that is read every minute."""

from dataclasses import replace
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.derive.demand_charges import DemandCharge, at_site
from evpipe.features.market.flex.remainder import remainder
from evpipe.problem import Horizon
from evpipe.settings.sections.tariffs import Period
from evpipe.solve.methods import solve
from tests.random_fleets import random_problem


def term_of(charge, horizon, zone="UTC"):
    minutes = charge.windows(horizon.start, horizon.end, ZoneInfo(zone), horizon.step_minutes)
    return at_site(charge.term(minutes, horizon), 0)


@pytest.mark.parametrize("mean_minutes", [15, 30, 60])
@pytest.mark.parametrize("step_minutes", [1, 6, 10, 12, 15, 20, 30, 60])
@pytest.mark.parametrize(("zone", "hours"), [("Europe/Berlin", 3), ("Asia/Kathmandu", 2)])
def test_means_follow_the_local_clock_with_any_step(mean_minutes, step_minutes, zone, hours):
    """From 01:00 to 03:00 is three hours on the day that Berlin's clocks go back. Nepal is 5:45 ahead of UTC."""
    horizon = Horizon.of_day(date(2026, 10, 25), ZoneInfo(zone), step_minutes, 0)
    charge = DemandCharge(1, mean_minutes, (Period(start=time(1), end=time(3), demand_charge_per_kw=1),))
    term = term_of(charge, horizon, zone)
    for grid_kw in np.random.default_rng(0).uniform(-5, 10, (5, 1, horizon.steps)):
        read_kw = np.repeat(grid_kw[0].clip(0), step_minutes)[60 : 60 + 60 * hours]
        assert term.readings_kw(grid_kw).max(initial=0) == pytest.approx(
            read_kw.reshape(-1, mean_minutes).mean(1).max()
        )


def test_a_window_that_the_horizon_cuts_short_invites_no_burst():
    term = term_of(DemandCharge(1, 60), Horizon(datetime(2026, 6, 10, tzinfo=UTC), 15, 5, 4))
    assert term.readings_kw(np.array([[0, 0, 0, 0, 8.0]])).max() == 8


def with_charges(seed):
    """Four hours in quarters. The first site pays on hourly means, on a period's steps, or on both."""
    problem = random_problem(seed, integers=False)
    horizon, period = replace(problem.horizon, step_minutes=15), Period(start="01:15", end="02:30", buy_per_kwh=0)
    charges = [DemandCharge(0.2, 60), DemandCharge(0.3, None, (period,))]
    peaks = tuple(term_of(charge, horizon) for charge in (charges[:1], charges[1:], charges)[seed % 3])
    stays = replace(problem.stays, arrival_h=problem.stays.arrival_h / 4, departure_h=problem.stays.departure_h / 4)
    return replace(problem, horizon=horizon, stays=stays, terms=replace(problem.terms, peaks=peaks))


@pytest.mark.parametrize("seed", range(9))
def test_the_methods_and_the_audit_agree(seed):
    problem = with_charges(seed)
    exact, admm = (audit(problem, solve(problem, method)) for method in ("exact", "admm"))
    assert exact.gap < 0.01
    assert admm.lower_bound <= exact.objective + 1e-4
    assert admm.objective == pytest.approx(exact.objective, rel=0.02, abs=0.01)


@pytest.mark.parametrize("step", [1, 6, 8, 15])
def test_what_is_left_of_a_plan_remembers_the_window_under_way(step):
    problem = with_charges(0)
    plan = audit(problem, solve(problem, "exact"))
    (left,), grid_kw = remainder(problem, plan, step).terms.peaks, plan.replay.grid_kw
    later_kw = np.where(np.arange(16) >= step, 7.0, 99.0)[None]
    means_kw = np.concatenate([grid_kw[0, :step].clip(0), later_kw[0, step:]]).reshape(4, 4).mean(axis=1)
    assert left.readings_kw(later_kw)[3::4][step // 4 :] == pytest.approx(means_kw[step // 4 :])
    assert left.floor_kw == pytest.approx(means_kw[: step // 4].max(initial=0))
