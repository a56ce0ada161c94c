"""The blocks that the search works on, and the cheapest way to split one."""

from collections.abc import Sequence
from copy import copy, deepcopy

import numpy as np

from evpipe.features.buses.scheduling.annealing import TRIAL_ROWS, Prices, Scope, State, anneal
from evpipe.features.buses.scheduling.driving import Ledger, best_pool, book, drive, new_ledger, new_windows, release
from evpipe.features.buses.scheduling.task import Task
from evpipe.problem import Bools, Floats, Ints

KM_PER_LACKING_KWH = 1e8
"""So high that no saving makes up for a lack."""
DECIMALS_OF_KWH = 4
SPARE_POSITIONS = 16


class Schedule:
    """A block is a row of `state`, and what it has booked at shared chargers is that row of `ledger`."""

    def __init__(self, task: Task) -> None:
        self.task, count = task, len(task.start_s)
        length, pool = np.zeros((2, TRIAL_ROWS), np.int64)
        cost_km, lacking_kwh = np.zeros((2, TRIAL_ROWS))
        row, position = np.zeros((2, count), np.int64)
        self.state = State(np.zeros((TRIAL_ROWS, 0), np.int64), length, pool, cost_km, lacking_kwh, row, position)
        self.ledger, self._windows, self._seed = new_ledger(task, TRIAL_ROWS), new_windows(count), np.ones(1, np.uint64)

    @property
    def rows(self) -> int:
        return len(self.state.length)

    def copy(self) -> "Schedule":
        twin = copy(self)
        twin.state, twin.ledger = deepcopy((self.state, self.ledger))
        return twin

    def add(self, blocks: Sequence[Ints]) -> None:
        first_row, state, ledger = self.rows, self.state, self.ledger
        wider = max(2 * max(map(len, blocks), default=0) + SPARE_POSITIONS - state.trips.shape[1], 0)

        def longer(rows: np.ndarray) -> np.ndarray:
            return np.concatenate([rows, np.zeros((len(blocks), *rows.shape[1:]), rows.dtype)])

        by_row = (np.pad(state.trips, ((0, 0), (0, wider))), state.length, state.pool, state.cost_km, state.lacking_kwh)
        self.state = State._make([*map(longer, by_row), state.row, state.position])
        self.ledger = Ledger(ledger.free_sockets, ledger.free_kw, *map(longer, ledger[2:]))
        for row, trips in enumerate(blocks, first_row):
            self._set(row, trips)

    def replace(self, row: int, parts: Sequence[Ints]) -> None:
        self._set(row, parts[0])
        self.add(parts[1:])

    def anneal(self, scope: Scope, prices: Prices, moves: int) -> None:
        anneal(self.task, scope, self.state, self.ledger, self._windows, prices, moves, self._seed)

    def rank(self) -> tuple[float, int, float]:
        """Lower is better."""
        length, cost_km, lacking_kwh = (
            values[TRIAL_ROWS:] for values in (self.state.length, self.state.cost_km, self.state.lacking_kwh)
        )
        return round(lacking_kwh.sum(), DECIMALS_OF_KWH), int(np.count_nonzero(length)), cost_km.sum()

    def lacking_rows(self, first_row: int = TRIAL_ROWS) -> Ints:
        """The worst first."""
        lacking_kwh = self.state.lacking_kwh[first_row:]
        return first_row + np.argsort(-lacking_kwh, kind="stable")[: np.count_nonzero(lacking_kwh)]

    def batteries_lacking(self, first_row: int) -> float:
        return float((self.state.lacking_kwh / self.task.range_kwh[self.state.pool])[first_row:].sum())

    def split_worst(self, first_row: int, most: int) -> int:
        """Halves up to `most` of the blocks that splitting would help. Returns how many."""
        count = 0
        for row in self.lacking_rows(first_row):
            if count < most and len(parts := self.cheapest_split(row)) > 1:
                self.replace(row, [parts[0], np.concatenate(parts[1:])])
                count += 1
        return count

    def cheapest_split(self, row: int) -> list[Ints]:
        """A block's trips cut into runs: with the least lack of energy, then the fewest, then the least empty running.

        It is a shortest path over the places to cut. The runs do not overlap in time, so they compete for no charger.
        """
        trips = self._trips(row).copy()
        release(self.ledger, row, 1.0)
        best, last_cut = [(0.0, 0, 0.0)], [0]
        for end in range(1, len(trips) + 1):
            choices = []
            for start, (before_kwh, parts, before_km) in enumerate(best):
                _, cost_km, lacking_kwh = self._drive(0, trips[start:end])
                release(self.ledger, 0, 1.0)
                choices.append((round(before_kwh + lacking_kwh, DECIMALS_OF_KWH), parts + 1, before_km + cost_km))
            best.append(min(choices))
            last_cut.append(choices.index(best[-1]))
        release(self.ledger, row, -1.0)
        cuts = [len(trips)]
        while last_cut[cuts[0]]:
            cuts.insert(0, last_cut[cuts[0]])
        return np.split(trips, cuts[:-1])

    def topped_up(self) -> tuple[Ints, Ints, Floats, Bools]:
        """The first four fields of `Blocks`, once the blocks have shared out the steps that nobody needs."""
        task, state, ledger = self.task, self.state, self.ledger
        granted_kwh = np.zeros(len(state.row))
        for row in range(TRIAL_ROWS, self.rows):
            release(ledger, row, 1.0)
            state.lacking_kwh[row] = self._drive(row, self._trips(row), state.pool[row], to_full=True)[2]
            booked, kwh_per_kw = (
                slice(ledger.bookings[row]),
                task.charge_efficiency[state.pool[row]] * task.step_s / 3600,
            )
            np.add.at(granted_kwh, ledger.after_trip[row, booked], ledger.kw[row, booked] * kwh_per_kw)
        return state.row - TRIAL_ROWS, state.pool[state.row], granted_kwh, state.lacking_kwh[state.row] > 0

    def _trips(self, row: int) -> Ints:
        return self.state.trips[row, : self.state.length[row]]

    def _set(self, row: int, trips: Ints) -> None:
        state = self.state
        release(self.ledger, row, 1.0)
        state.trips[row, : len(trips)], state.length[row] = trips, len(trips)
        state.row[trips], state.position[trips] = row, np.arange(len(trips))
        state.pool[row], state.cost_km[row], state.lacking_kwh[row] = self._drive(row, trips)

    def _drive(
        self, row: int, trips: Ints, pool: int | None = None, *, to_full: bool = False
    ) -> tuple[int, float, float]:
        """Books chargers for these trips in a row of the ledger. Returns their pool, cost and lacking kWh."""
        if pool is None:
            pool = best_pool(self.task, trips, KM_PER_LACKING_KWH, self._windows)[0]
        cost_km, _ = drive(self.task, trips, pool, self._windows)
        return pool, cost_km, book(self.task, pool, self._windows, self.ledger, row, to_full)
