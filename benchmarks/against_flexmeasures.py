"""ADMM against FlexMeasures on depots: one site, with sessions that can all be met, on 2026-06-10.

python -m venv ENV && ENV/bin/pip install flexmeasures==1.0.1
python -m benchmarks.against_flexmeasures --python ENV/bin/python WORKSPACE...

FlexMeasures uses its default solver. Its time is that of `device_scheduler` alone, without imports.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from benchmarks._solving import compile_kernels, read_problem, timed
from evpipe.problem import Problem

FIELDS = (
    "first_step", "end_step", "arrival_kwh", "required_kwh", "min_kwh", "max_kwh", "charge_kw", "discharge_kw",
    "charge_efficiency", "discharge_efficiency",
)  # fmt: skip


def by_flexmeasures(problem: Problem, python: str) -> dict[str, float]:
    sites, stays = problem.sites, problem.stays
    if len(sites) > 1 or stays.follows.any() or sites.own_kw.any():
        sys.exit("the comparison takes one site with sessions, and no load or PV")
    depot = {
        "step_hours": problem.horizon.step_hours,
        "buy": sites.buy_per_kwh[0].tolist(),
        "sell": sites.sell_per_kwh[0].tolist(),
        "import_limit_kw": sites.import_limit_kw[0, 0],
        "export_limit_kw": sites.export_limit_kw[0, 0],
        "stays": [dict(zip(FIELDS, row)) for row in zip(*(getattr(stays, name).tolist() for name in FIELDS))],
    }
    command = [python, str(Path(__file__).with_name("_flexmeasures_side.py"))]
    output = subprocess.run(command, input=json.dumps(depot), stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", required=True, help="the interpreter of an environment with FlexMeasures")
    parser.add_argument("workspaces", type=Path, nargs="+")
    arguments = parser.parse_args()
    compile_kernels()
    loading_s = None
    for folder in arguments.workspaces:
        problem = read_problem(folder)
        (first_s, _), (own_s, plan) = timed(problem, "admm"), timed(problem, "admm")
        loading_s = loading_s or first_s - own_s
        theirs = by_flexmeasures(problem, arguments.python)
        print(f"{folder.name}: FlexMeasures {theirs['seconds']:.2f} s, cost {theirs['cost']:.6f}")
        print(f"{folder.name}: admm {own_s:.3f} s, cost {plan.objective:.6f}, gap {plan.gap:.3%}")
        print(
            f"{folder.name}: admm is {theirs['seconds'] / own_s:.0f} times faster, or "
            f"{theirs['seconds'] / (own_s + loading_s):.1f} times with the {loading_s:.2f} s that it takes to load",
            flush=True,
        )


if __name__ == "__main__":
    main()
