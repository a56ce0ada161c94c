"""Charges that can only be started: each runs at full power until the battery is full or the vehicle leaves.

A charge takes its full power from every limit in each step in which it runs at all, since a fuse knows no mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem, Schedule, Stays, Texts
from evpipe.problem.arrays import take_rows
from evpipe.problem.battery import after_trip_kwh, kept_share, taper_kwh_per_kw
from evpipe.problem.shared_limits import shared_limits
from evpipe.problem.stays import NEARLY_FULL_KWH

FULL_WITHIN_KWH = 0.001
ROUND_OFF = 1e-6


def full_kwh(stays: Stays) -> Floats:
    """The energy at which a charge ends."""
    return np.minimum(stays.max_kwh, stays.battery_kwh - NEARLY_FULL_KWH * (stays.taper_soc < 1)) - FULL_WITHIN_KWH


def charges_kw(problem: Problem, rows: Ints, step: int, held_kwh: Floats) -> Floats:
    """[row, steps from `step`]: the power of charges that begin in that step, with `held_kwh` stored before it."""
    stays, hours = problem.stays, problem.horizon.step_hours
    kept, ends_at_kwh = kept_share(stays.self_discharge_per_day[rows], hours), full_kwh(stays)[rows]
    kwh_per_kw, taper = stays.charge_efficiency[rows] * hours, taper_kwh_per_kw(stays, rows)
    first_slot, steps_left = stays.first_slot[rows] + step - stays.first_step[rows], stays.end_step[rows] - step
    columns: list[Floats] = []
    runs = stays.charge_kw[rows] > 0
    while (runs := runs & (held_kwh < ends_at_kwh) & (steps_left > len(columns))).any():
        share, held_kwh = stays.slot_share[(first_slot + len(columns)) * runs], held_kwh * kept
        tapered_kw = (stays.battery_kwh[rows] - held_kwh) / (kwh_per_kw + taper / share)
        most_kw = np.minimum(tapered_kw, (stays.max_kwh[rows] - held_kwh) / kwh_per_kw)
        columns.append(np.minimum(most_kw, stays.charge_kw[rows] * share) * runs)
        held_kwh = held_kwh + columns[-1] * kwh_per_kw
    return np.array(columns).reshape(len(columns), len(rows)).T


@dataclass(frozen=True)
class Limits:
    """Every limit that charges share: of sites, stations, sockets, circuits, their lines and the fleet.

    An *entry* says how much of one limit a stay takes while it charges. Entries are sorted by stay.
    """

    name: Texts
    room: Floats
    """[limit, step], in kW, sockets or amperes."""
    first_entry: Ints
    """For each stay, and one more for the end."""
    limit: Ints
    taken: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Limits":
        """A site's battery and generators add no room: a charge could not give way if they ran out."""
        stays, sites, wiring = problem.stays, problem.sites, shared_limits(problem)
        idle_kw = np.maximum(sites.own_kw, sites.grid_range_kw()[0]).sum(axis=0)
        room = np.vstack([wiring.highest, sites.sockets, problem.fleet_range_kw()[1] - idle_kw])
        names = np.array([*wiring.name, *["sockets"] * len(sites), "fleet power limit"], object)
        every = np.arange(len(stays))
        stay = np.concatenate([wiring.member_stay, every, every])
        limit = np.concatenate([wiring.member_limit, len(wiring) + stays.site, np.full(len(stays), len(room) - 1)])
        wired_kw = stays.charge_kw[wiring.member_stay]
        taken = np.concatenate([wiring.member_factor * wired_kw, np.ones(len(stays)), stays.charge_kw])
        entries = np.flatnonzero(stays.start_only[stay] & (np.isfinite(room).sum(axis=1) > 0)[limit])
        entries = entries[np.argsort(stay[entries], kind="stable")]
        used, limit = np.unique(limit[entries], return_inverse=True)
        first_entry = np.searchsorted(stay[entries], np.arange(len(stays) + 1))
        return cls(names[used], room[used], first_entry, limit, taken[entries])


