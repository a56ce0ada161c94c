"""One bus model at one temperature: its blocks, its roster and its depots."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from evpipe.errors import InputError
from evpipe.features.buses.charging import closed_problem, day_prices
from evpipe.features.buses.electrification.sizing import NOTHING_KWH, size_depots
from evpipe.features.buses.margins import with_margins
from evpipe.features.buses.notices import day_notices
from evpipe.features.buses.roster import steady_roster
from evpipe.features.buses.service import BusService
from evpipe.features.buses.stints import stints_of
from evpipe.features.buses.traction import Bus
from evpipe.notices import Notice
from evpipe.problem import Floats, Horizon
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import Database
from evpipe.workspace import Workspace

USUAL_MODELS = ("12m", "12m-long-range", "18m")
COLD_C = -10.0
PLAUSIBLE_C = 60
DAYS_SIZED = 2


@dataclass(frozen=True)
class Question:
    day: date
    buses: list[Bus]
    temperatures_c: list[float]
    sites: pd.DataFrame
    """The depots have no limits here, since those are what is asked."""
    prices: Floats | None
    notices: list[Notice]


@dataclass(frozen=True)
class Answer:
    """Rows of the result tables, but for the model and the temperature."""

    model: str
    temperature_c: float
    depots: pd.DataFrame
    power: pd.DataFrame
    risks: pd.DataFrame
    notices: list[Notice]


def read_question(
    db: Database, workspace: Workspace, day: date | None, models: Sequence[str], temperatures_c: Sequence[float]
) -> Question:
    options = workspace.settings.get(Buses)
    service = BusService(db, workspace, options)
    if not service.feeds and not db.execute("SELECT * FROM gtfs_feeds").fetchall():
        raise InputError("there is no feed", file=workspace.inputs, remedy="put a GTFS feed at inputs/gtfs.zip")
    if not all(abs(temperature_c) <= PLAUSIBLE_C for temperature_c in temperatures_c):
        raise InputError(
            "a temperature is not plausible", remedy=f"give it in °C, from -{PLAUSIBLE_C} to {PLAUSIBLE_C}"
        )
    day = day or service.busiest_day()
    if service.departures(day).empty:
        raise service.no_service(day)
    names = models or options.models or (options.model, *USUAL_MODELS)
    sites = service.sites.copy()
    sites.loc[sites["is_depot"], ["sockets", "site_kw"]] = np.inf
    prices = day_prices(db, workspace, day, sites["tariff"])
    unpriced = (
        f"there are no prices for {day}, so no cost is given; add inputs/prices.csv, or a buy_per_kwh to the tariff"
    )
    return Question(
        day,
        [Bus.named(db, name) for name in dict.fromkeys(names)],
        sorted(set(temperatures_c or (COLD_C, options.temperature_c))),
        sites,
        prices,
        [Notice("warning", "prices", unpriced)] * (prices is None),
    )


def answer(db: Database, workspace: Workspace, question: Question, bus: Bus, temperature_c: float) -> Answer:
    options, sites = workspace.settings.get(Buses).model_copy(update={"split": True}), question.sites
    service = BusService(db, workspace, options, only_bus=bus, sites=sites, temperature_c=temperature_c)
    today = service.on_or_fail(question.day)
    stints, fleet = steady_roster(stints_of(today), today.pools, service.step_s)

    step_minutes, is_depot = workspace.settings.general.step_minutes, sites["is_depot"].to_numpy()
    steps_per_day = 1440 // step_minutes
    steps = (DAYS_SIZED + 2) * steps_per_day
    horizon = Horizon(local_midnight(question.day, workspace.zone), step_minutes, steps, steps)
    problem = closed_problem(workspace, stints, fleet, sites, horizon, question.prices, DAYS_SIZED)
    problem, _ = with_margins(problem, np.ones(len(problem.stays), bool), is_depot, options)
    sized = size_depots(problem, np.flatnonzero(is_depot))

    stays, names = problem.stays, sites.index[is_depot]
    slot_kwh = sized.slot_kw * horizon.step_hours
    slot_cost = slot_kwh * problem.sites.buy_per_kwh[stays.site[stays.slot_stay], stays.slot_step]
    homes = fleet.loc[stays.vehicle_id[stays.slot_stay], "depot"].to_numpy()
    bought = pd.DataFrame({"kwh": slot_kwh, "cost": slot_cost}).groupby(homes).sum().reindex(names)
    legs = today.legs.join(today.trips[["feed_block_id", "part", "runs_out"]], on="row")
    # The plan's first and last charge need not be equal, so it gives the mean price and the blocks give the energy.
    energy_kwh = legs.groupby("depot")["energy_kwh"].sum() / bus.charge_efficiency
    depots = pd.DataFrame(
        {
            "buses": fleet["depot"].value_counts(),
            "sockets": pd.Series(sized.sockets, names),
            "depot_kw": pd.Series(sized.limit_kw, names),
            "energy_kwh": energy_kwh,
            "energy_cost": energy_kwh * bought["cost"] / bought["kwh"],
            "blocks": legs.groupby("depot")["block_id"].nunique(),
            "blocks_split": legs[legs["part"] > 0].groupby("depot")["feed_block_id"].nunique(),
            "blocks_short": legs[legs["runs_out"]].groupby("depot")["block_id"].nunique(),
            "empty_km": legs[legs["activity"] != "service"].groupby("depot")["distance_km"].sum(),
        },
        names.rename("depot"),
    ).fillna(0)
    depots = depots.assign(service_day=question.day, fewest_buses=today.search.fewest_buses).reset_index()
    if question.prices is None:
        depots = depots.drop(columns="energy_cost")

    second_day_kw = problem.site_sums(sized.slot_kw)[is_depot, steps_per_day : 2 * steps_per_day]
    hours = np.arange(steps_per_day) * horizon.step_hours
    power = pd.DataFrame(
        {"depot": names.repeat(steps_per_day), "hour": np.tile(hours, len(names)), "power_kw": second_day_kw.ravel()}
    )
    missing = pd.DataFrame({"stint_id": stays.stay_id, "missing_kwh": sized.missing_kwh}).merge(stints)
    risks = (
        missing[missing["missing_kwh"] > NOTHING_KWH]
        .groupby(["service_day", "block_id", "vehicle_id"], as_index=False)
        .agg(routes=("routes", "first"), missing_kwh=("missing_kwh", "sum"))
        .sort_values("missing_kwh", ascending=False, kind="stable")
        .drop_duplicates("block_id")
        .drop(columns="service_day")
    )
    notices = [notice for notice in day_notices(service, today) if notice.topic not in ("bus", "blocks")]
    return Answer(bus.model, temperature_c, depots, power, risks, notices)
