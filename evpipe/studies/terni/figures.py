"""Both methods on draws of the Terni case, beside the figures of Pop et al."""

from typing import Any

import numpy as np

from evpipe.features.balancing.methods import solve
from evpipe.features.balancing.results import Figures, audit_solution
from evpipe.studies.figures import Basis, Figure, Study
from evpipe.studies.terni.case import terni_community

VARIANTS: dict[str, dict[str, Any]] = {
    "exact": {},
    "hho": {"method": "hho"},
    "hho_congestion": {"method": "hho", "service": "congestion"},
}
"""Settings by the suffix of their figures. The first is the default, and has none."""
ARCHIVE = ("generational_distance", "maximum_front_error", "spacing", "hypervolume", "non_dominated_pct")
PUBLISHED = {
    "pearson_charge": 0.99,
    "pearson_discharge": 0.99,
    "time_preferences_met_pct": 100 * (36 + 15) / (41 + 33),
    "time_preferences_met_charge_pct": 100 * 36 / 41,
    "time_preferences_met_discharge_pct": 100 * 15 / 33,
    "distance_preferences_met_pct": 100 * (38 + 30) / (41 + 33),
    "unbalanced_pct": None,
    "charged": 375,
    "discharged": 515,
    "cars_charging": 41,
    "cars_discharging": 33,
    "co2_saved": 136,
    "flexibility_pct": 28.75,
    "generational_distance": 0.35,
    "maximum_front_error": 1.01,
    "spacing": 0.77,
    "hypervolume": 0.99,
    "non_dominated_pct": 5,
    "solve_seconds": None,
}
TYPED_IN = ("charged", "discharged", "co2_saved")
"""The curves were written to hold the paper's energies, and the CO2 is the surplus times the paper's factor."""
WORST = {
    "pearson_charge": np.min,
    "pearson_discharge": np.min,
    "time_preferences_met_pct": np.min,
    "unbalanced_pct": np.max,
    "solve_seconds": np.max,
}
NOTES = [
    "Names without a suffix are those of the default method, exact. Values are means over the seeds; _worst is the "
    "worst seed.",
    "The data is synthetic. The paper's curves exist only as figures: ours have the same hours and energy. Each seed "
    "draws the cars, their places and their drivers' preferences anew.",
    "With both services the cars can hold the whole balance, and the archive of hho shrinks to that one point. "
    "_hho_congestion is the evening alone, from the morning's charge, where they cannot and the hours compete.",
    "hho follows the paper, but its repair step is a reconstruction. The paper gives no reference front and no "
    "baseline for flexibility, so those figures rest on the definitions in docs/views.md and are not comparable.",
]


def run_draw(draw: tuple[str, int]) -> Figures:
    variant, seed = draw
    community = terni_community(seed, seed=seed, **VARIANTS[variant])
    balanced = audit_solution(community, solve(community))
    if community.rules.service != "both":
        return {name: figure for name, figure in balanced.figures().items() if name in ("unbalanced_pct", *ARCHIVE)}
    figures = balanced.figures() | {"solve_seconds": (balanced.solution.seconds, "s")}
    for action, rows in (("charge", balanced.taken.charges), ("discharge", ~balanced.taken.charges)):
        figures[f"time_preferences_met_{action}_pct"] = (
            100 * float(np.mean(balanced.taken.hours_late[rows] == 0)),
            "%",
        )
    return figures


def summarise_draws(draws: dict[str, list[Figures]]) -> Study:
    figures = []
    for variant, results in draws.items():
        suffix = "" if variant == "exact" else f"_{variant}"
        for name in filter(results[0].__contains__, PUBLISHED):
            values, unit = np.array([result[name][0] for result in results], float), results[0][name][1]
            published = None if "service" in VARIANTS[variant] else PUBLISHED[name]
            basis: Basis = "typed in" if name in TYPED_IN else "result"
            figures.append(Figure(name + suffix, float(values.mean()), published, unit, basis))
            if name in WORST:
                figures.append(Figure(f"{name}{suffix}_worst", float(WORST[name](values)), None, unit))
    seeds = len(draws["exact"])
    return Study(f"Terni: 100 cars, five stations, both services in one day; seeds: {seeds}", figures, NOTES)
