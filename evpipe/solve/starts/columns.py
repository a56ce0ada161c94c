"""The `exact` scheduler, and every scheduler's lower bound, by column generation.

A *plan* is a start for each stay of one vehicle, and is one column. The rest of the programme is the fleet model of
`solve.exact`, in which one stay, the *pool*, stands for all vehicles of a site. Its duals price the search for plans.
"""

import time
from dataclasses import replace

import numpy as np

from evpipe.problem import Floats, Ints, Problem, Stays
from evpipe.problem.arrays import concatenated_ranges, join_rows
from evpipe.solve.exact import build_model
from evpipe.solve.lp.highs import Matrix, Solver, Status, solve_mixed_integer
from evpipe.solve.options import SolveOptions
from evpipe.solve.starts.charges import Cars, spell_out
from evpipe.solve.starts.graph import Graph, Paths
from evpipe.solve.unbroken import Limits

GAIN = 1e-7
PLANS_PER_ROUND = 3
"""For each vehicle."""
MOST_PLANS = 4000
"""That branch and bound gets, beside those that were generated."""
BRANCHING_SHARE = 1 / 30
"""Of the time limit. By then its gains are small, and a replan is due every quarter-hour."""


class Programme:
    """Rows: the fleet model's, then each pool's power, each limit's room and each vehicle's one plan."""

    def __init__(self, problem: Problem, devices: Problem, cars: Cars, limits: Limits) -> None:
        """`problem` has the vehicles' stays, and `devices` those of the sites' batteries."""
        self._stays, self._cars, self._limits = problem.stays, cars, limits
        self._graph, self._first_row = Graph(problem, cars), np.flatnonzero(~problem.stays.follows)
        self._steps, cells = problem.horizon.steps, problem.sites.own_kw.size
        model, vehicles, _ = build_model(_with_pools(problem, devices), let_drift=True)
        base, first_slot = model.compile(), devices.stays.slot_count
        pool = model.columns(vehicles.charge_kw[first_slot + cell] for cell in range(cells))
        self._pool_row, self._width = len(base.row_lower), len(base.cost)
        self._limit_row = self._pool_row + cells
        self._plan_row, ones = self._limit_row + limits.room.size, np.ones(len(self._first_row))
        pool_entries = self._pool_row + np.arange(cells), pool, -np.ones(cells)
        self._matrix = replace(
            base,
            entries=_joined(base.entries, pool_entries),
            row_lower=np.concatenate([base.row_lower, np.zeros(cells), np.full(limits.room.size, -np.inf), ones]),
            row_upper=np.concatenate([base.row_upper, np.zeros(cells), limits.room.ravel(), ones]),
            is_integer=np.zeros(self._width, bool),
            preference=0.0,
        )
        self._solver = Solver(self._matrix)
        self._number: dict[bytes, int] = {}
        self._plans = np.zeros((0, 1 + len(self._graph.layers)), np.int64)
        """Each one's chain, and then its starts."""
        self._paths: Paths | None = None
        self._priced_bound = self.lower_bound = -np.inf

    def relax(self, valid_starts: Ints, options: SolveOptions) -> Ints:
        """Finds the bound with each vehicle free to mix plans. Returns the starts of each one's main plan."""
        self._add_starts(valid_starts)
        while True:
            if self._solver.run() != Status.kOptimal and self._solver.run(afresh=True) != Status.kOptimal:
                raise self._solver.failure()
            cost, duals, weights = self._solver.objective(), self._solver.row_duals(), self._solver.values()
            per_kw, per_step = self._slot_prices(duals)
            paths, stays = self._graph.priced(per_kw, per_step), self._stays
            # Where the graph is approximate, a vehicle can do no better than to charge in just the steps that pay.
            gains = np.minimum(per_kw * stays.charge_kw[stays.slot_stay], 0)
            floor = np.bincount(stays.chain[stays.slot_stay], gains, len(self._first_row))
            least_cost, paid = np.where(self._graph.is_merged, floor, paths.least_cost), duals[self._plan_row :]
            if (bound := cost + (least_cost - paid).sum()) > self.lower_bound:
                self._paths, self._priced_bound, self.lower_bound = paths, bound, bound
            chain, starts, _ = paths.cheapest(np.inf, PLANS_PER_ROUND)
            pays = (paths.least_cost - paid)[chain] < -GAIN
            is_over = cost - self.lower_bound <= options.tolerance(cost) / 10 or time.time() > options.deadline_epoch_s
            if is_over or not self._add(chain[pays], starts[pays]):
                return self._main_starts(weights)

    def is_near(self, starts: Ints, options: SolveOptions) -> bool:
        cost = self.cost(starts)
        return cost - self.lower_bound <= options.tolerance(cost)

    def cost(self, starts: Ints) -> float:
        """Of valid starts, with the sites' batteries and generators at their best."""
        chosen = self._add_starts(starts)
        upper = np.concatenate(
            [self._matrix.upper[: self._width], np.isin(np.arange(len(self._plans)), chosen)], dtype=float
        )
        self._solver.set_bounds(self._matrix.lower, upper)
        cost = self._solver.objective() if self._solver.run() == Status.kOptimal else np.inf
        self._solver.set_bounds(self._matrix.lower, self._matrix.upper)
        return cost

    def branch(self, valid_starts: Ints, options: SolveOptions) -> Ints:
        """Branch and bound among the plans that could be part of cheaper starts, or the most promising of them."""
        assert self._paths is not None
        cost = self.cost(valid_starts)
        most_each = max(MOST_PLANS // len(self._first_row), 1)
        chain, starts, left_out = self._paths.cheapest(cost - self._priced_bound, most_each)
        self._add(chain, starts)
        first = np.full(len(self._matrix.cost), np.nan)
        first[self._width :] = np.isin(np.arange(len(self._plans)), self._add_starts(valid_starts))
        seconds = max(BRANCHING_SHARE * options.share * options.time_limit_seconds, 0.5)
        until_s = min(options.deadline_epoch_s, time.time() + seconds)
        whole = replace(self._matrix, is_integer=np.arange(len(first)) >= self._width)
        values, bound = solve_mixed_integer(whole, first, options.gap, options.tolerance(0), until_s)
        if not self._graph.is_merged.any():
            self.lower_bound = max(self.lower_bound, min(bound, self._priced_bound + left_out))
        return (
            valid_starts if values is None or whole.cost @ values + whole.constant > cost else self._main_starts(values)
        )

    def _slot_prices(self, duals: Floats) -> tuple[Floats, Floats]:
        stays, limits = self._stays, self._limits
        room_prices = np.maximum(-duals[self._limit_row : self._plan_row], 0)
        slot, entry = self._entries_of(np.arange(stays.slot_count))
        prices = room_prices[limits.limit[entry] * self._steps + stays.slot_step[slot]] * limits.taken[entry]
        cell = stays.site[stays.slot_stay] * self._steps + stays.slot_step
        return -duals[self._pool_row + cell], np.bincount(slot, prices, stays.slot_count).astype(float)

    def _entries_of(self, slots: Ints) -> tuple[Ints, Ints]:
        """For each limit that each slot takes from: the slot's place in `slots`, and the entry of `Limits`."""
        first_entry, stay = self._limits.first_entry, self._stays.slot_stay[slots]
        counts = np.diff(first_entry)[stay]
        return np.repeat(np.arange(len(slots)), counts), concatenated_ranges(first_entry[stay], counts)

    def _add_starts(self, starts: Ints) -> list[int]:
        """Adds each vehicle's part of these starts as a plan, and returns their numbers."""
        chain = np.arange(len(self._first_row))
        table = np.zeros((len(chain), len(self._graph.layers)), np.int64)
        table[self._stays.chain, self._stays.position] = starts
        self._add(chain, table)
        return [self._number[plan.tobytes()] for plan in np.column_stack([chain, table])]

    def _add(self, chain: Ints, starts: Ints) -> bool:
        """Returns whether any plan was new."""
        plans = np.column_stack([chain, starts])
        plans = plans[[plan.tobytes() not in self._number for plan in plans]]
        if not (count := len(plans)):
            return False
        self._number |= {plan.tobytes(): len(self._plans) + number for number, plan in enumerate(plans)}
        self._plans, stays, old = np.vstack([self._plans, plans]), self._stays, self._matrix
        cost, plan, slot, power_kw = spell_out(self._cars, self._first_row[plans[:, 0]], plans[:, 1:].copy())
        step, (on, entry) = stays.slot_step[slot], self._entries_of(slot)
        row, column, value = _joined(
            (self._pool_row + stays.site[stays.slot_stay[slot]] * self._steps + step, plan, power_kw),
            (self._limit_row + self._limits.limit[entry] * self._steps + step[on], plan[on], self._limits.taken[entry]),
            (self._plan_row + plans[:, 0], np.arange(count), np.ones(count)),
        )
        # A vehicle that leaves and is back within a step has two slots in it.
        cells, index = np.unique(column * len(old.row_lower) + row, return_inverse=True)
        (column, row), value = np.divmod(cells, len(old.row_lower)), np.bincount(index, value).astype(float)
        self._solver.add_entries(cost, (row, column, value))
        self._matrix = Matrix(
            np.append(old.cost, cost),
            _joined(old.entries, (row, len(old.cost) + column, value)),
            old.row_lower,
            old.row_upper,
            np.append(old.lower, np.zeros(count)),
            np.append(old.upper, np.full(count, np.inf)),
            np.zeros(len(old.cost) + count, bool),
            old.constant,
        )
        return True

    def _main_starts(self, values: Floats) -> Ints:
        plans = self._plans[np.argsort(values[self._width :], kind="stable")]
        table = np.zeros((len(self._first_row), len(self._graph.layers)), np.int64)
        table[plans[:, 0]] = plans[:, 1:]
        return table[self._stays.chain, self._stays.position]


def _joined(*parts: tuple[Ints, Ints, Floats]) -> tuple[Ints, Ints, Floats]:
    row, column, value = (np.concatenate(arrays) for arrays in zip(*parts))
    return row, column, value


def _with_pools(problem: Problem, devices: Problem) -> Problem:
    """The vehicles' own costs and shared limits are in the plans' columns, so the pools have none."""
    sites, stays, horizon, terms = problem.sites, problem.stays, problem.horizon, devices.terms
    most_kw = problem.site_sums(stays.charge_kw[stays.slot_stay]).max(axis=1) + 1
    hours = horizon.steps * horizon.step_hours
    pools = Stays.build(
        len(sites),
        site=np.arange(len(sites)),
        end_step=horizon.steps,
        departure_h=hours,
        charge_kw=most_kw,
        battery_kwh=most_kw * hours,
    )
    # Without its price on delay, a site's battery costs no more, so the bound holds.
    terms = replace(terms, reserve_kwh=None, reserve_per_kwh_hour=0.0, at_once=None, delay_per_kwh_hour=0.0)
    sites = replace(sites, sockets=np.full_like(sites.sockets, np.inf))
    return replace(devices, sites=sites, stays=join_rows(devices.stays, pools), terms=terms)
