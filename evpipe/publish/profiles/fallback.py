"""The profile beneath all others: what a connector offers when no stay's profile applies.

Each connector has a fixed share, and all shares together fit every limit. A share is on offer only while it also fits
beside the plan, with each connector drawing the greater of the two. So it does not matter which profiles a charger has
missed, or which vehicles come unannounced.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from evpipe.problem import Bools, Floats, Ints
from evpipe.publish.plan import Plan
from evpipe.publish.profiles.profile import FOREVER, Outlet, Profile
from evpipe.publish.profiles.wiring import Charger, lists_chargers, unlisted_outlet
from evpipe.resources import sql_text
from evpipe.solve.fit.posts import HIGHEST_AC_KW, LOWEST_A, assumed_phases
from evpipe.store.connection import Database, arrays

DAYS_AHEAD = 7
"""For so long after the horizon, limits by time are followed. After that, the lowest of the later ones holds."""
ROUND_OFF = 1e-6
EVERY_CONNECTOR = 0
USUAL_POST_KW = 11.0
"""For a site at which no vehicle is planned."""


@dataclass(frozen=True)
class Times:
    """The horizon's steps, and then the spans between the changes of any limit. The last has no end."""

    starts_s: Ints
    steps: int
    limits: Mapping[tuple[str, str], list[tuple[int, int, float]]]
    """The start, end and kW of the limits by time, for each ("site", name), circuit and charger."""

    @classmethod
    def read(cls, db: Database, plan: Plan) -> "Times":
        horizon, limits = plan.problem.horizon, defaultdict(list)
        start_s, end_s, step_s = int(horizon.start.timestamp()), int(horizon.end.timestamp()), horizon.step_minutes * 60
        later_s = {end_s}
        for kind, name, *row in db.execute(sql_text("publish/limits.sql"), [start_s, step_s]).fetchall():
            limits[kind, name].append(tuple(row))
            later_s |= {min(max(edge_s, end_s), end_s + DAYS_AHEAD * 86400) for edge_s in row[:2]}
        return cls(np.array([*range(start_s, end_s, step_s), *sorted(later_s)]), horizon.steps, dict(limits))

    def limit_kw(self, kind: str, name: str, usual_kw: float) -> Floats:
        limit_kw = np.full(len(self.starts_s), usual_kw)
        for start_s, end_s, row_kw in self.limits.get((kind, name), ()):
            span = slice(max(self.starts_s.searchsorted(start_s, "right") - 1, 0), self.starts_s.searchsorted(end_s))
            limit_kw[span] = np.minimum(limit_kw[span], row_kw)
        return limit_kw


@dataclass(frozen=True)
class Bottleneck:
    """What a site, circuit or charger has room for: kW, and then amperes on L1, L2 and L3."""

    usual: Floats
    """[4], while no limit by time applies."""
    left: Floats
    """[4, time]. The plan and the fallbacks are taken off it in turn."""

    @classmethod
    def of(cls, usual_kw: float, limit_kw: Floats, limit_a: float = np.inf) -> "Bottleneck":
        return cls(np.array([usual_kw, *[limit_a] * 3]), np.vstack([limit_kw, np.full((3, len(limit_kw)), limit_a)]))


def fallback_offers(db: Database, plan: Plan, day: date, chargers: Mapping[str, Charger]) -> list[Profile]:
    """For each charger of a site that has any limit, or for all sockets of such a site if it lists no chargers."""
    times = Times.read(db, plan)
    usual_kw, room_kw = _site_rooms(db, plan, times)
    problem, stays = plan.problem, plan.problem.stays
    offered_kw = np.abs(plan.chosen.schedule.offers_kw(problem)) * ~stays.is_storage[stays.slot_stay]
    is_listed = lists_chargers(problem.sites, chargers)
    # A session may name a charger that its site does not list.
    stray_kw = problem.vehicle_sums(offered_kw * (is_listed[stays.site] & (stays.charger_id == ""))[stays.slot_stay])
    room_kw[:, : times.steps] -= stray_kw
    unlisted = np.flatnonzero(~is_listed & np.isfinite(room_kw).any(axis=1))
    shares = [
        *_for_chargers(db, plan, times, list(chargers.values()), usual_kw, room_kw, offered_kw),
        *_for_sockets(db, plan, unlisted, usual_kw, room_kw, offered_kw),
    ]
    profiles = []
    for outlet, amperes, is_on in shares:
        watts = is_on * round(float(amperes * outlet.watts_per_a), 1)
        changes = np.flatnonzero(np.diff(watts, prepend=-1))
        profiles.append(Profile(outlet, day, times.starts_s[changes].tolist(), watts[changes].tolist(), FOREVER))
    return profiles


