"""Stays as jobs that wait for a socket, and what a service costs a job beside its energy."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evpipe.problem import Floats, Problem
from evpipe.problem.battery import (
    after_trip_kwh,
    taper_kwh_per_kw,
    taper_width_kwh,
)
from evpipe.problem.stays import NEARLY_FULL_KWH, READY_TOLERANCE_KWH
from evpipe.solve.arrival import least_kwh, needed_kwh
from evpipe.solve.event.curve import Curve
from evpipe.solve.event.services import HOUR_S, Service, charged_h
from evpipe.solve.exact.whole_steps import fastest_gains_kwh

SPARE_SHARE = 0.5
"""Of the shortfall's price: what it costs to go without energy that no departure depends on yet."""


@dataclass(frozen=True)
class Job:
    """Its energies, and their prices, are at the plug."""

    row: int
    """Its stay."""
    curve: Curve
    release_s: int
    deadline_s: int
    due_s: float
    min_kw: float
    spare_kwh: float
    """The part of its request that is for the reserve, or that a later stay could take."""
    due_only_kwh: float
    """The part of that which it owes only after the horizon, so that all it saves is lateness."""
    shortfall_per_kwh: float
    lateness_per_hour: float
    occupancy_per_hour: float
    cost_per_pause: float
    reserve_s: Floats
    reserve_kwh: Floats
    """What it should have drawn by each of those times."""
    reserve_per_kwh: Floats
    first_step: int
    step_gains_kwh: Floats
    """What it draws in each of its whole steps if it has them all and hurries."""

    @cached_property
    def shortest_s(self) -> int:
        return math.ceil(self.curve.shortest_h * HOUR_S)

    @cached_property
    def longest_s(self) -> float:
        """At its lowest power, rounded up: the published plan leaves out the rest of the last second."""
        return math.ceil(self.curve.duration_h(self.min_kw) * HOUR_S) if self.min_kw > 0 else math.inf

    def drawn_kwh(self, service: Service | None) -> float:
        if service is None:
            return 0.0
        hours = np.diff(service.spans).sum() / HOUR_S
        return min(float(self.curve.energy_kwh(service.initial_kw, hours)), self.curve.wanted_kwh)

    def ending_cost(self, end_s: Floats | float, drawn_kwh: Floats | float) -> Floats:
        """Shortfall and tardiness, (5.41). A vehicle that leaves short is late until its deadline."""
        lacking_kwh = np.maximum(self.curve.wanted_kwh - drawn_kwh, 0)
        late_s = np.maximum(np.where(np.greater(lacking_kwh, 1e-5), self.deadline_s, end_s) - self.due_s, 0)
        priced_kwh = SPARE_SHARE * np.maximum(lacking_kwh - self.due_only_kwh, 0)
        priced_kwh += (1 - SPARE_SHARE) * np.maximum(lacking_kwh - self.spare_kwh, 0)
        return self.shortfall_per_kwh * priced_kwh + self.lateness_per_hour * late_s / HOUR_S

    def costs(self, spans_s: Floats, initial_kw: Floats) -> Floats:
        """All but the energy's cost, for each of some ways to serve it. `spans_s` is [way, span, 2], in order."""
        starts_s, ends_s = spans_s[..., 0], spans_s[..., 1]
        hours, is_used = (ends_s - starts_s).sum(axis=1) / HOUR_S, ends_s > starts_s
        cost = self.ending_cost((ends_s * is_used).max(axis=1), self.curve.energy_kwh(initial_kw, hours))
        touches = is_used[:, 1:] & is_used[:, :-1] & (starts_s[:, 1:] == ends_s[:, :-1])
        pauses = np.maximum(is_used.sum(axis=1) - touches.sum(axis=1) - 1, 0)
        cost += self.occupancy_per_hour * hours + self.cost_per_pause * pauses
        if len(self.reserve_s):
            drawn_kwh = self.curve.energy_kwh(initial_kw[:, None], charged_h(spans_s, self.reserve_s))
            cost += np.maximum(self.reserve_kwh - drawn_kwh, 0) @ self.reserve_per_kwh
        return cost

    def cost(self, service: Service | None) -> float:
        spans, initial_kw = service or (((0, 0),), 0.0)
        return float(self.costs(np.array([spans], float), np.array([initial_kw]))[0])


class Received(NamedTuple):
    """What a stay drew in an earlier pass; inf where it got all that it asked for."""

    in_time_kwh: float
    in_steps_kwh: float


