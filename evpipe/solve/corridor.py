"""Shares awarded power among the batteries of a given plan, without a solver.

The result is two *called schedules*: one in which every `up` award is called in full, and one for `down`. In the steps
with no award of its direction, each returns towards the plan as fast as it can. Under any other pattern of calls, a
battery's energy stays in the *corridor* between the two. docs/methods.md gives the argument.

A battery's *gap* is how far a called schedule has moved its stored energy from the plan's.
"""

from dataclasses import dataclass, replace

import numpy as np

from evpipe.problem import Bools, Floats, Ints, Problem, Schedule
from evpipe.problem.battery import first_gaps_kwh, kept_share, taper_kwh_per_kw
from evpipe.problem.schedule import IDLE_KW
from evpipe.problem.shared_limits import METER, shared_limits
from evpipe.solve.fit.batteries import follow

UP, DOWN = 0, 1
SIGNS = (-1, 1)
"""How a call of each direction moves the fleet's grid power."""
TINY = 1e-9


@dataclass(frozen=True)
class Response:
    """To the calls of one direction."""

    moved_kw: Floats
    """[step, chain]: against the plan."""
    given_kw: Floats
    """For each step that is called."""
    gap_kwh: Floats
    """[step, chain]: at each step's end."""


class Corridor:
    """Tables are [step, chain]. Only whole steps are moved, since a call lasts all through its step."""

    def __init__(self, problem: Problem, plan: Schedule, floor_kwh: Floats | float = 0.0) -> None:
        """`floor_kwh` is, for each slot, further energy that no call may use."""
        self.problem, self.plan, self._hours = problem, plan, problem.horizon.step_hours
        stays, stay = problem.stays, problem.stays.slot_stay
        self.course = course = follow(problem, plan.power_kw)
        self._shape = problem.horizon.steps, int(stays.chain.max(initial=-1)) + 1
        self._cells = stays.slot_step, stays.chain[stay]
        self._is_whole = stays.slot_share == 1
        self._power_kw = self._table(plan.power_kw, 0.0)
        self._gain = self._table(stays.charge_efficiency[stay] * self._hours, 1.0)
        self._loss = self._table(self._hours / stays.discharge_efficiency[stay], 1.0)
        self._least_kw = self._table(stays.min_charge_kw[stay], 0.0)
        self._kept = np.ones(self._shape)
        np.multiply.at(self._kept, self._cells, kept_share(stays.self_discharge_per_day, self._hours)[stay])

        taper = taper_kwh_per_kw(stays)[stay]
        below_taper_kwh = stays.battery_kwh[stay] - course.energy_kwh
        below_taper_kwh -= taper * np.maximum(plan.power_kw, 0) / stays.slot_share
        below_taper_kwh = np.where(taper > 0, np.maximum(below_taper_kwh, 0), np.inf)
        self._taper, self._below_taper_kwh = self._table(taper, 0.0), self._table(below_taper_kwh, np.inf)
        more_kw = np.minimum(stays.charge_kw[stay] - plan.power_kw, below_taper_kwh / np.maximum(taper, TINY))
        less_kw = plan.power_kw + stays.discharge_kw[stay]
        # Where the plan has a battery outside its limits, returning to the plan must not take it there.
        more_kw = np.where(course.energy_kwh > stays.max_kwh[stay] + IDLE_KW / 10, -plan.power_kw, more_kw)
        less_kw = np.where(course.energy_kwh < stays.min_kwh[stay] - IDLE_KW / 10, plan.power_kw, less_kw)
        self._room_kw = {
            sign: self._table(self._within_shared_limits(np.maximum(own_kw, 0), sign), 0.0)
            for sign, own_kw in ((-1, less_kw), (1, more_kw))
        }
        spare_kwh = course.departure_kwh - stays.required_kwh
        self._widest_kwh = (
            self._widest(course.energy_kwh - np.maximum(stays.min_kwh[stay], floor_kwh), spare_kwh),
            # What a vehicle lacks on leaving counts as bought on the road, which would swallow a gap above the plan.
            self._widest(
                np.minimum(stays.max_kwh[stay] - course.energy_kwh, below_taper_kwh),
                np.where((spare_kwh < -1e-6) & np.append(stays.follows[1:], False), 0, np.inf),
            ),
        )

    def respond(self, direction: int, asked_kw: Floats, is_called: Bools, owed_kwh: Floats | float = 0.0) -> Response:
        """Gives as much of `asked_kw` as it can, step after step. `owed_kwh` is each chain's gap at the start.

        The batteries that could go on for longest give first, which leaves the most power for later calls.
        """
        sign, steps = SIGNS[direction], self._shape[0]
        allowed_kwh = self._allowed_kwh(direction, is_called)
        (moved_kw, gap_kwh), given_kw = np.zeros((2, *self._shape)), np.zeros(steps)
        gap = np.zeros(self._shape[1]) + owed_kwh
        for step in range(steps):
            gap, power_kw = gap * self._kept[step], self._power_kw[step]
            if is_called[step] and asked_kw[step] > TINY:
                slack_kwh = np.maximum(allowed_kwh[step] - gap, 0)
                most_kw = np.minimum(self._move_kw(step, sign * slack_kwh), self._room_kw[sign][step])
                if direction == DOWN:
                    per_kw = self._taper[step] + self._loss[step]
                    most_kw = np.minimum(most_kw, np.maximum(self._below_taper_kwh[step] - gap, 0) / per_kw)
                moved_kw[step] = sign * self._share(step, sign, asked_kw[step], most_kw, slack_kwh)
                given_kw[step] = sign * moved_kw[step].sum()
            elif not is_called[step] and gap.max(initial=0) > TINY:
                moved_kw[step] = -sign * np.minimum(self._move_kw(step, -sign * gap), self._room_kw[-sign][step])
            else:
                gap_kwh[step] = gap
                continue
            change_kwh = self._stored_kwh(step, power_kw + moved_kw[step]) - self._stored_kwh(step, power_kw)
            gap_kwh[step] = gap = np.maximum(gap + sign * change_kwh, 0)
        return Response(moved_kw, given_kw, gap_kwh)

    def most_kw(self, direction: int) -> Floats:
        """For each step, the most that chargers and limits let a call move."""
        return self._room_kw[SIGNS[direction]].sum(axis=1)

    def called_kw(self, response: Response) -> Floats:
        """The called schedule's power in each slot."""
        return self.plan.power_kw + response.moved_kw[self._cells] * self._is_whole

    def _allowed_kwh(self, direction: int, is_called: Bools) -> Floats:
        """The widest gap at each step's end from which all later limits and departures can still be met."""
        allowed_kwh, sign, every = self._widest_kwh[direction].copy(), SIGNS[direction], slice(None)
        returned_kw = self._power_kw - sign * self._room_kw[-sign] * ~is_called[:, None]
        closed_kwh = np.abs(self._stored_kwh(every, returned_kw) - self._stored_kwh(every, self._power_kw))
        for step in range(self._shape[0] - 1, 0, -1):
            later_kwh = (allowed_kwh[step] + closed_kwh[step]) / self._kept[step]
            np.minimum(allowed_kwh[step - 1], later_kwh, out=allowed_kwh[step - 1])
        return allowed_kwh

    def _share(self, step: int, sign: int, asked_kw: float, most_kw: Floats, slack_kwh: Floats) -> Floats:
        """Each battery's part of a call. None is left between zero and its lowest power."""
        power_kw, least_kw, room_kw = self._power_kw[step], self._least_kw[step], self._room_kw[sign][step]
        if not least_kw.any():
            per_kw = self._gain[step] if sign > 0 else self._loss[step]
            return _levelled(slack_kwh / per_kw, room_kw, most_kw, asked_kw)
        near_kw, far_kw = np.sort([-sign * power_kw, sign * (least_kw - power_kw)], axis=0)
        near_kw = np.maximum(near_kw, 0)
        most_kw = np.where((most_kw > near_kw) & (most_kw < far_kw - TINY), near_kw, most_kw)
        order = np.argsort(-slack_kwh / np.maximum(room_kw, TINY), kind="stable")
        parts_kw = _in_turn(most_kw, order, asked_kw)
        is_between = (parts_kw > near_kw + TINY) & (parts_kw < far_kw - TINY)
        if is_between.any():
            parts_kw = np.where(is_between, far_kw, parts_kw)
            spare_kw = np.where(parts_kw > near_kw + TINY, parts_kw - np.maximum(far_kw, 0), parts_kw)
            parts_kw -= _in_turn(np.maximum(spare_kw, 0), order, parts_kw.sum() - asked_kw)
        return parts_kw

    def _stored_kwh(self, step: int | slice, power_kw: Floats) -> Floats:
        return power_kw * np.where(power_kw > 0, self._gain[step], self._loss[step])

    def _move_kw(self, step: int, change_kwh: Floats) -> Floats:
        """The size of the change of power that stores so much more than the plan."""
        stored_kwh = self._stored_kwh(step, self._power_kw[step]) + change_kwh
        return np.abs(stored_kwh / np.where(stored_kwh > 0, self._gain[step], self._loss[step]) - self._power_kw[step])

    def _table(self, slot_values: Floats, elsewhere: float) -> Floats:
        table = np.full(self._shape, elsewhere)
        table[self._cells[0][self._is_whole], self._cells[1][self._is_whole]] = slot_values[self._is_whole]
        return table

    def _widest(self, slot_kwh: Floats, departure_kwh: Floats) -> Floats:
        stays = self.problem.stays
        widest_kwh = np.full(self._shape, stays.battery_kwh.max(initial=0))
        np.minimum.at(widest_kwh, self._cells, slot_kwh)
        np.minimum.at(widest_kwh, (np.clip(stays.end_step - 1, 0, self._shape[0] - 1), stays.chain), departure_kwh)
        return np.maximum(widest_kwh, 0)

    def _within_shared_limits(self, own_kw: Floats, sign: int) -> Floats:
        """For each slot, a part of `own_kw` by which its power can move whatever the others do with theirs."""
        problem, plan = self.problem, self.plan
        stays, steps, limits = problem.stays, problem.horizon.steps, shared_limits(problem)
        room_kw = own_kw * (self._is_whole & self._has_socket())
        plugged_kw = plan.offers_kw(problem) if sign > 0 else plan.power_kw / stays.slot_share
        free = limits.highest - limits.loads(stays, plugged_kw)[1]
        if sign < 0:
            free = limits.loads(stays, plugged_kw)[0] - limits.lowest
        grid_kw, is_meter = plan.grid_kw(problem), limits.kind == METER
        site_free_kw = sign * (problem.sites.grid_range_kw()[sign > 0] - grid_kw)[limits.owner[is_meter]]
        free[is_meter] += sign * problem.generator_sums(plan.generation_kw(problem))[limits.owner[is_meter]]
        free[is_meter] = np.minimum(free[is_meter], site_free_kw)
        member, slots = limits.members_of(stays.slot_stay)
        cell, factor = limits.member_limit[member] * steps + stays.slot_step[slots], limits.member_factor[member]
        shares = np.ones(stays.slot_count)
        np.minimum.at(shares, slots, self._shares(cell, slots, room_kw[slots] * factor, free.ravel(), sign))
        room_kw *= shares
        fleet_free_kw = sign * (problem.fleet_range_kw()[sign > 0] - grid_kw.sum(axis=0))
        room_kw *= self._shares(stays.slot_step, np.arange(stays.slot_count), room_kw, fleet_free_kw, sign)
        if sign > 0:
            is_too_low = plan.power_kw + room_kw < stays.min_charge_kw[stays.slot_stay] - TINY
            room_kw = np.where(is_too_low, np.minimum(room_kw, np.maximum(-plan.power_kw, 0)), room_kw)
        return room_kw

    def _shares(self, cell: Ints, slots: Ints, wanted: Floats, free: Floats, sign: int) -> Floats:
        """The share of what each member wants that fits its limit. Those with a lowest power take turns."""
        stays, free = self.problem.stays, np.maximum(free, 0)
        evenly = np.minimum(free / np.maximum(np.bincount(cell, wanted, len(free)), TINY), 1)[cell]
        takes_turns = np.bincount(cell, stays.min_charge_kw[stays.slot_stay[slots]], len(free))[cell] > 0
        if sign < 0 or not takes_turns.any():
            return evenly
        golden = (5**0.5 - 1) / 2
        ahead = _ahead(cell, (stays.chain[stays.slot_stay[slots]] + stays.slot_step[slots]) * golden % 1, wanted)
        return np.where(takes_turns, np.clip((free[cell] - ahead) / np.maximum(wanted, TINY), 0, 1), evenly)

    def _has_socket(self) -> Bools:
        """For each slot. Sockets that the plan leaves free go to the vehicles that came first."""
        stays = self.problem.stays
        site, is_vehicle = stays.site[stays.slot_stay], ~stays.is_storage[stays.slot_stay]
        is_idle = np.abs(self.plan.power_kw) <= IDLE_KW
        turn = is_idle * (1.0 + ~self._is_whole)
        ahead = _ahead(site * self.problem.horizon.steps + stays.slot_step, turn, is_vehicle * 1.0)
        return ~is_vehicle | (ahead < self.problem.sites.sockets[site, stays.slot_step])


