"""Stores a design, writes its files, and sums it up."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd

from evpipe.features.buses.depots import DEPOT
from evpipe.features.buses.siting.feedback import Check, Choice
from evpipe.features.buses.siting.from_feed import depot_lines
from evpipe.features.buses.siting.loading import Loaded
from evpipe.notices import Notice
from evpipe.problem.schedule import relative_gap
from evpipe.publish.layers import write_layer
from evpipe.publish.writing import store_kpis, store_notices
from evpipe.resources import sql_text
from evpipe.settings.sections.buses import Buses
from evpipe.settings.sections.siting import Siting
from evpipe.store.connection import registered, scalar
from evpipe.store.export import write_csv
from evpipe.store.runs import Run, record_figures
from evpipe.text import counted, first_lines, labelled_lines

FOLDER = "siting"
MOST_LISTED = 10


def publish_design(run: Run, loaded: Loaded, choice: Choice) -> str:
    audited, notices = choice.audited, loaded.notices + choice.notices
    network, design, currency = choice.network, audited.design, run.workspace.settings.general.currency
    lines, site_ids, site = network.lines, network.sites.site_id, design.site_of_line
    depot_cost, buses = 0.0, audited.buses.sum()
    if loaded.feed is not None:
        routes = loaded.feed.routes[~loaded.feed.routes["line_id"].isin(lines.line_id)]
        at_depot = depot_lines(routes, run.workspace.settings.get(Siting), loaded.bus)
        depot_cost, buses = at_depot["cost_per_year"].sum(), buses + at_depot["buses"].sum()
        run.store("result_siting_lines", dict(at_depot))
        run.store("result_siting_checks", dict(pd.DataFrame(map(asdict, choice.checks))))
    cost, bound = design.cost_per_year + depot_cost, design.lower_bound + depot_cost
    run.figures |= {"method": "exact", "objective": cost, "lower_bound": bound, "gap": relative_gap(cost, bound)}
    record_figures(run)
    run.store(
        "result_siting_sites",
        {
            "site_id": site_ids,
            "sockets": design.sockets,
            "socket_kw": design.socket_kw,
            "total_kw": design.sockets * design.socket_kw,
            "lines": np.bincount(site, minlength=len(site_ids)),
            "utilisation": audited.utilisation,
            "cost_per_year": audited.site_costs,
            **loaded.sites[["lat", "lon"]],
        },
    )
    run.store(
        "result_siting_lines",
        {
            "line_id": lines.line_id,
            "site_id": site_ids[site],
            "buses": audited.buses,
            "charge_hours": audited.charge_hours,
            "wait_hours": audited.wait_hours,
            "charge_kw": np.minimum(design.socket_kw[site], network.tapered_kw(lines.soc_arrival)),
            "soc_arrival": lines.soc_arrival,
            "soc_target": lines.soc_target,
            "hours_between_charges": lines.hours_between_charges,
            "charges_per_hour": lines.min_charges_per_hour,
            "cost_per_year": audited.line_costs,
        },
    )
    kpis = (
        ("siting_cost", cost, f"{currency}/year"),
        ("siting_sockets", design.sockets.sum(), "sockets"),
        ("siting_buses", buses, "buses"),
    )
    store_kpis(run, [(name, float(value), None, unit) for name, value, unit in kpis])
    store_notices(run, notices)
    _write_files(run)
    _write_sites(run, loaded)
    return _summary(run, loaded, choice, notices)


def _write_files(run: Run) -> None:
    folder = run.out_folder(FOLDER)
    for view in ("siting_sites", "siting_lines"):
        write_csv(run.db.sql(f"SELECT * EXCLUDE (run_id) FROM {view}"), folder / f"{view}.csv")
    query = "SELECT * EXCLUDE (run_id), 'POINT (' || lon || ' ' || lat || ')' AS wkt FROM siting_sites"
    sites = run.db.execute(query).df()
    if sites["wkt"].notna().any():
        write_layer(sites, folder / "sites")


def _write_sites(run: Run, loaded: Loaded) -> None:
    """The workspace's sites with the new ones, as inputs/sites.csv has them."""
    depots = pd.DataFrame({"site_id": pd.array([], "str"), "lat": np.nan, "lon": np.nan})
    if loaded.feed is not None:
        depots = loaded.feed.sites.loc[loaded.feed.sites["is_depot"], ["lat", "lon"]].reset_index()
    with registered(run.db, "siting_depots", depots):
        rows = run.db.sql(sql_text("siting/sites_to_run.sql"), params={"names_depot": _names_depot(run)})
        write_csv(rows, run.out_folder(FOLDER) / "sites.csv")


