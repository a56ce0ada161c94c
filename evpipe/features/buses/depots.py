"""Where the buses are kept and charged, and which depot and model may serve each trip."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.traction import Bus
from evpipe.ingest.only_site import find_only_site
from evpipe.problem import Bools
from evpipe.settings.sections.buses import Buses
from evpipe.spelling import use_instead
from evpipe.store.connection import Database, scalar

DEPOT = "depot"
"""A site of this name is a depot, unless the settings name others."""


@dataclass(frozen=True)
class Pool:
    """The buses of one model at one depot."""

    depot: str
    bus: Bus


def read_sites(db: Database, options: Buses) -> pd.DataFrame:
    """By site_id: lon, lat, sockets, site_kw, socket_kw, tariff and is_depot. With no sites, the depot has a row."""
    sites = db.execute(
        """SELECT site_id, lon, lat, coalesce(sockets::DOUBLE, 'inf') AS sockets, 'inf'::DOUBLE AS socket_kw,
                  tariff, coalesce(least(import_limit_kw, station_limit_kw), 'inf') AS site_kw
           FROM sites ORDER BY site_id"""
    ).df()
    sites, named = sites.set_index("site_id"), options.depot_names
    assigned = db.execute("SELECT depot, file, line FROM bus_assignments WHERE depot NOT NULL ORDER BY 2, 3").fetchall()
    if sites.empty:
        find_only_site(db)
        name = named[0] if named else scalar(db, "SELECT site_id FROM day_only_site") or DEPOT
        sites.loc[name] = [np.nan, np.nan, np.inf, np.inf, "default", np.inf]
    known = ", ".join(sites.index[:10])
    for name, file, line in [*((name, "evpipe.toml", None) for name in named), *assigned]:
        if name not in sites.index:
            remedy = f"add it to inputs/sites.csv, or use one of {known}"
            raise InputError(f"the depot {name!r} is not in sites", file=file, line=line, remedy=remedy)
    sites["is_depot"] = sites.index.isin([*named, *(row[0] for row in assigned)]) | (len(sites) == 1)
    if not named and DEPOT in sites.index:
        sites.loc[DEPOT, "is_depot"] = True
    depots = sites[sites["is_depot"]]
    if depots.empty:
        remedy = f'set depot = "..." under [buses] to one of {known}'
        raise InputError("there are several sites, and none is the depot", file="evpipe.toml", remedy=remedy)
    if len(depots) > 1 and (unplaced := depots[["lon", "lat"]].isna().any(axis=1)).any():
        cause = f"there are several depots, and {unplaced.idxmax()!r} has no position"
        raise InputError(cause, file="inputs/sites.csv", remedy="give it lat and lon")
    return sites


class Pools:
    """The pools that the settings and `bus_assignments` name. With `only_bus`, all have that model."""

    def __init__(self, db: Database, options: Buses, sites: pd.DataFrame, only_bus: Bus | None = None) -> None:
        depots = options.depot_names or tuple(sites.index[sites["is_depot"]])
        models = (only_bus.model,) if only_bus else options.model_names
        self._rules = db.execute("SELECT * FROM bus_assignments ORDER BY file, line").df()
        self._choices = [[(depot, model) for model in models for depot in depots]]
        buses = {model: only_bus or Bus.named(db, model) for model in models}
        for rule in self._rules.itertuples():
            own_models = models if only_bus or pd.isna(rule.model) else (rule.model,)
            buses |= {model: only_bus or Bus.named(db, model, rule.file, rule.line) for model in own_models}
            own_depots = depots if pd.isna(rule.depot) else (rule.depot,)
            self._choices.append([(depot, model) for model in own_models for depot in own_depots])
        self._names = list(dict.fromkeys(pair for choices in self._choices for pair in choices))
        self.all = [Pool(depot, buses[model]) for depot, model in self._names]
        self.buses = list(buses.values())

    def check_names(self, db: Database) -> None:
        """A misspelt route or block would silently go to any depot."""
        known = {
            "route_id": "SELECT route_id FROM gtfs_routes UNION SELECT short_name FROM gtfs_routes",
            "block_id": "SELECT DISTINCT block_id FROM gtfs_trips",
        }
        for column, query in known.items() if len(self._rules) else ():
            names = {name for (name,) in db.execute(query).fetchall() if name}
            for _, rule in self._rules[self._rules[column].notna() & ~self._rules[column].isin(names)].iterrows():
                remedy = f"remove the row, or {use_instead(rule[column], names, column)}"
                cause = f"no feed has the {column} {rule[column]!r}"
                raise InputError(cause, file=rule["file"], line=rule["line"], column=column, remedy=remedy)

    def allowed(self, trips: pd.DataFrame, given: np.ndarray) -> Bools:
        """[pool, trip]. A trip follows the rows for its block, else those for its route, else the settings.

        The trips of a `given` block stay together, so they get the pools that suit most of those that have rows.
        """
        by_block, by_route = np.zeros((2, len(self.all), len(trips)), bool)
        for rule, choices in zip(self._rules.itertuples(), self._choices[1:]):
            is_chosen = np.array([name in choices for name in self._names])[:, None]
            if pd.notna(rule.block_id):
                by_block |= is_chosen & (trips["block_id"] == rule.block_id).to_numpy(bool)
            else:
                by_route |= is_chosen & (trips[["route_id", "route_name"]] == rule.route_id).any(axis=1).to_numpy()
        ruled = np.where(by_block.any(axis=0), by_block, by_route)
        allowed = np.where(ruled.any(axis=0), ruled, np.array([[name in self._choices[0]] for name in self._names]))
        for number in np.unique(given[(given >= 0) & ruled.any(axis=0)]):
            votes = ruled[:, given == number].sum(axis=1, keepdims=True)
            allowed[:, given == number] = votes == votes.max()
        return allowed
