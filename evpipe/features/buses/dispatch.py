"""The roster of a day that is being planned, on top of what earlier plans have published."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation
from evpipe.derive.timeline.charge import SETTLED_AFTER_DAYS, find_charges
from evpipe.features.buses.audit import audit_roster
from evpipe.features.buses.charging import soc_at_midnight, soc_owed
from evpipe.features.buses.fleet import BATTERY_COLUMNS, known_fleet, listed_buses
from evpipe.features.buses.roster import assign_buses
from evpipe.features.buses.service import BusService, ServiceDay
from evpipe.features.buses.stints import STINT_TYPES, stints_of
from evpipe.features.buses.tables import fill_day_tables
from evpipe.ingest.kinds.fleet import VEHICLES
from evpipe.resources import sql_text
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import append, registered, scalar
from evpipe.text import first_few

OUTING = ["service_day", "block_id", "outing"]
DAYS_REMEMBERED = SETTLED_AFTER_DAYS + 2


class Dispatch:
    """What has begun, or belongs to an earlier service day, is *fixed*: it keeps its bus whatever the bus's charge."""

    def __init__(self, day: Derivation) -> None:
        self._day, self._db = day, day.db
        self._options = day.settings.get(Buses)
        self._service = BusService(day.db, day.workspace, self._options)
        self._start_s = day.horizon.start.timestamp()
        self._is_under_way = day.known_until is not None
        query = """SELECT *, has_sessions OR vehicle_id IN (
                       SELECT vehicle_id FROM bookings UNION ALL SELECT vehicle_id FROM shifts
                   ) AS other_work"""
        vehicles = day.db.execute(f"{query} FROM day_vehicles v").df().set_index("vehicle_id")
        self._listed = listed_buses(vehicles, self._service.pools.all)
        self._other_vehicles = vehicles.index.difference(self._listed.index)
        day.run_sql("buses/published", days_remembered=DAYS_REMEMBERED)

    def run(self) -> None:
        day, service = self._day, self._service
        last_day = day.workspace.local_day(day.horizon.end)
        coming = [self._on(day.day + timedelta(days=offset)) for offset in range((last_day - day.day).days + 1)]
        self._check_service(coming[0], last_day)
        earlier = self._db.execute("SELECT vehicle_id, depot, model FROM day_bus_earlier_fleet").df()
        earlier = earlier.set_index("vehicle_id").drop(self._other_vehicles, errors="ignore")
        fleet = known_fleet(service.pools.all, earlier, self._listed)
        if self._options.fleet_size and not self._is_under_way:
            surplus = max(len(fleet) - self._options.fleet_size, 0)
            fleet = fleet.drop(fleet.index.difference(self._listed.index)[::-1][:surplus])
        query = "SELECT count(*) FROM day_bus_plans WHERE day = $1::DATE - 1 OR day = $1 AND $2"
        is_first = not scalar(self._db, query, [day.day, self._is_under_way])
        stints = self._stints(coming, fleet, is_first)
        stints, fleet = self._until_now(stints, fleet, is_first)
        stints, fleet = self._from_now(stints, fleet, is_first)
        audit_roster(stints, fleet["depot"])
        self._set_ends(stints, fleet)
        day.notices += fill_day_tables(service, day.day, coming[0], stints, fleet)

    def _on(self, service_day: date) -> ServiceDay | None:
        """The blocks of a day that is under way stay as they were published, whatever the weather."""
        query = "SELECT search_key FROM result_bus_days SEMI JOIN day_bus_plans USING (run_id) WHERE day = ?"
        return self._service.on(service_day, scalar(self._db, query, [service_day]) if self._is_under_way else None)

    def _check_service(self, today: ServiceDay | None, last_day: date) -> None:
        day, service = self._day, self._service
        if today is None:
            is_expired = service.feed_on(day.day) is None
            if is_expired and not scalar(day.db, "SELECT EXISTS (FROM day_vehicles) OR EXISTS (FROM sessions)"):
                raise service.no_service(day.day)
            message = str(service.no_service(day.day)).partition("\n")[0]
            (day.warn if is_expired else day.inform)("no bus service", message)
        elif service.feed_on(last_day) is None:
            day.warn("feed ends", f"no feed covers {last_day}, so no bus is charged for that day")

    def _stints(self, coming: list[ServiceDay | None], fleet: pd.DataFrame, is_first: bool) -> pd.DataFrame:
        """Those of the last days and of the coming ones. A fixed one has its bus, if a plan has given it one."""
        today = self._day.day
        published = self._db.execute(sql_text("buses/published_stints.sql")).df()
        published["service_day"] = published["service_day"].dt.date
        published = published[published["vehicle_id"].isin(fleet.index)].astype(STINT_TYPES)
        # With no plan for the day before, older plans say nothing of the buses' charge.
        past = (
            stints_of(self._on(today - timedelta(days=1))) if is_first else published[published["service_day"] < today]
        )
        stints = pd.concat([past, *map(stints_of, coming)], ignore_index=True)
        outings = published.groupby(OUTING).agg(published_bus=("vehicle_id", "first"), published_s=("start_s", "min"))
        stints = stints.join(outings, on=OUTING).astype({"published_bus": "str"})
        leaves_s = stints.groupby(OUTING)["start_s"].transform("min")
        stints["is_fixed"] = (stints["service_day"] < today) | (leaves_s < self._start_s)
        has_left = stints["is_fixed"] & (stints.pop("published_s") < self._start_s) & (not is_first)
        stints["vehicle_id"] = stints["vehicle_id"].fillna(stints["published_bus"].where(has_left))
        is_known = stints["to_site_id"].isin(self._service.sites.index)
        stints["to_site_id"] = stints["to_site_id"].where(is_known, stints["vehicle_id"].map(fleet["depot"]))
        return stints

    def _until_now(
        self, stints: pd.DataFrame, fleet: pd.DataFrame, is_first: bool
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Puts the fixed stints and the buses into the day's tables, from which the timeline finds their charge."""
        day, stints = self._day, stints.copy()
        chosen = stints["is_fixed"] | is_first
        vehicle_ids, fleet = self._assign(stints[chosen], fleet)
        stints["published_bus"] = stints["published_bus"].fillna(vehicle_ids)
        stints["vehicle_id"] = stints["vehicle_id"].fillna(vehicle_ids.where(stints["is_fixed"]))
        soc_start = fleet["soc_max"]
        if is_first and len(fleet):
            soc_start = soc_at_midnight(day, stints.assign(vehicle_id=vehicle_ids), fleet, self._service.sites)
            message = "with no plan for the day before, the buses start as such a plan would have left them"
            day.inform("starting charge", message)
        self._add_buses(fleet, soc_start, stints)
        self._add_trips(stints[stints["is_fixed"]])
        return stints, fleet

    def _from_now(self, stints: pd.DataFrame, fleet: pd.DataFrame, is_first: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        day, has_begun = self._day, stints["start_s"] < self._start_s
        find_charges(day)
        held_kwh = dict(day.db.execute("SELECT name, held_kwh FROM day_starts WHERE kind = 'vehicle'").fetchall())
        back_s = stints[has_begun].groupby("vehicle_id")["end_s"].max().reindex(fleet.index)
        now = fleet.assign(held_kwh=pd.Series(held_kwh, dtype=float), back_s=np.fmax(back_s, self._start_s)).fillna(
            fleet
        )
        vehicle_ids, grown = self._assign(stints[~has_begun], now, may_grow=not self._is_under_way)
        stints = stints.assign(vehicle_id=stints["vehicle_id"].fillna(vehicle_ids))
        if len(joined := grown.drop(fleet.index)):
            # One that has the whole day to charge must not bring free energy with it.
            leaves_s = stints.groupby("vehicle_id")["start_s"].min()[joined.index]
            is_later = leaves_s >= day.horizon.day_end.timestamp()
            self._add_buses(joined, joined["soc_min"].where(is_later, joined["soc_max"]), stints)
            message = f"no other bus is back and charged in time, so the fleet gains {first_few(list(joined.index))}"
            (day.inform if is_first or is_later.all() else day.warn)("more buses", message)
        if self._options.fleet_size is not None and len(grown) > self._options.fleet_size:
            day.warn(
                "more buses", f"the roster has {len(grown):,} buses, but fleet_size is {self._options.fleet_size:,}"
            )
        self._add_trips(stints[~stints["is_fixed"]])
        return stints, grown

    def _assign(
        self, stints: pd.DataFrame, fleet: pd.DataFrame, may_grow: bool = True
    ) -> tuple[pd.Series, pd.DataFrame]:
        most_buses = (self._options.fleet_size or np.inf) if may_grow else 0
        pools, step_s = self._service.pools.all, self._service.step_s
        return assign_buses(stints, fleet, pools, step_s, most_buses=most_buses, other_names=self._listed.index)

    def _add_buses(self, fleet: pd.DataFrame, soc_start: pd.Series, stints: pd.DataFrame) -> None:
        unlisted = fleet.drop(self._listed.index, errors="ignore")
        models = {bus.model: bus for bus in self._service.pools.buses}
        columns = {
            "vehicle_id": unlisted.index,
            "site_id": unlisted["depot"],
            "soc_start": soc_start[unlisted.index],
            "file": [models[name].file for name in unlisted["model"]],
            "line": [models[name].line for name in unlisted["model"]],
            **unlisted[BATTERY_COLUMNS],
        }
        figures = {column.name: column.default for column in VEHICLES.columns if column.name not in columns}
        figures["kwh_per_km"] = float(stints["trip_kwh"].sum() / max(stints["distance_km"].sum(), 1))
        append(self._db, "day_vehicles", columns, has_sessions=False, **figures)

    def _add_trips(self, stints: pd.DataFrame) -> None:
        with registered(self._db, "bus_stints", stints.drop(columns="service_day")):
            self._db.execute(
                """INSERT INTO day_trips BY NAME
                   SELECT vehicle_id, stint_id AS trip_id, to_timestamp(start_s) AS start, to_timestamp(end_s) AS "end",
                          distance_km, (end_s - start_s) / 3600 AS booked_hours, false AS is_estimated, trip_kwh,
                          to_site_id
                   FROM bus_stints WHERE vehicle_id IN (SELECT vehicle_id FROM day_vehicles WHERE NOT has_sessions)"""
            )

    def _set_ends(self, stints: pd.DataFrame, fleet: pd.DataFrame) -> None:
        soc_end = soc_owed(stints, fleet, self._day.day_start.timestamp(), self._day.horizon)
        ends = fleet[["depot"]].assign(soc_end=soc_end).reset_index()
        with registered(self._db, "bus_ends", ends):
            self._db.execute(
                """UPDATE day_vehicles v SET soc_end = coalesce(v.soc_end, e.soc_end),
                                             site_id = coalesce(v.site_id, depot)
                   FROM bus_ends e WHERE e.vehicle_id = v.vehicle_id"""
            )
