"""A backtest whose plans learn each session's departure and energy only as they happen."""

from datetime import date

import pytest

from evpipe.features.closed_loop.backtest.controller import with_known_prices
from evpipe.features.closed_loop.backtest.loading import read_world
from evpipe.features.closed_loop.backtest.loop import Trial, _Loop
from evpipe.workspace import Workspace
from evpipe_flows.pipelines._shared import ingested_run
from evpipe_flows.pipelines.stages import BACKTEST_STEPS, REPLAYED
from evpipe_flows.runner import Runner
from tests.support import DAY, Fleet

pytestmark = pytest.mark.usefixtures("no_report")

SETTINGS = """step_minutes = 60
[backtest]
departures_known = false
[solver]
method = "exact"
[unknown_vehicle]
charge_kw = 10
charge_efficiency = 1
[tariffs.default]
buy_per_kwh = 0.2
"""


def replay(root, *rows):
    """Each session's hourly powers, and the sessions as the plans know them in the end."""
    site, day = Fleet(root), date.fromisoformat(DAY)
    site.settings(SETTINGS)
    site.write("sites", "site_id,import_limit_kw\nlot,10")
    site.write("sessions", "\n".join(["arrival,departure,energy_kwh", *rows]))
    workspace = Workspace.open(root)
    with ingested_run(Runner(), workspace, "backtest") as (run, _):
        world = with_known_prices(read_world(run.db, workspace, day, day, BACKTEST_STEPS)[0], REPLAYED)
    loop = _Loop(Trial(world, REPLAYED, "replanning"))
    power_kw, stays = loop.run().schedule.power_kw, world.truth.stays
    known = loop.controller.db.execute("SELECT hour(departure), energy_kwh FROM sessions ORDER BY arrival").fetchall()
    return [power_kw[stays.slot_stay == stay].round(3).tolist() for stay in range(len(stays))], known


def test_no_plan_sees_the_future_and_history_holds_only_what_was_metered(tmp_path):
    never_closed = f"{DAY} 07:00,,"
    (first, second), known = replay(
        tmp_path / "short", never_closed, f"{DAY} 08:00,{DAY} 10:00,50", f"{DAY} 09:00,{DAY} 13:00,20"
    )
    (other_first, other_second), _ = replay(
        tmp_path / "long", never_closed, f"{DAY} 08:00,{DAY} 12:00,25", f"{DAY} 09:00,{DAY} 10:00,60"
    )
    assert (first, second[:1]) == (other_first[:2], other_second)
    assert first[0] == 10 and sum(second) == pytest.approx(20)
    assert known[0] == (10, pytest.approx(sum(first), abs=0.01))
