"""Checks blocks and rosters against the timetable. It shares no code with what builds them."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from evpipe.audit import AuditError
from evpipe.settings.sections.buses import Buses

EARTH_RADIUS_M = 6_371_000.0
SPHERE_ERROR = 0.01
"""The share by which a distance on a sphere may differ from the builder's."""
ONE_TERMINUS_M, AT_A_CHARGER_M = 200.0, 300.0
TOLERANCE_S, TOLERANCE_KWH = 1.0, 1e-3
MOST_LISTED = 3


def audit_blocks(
    timetable: pd.DataFrame,
    legs: pd.DataFrame,
    sites: pd.DataFrame,
    models: Mapping[str, Any],
    options: Buses,
    said_to_hold: Collection[str],
) -> None:
    """`timetable` has each trip's times and end points. A leg has its trip_id and its block's depot and model."""
    faults = list(_uncovered(timetable, legs[legs["activity"] == "service"]))
    if not faults:
        trips, blocks = {trip.trip_id: trip for trip in timetable.itertuples()}, dict[str, list[Any]]()
        places = {site.Index: (site.lon, site.lat) for site in sites.itertuples()}
        for leg in legs.itertuples():
            blocks.setdefault(leg.block_id, []).append(leg)
        for name, own in blocks.items():
            faults += [f"block {name} {fault}" for fault in _unreachable(own, trips, places, options)]
            if name in said_to_hold and (lacking_kwh := _lacking_kwh(own, models[own[0].model])) > TOLERANCE_KWH:
                faults.append(f"block {name} runs out of charge by {lacking_kwh:.1f} kWh")
        faults += _overbooked(legs, sites, models)
    _refuse("blocks", faults)


def audit_roster(stints: pd.DataFrame, depot_of: pd.Series) -> None:
    """Each stint has a bus, which is back from its last and is of the stint's depot. The plan's audit checks charge."""
    faults, back_s = [], dict[str, float]()
    for stint in stints.sort_values(["start_s", "end_s"]).itertuples():
        if stint.vehicle_id not in depot_of.index:
            faults.append(f"{stint.stint_id} has no bus")
        elif not stint.is_fixed and depot_of[stint.vehicle_id] != stint.depot:
            faults.append(f"{stint.vehicle_id} is not kept at the depot of {stint.stint_id}")
        elif not stint.is_fixed and stint.start_s < back_s.get(stint.vehicle_id, -np.inf) - TOLERANCE_S:
            faults.append(f"{stint.vehicle_id} is not back in time for {stint.stint_id}")
        back_s[stint.vehicle_id] = max(stint.end_s, back_s.get(stint.vehicle_id, -np.inf))
    _refuse("roster", faults)


def _refuse(what: str, faults: list[str]) -> None:
    if faults:
        raise AuditError(f"the {what} failed the audit, and nothing was published: " + "; ".join(faults[:MOST_LISTED]))


def _uncovered(timetable: pd.DataFrame, driven: pd.DataFrame) -> Iterator[str]:
    wanted, found = (
        Counter(zip(trips["trip_id"], trips["start_s"].round(), trips["end_s"].round()))
        for trips in (timetable, driven)
    )
    yield from (f"trip {trip[0]} is not driven at its time" for trip in wanted - found)
    yield from (f"trip {trip[0]} is driven once too often" for trip in found - wanted)


def _unreachable(
    legs: list[Any], trips: Mapping[str, Any], places: Mapping[str, tuple[float, float]], options: Buses
) -> Iterator[str]:
    """Follows the bus from its depot and back. A block of the feed is trusted with the time between its trips."""
    depot = places[legs[0].depot]
    here, free_s, rested_s, empty_m, charges = depot, legs[0].start_s, -np.inf, 0.0, []
    for leg in [*legs, None]:
        if leg is not None and leg.activity not in ("service", "depot"):
            empty_m += leg.distance_km * 1000
            charges += [(leg.site_id, empty_m)] * (leg.activity == "wait" and leg.granted_kwh > 0)
            continue
        trip = trips[leg.trip_id] if leg is not None and leg.activity == "service" else None
        there = depot if trip is None else (trip.first_lon, trip.first_lat)
        due_s, what = (
            (legs[-1].end_s, "the depot") if leg is None else (leg.start_s, leg.trip_id if trip else "the depot")
        )
        straight_m = _distance_m(here, there) * (1 - SPHERE_ERROR)
        road_m = straight_m * options.empty_detour_factor * (straight_m > ONE_TERMINUS_M)
        if empty_m < road_m:
            yield f"has no empty run to {what}"
        earliest_s = max(free_s, rested_s if trip else -np.inf) + road_m / options.empty_speed_kmh * 3.6
        if (legs[0].is_chained or here is depot or there is depot) and earliest_s > due_s + TOLERANCE_S:
            yield f"cannot reach {what} in time"
        for site_id, driven_m in charges:
            if _distance_m(there if driven_m else here, places[site_id]) > AT_A_CHARGER_M * (1 + SPHERE_ERROR) + (
                ONE_TERMINUS_M * (empty_m == 0)
            ):
                yield f"charges at {site_id} but is not there"
        if leg is not None:
            here, free_s, empty_m, charges = (trip.last_lon, trip.last_lat) if trip else depot, leg.end_s, 0.0, []
            rested_s = leg.end_s + options.layover_minutes * 60 if trip else -np.inf


def _lacking_kwh(legs: list[Any], bus: Any) -> float:
    fullest_kwh, held_kwh = bus.soc_max * bus.battery_kwh, bus.soc_max * bus.battery_kwh
    lowest_kwh = held_kwh
    for leg in legs:
        possible_kwh = bus.charge_kw * bus.charge_efficiency * min(leg.charging_hours, (leg.end_s - leg.start_s) / 3600)
        held_kwh = min(min(held_kwh + min(possible_kwh, leg.granted_kwh), fullest_kwh) - leg.energy_kwh, fullest_kwh)
        lowest_kwh = min(lowest_kwh, held_kwh)
    return bus.soc_min * bus.battery_kwh - lowest_kwh


def _overbooked(legs: pd.DataFrame, sites: pd.DataFrame, models: Mapping[str, Any]) -> Iterator[str]:
    """The stays that lie within any span of time must fit into the site's energy and socket hours in that span."""
    for site_id, stays in legs[legs["granted_kwh"].between(0, np.inf, "neither")].groupby("site_id"):
        drawn_kwh = stays["granted_kwh"] / [models[name].charge_efficiency for name in stays["model"]]
        socket_hours = drawn_kwh / [models[name].charge_kw for name in stays["model"]]
        (starts_s, start), (ends_s, end) = (
            np.unique(stays[name], return_inverse=True) for name in ("start_s", "end_s")
        )
        span_hours = np.maximum(ends_s - starts_s[:, None], 1e-9) / 3600
        for amounts, limit in ((drawn_kwh, "site_kw"), (socket_hours, "sockets")):
            within = np.zeros(span_hours.shape)
            np.add.at(within, (start, end), amounts)
            if (within[::-1].cumsum(0)[::-1].cumsum(1) > sites.at[site_id, limit] * span_hours + TOLERANCE_KWH).any():
                yield f"the blocks count on more than {site_id} can give"


def _distance_m(one: tuple[float, float], other: tuple[float, float]) -> float:
    """By the haversine formula, from longitude and latitude."""
    (lon, lat), (other_lon, other_lat) = np.radians(one), np.radians(other)
    half_chord = (
        np.sin((other_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(other_lat) * np.sin((other_lon - lon) / 2) ** 2
    )
    return float(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(half_chord)))
