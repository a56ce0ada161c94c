"""Runs the manual's worked examples as they stand, and checks the figures that their text gives."""

import os
import re
import subprocess
import sys
from pathlib import Path

from pytest import approx

from tests.support import Fleet


def follow(page, folder):
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    script = "\n".join(re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_tutorial(tmp_path):
    follow("tutorial.md", tmp_path)
    vans = Fleet(tmp_path / "vans")
    assert vans.rows("SELECT cost, baseline_cost FROM daily WHERE day = '2026-06-10'") == [approx((18, 30), abs=0.005)]
    assert vans.value("SELECT sum(cost) FROM daily WHERE day < '2026-06-10'") == approx(36, abs=0.005)
    assert vans.value("SELECT max(l1_a) FROM circuit_load") == approx(20, abs=0.01)
    assert vans.rows("SELECT DISTINCT vehicle_id FROM current_shortfalls WHERE purpose = 'trip'") == [("van-1",)]
    assert (vans.root / "out/index.html").exists() and (vans.root / "out/2026-06-11/ocpp/index.csv").exists()


def test_from_the_first_bid_to_the_settled_day(tmp_path):
    follow("market.md", tmp_path)
    sums = "sum(delivered_kwh), sum(capacity_revenue), sum(energy_revenue), sum(net)"
    assert Fleet(tmp_path / "depot").rows(f"SELECT {sums} FROM settlement") == [
        approx((81, 4.05, 32.4, 20.5), abs=0.01)
    ]
