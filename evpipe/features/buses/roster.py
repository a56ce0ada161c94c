"""Which bus drives which block, from day to day."""

import heapq
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from evpipe.features.buses.service import ServiceDay
from evpipe.features.buses.traction import Bus

NAME_PATTERN = r"bus-(\d{3,5})"
OUTING_COLUMNS = ["day", "block_id", "trip_id", "bus", "start_s", "end_s", "distance_km", "trip_kwh", "soc"]


def bus_name(number: int) -> str:
    return f"bus-{number:03}"


def outings_of(today: ServiceDay) -> pd.DataFrame:
    """The times that the blocks are away from the depot, with what each needs."""
    away = today.legs[today.legs["activity"] != "depot"].groupby("outing")
    outings = away.agg(
        block_id=("block_id", "first"),
        start_s=("start_s", "min"),
        end_s=("end_s", "max"),
        distance_km=("distance_km", "sum"),
        trip_kwh=("outing_kwh", "max"),
        soc=("soc", "last"),
    )
    number = outings.groupby("block_id").cumcount() + 1
    trip_id = f"{today.day} " + outings["block_id"] + np.where(number > 1, " part " + number.astype(str), "")
    return outings.assign(day=today.day, trip_id=trip_id)


def assign_buses(
    days: Sequence[pd.DataFrame | None], bus: Bus, fleet_size: int, first_day: Mapping[str, int]
) -> tuple[pd.DataFrame, int]:
    """The outings of consecutive days with their `bus`, a number from 1, and the size of the fleet.

    A bus has one block a day. Each block takes the bus that is charged soonest among those that are back, and the fleet
    grows only if none is. `first_day` holds the buses of the first day's blocks, if an earlier plan has chosen them.
    """
    fleet_size = max([fleet_size, *first_day.values(), *(day["block_id"].nunique() for day in days if day is not None)])
    back_s: dict[int, float] = {}
    charged_s: dict[int, float] = {}
    assigned = [] if any(day is not None for day in days) else [pd.DataFrame(columns=OUTING_COLUMNS, dtype=float)]
    for place, outings in enumerate(days):
        if outings is None:
            charged_s = {}
            continue
        blocks = outings.groupby("block_id").agg(
            start_s=("start_s", "min"), end_s=("end_s", "max"), soc=("soc", "last")
        )
        chosen = {block: number for block, number in first_day.items() if place == 0 and block in blocks.index}
        free = set(range(1, fleet_size + 1)) - set(chosen.values())
        coming = sorted(((back_s.get(number, -np.inf), number) for number in free), reverse=True)
        waiting: list[tuple[float, int]] = []
        for block, start_s in blocks["start_s"].drop(list(chosen)).sort_values(kind="stable").items():
            while coming and coming[-1][0] <= start_s:
                number = coming.pop()[1]
                heapq.heappush(waiting, (charged_s.get(number, -np.inf), number))
            if not waiting:
                fleet_size += 1
            chosen[block] = heapq.heappop(waiting)[1] if waiting else fleet_size
        numbers = blocks.index.map(chosen)
        refill_s = (bus.soc_max - blocks["soc"].clip(lower=bus.soc_min)) * bus.battery_kwh / _stored_kwh_per_s(bus)
        back_s |= dict(zip(numbers, blocks["end_s"]))
        charged_s = dict(zip(numbers, blocks["end_s"] + refill_s))
        assigned.append(outings.assign(bus=outings["block_id"].map(chosen)))
    return pd.concat(assigned, ignore_index=True).sort_values("start_s", kind="stable"), fleet_size


def soc_at_start(outings: pd.DataFrame, bus: Bus, start_s: float) -> pd.Series:
    """By bus, if it has charged flat out since it came back. For one that is away: what it left with."""
    last = outings[outings["start_s"] < start_s].groupby("bus").last()
    charged_soc = (start_s - last["end_s"]) * _stored_kwh_per_s(bus) / bus.battery_kwh
    soc = (last["soc"].clip(lower=bus.soc_min) + charged_soc).clip(upper=bus.soc_max)
    return soc.where(last["end_s"] <= start_s, bus.soc_max)


def soc_at_end(outings: pd.DataFrame, bus: Bus, start_s: float, end_s: float) -> pd.Series:
    """By bus: of its next outing's energy, it owes the share that the horizon holds of its time at the depot."""
    coming = outings[outings["start_s"] > end_s].groupby("bus").first()
    came_s = outings[outings["start_s"] <= end_s].groupby("bus")["end_s"].max().reindex(coming.index)
    came_s = came_s.fillna(start_s).clip(start_s, end_s)
    share = (end_s - came_s) / (coming["start_s"] - came_s)
    return bus.soc_min + share * coming["trip_kwh"].clip(upper=bus.range_kwh) / bus.battery_kwh


def _stored_kwh_per_s(bus: Bus) -> float:
    return bus.charge_kw * bus.charge_efficiency / 3600