def needed_kw(problem: Problem, plan: Schedule) -> Floats:
    """[up | down, step]: how far calls of all awards move the plan. Leaving the position can add to that."""
    awards = problem.terms.awards
    assert awards
    off_kw = np.nan_to_num(plan.grid_kw(problem).sum(axis=0) - awards.baseline_kw)
    return np.where(awards.power_kw > 0, awards.power_kw + [off_kw, -off_kw], 0)


def lacking_kw(problem: Problem, plan: Schedule) -> Floats:
    """[up | down, step]: what the plan's called schedules leave of its awards."""
    stays, awards = problem.stays, problem.terms.awards
    assert awards
    moved_kw = np.zeros((2, stays.slot_count)) if plan.called_kw is None else plan.called_kw - plan.power_kw
    given_kw = [sign * np.bincount(stays.slot_step, kw, problem.horizon.steps) for sign, kw in zip(SIGNS, moved_kw)]
    return np.maximum(needed_kw(problem, plan) - given_kw, 0) * (awards.power_kw > 0)


def lacking_after_earlier_calls_kw(problem: Problem, plan: Schedule) -> Floats:
    """[up | down, step]: what is left of the awards if the batteries start with all that they may owe."""
    awards = problem.terms.awards
    assert awards
    corridor, asked_kw = Corridor(problem, plan), needed_kw(problem, plan)
    given_kw = [
        corridor.respond(side, asked_kw[side], awards.power_kw[side] > 0, gap_kwh).given_kw
        for side, gap_kwh in enumerate(first_gaps_kwh(problem.stays, awards.owed_kwh))
    ]
    return np.clip(asked_kw - given_kw, 0, awards.power_kw)


