"""Small charging stations with hourly steps, for the event method."""

from datetime import UTC, datetime

import numpy as np

from evpipe.audit import audit
from evpipe.problem import Horizon, Problem, Sites, Stays, Terms
from evpipe.solve.methods import solve


def station(buy, arrival_h, departure_h, sites=None, terms=None, **cars):
    horizon = Horizon(datetime(2026, 6, 10, tzinfo=UTC), 60, len(buy), len(buy))
    arrival_h, departure_h = np.array(arrival_h, float), np.array(departure_h, float)
    first_step, end_step = horizon.whole_steps(arrival_h, departure_h)
    times = {"arrival_h": arrival_h, "departure_h": departure_h, "first_step": first_step, "end_step": end_step}
    stays = Stays.build(len(arrival_h), **{"battery_kwh": 50, "charge_kw": 10} | times | cars)
    site = Sites.build(1, len(buy), **{"buy_per_kwh": buy, "sockets": 1} | (sites or {}))
    return Problem(horizon, site, stays, Terms(**terms or {}))


def planned(problem):
    plan = audit(problem, solve(problem, "event"))
    return plan, plan.schedule.continuous[0].services
