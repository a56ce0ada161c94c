"""Charger siting: the Genoa case, and synthetic networks of two sizes. The time includes building the model.

python -m benchmarks.siting
"""

import time

from evpipe.features.buses.siting.audit import audit_design
from evpipe.features.buses.siting.network import Network
from evpipe.features.buses.siting.search import find_design
from evpipe.problem.schedule import relative_gap
from evpipe.studies.siting.cases import genoa, synthetic_network


def measure(name: str, network: Network, gap: float) -> None:
    started_s = time.perf_counter()
    design = find_design(network, gap, time_limit_seconds=60)
    seconds = time.perf_counter() - started_s
    audit_design(network, design)
    print(f"{name}: {seconds:.2f} s, gap {relative_gap(design.cost_per_year, design.lower_bound):.4%}", flush=True)


if __name__ == "__main__":
    measure("Genoa, 3 sites and 12 lines", genoa(), 1e-7)
    for seed in range(5):
        measure(f"5 sites and 16 lines, seed {seed}", synthetic_network(5, 16, seed), 1e-7)
    for seed in range(3):
        measure(f"30 sites and 200 lines, seed {seed}", synthetic_network(30, 200, seed), 1e-3)