def with_called_schedules(problem: Problem, plan: Schedule) -> Schedule:
    """The same plan, with as much of the awards held as it leaves room for. It then states no cost."""
    if (awards := problem.terms.awards) is None:
        return plan
    corridor, asked_kw = Corridor(problem, plan), needed_kw(problem, plan)
    responses = [corridor.respond(side, asked_kw[side], awards.power_kw[side] > 0) for side in (UP, DOWN)]
    return replace(plan, called_kw=np.array([corridor.called_kw(one) for one in responses]), objective=None)


def _levelled(slack: Floats, room: Floats, most: Floats, total: float) -> Floats:
    """Parts clip(slack - level · room, 0, most) that add up to the total: all who give can then go on equally long."""
    parts, can = np.zeros(len(most)), most > 1e-6
    slack, room, most = np.maximum(slack, most)[can], room[can], most[can]
    if most.sum() <= total:
        parts[can] = most
        return parts
    # Each part grows in a straight line from the level at which it begins to the one at which it has reached its most.
    levels = np.concatenate([slack, slack - most]) / np.tile(room, 2)
    order = np.argsort(-levels, kind="stable")
    slopes = np.cumsum(np.concatenate([room, -room])[order])[:-1].clip(min=0)
    sums = np.concatenate([[0], np.cumsum(slopes * -np.diff(levels[order]))])
    parts[can] = np.clip(slack - np.interp(total, sums, levels[order]) * room, 0, most)
    return parts


def _in_turn(most: Floats, order: Ints, total: float) -> Floats:
    """Each takes its most, in the given order, until the total is reached."""
    parts = np.empty(len(most))
    parts[order] = np.clip(total - (np.cumsum(most[order]) - most[order]), 0, most[order])
    return parts


def _ahead(group: Ints, turn: Floats, amount: Floats) -> Floats:
    """For each item, the sum of the amounts of those in its group whose turn is earlier."""
    order = np.lexsort((turn, group))
    before = np.cumsum(amount[order]) - amount[order]
    ahead = np.empty(len(group))
    ahead[order] = before - before[np.searchsorted(group[order], group[order])]
    return ahead
