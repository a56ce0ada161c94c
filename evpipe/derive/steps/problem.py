"""Makes the problem from day_stays, the sites and the series."""

from dataclasses import replace

import numpy as np

from evpipe.derive.derivation import Derivation
from evpipe.derive.steps.tariffs import as_billed, series_of
from evpipe.errors import InputError
from evpipe.ingest.repeating import BETTER_PLACES
from evpipe.problem import Floats, Problem, Sites, Stays, Terms
from evpipe.problem.arrays import fields_among
from evpipe.settings.sections.event import Event
from evpipe.settings.sections.objective import Objective
from evpipe.settings.sections.tariffs import Tariff
from evpipe.solve.fit.posts import assumed_phases
from evpipe.store.connection import arrays, scalar

STAYS_IN_ORDER = "FROM day_stays JOIN day_sites USING (site_id) ORDER BY vehicle_id, place, stay_id"
"""Row for row, the stays of the problem. The sites' batteries follow them."""


def run(day: Derivation) -> None:
    day.run_sql("derive/sites")
    objective, event = day.settings.get(Objective), day.settings.get(Event)
    terms = Terms(
        shortfall_per_kwh=objective.shortfall_per_kwh,
        overload_per_kwh=objective.overload_per_kwh,
        occupancy_per_hour=event.occupancy_per_hour,
        cost_per_pause=event.cost_per_pause if event.pauses else None,
    )
    day.problem = Problem(day.horizon, _sites(day), _stays(day), terms)


def _stays(day: Derivation) -> Stays:
    times = "(epoch(arrival) - $1) / 3600 AS arrival_h, (epoch(departure) - $1) / 3600 AS departure_h"
    query = f"SELECT day_stays.* REPLACE (coalesce(phases, 0) AS phases), site, {times} {STAYS_IN_ORDER}"
    columns = arrays(day.db, query, [day.horizon.start.timestamp()])
    columns["first_step"], columns["end_step"] = day.horizon.whole_steps(columns["arrival_h"], columns["departure_h"])
    columns["end_step"] = np.where(columns["on_street"], columns["first_step"], columns["end_step"])
    stays = Stays.build(len(columns["site"]), **fields_among(Stays, columns))
    return replace(stays, phases=assumed_phases(stays))


def _sites(day: Derivation) -> Sites:
    columns = arrays(day.db, "SELECT * FROM day_sites ORDER BY site")
    site_ids = columns["site_id"]
    if not len(site_ids):
        remedy = "fill inputs/vehicles.csv or inputs/sessions.csv; `evpipe demo` makes an example"
        raise InputError(f"there is no site, vehicle or session to plan on {day.day}", remedy=remedy)
    query = "SELECT site_id FROM day_sites WHERE file IS NULL AND EXISTS (SELECT 1 FROM sites) ORDER BY 1"
    for (site_id,) in day.db.execute(query).fetchall():
        day.warn("unknown site", f"site {site_id} is not in sites, so it has no limits and the default tariff", site_id)
    columns["station_limit_kw"] = np.nan_to_num(columns.get("station_limit_kw", np.nan), nan=np.inf)
    tariffs, tariff_of_site = np.unique(columns["tariff"], return_inverse=True)
    buy, sell, co2 = np.array([prices_of(day, name) for name in tariffs]).swapaxes(0, 1)[:, tariff_of_site]
    return Sites.build(
        len(site_ids),
        day.horizon.steps,
        buy_per_kwh=buy,
        sell_per_kwh=sell,
        co2_kg_per_kwh=co2,
        load_kw=[_power_kw(day, "load", site_id) for site_id in site_ids],
        pv_kw=[_power_kw(day, "pv", site_id) for site_id in site_ids],
        wind_kw=[_power_kw(day, "wind", site_id) for site_id in site_ids],
        idle_h=day.settings.get(Event).idle_minutes / 60,
        **fields_among(Sites, columns),
    )


def prices_of(day: Derivation, name: str) -> tuple[Floats, Floats, Floats]:
    tariff, unknown = day.settings.get(Tariff, name), np.full(day.horizon.steps, np.nan)
    series = series_of(day, name)
    buy, sell, co2 = (day.series[quantity].get(series, unknown) for quantity in ("buy", "sell", "co2"))
    missing = np.isnan(buy[: day.horizon.day_steps])
    if missing.any():
        remedy = "add prices for that time to inputs/prices, or look in rejected_rows for why they were not read"
        if series not in day.series["buy"] and day.series["buy"]:
            remedy = f"add prices for it, or give its sites a tariff that has some: {', '.join(day.series['buy'])}"
        elif not scalar(day.db, "SELECT count(*) FROM prices"):
            remedy = f"write buy_per_kwh under [tariffs.{name}] in evpipe.toml, with any tariff periods; or {remedy}"
        else:
            remedy += f"; {BETTER_PLACES['prices']}"
        empty_files = "SELECT file, message FROM input_notes JOIN input_files USING (file) WHERE rows_read = 0"
        for file, message in day.db.execute(f"{empty_files} AND kind = 'prices' AND level = 'warning'").fetchmany(1):
            remedy += f"; note on {file}: {message}"
        raise InputError(f"tariff {name!r} has no prices for {day.describe_steps(missing)}", remedy=remedy)
    co2 = np.nan_to_num(co2, nan=tariff.co2_kg_per_kwh)
    return as_billed(day, name, buy), np.nan_to_num(sell) + tariff.sell_adder_per_kwh, co2


def _power_kw(day: Derivation, quantity: str, site_id: str) -> Floats:
    values = day.series[quantity].get(site_id)
    if values is None:
        return np.zeros(day.horizon.steps)
    missing = np.isnan(values[: day.horizon.day_steps])
    if missing.any():
        message = f"site {site_id} has no {quantity} for {day.describe_steps(missing)}; it is taken as 0"
        day.warn(f"missing {quantity}", message, site_id)
    return np.nan_to_num(values)
