"""Each site's day, and where the sites are."""

import numpy as np
import pandas as pd

from evpipe.report.blocks import Block, Chart, PerChoice, Report, Section, Table, Text
from evpipe.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    YELLOW,
    closed,
    map_layout,
    plain,
    step_edges,
    step_line,
    time_layout,
)
from evpipe.report.in_force import IS_AT_RISK

MOST_CELLS = 110_000
"""Sites times steps. More would make the page too large to send."""
MOST_MAPPED = 3000


def build(report: Report) -> Section | None:
    sites = report.frame(
        f"""WITH parked AS (
               SELECT site_id, count(DISTINCT vehicle_id) AS vehicles,
                      count(DISTINCT vehicle_id) FILTER ({IS_AT_RISK}) AS at_risk
               FROM current_stays WHERE day = $day GROUP BY site_id
           ), power AS (
               SELECT site_id, count(*) AS steps, sum(cost) AS cost, greatest(max(grid_kw), 0) AS peak_kw,
                      max(import_limit_kw) AS limit_kw
               FROM current_site_power WHERE day = $day GROUP BY site_id
           )
           SELECT power.*, coalesce(vehicles, 0) AS vehicles, coalesce(at_risk, 0) AS at_risk, lat, lon
           FROM power LEFT JOIN parked USING (site_id) LEFT JOIN sites USING (site_id)
           ORDER BY at_risk DESC, vehicles DESC, site_id"""
    )
    if sites.empty:
        return None
    shown = sites.head(MOST_CELLS // int(sites["steps"].max()))
    blocks: list[Block] = [_one_site(report, list(shown["site_id"]))]
    if len(shown) < len(sites):
        blocks.append(Text(f"{len(shown):,} of {len(sites):,} sites are shown; current_site_power has them all."))
    located = sites.dropna(subset=["lat", "lon"]).head(MOST_MAPPED)
    if len(located):
        blocks.append(_map(located))
    headings = {
        "site_id": "Site",
        "vehicles": "Vehicles",
        "at_risk": "At risk",
        "cost": f"Cost ({report.currency})",
        "peak_kw": "Peak (kW)",
        "limit_kw": "Import limit (kW)",
    }
    return Section("Sites", [*blocks, Table(sites[list(headings)].rename(columns=headings), "All sites")])


def _one_site(report: Report, site_ids: list[str]) -> Chart:
    rows = report.frame(
        """WITH power AS (FROM current_site_power WHERE day = $day)
           SELECT start, grid_kw, baseline_grid_kw, load_kw, pv_kw - curtailed_kw AS pv_kw, buy_per_kwh,
                  import_limit_kw, -export_limit_kw AS export_limit_kw
           -- A replan may bring a site, or drop one.
           FROM (SELECT unnest($ids) AS site_id, unnest(range(len($ids))) AS row)
           CROSS JOIN (SELECT DISTINCT start FROM power) LEFT JOIN power USING (site_id, start) ORDER BY row, start""",
        ids=site_ids,
    )
    times = step_edges(rows["start"][: len(rows) // len(site_ids)])

    def by_site(column: str) -> PerChoice:
        return PerChoice(closed(rows[column].to_numpy(float, na_value=np.nan).reshape(len(site_ids), -1)))

    optional = (
        ("Own load", "load_kw", PURPLE),
        ("PV", "pv_kw", YELLOW),
        ("Import limit", "import_limit_kw", RED),
        ("Export limit", "export_limit_kw", RED),
    )
    traces = [
        step_line("Plan", times, by_site("grid_kw"), BLUE, fill="tozeroy", fillcolor=BLUE + "22"),
        step_line("Charging on arrival", times, by_site("baseline_grid_kw"), GREY, "dot"),
        *(
            step_line(name, times, by_site(column), colour, "dash")
            for name, column, colour in optional
            if rows[column].any()
        ),
        step_line("Buy price", times, by_site("buy_per_kwh"), ORANGE, yaxis="y2"),
    ]
    return Chart(
        "Grid power", traces, time_layout("kW", f"{report.currency}/kWh"), choices=site_ids, choice_label="Site"
    )


def _map(sites: pd.DataFrame) -> Chart:
    largest = 26 if len(sites) < 200 else 12
    traces = [
        {
            "name": "A vehicle at risk" if at_risk else "Other sites",
            "mode": "markers",
            "x": group["lon"],
            "y": group["lat"],
            "text": [
                f"{plain(s.site_id)}<br>vehicles: {s.vehicles}<br>peak: {s.peak_kw:.0f} kW" for s in group.itertuples()
            ],
            "hoverinfo": "text",
            "marker": {
                "color": RED if at_risk else BLUE,
                "size": np.maximum(5, largest * np.sqrt(group["vehicles"] / max(sites["vehicles"].max(), 1))).round(1),
            },
        }
        for at_risk, group in sites.groupby(sites["at_risk"] > 0)
    ]
    return Chart(
        "Map", traces, map_layout(sites["lat"], showlegend=True), "A site's area shows its number of vehicles."
    )
