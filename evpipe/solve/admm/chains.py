"""The batteries, laid out for the kernels. A *cell* is one step of one site, numbered step · sites + site."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evpipe.problem import Floats, Ints, Problem
from evpipe.problem.battery import (
    energy_range_kwh,
    kept_share,
    stored_per_kw,
    taper_width_kwh,
    tapered_share,
)

Records = NDArray[Any]

STAY = np.dtype(
    [(name, np.int64) for name in ("first_slot", "end_slot", "first_step", "site", "may_be_short", "may_have_surplus")]
    + [
        (name, float)
        for name in (
            "arrival_kwh",
            "required_kwh",
            "trip_kwh",
            "battery_kwh",
            "min_kwh",
            "max_kwh",
            "gain",  # kWh stored by charging 1 kW for a step
            "loss",  # kWh taken by discharging 1 kW for a step
            "per_gain",
            "per_loss",
            "kept",
            "wear_per_kwh",
            "shortfall_price",
            "shortfall_square_price",
        )
    ]
)
SLOT = np.dtype(
    [("cell", np.int64)]
    + [(name, float) for name in ("charge_kw", "discharge_kw", "floor_kwh", "ceiling_kwh", "reserve_kwh")]
    + [(name, float) for name in ("reserve_price", "taper", "markup", "markup_from_kw")]
)
"""A step stores at most the share `taper` of the room that it starts with; 1 is no taper. Power above `markup_from_kw`
costs `markup` more. That is the kink of a lone vehicle's bill."""
ROOM_TO_HOLD_KW = 0.1
"""With this much power for each vehicle, self-discharge can be made up for."""


class Chains(NamedTuple):
    """Costs inside the kernels are per hour of a step, so that a price per kWh times a power is a cost."""

    first_stay: Ints
    """For each chain, and one more."""
    stays: Records
    slots: Records
    delay_price_per_step: float


def lay_out(problem: Problem, markups: Floats) -> Chains:
    """`markups` is [step, site]."""
    stays, terms, hours = problem.stays, problem.terms, problem.horizon.step_hours
    rows = np.zeros(len(stays), STAY)
    for name in set(STAY.names or ()) & set(dir(stays)):
        rows[name] = getattr(stays, name)
    rows["end_slot"] = stays.first_slot + stays.step_count
    rows["gain"], rows["loss"] = stored_per_kw(stays, hours)
    rows["per_gain"], rows["per_loss"] = 1 / rows["gain"], 1 / rows["loss"]
    rows["shortfall_price"], rows["shortfall_square_price"] = np.array(problem.shortfall_prices()) / hours
    rows["kept"] = kept_share(stays.self_discharge_per_day, hours)
    rows["may_be_short"] = rows["may_have_surplus"] = True
    floor_kwh, ceiling_kwh = _energy_range_kwh(problem)

    slots, stay = np.zeros(stays.slot_count, SLOT), stays.slot_stay
    site, step = stays.site[stay], stays.slot_step
    slots["cell"] = step * len(problem.sites) + site
    slots["floor_kwh"], slots["ceiling_kwh"] = floor_kwh[stay], ceiling_kwh[stay]
    if terms.reserve_kwh is not None:
        slots["reserve_kwh"], slots["reserve_price"] = terms.reserve_kwh, terms.reserve_per_kwh_hour
    step_kwh = (rows["gain"] * stays.charge_kw)[stay] * stays.slot_share
    tapers = (stays.taper_soc < 1)[stay] & (step_kwh > 0)
    slots["taper"] = 1
    slots["taper"][tapers] = tapered_share(step_kwh[tapers], taper_width_kwh(stays)[stay[tapers]])
    slots["markup"] = markup = markups[step, site]
    slots["markup_from_kw"] = np.where(markup > 0, -problem.sites.own_kw[site, step], 0)
    # What the site's limits leave when all the others help. For a vehicle alone at its site, that is the limit itself.
    charge_kw, discharge_kw = stays.charge_kw[stay], stays.discharge_kw[stay]
    lowest_kw, highest_kw = (limit_kw - problem.sites.own_kw for limit_kw in problem.sites.grid_range_kw())
    room_up_kw = highest_kw + problem.site_sums(discharge_kw)
    room_down_kw = problem.site_sums(charge_kw) + problem.sites.curtailable_kw - lowest_kw
    slots["charge_kw"] = np.clip(room_up_kw[site, step] - discharge_kw, 0, charge_kw) * stays.slot_share
    slots["discharge_kw"] = np.clip(room_down_kw[site, step] - charge_kw, 0, discharge_kw) * stays.slot_share
    return Chains(
        np.append(np.flatnonzero(~stays.follows), len(stays)),
        rows,
        slots,
        terms.delay_per_kwh_hour * hours,
    )


def _energy_range_kwh(problem: Problem) -> tuple[Floats, Floats]:
    """Each stay's battery limits, widened to take in what it may arrive with or drift to."""
    stays = problem.stays
    floor_kwh, ceiling_kwh = energy_range_kwh(stays)
    if stays.self_discharge_per_day.any():
        needed_kw = ROOM_TO_HOLD_KW * problem.site_sums(np.ones(stays.slot_count))
        own_kw = problem.sites.own_kw
        starved = (problem.sites.grid_range_kw()[1] - own_kw < needed_kw).any(axis=1)
        starved |= (problem.fleet_range_kw()[1] - own_kw.sum(axis=0) < needed_kw.sum(axis=0)).any()
        drifts = starved[stays.site] | (floor_kwh < stays.min_kwh - 1e-5) | (stays.charge_kw == 0)
        floor_kwh *= np.where(
            drifts, kept_share(stays.self_discharge_per_day, problem.horizon.step_hours) ** stays.step_count, 1
        )
    return floor_kwh, ceiling_kwh
