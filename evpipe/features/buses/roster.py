"""Which bus drives which block.

A *job* is a block, or one outing of a block that no single bus can drive. Jobs are given out in *waves*: those that
begin before any of them ends, so that no bus can have two. Each wave is an assignment problem. A bus may take a job if
it is back, and if charging flat out gives it enough. Where none can, a new bus joins the fleet.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from evpipe.features.buses.depots import Pool
from evpipe.features.buses.fleet import buses_of, new_names
from evpipe.features.buses.stints import repeated
from evpipe.problem import Floats, Ints

NOTHING_KWH = 1e-4
DAYS_TO_SETTLE = 4
# The costs of an assignment, from the least evil to the greatest.
LARGER_BATTERY, CHANGE_OF_BUS, PER_LACKING_KWH, NEW_BUS, NEEDLESS_LACK, BUS_BEYOND_LIMIT = 10, 100, 1e3, 1e7, 1e8, 1e11


@dataclass(frozen=True)
class Job:
    rows: Ints
    day: date
    start_s: float
    end_s: float
    stints: Floats
    """For each: its trip_kwh, and the charging_hours and granted_kwh of the stay after it."""
    published_bus: str | None


def assign_buses(
    stints: pd.DataFrame,
    fleet: pd.DataFrame,
    pools: Sequence[Pool],
    step_s: float,
    *,
    most_buses: float = np.inf,
    other_names: Collection[str] = (),
) -> tuple[pd.Series, pd.DataFrame]:
    """Each stint's bus, and the fleet with those that have joined it.

    A stint with a `vehicle_id` keeps it. One with a `published_bus` keeps that if it can. Beyond `most_buses`, a bus
    leaves short of charge sooner than another joins.
    """
    chosen = stints["vehicle_id"].copy()
    for pool in pools:
        own = fleet[(fleet["depot"] == pool.depot) & (fleet["model"] == pool.bus.model)]
        yard = _Yard(own, pool, step_s)
        for name, rows in stints[stints["vehicle_id"].isin(own.index)].groupby("vehicle_id"):
            for job in _jobs(rows.sort_values("start_s"), ["service_day", "block_id"]):
                yard.send(job, yard.names.index(name))
        is_open = stints["vehicle_id"].isna() & (stints["depot"] == pool.depot) & (stints["model"] == pool.bus.model)
        taken = yard.serve(stints[is_open], most_buses - len(fleet))
        joined = new_names([*fleet.index, *other_names], yard.count - len(own))
        names, fleet = [*own.index, *joined], pd.concat([fleet, buses_of([pool] * len(joined), joined)])
        chosen.loc[list(taken)] = [names[bus] for bus in taken.values()]
    return chosen, fleet.sort_index()


def steady_roster(stints: pd.DataFrame, pools: Sequence[Pool], step_s: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stints, with their buses, of one day that is driven day after day; and the fleet that this takes."""
    days = repeated(stints, DAYS_TO_SETTLE)
    days["vehicle_id"], fleet = assign_buses(days, buses_of(), pools, step_s)
    return days, fleet


def _jobs(stints: pd.DataFrame, by: list[str]) -> list[Job]:
    """In the order of their start."""
    day, start_s, end_s = (stints[name].to_numpy() for name in ("service_day", "start_s", "end_s"))
    figures = stints[["trip_kwh", "charging_hours", "granted_kwh"]].to_numpy(float)
    published = [name if pd.notna(name) else None for name in stints.get("published_bus", [None] * len(stints))]
    jobs = [
        Job(
            stints.index.to_numpy()[rows],
            day[rows[0]],
            start_s[rows[0]],
            end_s[rows].max(),
            figures[rows],
            published[rows[0]],
        )
        for rows in stints.groupby(by, sort=False).indices.values()
    ]
    return sorted(jobs, key=lambda job: (job.start_s, job.end_s, job.rows[0]))


