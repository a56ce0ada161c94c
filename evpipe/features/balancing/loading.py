"""From the input tables to one day's community."""

import dataclasses
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from evpipe.derive.derivation import Derivation, Step
from evpipe.errors import InputError
from evpipe.features.balancing.community import PRIORITY_WEIGHTS, Community, Drivers
from evpipe.features.balancing.history import GRID_QUANTITIES, past_balances_kwh
from evpipe.features.balancing.margin import FEWEST_DAYS, margin_kwh, value_at_risk
from evpipe.features.balancing.sharing import has_plan
from evpipe.notices import Notice
from evpipe.problem import Sites
from evpipe.problem.arrays import join_rows
from evpipe.settings.sections.balance import Balance
from evpipe.store.connection import Database, arrays, registered, scalar
from evpipe.workspace import Workspace

WHOLE_COMMUNITY = "(community)"
"""The site of a series that names none."""


def load_community(
    db: Database, workspace: Workspace, day: date, rules: Balance, steps: Sequence[Step]
) -> tuple[Community, list[Notice]]:
    derived = Derivation.of_day(db, workspace, day).run(steps)
    horizon = derived.horizon
    _add_whole_community(derived)
    _check_inputs(derived)
    stays, sites = derived.problem.stays, derived.problem.sites
    with registered(
        db, "balance_stays", pd.DataFrame({"vehicle_id": stays.vehicle_id, "site": stays.site}).reset_index()
    ):
        derived.run_sql("balancing/drivers")
    columns = arrays(db, "SELECT * FROM day_drivers ORDER BY stay")
    for name in ("time", "distance"):
        columns[f"{name}_weight"] = np.array([PRIORITY_WEIGHTS[rank] for rank in columns[f"{name}_priority"]])
    places = db.sql("SELECT site_id, lat, lon FROM day_sites").df().set_index("site_id").reindex(sites.site_id)
    hours = horizon.day_steps * horizon.step_minutes // 60
    clock_hour = (
        pd.date_range(horizon.start, periods=hours, freq="h").tz_convert(workspace.zone).hour.to_numpy(np.int64)
    )
    community = Community(
        derived.problem,
        Drivers(**{field.name: columns[field.name] for field in dataclasses.fields(Drivers)}),
        places["lat"].to_numpy(float, na_value=np.nan),
        places["lon"].to_numpy(float, na_value=np.nan),
        clock_hour,
        np.zeros(hours),
        rules,
    )
    _note_assumptions(derived, community)
    notices = derived.notices
    return _with_margin(derived, community), [notice for notice in notices if _concerns_balancing(notice)]


def place_private_cars(day: Derivation) -> None:
    day.run_sql("balancing/homes")


def name_the_community(day: Derivation) -> None:
    day.db.execute("UPDATE day_only_site SET site_id = ? WHERE site_id IS NULL", [WHOLE_COMMUNITY])


def drop_prices(day: Derivation) -> None:
    """Balancing weighs no money, so it needs none."""
    tariffs = day.db.execute("SELECT DISTINCT tariff FROM sites UNION SELECT 'default'").fetchall()
    day.series["buy"] = {tariff: np.zeros(day.horizon.steps) for (tariff,) in tariffs}


def _add_whole_community(day: Derivation) -> None:
    curves = {f"{name}_kw": day.series[name].get(WHOLE_COMMUNITY) for name in GRID_QUANTITIES}
    known = {name: values for name, values in curves.items() if values is not None}
    if known and WHOLE_COMMUNITY not in day.problem.sites.site_id:
        for name, values in known.items():
            if (missing := np.isnan(values[: day.horizon.day_steps])).any():
                quantity = name.removesuffix("_kw")
                message = f"there is no {quantity} for {day.describe_steps(missing)}; it is taken as 0"
                day.warn(f"missing {quantity}", message)
        filled = {name: np.nan_to_num(values) for name, values in known.items()}
        site = Sites.build(1, day.horizon.steps, site_id=WHOLE_COMMUNITY, sockets=0, **filled)
        day.problem = replace(day.problem, sites=join_rows(day.problem.sites, site))


def _check_inputs(day: Derivation) -> None:
    curves = [values for name in GRID_QUANTITIES for values in day.series[name].values()]
    if all(np.isnan(values[: day.horizon.day_steps]).all() for values in curves):
        remedy = "add that day to inputs/pv.csv or inputs/load.csv; `evpipe study terni --write DIR` makes an example"
        raise InputError(f"there is no pv and no load for {day.day}, so there is nothing to balance", remedy=remedy)
    if not len(day.problem.stays) and not has_plan(day):
        raise InputError(f"no vehicle is available on {day.day}", remedy="fill inputs/vehicles.csv")


def _note_assumptions(day: Derivation, community: Community) -> None:
    if not scalar(day.db, "SELECT count(*) FROM drivers"):
        day.inform("drivers", "there is no drivers input: cars are at their sites, and any hour suits them")
    query = "SELECT vehicle_id, file, line FROM drivers ANTI JOIN vehicles USING (vehicle_id)"
    query += " ANTI JOIN sessions USING (vehicle_id) ORDER BY file, line"
    for vehicle_id, file, line in day.db.execute(query).fetchall():
        message = f"{file}, line {line}: vehicle {vehicle_id} is not in vehicles, so its driver is not used"
        day.warn("unknown vehicle", message, vehicle_id)
    sites = community.problem.sites
    unplaced = sites.site_id[community.has_plugs & np.isnan(community.station_lat + community.station_lon)]
    if len(unplaced) and community.has_plugs.sum() > 1:
        names = ", ".join(unplaced[:3]) + (f" and {len(unplaced) - 3} more" if len(unplaced) > 3 else "")
        day.inform("no position", f"sites without lat and lon serve only their own cars: {names}")


def _with_margin(day: Derivation, community: Community) -> Community:
    rules = community.rules
    if not rules.history_days:
        return community
    expected_kwh, actual_kwh = past_balances_kwh(day, rules.history_days)
    if np.isfinite(expected_kwh + actual_kwh).sum(axis=0).max() < FEWEST_DAYS:
        day.inform("margin", "pv and load have too few past days for a value-at-risk margin, so there is none")
    risk = value_at_risk(expected_kwh, actual_kwh, rules.confidence)
    return replace(community, margin_kwh=margin_kwh(community.forecast_kwh, risk[community.clock_hour]))


def _concerns_balancing(notice: Notice) -> bool:
    """Prices play no part, and past midnight only the trips do."""
    return notice.topic != "look-ahead" and "price" not in notice.topic