def _site_rooms(db: Database, plan: Plan, times: Times) -> tuple[Floats, Floats]:
    """What each site leaves to its vehicles, as a rule and [site, time]. No generation is counted on."""
    problem, sites = plan.problem, plan.problem.sites
    import_kw = arrays(db, "SELECT import_limit_kw FROM day_sites ORDER BY site")["import_limit_kw"]
    planned_kw = plan.chosen.replay.grid_kw - problem.vehicle_sums(plan.chosen.schedule.power_kw)
    highest_load_kw, station_kw = sites.load_kw.max(axis=1, initial=0), sites.station_limit_kw.max(axis=1)
    room_kw = np.repeat(import_kw[:, None], len(times.starts_s), axis=1)
    for site, site_id in enumerate(sites.site_id):
        if ("site", site_id) in times.limits:
            room_kw[site] = times.limit_kw("site", site_id, import_kw[site])
    room_kw = np.minimum(room_kw - highest_load_kw[:, None], station_kw[:, None])
    others_kw = np.maximum(np.maximum(sites.load_kw, planned_kw), 0)
    room_kw[:, : times.steps] = np.minimum(sites.import_limit_kw - others_kw, sites.station_limit_kw)
    return np.minimum(import_kw - highest_load_kw, station_kw), room_kw


def _for_chargers(
    db: Database,
    plan: Plan,
    times: Times,
    chargers: Sequence[Charger],
    usual_kw: Floats,
    room_kw: Floats,
    offered_kw: Floats,
) -> Iterator[tuple[Outlet, float, Bools]]:
    site_rows = {site_id: site for site, site_id in enumerate(plan.problem.sites.site_id)}
    chargers = [charger for charger in chargers if charger.outlet.site_id in site_rows]
    used_sites = {charger.outlet.site_id: site_rows[charger.outlet.site_id] for charger in chargers}
    sites = {site_id: Bottleneck.of(usual_kw[site], room_kw[site]) for site_id, site in used_sites.items()}
    paths = _paths(db, plan, times, chargers, sites)
    limited = {c.outlet.site_id for c, path in zip(chargers, paths) if any(np.isfinite(b.left).any() for b in path)}
    planned = _planned_loads(plan, times, chargers, offered_kw)
    for path, load in zip(paths, planned):
        for bottleneck in path:
            bottleneck.left[:] -= load
    for charger, path, load, amperes in zip(chargers, paths, planned, _shares_a(chargers, paths)):
        if charger.outlet.site_id in limited:
            extra = np.maximum(amperes * _load_per_a(charger)[:, None] - load, 0)
            is_on = np.all([bottleneck.left >= extra - ROUND_OFF for bottleneck in path], axis=(0, 1))
            for bottleneck in path:
                bottleneck.left[:] -= extra * is_on
            yield charger.outlet, amperes, is_on


def _paths(
    db: Database, plan: Plan, times: Times, chargers: Sequence[Charger], sites: Mapping[str, Bottleneck]
) -> list[list[Bottleneck]]:
    """For each charger, all that its power passes."""
    query = "SELECT circuit_id, parent_id, coalesce(limit_kw, 'inf'), coalesce(limit_a, 'inf') FROM day_circuits"
    circuits = {
        name: (parent_id, Bottleneck.of(limit_kw, times.limit_kw("circuit", name, limit_kw), limit_a))
        for name, parent_id, limit_kw, limit_a in db.execute(query).fetchall()
    }
    # Within the horizon, the plan may have had less, as beside the appointments of `balance`.
    known = plan.problem.circuits
    for name, limit_kw, limit_a in zip(known.name, known.import_limit_kw, known.limit_a):
        if name.startswith("circuit "):
            left = circuits[name.removeprefix("circuit ")][1].left[:, : times.steps]
            np.minimum(left, [limit_kw, *[limit_a] * 3], out=left)
    paths = []
    for charger in chargers:
        own = Bottleneck.of(np.inf, times.limit_kw("charger", charger.outlet.charger_id, np.inf))
        paths.append([own, sites[charger.outlet.site_id]])
        circuit_id = charger.circuit_id
        while circuit_id in circuits:
            circuit_id, bottleneck = circuits[circuit_id]
            paths[-1].append(bottleneck)
    return paths


