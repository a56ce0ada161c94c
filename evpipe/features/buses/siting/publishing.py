"""Stores a design, writes its files, and sums it up."""

import numpy as np

from evpipe.features.buses.siting.audit import AuditedDesign
from evpipe.features.buses.siting.loading import Loaded
from evpipe.problem.schedule import relative_gap
from evpipe.publish.layers import write_layer
from evpipe.publish.writing import store_kpis, store_notices
from evpipe.store.export import write_csv
from evpipe.store.runs import Run, record_figures
from evpipe.text import counted, labelled_lines

FOLDER = "siting"
MOST_LISTED = 10


def publish_design(run: Run, loaded: Loaded, audited: AuditedDesign) -> str:
    network, design, currency = loaded.network, audited.design, run.workspace.settings.general.currency
    lines, site_ids, site = network.lines, network.sites.site_id, design.site_of_line
    gap = relative_gap(design.cost_per_year, design.lower_bound)
    run.figures |= {"method": "exact", "objective": design.cost_per_year, "lower_bound": design.lower_bound, "gap": gap}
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
        ("siting_cost", design.cost_per_year, f"{currency}/year"),
        ("siting_sockets", design.sockets.sum(), "sockets"),
        ("siting_buses", audited.buses.sum(), "buses"),
    )
    store_kpis(run, [(name, float(value), None, unit) for name, value, unit in kpis])
    store_notices(run, loaded.notices)
    _write_files(run)
    return _summary(run, loaded, audited)


def _write_files(run: Run) -> None:
    folder = run.out_folder(FOLDER)
    for view in ("siting_sites", "siting_lines"):
        write_csv(run.db.sql(f"SELECT * EXCLUDE (run_id) FROM {view}"), folder / f"{view}.csv")
    query = "SELECT * EXCLUDE (run_id), 'POINT (' || lon || ' ' || lat || ')' AS wkt FROM siting_sites"
    sites = run.db.execute(query).df()
    if sites["wkt"].notna().any():
        write_layer(sites, folder / "sites")


def _summary(run: Run, loaded: Loaded, audited: AuditedDesign) -> str:
    design, currency = audited.design, run.workspace.settings.general.currency
    opened = np.flatnonzero(design.sockets)
    sites = [
        f"{loaded.network.sites.site_id[site]}: {counted(design.sockets[site], 'socket')} "
        f"of {design.socket_kw[site]:.1f} kW for {counted((design.site_of_line == site).sum(), 'line')}, "
        f"in use {audited.utilisation[site]:.0%} of the time"
        for site in opened[np.argsort(-design.sockets[opened], kind="stable")][:MOST_LISTED]
    ]
    gap = run.figures["gap"]
    proof = "proven optimal" if gap <= 1e-7 else f"at most {gap:.3%} above the cheapest possible"
    parts = {
        "Cost": [
            f"{design.cost_per_year:,.2f} {currency} a year, of which {audited.site_costs.sum():,.2f} for chargers"
        ],
        "Sites": sites
        + [f"and {len(opened) - MOST_LISTED} more in the siting_sites view"] * (len(opened) > MOST_LISTED),
        "Assumed": [notice.message for notice in loaded.notices if notice.level == "info"],
        "Attention": [notice.message for notice in loaded.notices if notice.level == "warning"],
        "Solver": [f"{run.figures['solve_seconds']:.1f} s, {proof}"],
        "Files": [str(run.workspace.out(FOLDER))],
    }
    title = f"Design for {counted(len(audited.buses), 'line')} and {audited.buses.sum():,.0f} buses: "
    title += f"{counted(design.sockets.sum(), 'socket')} at {counted(len(opened), 'site')}"
    return labelled_lines(title, parts)
