"""The rules of chargers that can only be started."""

from collections.abc import Iterator

import numpy as np

from evpipe.audit.replay import Replay
from evpipe.audit.restated import plugged_shares, slots
from evpipe.audit.tolerances import FULL_WITHIN_KWH, NEARLY_FULL_KWH, TOLERANCE
from evpipe.problem import Bools, Problem, Schedule


def broken_charges(problem: Problem, schedule: Schedule, replayed: Replay) -> Iterator[tuple[str, Bools]]:
    """For each slot. A stay has one charge at most, which gives all that the battery takes until it is full."""
    stays, power_kw, energy_kwh = problem.stays, schedule.power_kw, replayed.energy_kwh
    if not stays.start_only.any():
        return
    stay, (since, until) = slots(stays)[0], plugged_shares(stays)
    first_slot = np.searchsorted(stay, np.arange(len(stays)))[stay]

    def so_far(flags: Bools) -> Bools:
        count = np.cumsum(flags)
        return count > (count - flags)[first_slot]

    before_kwh = np.where(first_slot == np.arange(len(stay)), replayed.arrival_kwh[stay], np.roll(energy_kwh, 1))
    full_kwh = np.minimum(stays.max_kwh, stays.battery_kwh - NEARLY_FULL_KWH * (stays.taper_soc < 1))[stay]
    draws, applies = np.abs(power_kw) > TOLERANCE, stays.start_only[stay]
    has_begun = applies & (stays.is_started[stay] | so_far(draws))
    has_ended = so_far(has_begun & (before_kwh >= full_kwh - FULL_WITHIN_KWH))
    # Past the knee, the taper allows less than the charger's power.
    headroom = (1 - energy_kwh / stays.battery_kwh[stay]) / np.maximum(1 - stays.taper_soc[stay], 1e-12)
    most_kw = stays.charge_kw[stay] * (until - since) * np.where(stays.taper_soc[stay] < 1, headroom.clip(max=1), 1)
    is_held_back = has_begun & ~has_ended & (power_kw < most_kw - TOLERANCE)
    is_held_back &= energy_kwh < stays.max_kwh[stay] - TOLERANCE
    yield "has its charge interrupted before it is full or leaves", is_held_back & ~draws
    yield "charges below the constant power of its charger", is_held_back & draws
    yield "draws power after its charge has ended", has_ended & draws