def _load_per_a(charger: Charger) -> Floats:
    return np.array([charger.outlet.watts_per_a / 1000, *charger.lines])


def _planned_loads(plan: Plan, times: Times, chargers: Sequence[Charger], offered_kw: Floats) -> Floats:
    """[charger, 4, time], in either direction. Two stays that share a step take turns."""
    stays, rows = plan.problem.stays, {charger.outlet.charger_id: row for row, charger in enumerate(chargers)}
    charger = np.array([rows.get(name, -1) for name in stays.charger_id], np.int64)[stays.slot_stay]
    slots = np.flatnonzero((charger >= 0) & (offered_kw > 0))
    stay, loads = stays.slot_stay[slots], np.zeros((len(chargers), len(times.starts_s), 4))
    amperes = np.divide(offered_kw[slots], stays.kw_per_a[stay], out=np.zeros(len(slots)), where=stays.lines[stay] > 0)
    by_line = [amperes * (stays.lines[stay] >> line & 1) for line in range(3)]
    np.maximum.at(loads, (charger[slots], stays.slot_step[slots]), np.column_stack([offered_kw[slots], *by_line]))
    return loads.swapaxes(1, 2)


def _shares_a(chargers: Sequence[Charger], paths: Sequence[Sequence[Bottleneck]]) -> list[int]:
    """Each charger in turn gets its lowest current if that fits, and then one ampere more while that does."""
    shares_a, growing = [0] * len(chargers), list(range(len(chargers)))
    while growing:
        grown = []
        for row in growing:
            charger = chargers[row]
            more_a = 1 if shares_a[row] else max(math.ceil(charger.min_a), 1)
            load = more_a * _load_per_a(charger)
            is_within = (shares_a[row] + more_a) * charger.outlet.watts_per_a / 1000 <= charger.max_kw + ROUND_OFF
            if is_within and all((bottleneck.usual >= load - ROUND_OFF).all() for bottleneck in paths[row]):
                for bottleneck in paths[row]:
                    bottleneck.usual[:] -= load
                shares_a[row] += more_a
                grown.append(row)
        growing = grown
    return shares_a


def _for_sockets(
    db: Database, plan: Plan, rows: Ints, usual_kw: Floats, room_kw: Floats, offered_kw: Floats
) -> Iterator[tuple[Outlet, float, Bools]]:
    """Nobody knows which vehicle takes which socket, so all get the same."""
    if not len(rows):
        return
    problem, stays, sites = plan.problem, plan.problem.stays, plan.problem.sites
    sockets = arrays(db, sql_text("publish/sockets.sql"))["sockets"]
    vehicles = np.flatnonzero(~stays.is_storage)
    charge_kw, phases = np.zeros(len(sites)), np.zeros(len(sites), np.int64)
    np.maximum.at(charge_kw, stays.site[vehicles], stays.charge_kw[vehicles])
    np.maximum.at(phases, stays.site[vehicles], assumed_phases(stays)[vehicles])
    is_empty = charge_kw == 0
    phases[is_empty], charge_kw[is_empty] = 3, USUAL_POST_KW
    phases[charge_kw > HIGHEST_AC_KW] = 0
    rows = rows[sockets[rows] > 0]
    outlets = [unlisted_outlet(sites.site_id[site], int(phases[site]), EVERY_CONNECTOR) for site in rows]
    kw_per_a = np.array([outlet.watts_per_a / 1000 for outlet in outlets])
    wanted_a = np.maximum(np.ceil(charge_kw[rows] / kw_per_a - ROUND_OFF), LOWEST_A)
    amperes = np.minimum(np.floor(usual_kw[rows] / sockets[rows] / kw_per_a + ROUND_OFF), wanted_a)
    amperes[amperes < LOWEST_A] = 0
    share_kw = np.zeros(len(sites))
    share_kw[rows] = amperes * kw_per_a
    needed_kw = np.repeat((share_kw * sockets)[:, None], room_kw.shape[1], axis=1)
    beyond_share_kw = np.maximum(offered_kw - share_kw[stays.site[stays.slot_stay]], 0)
    needed_kw[:, : problem.horizon.steps] += problem.vehicle_sums(beyond_share_kw)
    yield from zip(outlets, amperes, (needed_kw <= room_kw + ROUND_OFF)[rows])
