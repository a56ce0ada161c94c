"""What the benchmarks of the solvers share."""

import shutil
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from evpipe.audit import Audited, audit
from evpipe.derive.derivation import Derivation
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.problem import Problem
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from evpipe.store.runs import open_run
from evpipe.studies.synthetic.demo import carsharing_inputs
from evpipe.workspace import Workspace
from evpipe_flows.pipelines.stages import DAY_AHEAD_STEPS

DAY = date(2026, 6, 10)
SETTINGS = (
    'timezone = "Europe/Zurich"\nlookahead_hours = {lookahead_hours}\n[tariffs.default]\nbuy_adder_per_kwh = 0.08\n'
)


def write_fleet(root: Path, cars: int, *, tracking: bool, lookahead_hours: int = 0) -> Path:
    """A synthetic car-sharing workspace. With `tracking`, the fleet follows a target of zero, as in Nespoli et al."""
    (root / "inputs").mkdir(parents=True)
    objective = "[objective]\ntracking_per_kwh = 0.05\n" if tracking else ""
    (root / "evpipe.toml").write_text(SETTINGS.format(lookahead_hours=lookahead_hours) + objective)
    inputs = carsharing_inputs(cars, DAY, 2 if lookahead_hours else 1, seed=1)
    if tracking:
        inputs["target"] = inputs["prices"][["start"]].assign(power_kw=0.0)
    for kind, rows in inputs.items():
        rows.to_parquet(root / "inputs" / f"{kind}.parquet", index=False)
    return root


def read_problem(folder: Path) -> Problem:
    """Leaves the folder as it is."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copyfile(folder / "evpipe.toml", Path(scratch, "evpipe.toml"))
        Path(scratch, "inputs").mkdir()
        for path in (folder / "inputs").iterdir():
            shutil.copyfile(path, Path(scratch, "inputs", path.name))
        workspace = Workspace.open(scratch)
        with open_run(workspace, input_tables(), "day-ahead", DAY) as run:
            ingest(run.db, workspace)
            return Derivation.of_day(run.db, workspace, DAY).run(DAY_AHEAD_STEPS).problem


def timed(problem: Problem, method: str, options: SolveOptions | None = None) -> tuple[float, Audited]:
    """Seconds from the problem to a schedule, which includes building the model."""
    started_s = time.perf_counter()
    schedule = solve(problem, method, options or SolveOptions())
    return time.perf_counter() - started_s, audit(problem, schedule)


def compile_kernels() -> None:
    """Fills the cache on disk from another process, so that this one still pays for loading it."""
    subprocess.run([sys.executable, "-m", __name__], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        solve(read_problem(write_fleet(Path(folder), 5, tracking=False)), "admm")
