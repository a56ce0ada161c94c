"""A short way through the main flows, for `make lowest`. `python -m tests.release.smoke --pins` names the versions."""

import re
import sys
import tempfile
import tomllib
from importlib.metadata import version
from pathlib import Path

from evpipe_flows.cli import main

LOWERED = ("duckdb", "pandas")
DAY = "2026-06-10"


def lowest_versions() -> dict[str, str]:
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounds = dict(re.findall(r"([\w-]+)>=([\d.]+)", " ".join(project["dependencies"])))
    return {name: bounds[name] for name in LOWERED}


def smoke(folder: Path) -> None:
    import pandas as pd

    from evpipe_flows import api

    options = pd.get_option("future.infer_string")
    for kind in ("charging-site", "buses", "depot"):
        root = folder / kind
        assert main(["init", str(root), "--kind", kind, "--timezone", "Europe/Zurich"]) == 0
        settings = root / "evpipe.toml"
        settings.write_text("step_minutes = 60\n" + settings.read_text(encoding="utf-8"), encoding="utf-8")
        if kind == "depot":
            hours = pd.date_range("2026-06-01", DAY, freq="h", tz="Europe/Zurich")
            api.update_workspace(root, load=pd.DataFrame({"power_kw": 5.0 + hours.hour % 3}, hours))
        day = api.run_day(root, DAY if kind == "depot" else None).day
        assert api.query(root, "SELECT saving > 0 AND vehicles_at_risk = 0 AS ok FROM daily")["ok"].tolist() == [True]
    api.replan(root, f"{day} 14:00")
    api.flex(root, day, at="15:00", envelope=False)
    assert main(["read", str(root / "inputs/shifts.csv"), "--kind", "shifts"]) == 0
    (folder / "foreign.csv").write_text("Zeit;Preis\n10.06.2026 00:00;0,31\n10.06.2026 01:00;0,29\n", encoding="utf-8")
    assert main(["read", str(folder / "foreign.csv"), "--kind", "prices"]) == 2, "it should suggest a mapping"
    for view in api.query(root, "SELECT view_name FROM duckdb_views() WHERE NOT internal")["view_name"]:
        api.query(root, f'FROM "{view}"')
    assert pd.get_option("future.infer_string") == options, "a notebook's own pandas has been changed"


if __name__ == "__main__":
    if "--pins" in sys.argv:
        print(*(f"{name}=={lowest}" for name, lowest in lowest_versions().items()))
    else:
        assert {name: version(name) for name in LOWERED} == lowest_versions()
        with tempfile.TemporaryDirectory() as folder:
            smoke(Path(folder))
        print("passed with", lowest_versions())
