"""What it costs a site to serve one more vehicle, with the others and the batteries as they are."""

from copy import copy

import numpy as np

from evpipe.problem import Floats, Ints, Problem
from evpipe.solve.event.jobs import Job
from evpipe.solve.event.services import HOUR_S, Service, charged_h

UNLIMITED_KW = 1e6


class Supply:
    """The horizon of a problem with one site, cut into cells in which prices, load and renewables are constant."""

    def __init__(self, problem: Problem, cells_per_step: int) -> None:
        sites, generators, horizon = problem.sites, problem.generators, problem.horizon
        self.step = np.repeat(np.arange(horizon.steps), cells_per_step)
        self.step_s = horizon.step_minutes * 60
        self.edges_s = np.round(np.arange(len(self.step) + 1) * self.step_s / cells_per_step)
        self.own_kw, self.station_limit_kw = sites.own_kw[0, self.step], sites.station_limit_kw[0, self.step]
        lowest_kw, highest_kw = (np.clip(kw[0, self.step], -UNLIMITED_KW, UNLIMITED_KW) for kw in sites.grid_range_kw())
        self.most_kw = highest_kw + generators.max_kw.sum()
        buy, curtailable_kw = sites.buy_per_kwh[0, self.step], sites.curtailable_kw[0, self.step]
        import_kw, ones = np.minimum(sites.import_limit_kw[0, self.step], highest_kw), np.ones(len(self.step))
        sources = [
            (curtailable_kw, 0 * ones),
            (-lowest_kw, sites.sell_per_kwh[0, self.step] - problem.terms.export_penalty_per_kwh),
            (import_kw, buy),
            (highest_kw - import_kw, buy + problem.terms.overload_per_kwh),
            *((max_kw * ones, price * ones) for max_kw, price in zip(generators.max_kw, generators.cost_per_kwh)),
        ]
        sizes_kw, prices = np.array([source for source in sources if source[0].any()] or sources[2:3]).swapaxes(0, 1)
        order = np.argsort(prices, axis=0, kind="stable")
        sizes_kw, prices = np.take_along_axis(sizes_kw, order, 0), np.take_along_axis(prices, order, 0)
        if (prices[-1] > buy).any() and (self.most_kw < UNLIMITED_KW).any():
            # What lies beyond all sources has a price of its own, on top of that of plain energy.
            sizes_kw, prices = np.vstack([sizes_kw, ones]), np.vstack([prices, buy])
        self._from_kw = lowest_kw - curtailable_kw + np.cumsum(sizes_kw, axis=0) - sizes_kw
        self._price_rises = np.diff(prices, axis=0, prepend=0)
        """The merit order, [source, cell]: beyond each demand, the price of a further kWh rises by so much."""
        self.storage_kw: Floats = np.zeros(len(self.step))
        self.mean_kw, self.peak_kw = np.zeros((2, len(self.step)))
        """The vehicles' together. Each counts with its peak in every cell that it touches."""
        self.queues: dict[tuple[int, Service], int] = {}
        """Services of one queue follow each other, so where two touch a cell, only the higher counts."""
        self._peaks_kw: dict[tuple[bool, int], dict[int, Floats]] = {}
        self.toll_per_kwh = np.zeros(len(self.step))
        """Grows where vehicles keep asking for more than there is, so that those that can will go elsewhere."""

    def without_vehicles(self) -> "Supply":
        empty = copy(self)
        (empty.mean_kw, empty.peak_kw), empty._peaks_kw = np.zeros((2, len(self.step))), {}
        return empty

    def add(self, job: Job, service: Service | None, sign: int = 1) -> None:
        if service is None:
            return
        mean_kw, peak_kw, _ = service.load_kw(job.curve, self.edges_s)
        queue = self.queues.get((job.row, service))
        others = self._peaks_kw.setdefault((False, job.row) if queue is None else (True, queue), {})
        others.pop(job.row, None)
        self.mean_kw += sign * mean_kw
        self.peak_kw += sign * np.maximum(peak_kw - np.max([0 * peak_kw, *others.values()], axis=0), 0)
        if sign > 0:
            others[job.row] = peak_kw

    def room_kw(self, cells: slice = slice(None)) -> Floats:
        """What one more vehicle could draw at every instant of each cell."""
        site_kw = self.most_kw[cells] - self.own_kw[cells] - self.storage_kw[cells]
        return np.minimum(site_kw, self.station_limit_kw[cells]) - self.peak_kw[cells]

    def least_room_kw(self, spans_s: Floats) -> Floats:
        """The same for each of some spans, [span, 2]."""
        first, end = (
            np.searchsorted(self.edges_s, spans_s[:, 0], "right") - 1,
            np.searchsorted(self.edges_s, spans_s[:, 1]),
        )
        return np.minimum.reduceat(np.append(self.room_kw(), 0), np.column_stack([first, end]).ravel())[::2]

    def price(self, job: Job, spans_s: Floats, excess_per_kwh: float | None) -> tuple[Floats, Floats]:
        """The cost and the initial power of each of some ways to serve a job. `spans_s` is [way, span, 2].

        Power beyond the room is priced at `excess_per_kwh`. If that is None, it is turned down instead.
        """
        first = int(np.searchsorted(self.edges_s, spans_s.min(), side="right")) - 1
        cells = slice(first, int(np.searchsorted(self.edges_s, spans_s.max())))
        hours, curve = charged_h(spans_s, self.edges_s[first : cells.stop + 1]), job.curve
        active_h, room_kw = np.diff(hours), np.maximum(self.room_kw(cells), 0)
        initial_kw = curve.initial_kw(hours[:, -1:])
        if job.min_kw > 0:
            is_in_time = hours[:, -1:] * HOUR_S < job.longest_s + 0.5
            initial_kw = np.maximum(initial_kw, min(job.min_kw, curve.highest_kw) * is_in_time)
        cost = np.zeros(len(spans_s))
        if room_kw.min() < curve.highest_kw:
            excess_kwh = (np.maximum(curve.power_kw(initial_kw, hours[:, :-1]) - room_kw - 1e-9, 0) * active_h).sum(1)
            if excess_per_kwh is None:
                least_room_kw = np.where(active_h > 0, room_kw, np.inf).min(axis=1, keepdims=True)
                initial_kw = np.where(excess_kwh[:, None] > 0, least_room_kw, initial_kw)
            else:
                cost += excess_per_kwh * excess_kwh
        cost += self._energy_costs(cells, np.diff(curve.energy_kwh(initial_kw, hours)), active_h).sum(axis=1)
        cost += job.costs(spans_s, initial_kw[:, 0])
        return np.where(initial_kw[:, 0] >= max(job.min_kw, 1e-3), cost, np.inf), initial_kw[:, 0]

    def tick_costs(self, ticks_s: Floats, energy_kwh: Floats, active_h: Floats) -> Floats:
        """[tick, draw]: the cost of each of some draws in each tick, at the prices of its middle."""
        cells = np.searchsorted(self.edges_s, ticks_s.mean(axis=1), side="right") - 1
        return self._energy_costs(cells[:, None], energy_kwh, active_h)

    def cost_of(self, served: list[tuple[Job, Service | None]]) -> float:
        """What the energy of these services, which are among those added, costs on top of the rest."""
        mean_kw = sum(service.load_kw(job.curve, self.edges_s)[0] for job, service in served if service)
        hours = np.diff(self.edges_s) / HOUR_S
        return float(self._energy_costs(slice(None), mean_kw * hours, hours, without_kw=mean_kw).sum())

    def _energy_costs(
        self, cells: slice | Ints, energy_kwh: Floats, active_h: Floats, without_kw: Floats | float = 0.0
    ) -> Floats:
        demand_kw = self.own_kw[cells] + self.storage_kw[cells] + self.mean_kw[cells] - without_kw
        costs = energy_kwh * (self._price_rises[0, cells] + self.toll_per_kwh[cells])
        for from_kw, rise in zip(self._from_kw[1:, cells], self._price_rises[1:, cells]):
            costs += np.maximum(energy_kwh - np.maximum(from_kw - demand_kw, 0) * active_h, 0) * rise
        return costs
