"""Lower bounds that hold in any order of service."""

from dataclasses import replace

import numpy as np

from evpipe.problem import Floats, Problem
from evpipe.solve.exact import build_model, read_schedule
from evpipe.solve.lp.highs import LinearProgramme
from evpipe.solve.lp.model import PYOMO_LOCK


def bound_in_steps(problem: Problem) -> float:
    """For any schedule: the exact method's linear programme."""
    return LinearProgramme(build_model(problem)[0].compile()).least_cost(np.inf)


def relax(problem: Problem) -> tuple[Floats, float]:
    """The batteries' power [site, step] and the cost of a linear programme that holds the means of any continuous plan.

    Stays are rounded outwards to steps. The taper, lowest powers, lateness and the reserve are left out, and the
    sockets only limit the vehicles' total power.
    """
    stays, sites, horizon = problem.stays, problem.sites, problem.horizon
    first_step = np.clip(np.floor(stays.arrival_h / horizon.step_hours + 1e-9), 0, stays.first_step).astype(np.int64)
    end_step = np.clip(np.ceil(stays.departure_h / horizon.step_hours - 1e-9), stays.end_step, horizon.steps)
    socket_kw = np.zeros(len(sites))
    np.maximum.at(socket_kw, stays.site, np.maximum(stays.charge_kw, stays.discharge_kw) * ~stays.is_storage)
    station_kw = np.minimum(sites.station_limit_kw, sites.sockets * np.maximum(socket_kw, 1e-9)[:, None])
    zeros = np.zeros(len(stays))
    loose = replace(
        problem,
        terms=replace(problem.terms, reserve_kwh=None, reserve_per_kwh_hour=0.0, at_once=None),
        sites=replace(sites, sockets=np.full_like(sites.sockets, np.inf), station_limit_kw=station_kw),
        stays=replace(
            stays,
            first_step=first_step,
            end_step=end_step.astype(np.int64),
            missed_before=zeros,
            missed_after=zeros,
            taper_soc=zeros + 1,
            min_is_offer=zeros > 0,
            min_charge_kw=zeros,
            lateness_per_hour=zeros,
        ),
    )
    model, vehicles, connections = build_model(loose)
    # A kWh holds a socket for least time at the highest power.
    stay = loose.stays.slot_stay[list(vehicles.charge_kw)]
    hours_per_kw = horizon.step_hours * ~stays.is_storage[stay] / stays.charge_kw[stay]
    with PYOMO_LOCK:
        model.add_cost(vehicles.charge_kw, problem.terms.occupancy_per_hour * hours_per_kw)
    programme = LinearProgramme(model.compile())
    values, bound = programme.solve(programme.matrix.lower, programme.matrix.upper, np.inf)
    power_kw = read_schedule(loose, model, vehicles, connections, values).power_kw
    return loose.site_sums(power_kw) - loose.vehicle_sums(power_kw), bound
