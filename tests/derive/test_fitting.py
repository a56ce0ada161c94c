"""Whole runs with the settings for chargers. The car holds 25 of 50 kWh and charges at 10 kW with no losses."""

from datetime import datetime

import pytest

from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner
from tests.chargers import requests_in
from tests.support import DAY


def test_a_warning_counts_the_energy_below_6_a(fleet):
    fleet.prices({2: 0.1, 3: 0.2})
    fleet.write(
        "sessions", f"vehicle_id,arrival,departure,soc_arrival,soc_target\ncar,{DAY} 00:00,{DAY} 08:00,0.2,0.41"
    )
    fleet.run()
    assert fleet.value("SELECT message FROM notices WHERE topic = 'below 6 A'").startswith("0.5 of 10.5 kWh")


def test_a_replan_without_news_keeps_the_fitted_offers(fleet):
    fleet.settings('[ocpp]\nrate_unit = "A"\nmax_periods = 6\n[charging]\nprecondition_minutes = 15', lookahead_hours=8)
    fleet.prices({2: 0.1, 14: 0.11, 16: 0.12, 21: 0.13, 23: 0.14}, days=2)
    fleet.write(
        "sessions", f"vehicle_id,arrival,departure,soc_arrival,soc_target\ncar,{DAY} 00:00,2026-06-11 06:00,0.1,1"
    )
    fleet.run()
    offers = "SELECT start, offered_kw FROM {} ORDER BY start"
    planned = fleet.rows(offers.format("schedule"))
    amperes = [offered_kw / 0.69 for _, offered_kw in planned]
    assert amperes == pytest.approx([round(one) for one in amperes])
    replan(Runner(), str(fleet.root), datetime.fromisoformat(f"{DAY} 13:00"))
    assert fleet.rows(offers.format("current_schedule")) == planned
    assert fleet.value("SELECT max(missing_kwh) FROM stays") == 0


@pytest.mark.usefixtures("no_report")
def test_fitting_keeps_the_minimum_at_once(fleet):
    fleet.settings('[ocpp]\nrate_unit = "A"\n[charging]\nat_once_soc = 0.3\nprecondition_minutes = 30')
    fleet.prices({4: 0.1, 5: 0.1, 6: 0.1})
    fleet.write("sessions", f"vehicle_id,arrival,departure,soc_arrival,soc_target\ncar,{DAY} 00:00,{DAY} 09:00,0.1,0.6")
    fleet.run()
    assert [fleet.power().get(f"00:{minute:02}") for minute in range(0, 60, 15)] == [10] * 4


@pytest.mark.usefixtures("no_report")
def test_a_post_is_live_to_the_last_minute_and_within_its_rated_current(fleet):
    """7.4 kW stand for 32 A. The last 0.1 kWh take 4 minutes at 6 A, but the socket stays on."""
    fleet.settings('[ocpp]\nversion = "1.6"\nrate_unit = "A"\n[charging]\nprecondition_minutes = 15')
    fleet.prices({8: 0.1})
    fleet.write("chargers", "charger_id,max_kw,phases\nA,7.4,L1")
    fleet.write("sessions", f"vehicle_id,arrival,departure,energy_kwh\ncar,{DAY} 08:00,{DAY} 09:15,7.46")
    fleet.run()
    *_, (_, _, request, _) = requests_in(fleet.root / "out" / DAY / "ocpp")
    periods = request["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"]
    assert [(period["startPeriod"], period["limit"]) for period in periods] == [(0, 32), (3600, 6)]
