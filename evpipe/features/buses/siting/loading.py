"""The siting problem of a workspace."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.geometry import Projection
from evpipe.features.buses.roads import CHARGER_REACH_M
from evpipe.features.buses.siting.from_feed import FeedLines, lines_of, read_feed, sites_at_termini
from evpipe.features.buses.siting.network import Candidates, Lines, Network
from evpipe.features.buses.traction import Bus
from evpipe.notices import Notice
from evpipe.problem import Bools
from evpipe.problem.arrays import broadcast_columns, fields_among
from evpipe.settings.sections.buses import Buses
from evpipe.settings.sections.siting import Siting
from evpipe.store.connection import Database, first_row
from evpipe.workspace import Workspace

LEAST_LACK_KWH = 0.01


@dataclass(frozen=True)
class Loaded:
    network: Network
    sites: pd.DataFrame
    """As in `candidate_sites`."""
    places: pd.DataFrame
    """line_id, lon and lat: a line's position, or each of its termini."""
    notices: list[Notice]
    bus: Bus
    feed: FeedLines | None
    """Where the lines come from one, `network` has only those whose buses must charge on the way."""


def load_network(db: Database, workspace: Workspace, day: date | None) -> Loaded:
    settings = workspace.settings.get(Siting)
    _refuse_rejected_rows(db)
    bus, notices, feed = Bus.named(db, workspace.settings.get(Buses).model_names[0]), [], None
    battery_kwh, charge_kw = settings.battery_kwh or bus.battery_kwh, settings.charge_kw or bus.charge_kw
    bus = replace(bus, battery_kwh=battery_kwh, charge_kw=charge_kw)
    if not (settings.battery_kwh and settings.charge_kw):
        notices.append(Notice("info", "bus", f"a bus of {battery_kwh:g} kWh and {charge_kw:g} kW; see [siting]"))
    lines = db.execute("SELECT * FROM lines ORDER BY line_id").df()
    sites = db.execute("SELECT * FROM candidate_sites ORDER BY site_id").df()
    places, reach_km = lines[["line_id", "lon", "lat"]].dropna(), settings.max_distance_km
    line_ids = pd.Index(lines["line_id"])
    if lines.empty:
        feed = read_feed(db, workspace, day, bus)
        lines = lines_of(feed.routes[feed.routes["lacking_kwh"] > LEAST_LACK_KWH], settings, battery_kwh)
        line_ids, places = pd.Index(feed.routes["line_id"]), feed.termini
        notices += feed.notices
        if sites.empty:
            reach_km = CHARGER_REACH_M / 1000 if reach_km is None else reach_km
            sites, notice = sites_at_termini(places)
            places = places[places["has_layovers"]]
            notices += [notice] * bool(len(lines))
    if sites.empty:
        raise InputError("there is no candidate site", remedy="list some in inputs/candidate_sites.csv")
    sites = sites.fillna({"max_socket_kw": np.inf, "max_total_kw": np.inf})
    network = Network(
        Lines(**broadcast_columns(Lines, len(lines), fields_among(Lines, dict(lines)))),
        Candidates(**broadcast_columns(Candidates, len(sites), fields_among(Candidates, dict(sites)))),
        _eligible(db, line_ids, sites, places, reach_km)[line_ids.get_indexer(lines["line_id"])],
        battery_kwh,
        charge_kw,
        settings.taper_soc,
        settings.charge_efficiency,
        settings.socket_margin,
        settings.charging_cost_per_hour,
    )
    return Loaded(network, sites, places, notices, bus, feed)


def _refuse_rejected_rows(db: Database) -> None:
    """A design that leaves out a line would look complete, and be too small."""
    query = """SELECT file, line, reason FROM input_rejections JOIN input_files USING (file)
               WHERE kind IN ('lines', 'eligible_sites') ORDER BY ALL LIMIT 1"""
    if rejected := first_row(db, query):
        raise InputError(rejected[2], file=rejected[0], line=rejected[1], remedy="correct the row, or remove it")


def _eligible(
    db: Database, line_ids: pd.Index, sites: pd.DataFrame, places: pd.DataFrame, reach_km: float | None
) -> Bools:
    listed = db.execute("SELECT * FROM eligible_sites ORDER BY file, line").df()
    line, site = line_ids.get_indexer(listed["line_id"]), pd.Index(sites["site_id"]).get_indexer(listed["site_id"])
    for column, found, where in (("line_id", line, "among the lines"), ("site_id", site, "in candidate_sites")):
        for _, row in listed[found < 0].head(1).iterrows():
            cause = f"{row[column]!r} is not {where}"
            raise InputError(
                cause, file=row["file"], line=row["line"], column=column, remedy="correct or remove the row"
            )
    eligible = np.zeros((len(line_ids), len(sites)), bool)
    eligible[line, site] = True
    unlisted = ~eligible.any(axis=1)
    if unlisted.any():
        eligible[unlisted] = True if reach_km is None else _near(line_ids[unlisted], sites, places, reach_km)
    return eligible


def _near(line_ids: pd.Index, sites: pd.DataFrame, places: pd.DataFrame, reach_km: float) -> Bools:
    unplaced = [f"site {name}" for name in sites.loc[sites[["lon", "lat"]].isna().any(axis=1), "site_id"]]
    unplaced += [f"line {name}" for name in line_ids.difference(places["line_id"])]
    if unplaced:
        remedy = "give it lat and lon, list the line in eligible_sites, or remove max_distance_km from [siting]"
        raise InputError(f"max_distance_km is set, but {unplaced[0]} has no position", remedy=remedy)
    site_points, place_points = sites[["lon", "lat"]].to_numpy(float), places[["lon", "lat"]].to_numpy(float)
    projection = Projection.around(site_points)
    metres = np.linalg.norm(projection.metres(place_points)[:, None] - projection.metres(site_points), axis=2)
    is_near = pd.DataFrame(metres <= 1000 * reach_km + 1e-6, places["line_id"].to_numpy())
    return is_near.groupby(level=0).any().loc[line_ids].to_numpy()
