"""Makes the stays those of chargers that can only be started, and finds the charges that are under way."""

from dataclasses import replace

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.problem import Bools, Problem, Stays
from evpipe.resources import sql_text
from evpipe.settings.sections.charging import Charging
from evpipe.solve.unbroken import Bookkeeper
from evpipe.store.connection import arrays


def run(day: Derivation) -> None:
    if not day.settings.get(Charging).start_only:
        return
    stays, is_vehicle = day.problem.stays, ~day.problem.stays.is_storage
    if stays.discharge_kw[is_vehicle].any():
        day.inform("start only", "chargers that can only be started feed nothing back, so discharge_kw is not used")
    if day.settings.get(Charging).precondition_minutes:
        day.warn("start only", "chargers that can only be started end with the charge, so they precondition nothing")
    stays = replace(
        stays,
        start_only=is_vehicle,
        discharge_kw=stays.discharge_kw * ~is_vehicle,
        # Such a charger offers its full power or none.
        min_charge_kw=np.where(is_vehicle, stays.charge_kw, stays.min_charge_kw),
        min_is_offer=stays.min_is_offer | is_vehicle,
    )
    day.problem = replace(day.problem, stays=stays)
    _release_awards(day)
    running = arrays(day.db, sql_text("timeline/running.sql"), {"start": day.horizon.start})
    day.baseline = replace(day.baseline, is_started=_is_among(stays, running["vehicle_id"][running["on_arrival"]]))
    day.baseline = replace(day.baseline, is_started=_that_fit(day.baseline.own_problem(day.problem))[0])
    stays = replace(stays, is_started=_is_among(stays, running["vehicle_id"][running["as_planned"]]))
    is_started, refused = _that_fit(replace(day.problem, stays=stays))
    day.problem = replace(day.problem, stays=replace(stays, is_started=is_started))
    for row, limit in refused.items():
        when = f"{day.horizon.start.astimezone(day.workspace.zone):%Y-%m-%d %H:%M}"
        message = (
            f"the charge of {stays.vehicle_id[row]} is under way, and would break a limit ({limit}) before it ends"
        )
        day.warn("stop by hand", f"{message}: unplug it and plug it in again by {when}", stays.vehicle_id[row])


def _is_among(stays: Stays, vehicle_ids: np.ndarray) -> Bools:
    """Which stays are of these vehicles, and go on from before the horizon."""
    goes_on = stays.start_only & ~stays.follows & (stays.arrival_h <= 0) & (stays.first_step == 0)
    return goes_on & (stays.step_count > 0) & pd.Index(stays.vehicle_id).isin(vehicle_ids)


def _that_fit(problem: Problem) -> tuple[Bools, dict[int, str]]:
    """The charges under way that the limits have room for, and the others with a limit that they would break."""
    refused = Bookkeeper(problem).resume()
    return problem.stays.is_started & ~np.isin(np.arange(len(problem.stays)), list(refused)), refused


def _release_awards(day: Derivation) -> None:
    if (awards := day.problem.terms.awards) is None:
        return
    day.set_terms(awards=None)
    message = (
        f"none of the power awarded for {day.describe_steps(awards.up_kw + awards.down_kw > 0)} is held ready, as "
        "chargers that can only be started cannot give way; calls are followed as far as moving starts allows"
    )
    day.warn("awards", message)