def _names_depot(run: Run) -> bool:
    return bool(run.workspace.settings.get(Buses).depot_names)


def _timetable_lines(run: Run, loaded: Loaded, choice: Choice) -> list[str]:
    if loaded.feed is None:
        return []

    def described(check: Check) -> str:
        split = f", with {counted(check.blocks_split, 'block')} of the feed split" * (check.blocks_split > 0)
        return f"{counted(check.buses, 'bus')}{split}" + f"; {check.blocks_short:,} blocks stay too long" * (
            check.blocks_short > 0
        )

    currency, (without, *others) = run.workspace.settings.general.currency, choice.checks
    lines = [f"with the depot's chargers alone it takes {described(without)}"]
    if best := next((check for check in others if check.is_chosen), min(others, key=Check.rank, default=None)):
        saving = without.cost_per_year - best.cost_per_year
        money = f"{abs(saving):,.0f} {currency} a year {'less' if saving >= 0 else 'more'}"
        which = "this design" if best.is_chosen else f"the best design found, of {counted(best.sockets, 'socket')},"
        lines.append(f"with {which} it takes {described(best)}, and costs {money}")
    return [*lines, f"with no limit on range it would take {loaded.feed.fewest_buses:,}"]


def _how_to_run(run: Run, loaded: Loaded, choice: Choice) -> list[str]:
    chosen = next((check for check in choice.checks if check.is_chosen), None)
    needed = ["split = true"] * bool(chosen and chosen.blocks_split and not run.workspace.settings.get(Buses).split)
    if not choice.audited.design.sockets.any():
        return [f"set {setting} under [buses]" for setting in needed]
    only_site = scalar(run.db, "SELECT any_value(site_id) FROM sites HAVING count(*) = 1")
    if loaded.feed is not None and only_site not in (None, DEPOT) and not _names_depot(run):
        needed.append(f"depot = {json.dumps(only_site, ensure_ascii=False)}")
    return ["copy sites.csv to inputs/" + f", and set {' and '.join(needed)} under [buses]" * bool(needed)]


def _summary(run: Run, loaded: Loaded, choice: Choice, notices: list[Notice]) -> str:
    audited, currency = choice.audited, run.workspace.settings.general.currency
    design, (lines, buses) = (
        audited.design,
        run.db.execute("SELECT count(*), sum(buses) FROM siting_lines").fetchall()[0],
    )
    opened = np.flatnonzero(design.sockets)
    sites = [
        f"{loaded.network.sites.site_id[site]}: {counted(design.sockets[site], 'socket')} "
        f"of {design.socket_kw[site]:.1f} kW for {counted((design.site_of_line == site).sum(), 'line')}, "
        f"in use {audited.utilisation[site]:.0%} of the time"
        for site in opened[np.argsort(-design.sockets[opened], kind="stable")]
    ]
    gap = run.figures["gap"]
    proof = "proven optimal" if gap <= 1e-7 else f"at most {gap:.3%} above the cheapest possible"
    parts = {
        "Cost": [
            f"{run.figures['objective']:,.2f} {currency} a year, of which {audited.site_costs.sum():,.2f} for chargers"
        ],
        "Sites": first_lines(sites, "in the siting_sites view", MOST_LISTED),
        "Timetable": _timetable_lines(run, loaded, choice),
        "To run": _how_to_run(run, loaded, choice),
        "Assumed": [notice.message for notice in notices if notice.level == "info"],
        "Attention": [notice.message for notice in notices if notice.level == "warning"],
        "Solver": [f"{run.figures['solve_seconds']:.1f} s, {proof}"],
        "Files": [str(run.workspace.out(FOLDER))],
    }
    title = f"Design for {counted(lines, 'line')} and {counted(buses, 'bus')}: "
    title += (
        f"{counted(design.sockets.sum(), 'socket')} at {counted(len(opened), 'site')}"
        if len(opened)
        else "the depot is enough"
    )
    return labelled_lines(title, parts)
