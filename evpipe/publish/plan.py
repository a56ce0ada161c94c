"""An audited schedule beside its baseline, ready to publish."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from evpipe.audit import Audited, audit
from evpipe.audit.replay import replay
from evpipe.derive.derivation import Derivation, Position
from evpipe.notices import Notice
from evpipe.problem import Bools, Problem, Schedule, Texts
from evpipe.solve.arrival import charge_unhindered

REPORTED_SHORTFALL_KWH = 0.01
"""Less than this is priced, but is no distance that a driver would miss."""
TOO_LITTLE_TIME = "too little time to charge"
NO_FREE_SOCKET = "no free socket"


@dataclass(frozen=True)
class Plan:
    problem: Problem
    chosen: Audited
    baseline_problem: Problem
    """The same stays, from the charge and the peaks that charging on arrival has led to."""
    baseline: Audited
    lead_kwh: float
    """How much more the batteries start with under the plans, counted at the plug."""
    position: Position | None
    notices: list[Notice]
    made_at: datetime | None = None
    """When it is made, which a replay of past days sets back."""

    @cached_property
    def slot_in_day(self) -> Bools:
        return self.problem.stays.slot_step < self.problem.horizon.day_steps

    @cached_property
    def vehicle_slot_in_day(self) -> Bools:
        return self.slot_in_day & ~self.problem.stays.is_storage[self.problem.stays.slot_stay]

    @cached_property
    def leaves_in_day(self) -> Bools:
        """At midnight sharp, a session belongs to the day that ends, and a trip to the next if that is solved too."""
        stays, horizon = self.problem.stays, self.problem.horizon
        day_hours = horizon.day_steps * horizon.step_hours
        if horizon.steps == horizon.day_steps:
            return np.ones(len(stays), bool)
        return np.where(stays.purpose == "trip", stays.departure_h < day_hours, stays.departure_h <= day_hours)

    @cached_property
    def causes(self) -> Texts:
        """For each stay, the main cause of its shortfall, or None."""
        problem, missing_kwh = self.problem, self.chosen.replay.shortfall_kwh
        stays = problem.stays
        causes = np.full(len(stays), None, object)
        short = np.flatnonzero((missing_kwh >= REPORTED_SHORTFALL_KWH) & ~stays.is_storage)
        if len(short):
            alone_kwh = np.minimum(replay(problem, charge_unhindered(problem)).shortfall_kwh, missing_kwh)
            at_any_power_kwh = alone_kwh
            if stays.min_charge_kw.any():
                free = replace(problem, stays=replace(stays, min_charge_kw=np.zeros(len(stays))))
                at_any_power_kwh = np.minimum(replay(free, charge_unhindered(free)).shortfall_kwh, alone_kwh)
            beyond_battery_kwh = np.clip(stays.required_kwh - stays.max_kwh, 0, at_any_power_kwh)
            main = np.diff([beyond_battery_kwh, at_any_power_kwh, alone_kwh, missing_kwh], axis=0, prepend=0).argmax(0)
            battery = np.where(
                stays.purpose == "trip", "trip longer than the range", "target above the battery's limit"
            )
            causes[short] = np.choose(main, [battery, TOO_LITTLE_TIME, "lowest charging power", self._shared_causes()])[
                short
            ]
        return causes

    def _shared_causes(self) -> Texts:
        """What held back a stay that could have been served on its own: the limit that its chain met most often."""
        problem, grid_kw = self.problem, self.chosen.replay.grid_kw
        stays, sites = problem.stays, problem.sites
        in_use = problem.vehicle_sums(np.abs(self.chosen.schedule.power_kw) > 1e-4)
        station_room_kw = sites.station_limit_kw - problem.vehicle_sums(self.chosen.schedule.power_kw)
        fleet_is_full = grid_kw.sum(axis=0) > problem.fleet_range_kw()[1] - 1e-3
        site, step, stay = stays.site[stays.slot_stay], stays.slot_step, stays.slot_stay
        room_kw = sites.grid_range_kw()[1][site, step] - grid_kw[site, step]
        limits = {
            "charging costs more than the shortfall": np.zeros(stays.slot_count, bool),
            "site import limit": room_kw < stays.min_charge_kw[stay] + 1e-3,
            NO_FREE_SOCKET: (in_use[site, step] >= sites.sockets[site, step]) & (self.chosen.schedule.power_kw <= 1e-4),
            "charging station limit": station_room_kw[site, step] < stays.min_charge_kw[stay] + 1e-3,
            "fleet power limit": fleet_is_full[step],
        }
        counts = [np.bincount(stays.chain[stay], met, stays.chain[-1] + 1) for met in limits.values()]
        return np.array(list(limits), object)[np.argmax(counts, axis=0)][stays.chain]


def audit_plan(day: Derivation, schedule: Schedule, notices: list[Notice]) -> Plan:
    own = day.baseline.own_problem(day.problem)
    if day.position:
        # The position is the plan's own promise.
        costs = tuple(cost for cost in own.terms.fleet_power if cost is not day.position.cost)
        own = replace(own, terms=replace(own.terms, fleet_power=costs))
    baseline = audit(own, day.baseline.schedule(day.problem))
    chosen = audit(day.problem, schedule)
    return Plan(day.problem, chosen, own, baseline, day.baseline.lead_kwh, day.position, notices, day.now)