def jobs_of(problem: Problem, received: dict[int, Received] | None = None) -> list[Job]:
    """In order of arrival. Each asks for what charging on arrival would give it.

    What a stay has not `received`, the other stays of its vehicle ask for.
    """
    stays, hours, received = problem.stays, problem.horizon.step_hours, received or {}
    counted_kw = stays.charge_kw.copy()
    for row, got in received.items():
        counted_kw[row] = min(counted_kw[row], min(got) / max(stays.step_count[row] * hours, hours))
    counted_on = replace(stays, charge_kw=counted_kw)
    essential_kwh, usual_kwh = least_kwh(counted_on, hours), needed_kwh(counted_on, hours, problem.terms.reserve_kwh)
    is_due = (stays.lateness_per_hour > 0) & (stays.due_h < problem.horizon.steps * hours)
    target_kwh = np.maximum(usual_kwh, stays.ready_kwh * is_due)
    # The taper never fills a battery, and it ends a charge where it falls below the lowest power.
    unreachable_kwh = taper_kwh_per_kw(stays) * stays.min_charge_kw
    unreachable_kwh = np.maximum(unreachable_kwh, NEARLY_FULL_KWH) * (stays.taper_soc < 1)
    target_kwh = np.minimum(target_kwh, stays.battery_kwh - unreachable_kwh)
    jobs, held_kwh = [], 0.0
    for row in np.flatnonzero(~stays.is_storage).tolist():
        held_kwh = after_trip_kwh(stays, held_kwh, row - 1) if stays.follows[row] else stays.arrival_kwh[row]
        efficiency = stays.charge_efficiency[row]
        if row in received:
            in_time_kwh, in_steps_kwh = (held_kwh + kwh * efficiency for kwh in received[row])
            target_kwh[row] = min(
                target_kwh[row], max(in_time_kwh, stays.required_kwh[row]), max(in_steps_kwh, essential_kwh[row])
            )
        if target_kwh[row] - held_kwh < READY_TOLERANCE_KWH or stays.charge_kw[row] <= 0:
            continue
        job = _job(problem, row, held_kwh, target_kwh[row], usual_kwh[row], essential_kwh[row])
        if job.deadline_s > job.release_s:
            jobs.append(job)
            fastest_kwh = job.curve.energy_kwh(job.curve.highest_kw, (job.deadline_s - job.release_s) / HOUR_S)
            held_kwh += min(fastest_kwh, job.curve.wanted_kwh) * efficiency
    return sorted(jobs, key=lambda job: (stays.arrival_h[job.row], min(job.due_s, job.deadline_s)))


def _job(problem: Problem, row: int, held_kwh: float, target_kwh: float, usual_kwh: float, essential_kwh: float) -> Job:
    stays, terms, horizon = problem.stays, problem.terms, problem.horizon
    efficiency, step_s = stays.charge_efficiency[row], horizon.step_minutes * 60
    curve = Curve.of(stays, row, held_kwh, target_kwh)
    slots = stays.slots_of(np.array([row]))
    lacking_kwh = np.zeros(len(slots)) if terms.reserve_kwh is None else terms.reserve_kwh[slots] - held_kwh
    reserve_prices = np.broadcast_to(terms.reserve_per_kwh_hour, stays.slot_count)[slots]
    full_kwh, width_kwh = stays.charge_kw[row] * horizon.step_hours, taper_width_kwh(stays, row) / efficiency
    return Job(
        row,
        curve,
        release_s=math.ceil(max(stays.arrival_h[row], 0) * HOUR_S - 1e-6),
        deadline_s=min(math.floor(stays.departure_h[row] * HOUR_S + 1e-6), horizon.steps * step_s),
        due_s=max(stays.due_h[row], 0) * HOUR_S,
        min_kw=stays.min_charge_kw[row],
        spare_kwh=max(target_kwh - max(essential_kwh, held_kwh), 0) / efficiency,
        due_only_kwh=max(target_kwh - max(usual_kwh, held_kwh), 0) / efficiency,
        shortfall_per_kwh=terms.shortfall_per_kwh * efficiency,
        lateness_per_hour=stays.lateness_per_hour[row],
        occupancy_per_hour=terms.occupancy_per_hour,
        cost_per_pause=terms.cost_per_pause or 0.0,
        reserve_s=(stays.slot_step[slots] + 1.0)[lacking_kwh > 0] * step_s,
        reserve_kwh=lacking_kwh[lacking_kwh > 0] / efficiency,
        reserve_per_kwh=reserve_prices[lacking_kwh > 0] * horizon.step_hours * efficiency,
        first_step=int(stays.first_step[row]),
        step_gains_kwh=fastest_gains_kwh(curve.wanted_kwh, full_kwh, curve.room_kwh, width_kwh, len(slots)),
    )