class Bookkeeper:
    """Starts charges one at a time, where the limits have room for all of the charge."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._limits = problem, Limits.of(problem)
        self._room = self._limits.room.copy()
        self.power_kw = np.zeros(problem.stays.slot_count)
        self.has_started: Bools = np.zeros(len(problem.stays), bool)

    def start(self, rows: Ints, step: int, held_kwh: Floats) -> dict[int, str]:
        """In the order given. Returns the rows that have to wait, each with a limit that it would break."""
        stays, limits, refused = self._problem.stays, self._limits, {}
        for row, power_kw in zip(rows.tolist(), charges_kw(self._problem, rows, step, held_kwh)):
            count, entries = np.count_nonzero(power_kw), slice(*limits.first_entry[row : row + 2])
            cells = limits.limit[entries], slice(step, step + count)
            left = self._room[cells] - limits.taken[entries, None]
            if (is_broken := (left < -ROUND_OFF).any(axis=1)).any():
                refused[row] = limits.name[cells[0][is_broken.argmax()]]
            elif count:
                first = stays.first_slot[row] + step - stays.first_step[row]
                self._room[cells], self.power_kw[first : first + count] = left, power_kw[:count]
                self.has_started[row] = True
        return refused

    def resume(self) -> dict[int, str]:
        """Starts the charges that are under way, of which those that came first have the first claim."""
        stays = self._problem.stays
        refused: dict[int, str] = {}
        rows = np.flatnonzero(stays.is_started & (stays.step_count > 0))
        rows = rows[np.lexsort((stays.arrival_h[rows], -stays.shortfall_weight[rows]))]
        for step in np.unique(stays.first_step[rows]).tolist():
            now = rows[stays.first_step[rows] == step]
            refused |= self.start(now, step, stays.arrival_kwh[now])
        self.has_started[rows] = True
        return refused


def start_on_arrival(problem: Problem, target_kwh: Floats) -> Floats:
    """Each slot's power if every vehicle below its target starts as soon as it can, first come, first served."""
    stays, hours, keeper = problem.stays, problem.horizon.step_hours, Bookkeeper(problem)
    keeper.resume()
    queue = np.argsort(stays.arrival_h, kind="stable")
    first_step, end_step = stays.first_step[queue], stays.end_step[queue]
    kept, held_kwh = kept_share(stays.self_discharge_per_day, hours), stays.arrival_kwh.copy()
    for step in range(problem.horizon.steps):
        # In the order of the rows, as stays with no steps put several of one chain in the same step.
        for row in np.flatnonzero(stays.follows & (stays.first_step == step)).tolist():
            held_kwh[row] = after_trip_kwh(stays, held_kwh[row - 1], row - 1)
        rows = queue[(first_step <= step) & (step < end_step)]
        is_low = held_kwh[rows] * kept[rows] < target_kwh[rows] - FULL_WITHIN_KWH
        if len(waiting := rows[is_low & stays.start_only[rows] & ~keeper.has_started[rows]]):
            keeper.start(waiting, step, held_kwh[waiting])
        power_kw = keeper.power_kw[stays.first_slot[rows] + step - stays.first_step[rows]]
        held_kwh[rows] = held_kwh[rows] * kept[rows] + power_kw * stays.charge_efficiency[rows] * hours
    return keeper.power_kw


def only(problem: Problem, is_kept: Bools) -> tuple[Problem, Ints]:
    """The problem with some of its chains, and their slots."""
    rows = np.flatnonzero(is_kept)
    slots = problem.stays.slots_of(rows)
    return replace(problem, stays=take_rows(problem.stays, rows), terms=problem.terms.of_slots(slots)), slots


def with_devices(problem: Problem, power_kw: Floats, method: Callable[[Problem], Schedule]) -> Schedule:
    """These charges, with what `method` plans for the sites' batteries, generators and curtailment around them."""
    stays, sites = problem.stays, problem.sites
    devices, slots = only(problem, ~stays.start_only)
    drawn_kw, offered_kw = (
        problem.site_sums(power_kw),
        problem.site_sums((power_kw > 0) * stays.charge_kw[stays.slot_stay]),
    )
    # To them the charges are load. Within a step, that is at times above its mean and at times not there.
    sites = replace(
        sites,
        load_kw=sites.load_kw + drawn_kw,
        import_limit_kw=sites.import_limit_kw - (offered_kw - drawn_kw),
        export_limit_kw=sites.export_limit_kw - problem.site_sums(power_kw * (stays.slot_share < 1)),
    )
    rest, power_kw = method(replace(devices, sites=sites)), power_kw.copy()
    power_kw[slots] = rest.power_kw
    return Schedule(power_kw, rest.curtailed_kw, generated_kw=rest.generated_kw)
