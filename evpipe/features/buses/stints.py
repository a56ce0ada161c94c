"""Cuts blocks into *stints*: the times in which a bus is not plugged in. Each is a trip to the charging plan."""

from datetime import timedelta

import numpy as np
import pandas as pd

from evpipe.features.buses.legs import below_full
from evpipe.features.buses.service import ServiceDay

STINT_TYPES = {
    "service_day": "object",
    "block_id": "str",
    "outing": "int64",
    "stint_id": "str",
    "routes": "str",
    "depot": "str",
    "model": "str",
    "start_s": "float64",
    "end_s": "float64",
    "distance_km": "float64",
    "trip_kwh": "float64",
    "to_site_id": "str",
    "charging_hours": "float64",
    "granted_kwh": "float64",
    "vehicle_id": "str",
}
"""`outing` counts a block's times away from the depot. The last three before `vehicle_id` tell of the stay that follows
within the block: where it is, its whole steps, and the most that the bus can count on there."""


def stints_of(today: ServiceDay | None) -> pd.DataFrame:
    """By block and start, with no bus yet."""
    if today is None:
        return pd.DataFrame(columns=list(STINT_TYPES)).astype(STINT_TYPES)
    legs = today.legs.join(today.trips["route_name"], on="row")
    is_break = legs["activity"] == "depot"
    is_stay = is_break | (legs["charging_hours"] > 0)
    # What a bus uses while it waits at a charger goes with the stint that follows.
    stint = (is_stay | (legs["block_id"] != legs["block_id"].shift())).cumsum()
    legs["start_s"] = legs["start_s"].where(~is_stay, legs["end_s"])
    legs["used_kwh"] = below_full(legs["energy_kwh"].to_numpy(), stint)
    legs["outing"] = is_break.groupby(legs["block_id"]).cumsum() + 1
    stints = legs.groupby(stint).agg(
        block_id=("block_id", "first"),
        outing=("outing", "first"),
        depot=("depot", "first"),
        model=("model", "first"),
        start_s=("start_s", "min"),
        end_s=("end_s", "max"),
        distance_km=("distance_km", "sum"),
        trip_kwh=("used_kwh", "max"),
    )
    in_service = legs.loc[legs["activity"] == "service", "route_name"]
    stints["routes"] = in_service.groupby(stint).agg(lambda names: ", ".join(sorted(set(names))))
    stays = legs[is_stay].set_index(stint[is_stay] - 1).reindex(stints.index)
    number = stints.groupby("block_id").cumcount() + 1
    return (
        stints.assign(
            service_day=today.day,
            stint_id=f"{today.day} " + stints["block_id"] + np.where(number > 1, " part " + number.astype(str), ""),
            to_site_id=stays["site_id"].fillna(stints["depot"]),
            charging_hours=stays["charging_hours"].fillna(0),
            granted_kwh=stays["granted_kwh"].fillna(0),
            vehicle_id=None,
        )[list(STINT_TYPES)]
        .astype(STINT_TYPES)
        .reset_index(drop=True)
    )


def repeated(stints: pd.DataFrame, days: int) -> pd.DataFrame:
    """One day's stints on that and the following days."""
    copies = []
    for offset in range(days):
        service_days = [day + timedelta(days=offset) for day in stints["service_day"]]
        names = [f"{day} {name.partition(' ')[2]}" for day, name in zip(service_days, stints["stint_id"])]
        times = stints[["start_s", "end_s"]] + offset * 86_400
        copies.append(stints.assign(service_day=service_days, stint_id=names, **times))
    return pd.concat(copies, ignore_index=True)
