"""From a workspace's inputs to what its aggregator knows: the fleet's usage, the market's requests and the prices."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.steps import tariffs, trips, vehicles
from evpipe.derive.timeline.charge import find_earlier_runs
from evpipe.features.market.aggregator.clock import STEP_HOURS, STEP_MINUTES, STEPS_PER_DAY
from evpipe.features.market.aggregator.defaults import default_requests, default_usage
from evpipe.features.market.aggregator.fitting import FEWEST_DAYS, FEWEST_STOPS, fit_requests, fit_usage
from evpipe.features.market.aggregator.outlook import make_outlook
from evpipe.features.market.aggregator.prices import Prices
from evpipe.features.market.aggregator.requests import BLOCK_DAYS, RequestHistory
from evpipe.features.market.aggregator.simulation import Aggregator
from evpipe.features.market.aggregator.usage import Car, UsageModel
from evpipe.notices import Notice
from evpipe.problem import Horizon
from evpipe.problem.horizon import local_midnight
from evpipe.settings.sections.aggregator import AggregatorSettings
from evpipe.settings.sections.demand import UnknownVehicle
from evpipe.settings.sections.tariffs import Tariff
from evpipe.store.connection import Database, arrays, first_row, scalar
from evpipe.text import counted
from evpipe.workspace import Workspace

HISTORY_DAYS = 365
PAPER_FLEET = 1600
SMALL_FLEET_CHARGERS = 10
USUAL_SHARE_TOO_SHORT = 0.2
MOST_BATTERY_SHARE_PER_STEP = 1 / 8


def derive_aggregator(
    db: Database, workspace: Workspace, first_day: date, cars: int | None
) -> tuple[Aggregator, list[Notice]]:
    history = _history(db, workspace, first_day)
    usage = _usage(history)
    usage = replace(usage, cars=cars or usage.cars)
    if (chargers := usage.mean_kw / usage.car.charge_kw) < SMALL_FLEET_CHARGERS:
        history.warn(
            "small fleet",
            f"on average {chargers:.1f} cars charge at once, too few to follow requests closely with chargers that "
            "are either on or off; --cars simulates a larger fleet with the same habits",
        )
    offer_share = workspace.settings.get(AggregatorSettings).offer_share
    return Aggregator(usage, make_outlook(usage), _requests(history), _prices(history), offer_share), history.notices


def _history(db: Database, workspace: Workspace, first_day: date) -> Derivation:
    """The year up to the last stop that lies both in the past and before the first simulated day."""
    cut_off = min(local_midnight(first_day, workspace.zone), datetime.now(UTC))
    # An export also holds bookings that were cancelled or still to come when it was made.
    query = """SELECT epoch(max(time)) FROM (
                   SELECT coalesce(max(drive_end) FILTER (drive_end < $cut_off), max("end")) AS time FROM bookings
                   WHERE "end" < $cut_off AND NOT regexp_matches(lower(coalesce(status, '')), $dropped) GROUP BY file
                   UNION ALL SELECT max(arrival) FROM sessions WHERE arrival < $cut_off
                   UNION ALL SELECT least((last_day + 2)::TIMESTAMPTZ, $cut_off) FROM shifts
                   WHERE coalesce(first_day::TIMESTAMPTZ < $cut_off, true)
               )"""
    last_s = scalar(db, query, {"cut_off": cut_off, "dropped": trips.DROPPED_STATUSES})
    end = cut_off if last_s is None else datetime.fromtimestamp(last_s + 1, UTC)
    start, steps = end - timedelta(days=HISTORY_DAYS), HISTORY_DAYS * STEPS_PER_DAY
    return Derivation(db, workspace, workspace.local_day(start), Horizon(start, STEP_MINUTES, steps, steps))


def _usage(history: Derivation) -> UsageModel:
    history.run([find_earlier_runs, vehicles.run, trips.run])
    db, unknown = history.db, history.settings.get(UnknownVehicle)
    history.run_sql("market/aggregator_stops", unknown_battery_kwh=unknown.battery_kwh / unknown.charge_efficiency)
    car, cars = _typical_car(history), int(scalar(db, "SELECT cars FROM day_aggregator_cars"))
    query = "SELECT epoch(arrival), epoch(departure), energy_kwh FROM day_aggregator_stops ORDER BY ALL"
    arrival_s, departure_s, energy_kwh = arrays(db, query).values()
    about_car = f"every car has {car.battery_kwh:.0f} kWh at the plug and charges at {car.charge_kw:.3g} kW"
    if fitted := fit_usage(car, max(cars, 1), arrival_s, departure_s, energy_kwh, history.settings.general.timezone):
        first, last = first_row(db, "SELECT min(arrival)::DATE, max(arrival)::DATE FROM day_aggregator_stops") or ()
        stops = f"{len(arrival_s):,} stops of {counted(cars, 'car')}, {first} to {last}"
        history.inform("usage", f"usage is fitted to {stops}; {about_car}")
        too_short = np.mean(energy_kwh > car.charge_kw * (departure_s - arrival_s) / 3600)
        if too_short > USUAL_SHARE_TOO_SHORT:
            cause = f"{too_short:.0%} of the stops are too short for their energy at {car.charge_kw:.3g} kW"
            history.warn(
                "usage", f"{cause}, so many cars leave short; check charge_kw in vehicles or [unknown_vehicle]"
            )
        return fitted
    needed = f"{FEWEST_STOPS} past bookings or sessions over {FEWEST_DAYS} days"
    history.warn("usage", f"usage is synthetic, as a fit needs {needed}; {about_car}")
    return default_usage(max(scalar(db, "SELECT count(*) FROM day_vehicles"), cars) or PAPER_FLEET, car)


def _typical_car(history: Derivation) -> Car:
    query = """SELECT median(charge_kw), median(battery_kwh / charge_efficiency),
                      coalesce(median(nullif(kwh_per_km, 0) / charge_efficiency), 0.2)
               FROM day_vehicles WHERE charge_kw > 0 HAVING count(*) > 0"""
    if medians := first_row(history.db, query):
        car = Car(*medians)
    elif scalar(history.db, "SELECT count(*) FROM day_aggregator_stops"):
        unknown = history.settings.get(UnknownVehicle)
        car = Car(unknown.charge_kw, unknown.battery_kwh / unknown.charge_efficiency)
    else:
        car = Car()
    # Charges last whole steps, so a fast charger would leave much of a battery empty.
    return replace(car, charge_kw=min(car.charge_kw, MOST_BATTERY_SHARE_PER_STEP * car.battery_kwh / STEP_HOURS))


def _requests(history: Derivation) -> RequestHistory:
    history.run_sql("market/aggregator_requests")
    for kind in "activations", "asm_bids":
        query = "SELECT start_s, end_s, down_kw, up_kw FROM day_aggregator_requests WHERE kind = ? ORDER BY ALL"
        start_s, end_s, down_kw, up_kw = arrays(history.db, query, [kind]).values()
        if not np.any(down_kw != up_kw):
            if scalar(history.db, f"SELECT count(*) FROM {kind}"):
                history.warn("requests", f"{kind} is not used: it holds no net power called for an ancillary service")
            continue
        requests = fit_requests(start_s, end_s, down_kw - up_kw, history.settings.general.timezone)
        days = len(requests.share)
        history.inform("requests", f"service requests are resampled from {kind}; days on record: {days:,}")
        if days < BLOCK_DAYS:
            history.warn("requests", f"{kind} covers less than a week, so the same requests repeat")
        if kind == "asm_bids" and np.mean((down_kw > 0) & (up_kw > 0)) > 0.9:
            history.warn(
                "requests",
                "asm_bids has awards in both directions at nearly all times, which looks like reserved capacity "
                "rather than calls; their difference is used, but activations would be a better source",
            )
        return requests
    history.warn("requests", "service requests are synthetic; add activations, or asm_bids with awarded_mw")
    return default_requests()


def _prices(history: Derivation) -> Prices:
    settings = history.settings.get(AggregatorSettings)
    energy_per_kwh = settings.energy_per_kwh
    if energy_per_kwh is None:
        energy_per_kwh, source = _usual_price(history)
        history.inform("prices", f"energy costs {energy_per_kwh:.4f} {history.settings.general.currency}/kWh: {source}")
    service_per_kwh = settings.imbalance_per_kwh if settings.service_per_kwh is None else settings.service_per_kwh
    if service_per_kwh > settings.imbalance_per_kwh:
        history.warn(
            "prices",
            f"each requested kWh that is not delivered still earns {service_per_kwh - settings.imbalance_per_kwh:g} "
            f"{history.settings.general.currency}, as service_per_kwh is paid on the request and is above the fee; "
            "under [aggregator], raise imbalance_per_kwh to what the market charges for failing to deliver",
        )
    return Prices(energy_per_kwh, settings.imbalance_per_kwh, service_per_kwh, settings.rental_per_minute)


def _usual_price(history: Derivation) -> tuple[float, str]:
    """The simulation has one price for all hours."""
    query = f"""SELECT tariff, weighted_avg(buy_per_kwh, epoch("end") - epoch(start)) FROM prices
                WHERE start > (SELECT max(start) FROM prices) - INTERVAL {HISTORY_DAYS} DAY AND "end" IS NOT NULL
                GROUP BY tariff ORDER BY tariff <> 'default', tariff"""
    is_fixed = history.settings.get(Tariff, "default").buy_per_kwh is not None
    name, market_per_kwh = (None if is_fixed else first_row(history.db, query)) or ("default", np.nan)
    history.series = {"buy": {name: np.full(history.horizon.steps, market_per_kwh)}, "sell": {}, "co2": {}}
    tariffs.run(history)
    tariff, per_kwh = history.settings.get(Tariff, name), tariffs.as_billed(history, name, history.series["buy"][name])
    if np.isnan(per_kwh).all():
        return Prices.energy_per_kwh, "the default, as there are no prices"
    source = f"the {'fixed price' if is_fixed else 'mean'} of the tariff {name!r}"
    if any((period.buy_per_kwh, period.buy_adder_per_kwh) != (None, None) for period in tariff.periods):
        source = f"the mean of the tariff {name!r} over its periods; charging in the cheap ones saves nothing here"
    return float(np.nanmean(per_kwh).round(12)), source