def _waves(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    wave, first_end_s = list[Job](), np.inf
    for job in jobs:
        if job.start_s >= first_end_s:
            yield wave
            wave, first_end_s = [], np.inf
        wave.append(job)
        first_end_s = min(first_end_s, job.end_s)
    if wave:
        yield wave


class _Yard:
    """One pool's buses. Energies are counted from a battery's least charge. The last bus stands for any that joins."""

    def __init__(self, fleet: pd.DataFrame, pool: Pool, step_s: float) -> None:
        buses = pd.concat([fleet, buses_of([pool], [""])])
        self.names, self._step_s = list(fleet.index), step_s
        self._range_kwh = ((buses["soc_max"] - buses["soc_min"]) * buses["battery_kwh"]).to_numpy(copy=True)
        self._stored_kw = (buses["charge_kw"] * buses["charge_efficiency"]).to_numpy(copy=True)
        self._held_kwh = (buses["held_kwh"] - buses["soc_min"] * buses["battery_kwh"]).to_numpy(copy=True)
        self._back_s = buses["back_s"].to_numpy(copy=True)
        self._driven_kwh: dict[date, Floats] = {}

    @property
    def count(self) -> int:
        return len(self._back_s) - 1

    def serve(self, stints: pd.DataFrame, room: float) -> dict[int, int]:
        """Each stint's bus. `room` is how many may join for want of charge."""
        jobs, most = [], self.count + room
        for job in _jobs(stints, ["service_day", "block_id"]):
            is_shared = "published_bus" in stints and stints.loc[job.rows, "published_bus"].nunique() > 1
            is_too_long = self._drive(job, self._range_kwh)[0].min() > NOTHING_KWH
            jobs += _jobs(stints.loc[job.rows], ["outing"]) if is_shared or is_too_long else [job]
        jobs.sort(key=lambda job: job.start_s)
        # A job that only a larger battery can serve must find that bus free and charged.
        special = [
            job for job in jobs if np.ptp(self._drive(job, self._range_kwh)[0][self._is_no_smaller]) > NOTHING_KWH
        ]
        taken: dict[int, int] = {}
        for wave in _waves(jobs):
            later = [job for job in special if job.start_s > wave[-1].start_s]
            costs = np.array([self._costs(job, later) for job in wave])
            new_costs = np.where(self.count + np.arange(len(wave)) < most, NEW_BUS, BUS_BEYOND_LIMIT)
            known = self.count
            for job, bus in zip(wave, linear_sum_assignment(np.hstack([costs[:, :-1], costs[:, -1:] + new_costs]))[1]):
                bus = bus if bus < known else self._join()
                self.send(job, bus)
                taken |= dict.fromkeys(job.rows, bus)
        return taken

    def send(self, job: Job, bus: int) -> None:
        self._held_kwh[bus] = self._drive(job, self._charged_kwh(self._held_kwh, self._back_s, job.start_s))[1][bus]
        self._back_s[bus] = max(job.end_s, self._back_s[bus])
        self._driven_kwh.setdefault(job.day, np.zeros(self.count + 1))[bus] += job.stints[:, 0].sum()

    @property
    def _is_no_smaller(self) -> np.ndarray:
        return self._range_kwh >= self._range_kwh[-1]

    def _join(self) -> int:
        for name in ("_range_kwh", "_stored_kw", "_held_kwh", "_back_s"):
            setattr(self, name, np.pad(getattr(self, name), (0, 1), "edge"))
        self._driven_kwh = {day: np.append(kwh, 0) for day, kwh in self._driven_kwh.items()}
        return self.count - 1

    def _costs(self, job: Job, special: Sequence[Job]) -> Floats:
        """For each bus. Among those that can drive the job, it favours the best charged and the least used."""
        leaving_kwh = self._charged_kwh(self._held_kwh, self._back_s, job.start_s)
        lacking_kwh, left_kwh = self._drive(job, leaving_kwh)
        job_kwh, range_kwh = job.stints[:, 0].sum(), np.maximum(self._range_kwh, 1)
        # How much of its time at the depot a bus must spend charging.
        possible_kwh = np.maximum(self._stored_kw * np.minimum(job.start_s - self._back_s, 86_400) / 3600, 1)
        haste = np.clip((np.minimum(job_kwh, range_kwh) - self._held_kwh) / possible_kwh, 0, 1)
        costs = haste**2 + ((self._driven_kwh.get(job.day, 0) + job_kwh) / range_kwh) ** 2 / 4
        costs += LARGER_BATTERY * (range_kwh > range_kwh[-1]) + 1e-9 * np.arange(len(costs))
        costs += PER_LACKING_KWH * lacking_kwh + NEEDLESS_LACK * (lacking_kwh > lacking_kwh[-1] + NOTHING_KWH)
        if job.published_bus in self.names:
            costs[self.names.index(job.published_bus)] -= CHANGE_OF_BUS
        for other in special:
            before = self._drive(other, self._charged_kwh(self._held_kwh, self._back_s, other.start_s))[0]
            after = self._drive(other, self._charged_kwh(left_kwh, np.full_like(left_kwh, job.end_s), other.start_s))[0]
            is_needed = (before < before[-1] - NOTHING_KWH) & (self._back_s <= other.start_s)
            is_spoilt = is_needed & ((job.end_s > other.start_s) | (after > before + NOTHING_KWH))
            rivals = sum(one.start_s < other.end_s and one.end_s > other.start_s for one in special)
            costs += NEEDLESS_LACK / 2 * is_spoilt * (is_needed.sum() <= rivals)
        return np.where(self._back_s <= job.start_s, costs, np.inf)

    def _charged_kwh(self, held_kwh: Floats, back_s: Floats, leaves_s: float) -> Floats:
        """After charging flat out in the whole steps between two times."""
        steps = np.clip(np.floor(leaves_s / self._step_s) - np.ceil(back_s / self._step_s), 0, 1e6)
        return np.maximum(
            held_kwh, np.minimum(held_kwh + self._stored_kw * steps * self._step_s / 3600, self._range_kwh)
        )

    def _drive(self, job: Job, held_kwh: Floats) -> tuple[Floats, Floats]:
        """What each bus would lack, and come back with, if it left with this."""
        lacking_kwh, gained_kwh = np.zeros(len(held_kwh)), 0.0
        for trip_kwh, hours, granted_kwh in job.stints:
            held_kwh = np.minimum(held_kwh + gained_kwh, np.maximum(self._range_kwh, held_kwh)) - trip_kwh
            lacking_kwh, held_kwh = lacking_kwh + np.maximum(-held_kwh, 0), np.maximum(held_kwh, 0)
            gained_kwh = np.minimum(self._stored_kw * hours, granted_kwh)
        return lacking_kwh, held_kwh
