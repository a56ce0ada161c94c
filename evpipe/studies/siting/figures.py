"""The thesis's case, its larger sizes, and a sensitivity analysis."""

import time
from dataclasses import replace

from evpipe.features.buses.siting.audit import AuditedDesign, audit_design
from evpipe.features.buses.siting.network import Network
from evpipe.features.buses.siting.search import find_design
from evpipe.problem.schedule import relative_gap
from evpipe.studies.figures import Figure
from evpipe.studies.siting.cases import genoa, synthetic_network, table_6_5

NOTES = [
    "Genoa is Tables 6.1 to 6.3 of Parodi (2023), which gives no cost for opening a site: it is 0 here. Several "
    "splits of the 13 sockets tie.",
    "The networks of 5 sites and 16 lines, and of 30 and 200, are SYNTHETIC; the thesis does not print its own.",
    "The thesis announces a sensitivity analysis but prints none, so that is ours. Each line keeps its states of "
    "charge and its kilometres a year: a larger battery makes its cycles longer and rarer.",
]


def genoa_figures() -> list[Figure]:
    audited, seconds, gap_pct = _timed(genoa())
    design, table = audited.design, table_6_5()
    figures = [
        Figure("cost", design.cost_per_year, unit="EUR/year"),
        Figure("sockets", design.sockets.sum(), 13),
        Figure("open_sites", (design.sockets > 0).sum(), 2),
        Figure("socket_kw", design.socket_kw.max(), 80, "kW"),
        Figure(
            "utilisation",
            audited.utilisation @ design.sockets / design.sockets.sum(),
            round((4 * 0.83 + 9 * 0.78) / 13, 2),
        ),
        Figure("buses", audited.buses.sum(), float(table["buses"].sum())),
        Figure("gap_pct", gap_pct, 0, "%"),
        Figure("solve_seconds", seconds, 36, "s"),
    ]
    for name, unit in (("charge_hours", "h"), ("buses", ""), ("wait_hours", "h")):
        pairs = zip(table["line"], getattr(audited, name), table[name])
        figures += [Figure(f"{name}_{line}", ours, float(theirs), unit) for line, ours, theirs in pairs]
    return figures


def size_figures() -> list[Figure]:
    figures = []
    for sites, lines, gap, (thesis_seconds, thesis_gap_pct) in (
        (5, 16, 1e-7, (84, 2.22)),
        (30, 200, 1e-3, (None, None)),
    ):
        _, seconds, gap_pct = _timed(synthetic_network(sites, lines, seed=0), gap)
        figures.append(Figure(f"solve_seconds_{sites}x{lines}", seconds, thesis_seconds, "s"))
        figures.append(Figure(f"gap_pct_{sites}x{lines}", gap_pct, thesis_gap_pct, "%"))
    return figures


def sensitivity_figures() -> list[Figure]:
    base, variants = genoa(), {}
    for battery_kwh in (300, 450, 750, 900):
        scale, lines = battery_kwh / base.battery_kwh, base.lines
        lines = replace(
            lines,
            hours_between_charges=lines.hours_between_charges * scale,
            min_charges_per_hour=lines.min_charges_per_hour / scale,
            cost_per_cycle=lines.cost_per_cycle * scale,
        )
        variants[f"battery_{battery_kwh}"] = replace(base, lines=lines, battery_kwh=battery_kwh)
    for percent in (50, 75, 150, 200):
        frequency = base.lines.min_charges_per_hour * percent / 100
        variants[f"frequency_{percent}pct"] = replace(base, lines=replace(base.lines, min_charges_per_hour=frequency))
    figures = []
    for name, network in variants.items():
        audited, _, _ = _timed(network)
        figures += [
            Figure(f"cost_{name}", audited.design.cost_per_year, unit="EUR/year"),
            Figure(f"sockets_{name}", audited.design.sockets.sum()),
            Figure(f"buses_{name}", audited.buses.sum()),
        ]
    return figures


def _timed(network: Network, gap: float = 1e-7) -> tuple[AuditedDesign, float, float]:
    started_s = time.perf_counter()
    design = find_design(network, gap)
    seconds = time.perf_counter() - started_s
    return audit_design(network, design), seconds, 100 * relative_gap(design.cost_per_year, design.lower_bound)
