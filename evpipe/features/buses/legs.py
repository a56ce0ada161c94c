"""All that a block does: its trips, its empty runs, its waits and its breaks at the depot."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from evpipe.features.buses.depots import Pool
from evpipe.features.buses.roads import Roads
from evpipe.features.buses.scheduling.task import NO_SITE, SWITCHED_OFF_AFTER_S
from evpipe.features.buses.timetable import traction_column
from evpipe.features.buses.traction import Bus, climate_kw
from evpipe.problem import Floats, Ints


def legs_of(
    trips: pd.DataFrame,
    roads: Roads,
    pools: Sequence[Pool],
    sites: pd.DataFrame,
    step_s: float,
    temperature_c: Callable[[Floats], Floats],
) -> pd.DataFrame:
    """In order and without gaps. `row` is the trip that a leg is, or goes with.

    A leg with a `site_id` can charge: for `charging_hours` in whole steps, and no more than `granted_kwh`.
    """
    parts = []
    for number, own in trips.groupby("pool"):
        pool = pools[number]
        legs = _with_chargers(_movements(own, roads, pool, sites.index.get_loc(pool.depot)), sites, step_s)
        parts.append(_with_energy(legs, pool.bus, temperature_c).assign(depot=pool.depot, model=pool.bus.model))
    return pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)


def _movements(trips: pd.DataFrame, roads: Roads, pool: Pool, depot_site: int) -> pd.DataFrame:
    block, depot = pd.factorize(trips["block_id"])[0], np.full(len(trips), roads.depot_place[pool.depot])
    start_s, end_s, origin, destination = (
        trips[name].to_numpy() for name in ("start_s", "end_s", "origin", "destination")
    )
    (out_m, out_s), (in_m, in_s) = roads.run(depot, origin), roads.run(destination, depot)
    link_m, link_s = roads.run(destination, _next(origin))
    has_next = np.append(block[1:] == block[:-1], False)
    gap_s, detour_s = np.maximum(_next(start_s) - end_s, 0), in_s + _next(out_s)
    has_break = has_next & (gap_s - detour_s >= np.maximum(roads.options.depot_break_minutes * 60, detour_s))
    stays_out = has_next & ~has_break
    comes_from_depot = ~np.roll(stays_out, 1)
    # A block of the feed may allow less time than the assumed speed needs.
    link_s = np.minimum(link_s, gap_s)
    waits, links = stays_out & (gap_s > link_s), stays_out & (link_m > 0)
    # A bus waits where its next trip begins, unless only the end of its last has a charger.
    site_here, site_there = roads.site_at[destination], roads.site_at[_next(origin)]
    waits_first = (site_there == NO_SITE) & (site_here != NO_SITE)
    leaves_s = end_s + np.where(waits_first, gap_s - link_s, 0)

    def legs(activity: str, chosen: np.ndarray, from_s: Floats, to_s: Floats, **more: np.ndarray | int) -> pd.DataFrame:
        columns = {"row": trips.index, "activity": activity, "start_s": from_s, "end_s": to_s}
        columns |= {"block_id": trips["block_id"].array}
        columns |= {"distance_km": 0.0, "traction_kwh": 0.0, "site": NO_SITE, "granted_kwh": trips["granted_kwh"].array}
        return pd.DataFrame(columns | more)[chosen]

    def empty(length_m: Floats, from_place: Ints, to_place: Ints) -> dict[str, Floats]:
        return {"distance_km": length_m / 1000, "traction_kwh": roads.traction_kwh(pool.bus, from_place, to_place)}

    service = {
        "distance_km": trips["distance_km"].to_numpy(),
        "traction_kwh": trips[traction_column(pool.bus)].to_numpy(),
    }
    parts = [
        legs("pull-out", comes_from_depot & (out_m > 0), start_s - out_s, start_s, **empty(out_m, depot, origin)),
        legs("service", np.ones(len(trips), bool), start_s, end_s, **service),
        legs("wait", waits & waits_first, end_s, leaves_s, site=site_here),
        legs("empty", links, leaves_s, leaves_s + link_s, **empty(link_m, destination, _next(origin))),
        legs("wait", waits & ~waits_first, end_s + link_s, end_s + gap_s, site=site_there),
        legs("pull-in", ~stays_out & (in_m > 0), end_s, end_s + in_s, **empty(in_m, destination, depot)),
        legs("depot", has_break, end_s + in_s, _next(start_s - out_s), site=depot_site),
    ]
    return pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)


def _with_chargers(legs: pd.DataFrame, sites: pd.DataFrame, step_s: float) -> pd.DataFrame:
    at = sites.reset_index().reindex(legs.pop("site")).set_index(legs.index)
    steps = (np.floor(legs["end_s"] / step_s) - np.ceil(legs["start_s"] / step_s)).clip(lower=0)
    hours = (steps * step_s / 3600).where(at["site_id"].notna(), 0)
    is_free = np.isinf(at["sockets"]) & np.isinf(at["site_kw"])
    granted_kwh = legs["granted_kwh"].where(hours > 0, 0).where(~is_free, np.inf)
    return legs.assign(site_id=at["site_id"], charging_hours=hours, granted_kwh=granted_kwh, socket_kw=at["socket_kw"])


def _with_energy(legs: pd.DataFrame, bus: Bus, temperature_c: Callable[[Floats], Floats]) -> pd.DataFrame:
    """Adds auxiliaries and climate, and the charge of a bus that starts full and charges whenever it can."""
    seconds = (legs["end_s"] - legs["start_s"]).to_numpy()
    is_wait, is_break = (legs["activity"].to_numpy() == name for name in ("wait", "depot"))
    on_hours = np.select([is_break, is_wait], [0, np.minimum(seconds, SWITCHED_OFF_AFTER_S)], seconds) / 3600
    climate_kwh = climate_kw(bus, temperature_c(legs["start_s"].to_numpy() + on_hours * 1800)) * on_hours
    energy_kwh = legs["traction_kwh"].to_numpy() + climate_kwh + bus.auxiliary_kw * on_hours
    stored_kw = np.fmin(bus.charge_kw, legs.pop("socket_kw")) * bus.charge_efficiency
    granted_kwh = np.minimum(legs["granted_kwh"], stored_kw * legs["charging_hours"])
    used_kwh = below_full(energy_kwh - np.where(is_break, stored_kw * seconds / 3600, granted_kwh), legs["block_id"])
    return legs.assign(climate_kwh=climate_kwh, energy_kwh=energy_kwh, soc=bus.soc_max - used_kwh / bus.battery_kwh)


def below_full(energy_kwh: Floats, groups: pd.Series) -> pd.Series:
    """The running sum in each group, but a full battery takes nothing back."""
    total_kwh = pd.Series(energy_kwh, groups.index).groupby(groups, sort=False).cumsum()
    return total_kwh - total_kwh.groupby(groups, sort=False).cummin().clip(upper=0)


def _next(values: np.ndarray) -> np.ndarray:
    return np.roll(values, -1, axis=0)
