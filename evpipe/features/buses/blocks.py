"""Gives each of a day's trips its block, depot and model."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evpipe import __version__
from evpipe.features.buses.depots import Pools
from evpipe.features.buses.roads import Roads
from evpipe.features.buses.scheduling.chaining import fewest_blocks
from evpipe.features.buses.scheduling.task import Blocks, Task
from evpipe.features.buses.timetable import traction_column
from evpipe.features.buses.traction import climate_kw
from evpipe.problem import Floats, Ints
from evpipe.store.connection import Database, first_row

TOLERATED_OVERLAP_S = 300
AROUND_A_TRIP_S = (0, 1800, 3600, 5400)
LATER_MODEL_KM = 20.0
"""The empty running that a block accepts in order to have a model that is listed earlier."""
SEARCHES_KEPT = 60


@dataclass(frozen=True)
class Search:
    key: str
    """A hash of the timetable, the buses and the sites, a dash, and one of the weather."""
    blocks: Blocks
    fewest_buses: int
    """With no limit on range."""
    had_other_weather: bool


def given_blocks(trips: pd.DataFrame, rechain: bool) -> tuple[Ints, np.ndarray]:
    """A number for each block of the feed, or -1 for a trip that must be chained; and which overlap in their block."""
    busy_until_s: dict[str, float] = {}
    is_given, is_clash = trips["block_id"].notna().to_numpy() & (not rechain), np.zeros(len(trips), bool)
    for trip in trips[is_given].itertuples():
        is_clash[trip.Index] = trip.start_s < busy_until_s.get(trip.block_id, -np.inf) - TOLERATED_OVERLAP_S
        if not is_clash[trip.Index]:
            busy_until_s[trip.block_id] = trip.end_s
    return pd.factorize(trips["block_id"].where(is_given & ~is_clash))[0], is_clash


def task_of(
    trips: pd.DataFrame,
    given: Ints,
    roads: Roads,
    pools: Pools,
    sites: pd.DataFrame,
    step_s: float,
    temperature_c: Callable[[Floats], Floats],
) -> Task:
    """The trips' times count from the start of a step."""
    start_s, end_s = trips["start_s"].to_numpy(float, copy=True), trips["end_s"].to_numpy(float, copy=True)
    places, buses = np.arange(len(roads.xy)), [pool.bus for pool in pools.all]
    run_m, run_s = roads.run(places[:, None], places)
    during_c = temperature_c((start_s + end_s) / 2)
    around_c = np.array(
        [temperature_c(at_s) for offset_s in AROUND_A_TRIP_S for at_s in (start_s - offset_s, end_s + offset_s)]
    )
    trip_kwh = [
        trips[traction_column(bus)] + (bus.auxiliary_kw + climate_kw(bus, during_c)) * (end_s - start_s) / 3600
        for bus in buses
    ]
    model = np.array([pools.buses.index(bus) for bus in buses])
    # Energy that a descent gives back is not counted on, since a full battery cannot take it.
    return Task(
        start_s=start_s,
        end_s=end_s,
        ready_s=np.maximum(end_s + round(roads.options.layover_minutes * 60), start_s + 1),
        origin=trips["origin"].to_numpy(np.int64, copy=True),
        destination=trips["destination"].to_numpy(np.int64, copy=True),
        trip_kwh=np.maximum(trip_kwh, 0),
        cabin_kw=np.array([bus.auxiliary_kw + climate_kw(bus, around_c).max(axis=0) for bus in buses]),
        is_allowed=np.ascontiguousarray(pools.allowed(trips, given)),
        run_s=run_s,
        run_km=run_m / 1000,
        run_kwh=np.maximum(
            [[roads.traction_kwh(bus, place, places) for place in places[:, None]] for bus in pools.buses], 0
        ),
        site_at=roads.site_at,
        model=model,
        depot_place=np.array([roads.depot_place[pool.depot] for pool in pools.all]),
        depot_site=sites.index.get_indexer([pool.depot for pool in pools.all]),
        range_kwh=np.array([bus.range_kwh for bus in buses]),
        charge_kw=np.array([bus.charge_kw for bus in buses]),
        charge_efficiency=np.array([bus.charge_efficiency for bus in buses]),
        surcharge_km=LATER_MODEL_KM * model,
        sockets=sites["sockets"].to_numpy(float, copy=True),
        site_kw=sites["site_kw"].to_numpy(float, copy=True),
        socket_kw=sites["socket_kw"].to_numpy(float, copy=True),
        step_s=float(step_s),
        break_s=roads.options.depot_break_minutes * 60.0,
    )


def search(db: Database, task: Task, given: Ints, *, split: bool, effort: float, published_key: str | None) -> Search:
    """Searches only if `bus_searches` has no answer. Published blocks stay if only the weather has changed."""
    weather = {name: getattr(task, name) for name in ("trip_kwh", "cabin_kw")}
    rest = [value for name, value in task._asdict().items() if name not in weather]
    key = f"{_hash(*rest, given, split, effort, __version__)}-{_hash(*weather.values())}"
    keys = [published_key] if published_key and published_key.split("-")[0] == key.split("-")[0] else []
    query = "SELECT key, block, pool, granted_kwh, runs_out, part, fewest_buses FROM bus_searches WHERE key = ?"
    row = next(filter(None, (first_row(db, query, [one]) for one in (*keys, key))), None)
    if row is None:
        from evpipe.features.buses.scheduling.search import build_blocks  # It loads numba.

        blocks = build_blocks(task, given, split=split, effort=effort)
        by_trip = [values.tolist() for values in vars(blocks).values()]
        row = (key, *by_trip, len(fewest_blocks(task, np.arange(len(given)))))
        db.execute("INSERT INTO bus_searches VALUES (?, ?, ?, ?, ?, ?, ?, 0)", row)
    db.execute("UPDATE bus_searches SET last_use = (SELECT max(last_use) + 1 FROM bus_searches) WHERE key = ?", row[:1])
    db.execute(
        "DELETE FROM bus_searches WHERE key IN (SELECT key FROM bus_searches ORDER BY last_use DESC OFFSET ?)",
        [SEARCHES_KEPT],
    )
    return Search(row[0], Blocks(*map(np.array, row[1:-1])), row[-1], row[0] != key)


def with_blocks(trips: pd.DataFrame, given: Ints, blocks: Blocks, split: bool) -> pd.DataFrame:
    """The trips with their blocks' names, sorted by block and start."""
    is_chained, names = given < 0, trips["block_id"].to_numpy(object, copy=True)
    is_split = (blocks.part > 0) & split
    names[is_split] = [f"{name}/{part}" for name, part in zip(names[is_split], blocks.part[is_split])]
    prefix = "chain-"
    while any(name.startswith(prefix) for name in names[~is_chained]):
        prefix += "-"
    numbers = pd.factorize(blocks.block[is_chained])[0] + 1
    digits = len(str(numbers.max(initial=0)))
    names[is_chained] = [f"{prefix}{number:0{digits}}" for number in numbers]
    return trips.assign(
        feed_block_id=trips["block_id"],
        block_id=pd.array(names, "str"),
        is_chained=is_chained,
        pool=blocks.pool,
        granted_kwh=blocks.granted_kwh,
        runs_out=blocks.runs_out,
        part=blocks.part,
    ).sort_values("block_id", kind="stable", ignore_index=True)


def _hash(*values: object) -> str:
    digest = hashlib.sha256()
    for value in values:
        digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()[:16]
