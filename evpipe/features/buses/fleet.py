"""The buses as a table by vehicle_id: their depot, their model and their batteries."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from evpipe.features.buses.depots import Pool

NAME_PATTERN = r"bus-\d{3,5}"
LEAST_BATTERY_SHARE = 0.5
"""Of the smallest model in use. A vehicle with less is a car or a van."""
BATTERY_COLUMNS = ["battery_kwh", "charge_kw", "charge_efficiency", "soc_min", "soc_max"]
FLEET_TYPES = {"depot": "str", "model": "str"} | dict.fromkeys([*BATTERY_COLUMNS, "back_s", "held_kwh"], "float64")
"""A bus is at its depot from `back_s`, and then holds `held_kwh`."""


def buses_of(pools: Sequence[Pool] = (), names: Sequence[str] = ()) -> pd.DataFrame:
    """One bus of each pool, full and at its depot."""
    rows = [
        (
            pool.depot,
            bus.model,
            *(getattr(bus, name) for name in BATTERY_COLUMNS),
            -np.inf,
            bus.soc_max * bus.battery_kwh,
        )
        for pool in pools
        for bus in [pool.bus]
    ]
    return pd.DataFrame(rows, pd.Index(names, "str", name="vehicle_id"), list(FLEET_TYPES)).astype(FLEET_TYPES)


def new_names(taken: Iterable[str], count: int) -> list[str]:
    taken = set(taken)
    names = (f"bus-{number:03}" for number in range(1, len(taken) + count + 1))
    return [name for name in names if name not in taken][:count]


def listed_buses(vehicles: pd.DataFrame, pools: Sequence[Pool]) -> pd.DataFrame:
    """Those named like evpipe's own, and those with a bus's battery and no `other_work`."""
    least_kwh = LEAST_BATTERY_SHARE * min(pool.bus.battery_kwh for pool in pools)
    is_like_a_bus = (vehicles["battery_kwh"] >= least_kwh) & ~vehicles["other_work"]
    return vehicles[is_like_a_bus | vehicles.index.astype("str").str.fullmatch(NAME_PATTERN)]


def known_fleet(pools: Sequence[Pool], earlier: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """The buses of an `earlier` plan, and those that are `listed` in `vehicles`, which keep the figures given there.

    A bus whose depot or model is no longer in use joins the pool that is most like its own. A listed bus counts as the
    model with the nearest battery, and is left out if its site is no depot.
    """
    depots = {pool.depot for pool in pools}
    is_elsewhere = listed["site_id"].notna() & ~listed["site_id"].isin(depots)
    wishes = earlier.join(listed[["site_id", "battery_kwh"]], how="outer").drop(listed.index[is_elsewhere]).sort_index()

    def nearest_pool(depot: str, model: str, battery_kwh: float) -> Pool:
        return min(
            pools,
            key=lambda pool: (
                pool.depot != depot,
                np.nan_to_num(abs(pool.bus.battery_kwh - battery_kwh)),
                pool.bus.model != model,
            ),
        )

    homes = wishes["site_id"].fillna(wishes["depot"])
    fleet = buses_of(list(map(nearest_pool, homes, wishes["model"], wishes["battery_kwh"])), list(wishes.index))
    own = listed.index[~is_elsewhere]
    fleet.loc[own, BATTERY_COLUMNS] = listed.loc[own, BATTERY_COLUMNS]
    return fleet.assign(held_kwh=fleet["soc_max"] * fleet["battery_kwh"])
