"""A day-ahead plan that is made during its own day. The car holds 25 of 50 kWh and keeps 5."""

from datetime import datetime

import pytest

from tests.features.closed_loop.test_replan import kwh_by_hour, replan_at
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def run_at(fleet, monkeypatch):
    def run(time):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime.fromisoformat(f"{time}+02:00").astimezone(tz)

        with monkeypatch.context() as patch:
            patch.setattr("evpipe.store.runs.datetime", Clock)
            return fleet.run().text

    fleet.cars({"soc_end": 0.1})
    fleet.prices({2: 0.1, 3: 0.15, 14: 0.2, 15: 0.25}, days=2, sell=0)
    return run


def test_steps_before_the_plan_was_made_were_not_carried_out(fleet, run_at):
    fleet.trips(("18:00", "20:00", 200))
    assert "made at 03:30" in run_at(f"{DAY} 03:30")
    assert kwh_by_hour(fleet) == {2: 10, 3: 10}
    assert "made at" not in replan_at(fleet, "12:00").text
    assert kwh_by_hour(fleet) == {2: 10, 3: 10, 14: 10, 15: 5}


def test_the_earlier_plan_held_until_then_and_the_next_day_knows(fleet, run_at):
    fleet.cars({"soc_end": 0.7})
    assert "made at" not in run_at("2026-06-09 13:00")
    fleet.cars({"soc_end": 0.9})
    run_at(f"{DAY} 12:00")
    fleet.run("2026-06-11")
    assert fleet.value("SELECT arrival_kwh FROM stays WHERE day = '2026-06-11'") == pytest.approx(25 + 10)


def test_steps_that_were_not_carried_out_set_no_peak(fleet, run_at):
    fleet.settings("[tariffs.default]\ndemand_charge_per_kw = 0.001")
    fleet.trips(("18:00", "20:00", 150))
    run_at(f"{DAY} 19:00")
    assert kwh_by_hour(fleet) == {2: 10}
    fleet.trips(("18:00", "20:00", 150), ("2026-06-11 18:00", "2026-06-11 20:00", 50))
    fleet.run("2026-06-11")
    assert fleet.kpi("demand_charge", "2026-06-11")[0] == pytest.approx(0.001 * 10)
