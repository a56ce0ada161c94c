"""Tries designs on the real timetable, and keeps the one on which it is cheapest to drive.

The siting model knows only each line's mean day, and not whether its buses ever stand long enough at a charger. So the
timetable is scheduled with no new chargers, then on the model's design, then on designs with more sockets, and then
without the sites that it uses least.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.geometry import Projection
from evpipe.features.buses.notices import day_notices
from evpipe.features.buses.roads import CHARGER_REACH_M
from evpipe.features.buses.roster import steady_roster
from evpipe.features.buses.service import BusService
from evpipe.features.buses.siting.audit import AuditedDesign, audit_design
from evpipe.features.buses.siting.from_feed import FeedLines
from evpipe.features.buses.siting.loading import Loaded
from evpipe.features.buses.siting.network import Design, Network
from evpipe.features.buses.siting.search import find_design
from evpipe.features.buses.stints import stints_of
from evpipe.notices import Notice
from evpipe.problem import Bools, Floats
from evpipe.problem.arrays import take_rows
from evpipe.settings.sections.buses import Buses
from evpipe.settings.sections.siting import Siting
from evpipe.store.connection import Database
from evpipe.text import first_few
from evpipe.workspace import Workspace

MORE_SOCKETS = (2, 4, 8)
"""Multiples of `socket_margin`: buses that meet at a terminus want its sockets at the same time."""
MOST_CLOSINGS = 8
LATER_SHARE_OF_TIME = 0.1
"""Of `time_limit_seconds`, for each design after the first."""


@dataclass(frozen=True)
class Check:
    """A row of `siting_checks`."""

    attempt: int
    design: str
    sites: int
    sockets: int
    buses: int
    blocks_split: int
    blocks_short: int
    empty_km: float
    cost_per_year: float
    is_chosen: bool = False

    def rank(self) -> tuple[int, float]:
        return self.blocks_short, self.cost_per_year


@dataclass(frozen=True)
class Choice:
    network: Network
    """With the lines that the design serves."""
    audited: AuditedDesign
    checks: list[Check] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class _Trial:
    network: Network
    audited: AuditedDesign
    check: Check
    granted_kwh: Floats
    """By candidate site: what the buses can take there in a day."""
    notices: list[Notice]


def choose_design(db: Database, workspace: Workspace, loaded: Loaded) -> Choice:
    settings = workspace.settings.get(Siting)
    if loaded.feed is None:
        return Choice(loaded.network, _design(loaded.network, settings))
    trials = _Trials(db, workspace, loaded, loaded.feed)
    best = trials.add("depot only", _only(loaded.network, np.zeros(len(loaded.network.eligible), bool)))
    notices = []
    if not trials.is_unbeatable(best) and len(loaded.network.eligible):
        best = trials.add("the model's", loaded.network)
        if len(away := trials.away_from_termini(best)):
            message = f"buses charge only at termini, so the timetable cannot try the design's {first_few(away)}"
            notices.append(Notice("warning", "timetable", message))
        else:
            trials.close_sites(trials.add_sockets(best))
            best = trials.best(trials.all)
    # That a design lost for want of short steps matters most when it was not chosen.
    notices += [notice for notice in trials.best(trials.all[1:] or trials.all).notices if notice.level == "warning"]
    checks = [replace(trial.check, is_chosen=trial is best) for trial in trials.all]
    return Choice(best.network, best.audited, checks, notices)


def _design(network: Network, settings: Siting, share_of_time: float = 1.0) -> AuditedDesign:
    if not len(network.eligible):
        closed = np.zeros(len(network.sites.site_id), np.int64)
        return audit_design(network, Design(closed[:0], closed, closed.astype(float), 0.0, 0.0))
    return audit_design(network, find_design(network, settings.gap, share_of_time * settings.time_limit_seconds))


def _only(network: Network, is_kept: Bools) -> Network:
    return replace(network, lines=take_rows(network.lines, np.flatnonzero(is_kept)), eligible=network.eligible[is_kept])


class _Trials:
    def __init__(self, db: Database, workspace: Workspace, loaded: Loaded, feed: FeedLines) -> None:
        self._db, self._workspace, self._loaded, self._feed = db, workspace, loaded, feed
        self._settings = workspace.settings.get(Siting)
        self.all: list[_Trial] = []

    @staticmethod
    def best(trials: list[_Trial]) -> _Trial:
        return min(trials, key=lambda trial: trial.check.rank())

    def is_unbeatable(self, trial: _Trial) -> bool:
        """Whether more chargers would save no bus."""
        return not trial.check.blocks_short and trial.check.buses <= self._feed.fewest_buses

    def add(self, name: str, network: Network) -> _Trial:
        audited = _design(network, self._settings, 1.0 if len(self.all) < 2 else LATER_SHARE_OF_TIME)
        design = audited.design
        for known in self.all:
            if np.array_equal(known.audited.design.sockets, design.sockets) and np.allclose(
                known.audited.design.socket_kw, design.socket_kw
            ):
                return known
        self.all.append(self._schedule(name, network, audited))
        return self.all[-1]

    def add_sockets(self, first: _Trial) -> _Trial:
        tried = [first]
        for factor in MORE_SOCKETS:
            if self.is_unbeatable(tried[-1]):
                break
            network = replace(first.network, socket_margin=factor * first.network.socket_margin)
            try:
                tried.append(self.add(f"{factor} times the socket margin", network))
            except InputError:  # The sites have no room for so many.
                break
        return self.best(tried)

    def close_sites(self, best: _Trial) -> None:
        """Its lines then charge at the depot only."""
        is_needed = np.zeros(len(best.granted_kwh), bool)
        for _ in range(MOST_CLOSINGS):
            design = best.audited.design
            may_close = (design.sockets > 0) & ~is_needed
            if not may_close.any():
                return
            use = np.where(may_close, best.granted_kwh / np.maximum(best.audited.site_costs, 1), np.inf)
            closes = use == 0 if use.min() == 0 else np.arange(len(use)) == use.argmin()
            name = f"without {first_few(list(best.network.sites.site_id[closes]), 2)}"
            network = replace(best.network, eligible=best.network.eligible & ~closes)
            trial = self.add(name, _only(network, ~closes[design.site_of_line]))
            is_needed |= closes
            best = self.best([best, trial])

    def away_from_termini(self, trial: _Trial) -> list[str]:
        opened = self._loaded.sites[trial.audited.design.sockets > 0]
        termini = self._feed.termini[["lon", "lat"]].to_numpy(float)
        placed, projection = opened.dropna(subset=["lon", "lat"]), Projection.around(termini)
        near = []
        if len(placed):
            sites_xy = projection.metres(placed[["lon", "lat"]].to_numpy(float))
            metres = np.linalg.norm(sites_xy[:, None] - projection.metres(termini), axis=2).min(axis=1)
            near = list(placed["site_id"][metres <= CHARGER_REACH_M])
        return [name for name in opened["site_id"] if name not in near]

    def _schedule(self, name: str, network: Network, audited: AuditedDesign) -> _Trial:
        settings, design = self._settings, audited.design
        options = self._workspace.settings.get(Buses).model_copy(update={"split": True})
        only_bus = self._loaded.bus if settings.battery_kwh or settings.charge_kw else None
        service = BusService(self._db, self._workspace, options, only_bus=only_bus, sites=self._sites(design))
        today = service.on_or_fail(self._feed.day)
        trips, legs = today.trips, today.legs
        buses = len(steady_roster(stints_of(today), today.pools, service.step_s)[1])
        running_cost = legs["distance_km"].sum() * settings.cost_per_km * settings.days_per_year
        check = Check(
            attempt=len(self.all) + 1,
            design=name,
            sites=int(np.count_nonzero(design.sockets)),
            sockets=int(design.sockets.sum()),
            buses=buses,
            blocks_split=trips.loc[trips["part"] > 0, "feed_block_id"].nunique(),
            blocks_short=trips.loc[trips["runs_out"], "block_id"].nunique(),
            empty_km=legs.loc[legs["activity"] != "service", "distance_km"].sum(),
            cost_per_year=audited.site_costs.sum() + buses * settings.bus_cost_per_year + running_cost,
        )
        granted_kwh = legs.groupby("site_id")["granted_kwh"].sum().reindex(network.sites.site_id, fill_value=0)
        notices = [notice for notice in day_notices(service, today) if notice.topic == "termini"]
        return _Trial(network, audited, check, granted_kwh.to_numpy(), notices)

    def _sites(self, design: Design) -> pd.DataFrame:
        """The workspace's and the design's. Its sockets add to those of a site of the same name."""
        existing, is_open = self._feed.sites.copy(), design.sockets > 0
        new = self._loaded.sites.loc[is_open].set_index("site_id")[["lon", "lat"]].astype(float)
        new["sockets"], socket_kw = design.sockets[is_open].astype(float), design.socket_kw[is_open]
        new["site_kw"], new["tariff"], new["is_depot"] = new["sockets"] * socket_kw, "default", False
        new["socket_kw"] = np.where(socket_kw < self._loaded.bus.charge_kw, socket_kw, np.inf)
        both = new.index.intersection(existing.index)
        existing.loc[both, ["sockets", "site_kw"]] += new.loc[both, ["sockets", "site_kw"]]
        return pd.concat([existing, new.drop(both)]).sort_index()
