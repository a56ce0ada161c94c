"""Trips become blocks: a bus's whole day, with its empty runs, its waits and its breaks at the depot."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evpipe.features.buses.chaining import NO_TRIP, chain
from evpipe.features.buses.paths import STEEPEST_GRADE
from evpipe.features.buses.traction import Bus, climate_kw, stop_and_go, stop_and_go_kwh_per_m, traffic_halts
from evpipe.problem import Floats
from evpipe.settings.sections.buses import Buses

SAME_PLACE_M = 200.0
"""Stops this close are bays of one terminus."""
TOLERATED_OVERLAP_S = 300
SWITCHED_OFF_AFTER_S = 1800


@dataclass(frozen=True)
class Roads:
    """Empty runs between the stops and the depot."""

    stops_xy: Floats
    depot_xy: Floats
    options: Buses

    def run(self, from_xy: Floats, to_xy: Floats) -> tuple[Floats, Floats]:
        """Metres and whole seconds."""
        straight_m = np.linalg.norm(to_xy - from_xy, axis=-1)
        length_m = np.where(straight_m > SAME_PLACE_M, straight_m * self.options.empty_detour_factor, 0)
        return length_m, np.ceil(length_m / self.options.empty_speed_kmh * 3.6)


def with_blocks(trips: pd.DataFrame, roads: Roads) -> pd.DataFrame:
    """Sorted by block and start. Trips are chained if they have no block, or are in two places at once in theirs."""
    busy_until_s: dict[str, float] = {}
    is_clash = np.zeros(len(trips), bool)
    for trip in trips[trips["block_id"].notna()].itertuples():
        is_clash[trip.Index] = trip.start_s < busy_until_s.get(trip.block_id, -np.inf) - TOLERATED_OVERLAP_S
        if not is_clash[trip.Index]:
            busy_until_s[trip.block_id] = trip.end_s
    trips = trips.assign(is_clash=is_clash, is_chained=is_clash | trips["block_id"].isna())
    block_ids = trips["block_id"].to_numpy(object, copy=True)
    if trips["is_chained"].any():
        prefix = "chain-"
        while any(name.startswith(prefix) for name in busy_until_s):
            prefix += "-"
        numbers = _chain_numbers(trips[trips["is_chained"]], roads)
        block_ids[trips["is_chained"]] = [f"{prefix}{number:0{len(str(numbers.max()))}}" for number in numbers]
    return trips.assign(block_id=block_ids).sort_values("block_id", kind="stable", ignore_index=True)


def _chain_numbers(trips: pd.DataFrame, roads: Roads) -> np.ndarray:
    origins, origin = np.unique(trips["first_stop"], return_inverse=True)
    destinations, destination = np.unique(trips["last_stop"], return_inverse=True)
    _, run_s = roads.run(roads.stops_xy[destinations, None], roads.stops_xy[origins])
    start_s = trips["start_s"].to_numpy()
    ready_s = np.maximum(trips["end_s"].to_numpy() + round(roads.options.layover_minutes * 60), start_s + 1)
    numbers, count = np.zeros(len(trips), int), 0
    for trip, following in enumerate(chain(start_s, ready_s, origin, destination, run_s)):
        if not numbers[trip]:
            numbers[trip] = count = count + 1
        if following != NO_TRIP:
            numbers[following] = numbers[trip]
    return numbers


def legs_of(trips: pd.DataFrame, roads: Roads, bus: Bus) -> pd.DataFrame:
    """All that the blocks do, in order and without gaps. `row` is the trip that a leg is, or goes with."""
    block = pd.factorize(trips["block_id"])[0]
    start_s, end_s = trips["start_s"].to_numpy(), trips["end_s"].to_numpy()
    first_xy, last_xy = roads.stops_xy[trips["first_stop"]], roads.stops_xy[trips["last_stop"]]
    first_height_m, last_height_m = trips["first_height_m"].to_numpy(), trips["last_height_m"].to_numpy()
    out_m, out_s = roads.run(roads.depot_xy, first_xy)
    in_m, in_s = roads.run(last_xy, roads.depot_xy)
    link_m, link_s = roads.run(last_xy, _next(first_xy))
    has_next = np.append(block[1:] == block[:-1], False)
    gap_s, detour_s = np.maximum(_next(start_s) - end_s, 0), in_s + _next(out_s)
    has_break = has_next & (gap_s - detour_s >= np.maximum(roads.options.depot_break_minutes * 60, detour_s))
    stays_out = has_next & ~has_break
    comes_from_depot = ~np.roll(stays_out, 1)
    # A block of the feed may allow less time than the assumed speed needs.
    linked_s = end_s + np.minimum(link_s, gap_s)
    depot_height_m = first_height_m[out_m.argmin()]

    def legs(activity: str, chosen: np.ndarray, from_s: Floats, to_s: Floats, **more: Floats) -> pd.DataFrame:
        columns = {"row": np.arange(len(trips)), "activity": activity, "start_s": from_s, "end_s": to_s}
        return pd.DataFrame(columns | {"distance_km": 0.0, "traction_kwh": 0.0} | more)[chosen]

    def empty(length_m: Floats, seconds: Floats, rise_m: Floats) -> dict[str, Floats]:
        halts = 1 + traffic_halts(length_m, seconds, roads.options.traffic_halts_per_km)
        grade = np.clip(np.nan_to_num(rise_m) / np.maximum(length_m, 1), -STEEPEST_GRADE, STEEPEST_GRADE)
        per_m = stop_and_go_kwh_per_m(bus, 0, *stop_and_go(length_m, seconds, halts), grade)
        return {"distance_km": length_m / 1000, "traction_kwh": length_m * per_m}

    pull_out, pull_in = (
        empty(out_m, out_s, first_height_m - depot_height_m),
        empty(in_m, in_s, depot_height_m - last_height_m),
    )
    link = empty(link_m, link_s, _next(first_height_m) - last_height_m)
    service = {name: trips[name].to_numpy() for name in ("distance_km", "traction_kwh")}
    parts = [
        legs("pull-out", comes_from_depot & (out_m > 0), start_s - out_s, start_s, **pull_out),
        legs("service", np.ones(len(trips), bool), start_s, end_s, **service),
        legs("empty", stays_out & (link_m > 0), end_s, linked_s, **link),
        legs("wait", stays_out & (end_s + gap_s > linked_s), linked_s, end_s + gap_s),
        legs("pull-in", ~stays_out & (in_m > 0), end_s, end_s + in_s, **pull_in),
        legs("depot", has_break, end_s + in_s, _next(start_s - out_s)),
    ]
    joined = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    rows = joined["row"].to_numpy()
    return joined.assign(block_id=trips["block_id"].to_numpy()[rows], outing=comes_from_depot.cumsum()[rows])


def with_energy(legs: pd.DataFrame, bus: Bus, temperature_c: Callable[[Floats], Floats]) -> pd.DataFrame:
    """Adds auxiliaries and climate, and the charge of a bus that starts full and charges flat out in its breaks."""
    seconds = (legs["end_s"] - legs["start_s"]).to_numpy()
    is_wait, is_break = (legs["activity"].to_numpy() == name for name in ("wait", "depot"))
    on_hours = np.select([is_break, is_wait], [0, np.minimum(seconds, SWITCHED_OFF_AFTER_S)], seconds) / 3600
    climate_kwh = climate_kw(bus, temperature_c(legs["start_s"].to_numpy() + on_hours * 1800)) * on_hours
    energy_kwh = legs["traction_kwh"].to_numpy() + climate_kwh + bus.auxiliary_kw * on_hours
    charged_kwh = is_break * bus.charge_kw * bus.charge_efficiency * seconds / 3600
    used_kwh = _below_full(energy_kwh - charged_kwh, legs["block_id"])
    return legs.assign(
        climate_kwh=climate_kwh,
        energy_kwh=energy_kwh,
        soc=bus.soc_max - used_kwh / bus.battery_kwh,
        outing_kwh=_below_full(energy_kwh, legs["outing"]),
    )


def _below_full(energy_kwh: Floats, groups: pd.Series) -> pd.Series:
    """The running sum in each group, but a full battery takes nothing back."""
    total_kwh = pd.Series(energy_kwh, groups.index).groupby(groups, sort=False).cumsum()
    return total_kwh - total_kwh.groupby(groups, sort=False).cummin().clip(upper=0)


def _next(values: Floats) -> Floats:
    return np.roll(values, -1, axis=0)
