"""The charge kept for unbooked trips. The car has 50 kWh, keeps 5, and uses 0.2 kWh/km."""

import numpy as np
import pandas as pd
import pytest

from evpipe.forecast.reserve import covered_km
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")


def history(fleet, days=40, lead_hours=1, more=()):
    """A trip of 150 km from 10:00 to 12:00 on each day before."""
    starts = pd.date_range(end="2026-06-09 10:00", periods=days)
    rows = [f"car,{at},{at + pd.Timedelta(hours=2)},150,{at - pd.Timedelta(hours=lead_hours)}" for at in starts]
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,booked_at", *rows, *more]))


def test_the_car_is_ready_for_its_usual_spontaneous_trip(fleet):
    fleet.prices({3: 0.1})
    history(fleet)
    summary = fleet.run()
    assert fleet.power() == dict.fromkeys(["03:00", "03:15", "03:30", "03:45"], 10)
    assert fleet.rows("SELECT DISTINCT reserve_soc FROM reserves WHERE hour(start) = 10") == [(0.7,)]
    assert summary.objective == pytest.approx(1.0)
    assert fleet.kpi("energy_in") == pytest.approx((10, 10))


@pytest.mark.parametrize(("level", "changes"), [(0, {}), (0.99, {"days": 10}), (0.99, {"lead_hours": 48})])
def test_no_reserve_if_it_is_off_or_the_history_is_short_or_planned(fleet, level, changes):
    fleet.settings(f"[reserve]\nservice_level = {level}")
    history(fleet, **changes)
    fleet.run()
    assert fleet.power() == {} and fleet.rows("SELECT * FROM reserves") == []


def test_a_reserve_gives_way_to_a_booked_trip_and_is_no_shortfall(fleet):
    fleet.settings("[reserve]\nprice_per_kwh_hour = 100")
    fleet.write("sites", "site_id,import_limit_kw\nhome,1")
    fleet.cars({"soc_start": 0.1}, {"vehicle_id": "van", "soc_start": 0.1})
    history(fleet, more=[f"van,{DAY} 20:00,2026-06-11 09:00,100,2026-06-01 08:00"])
    assert fleet.run().vehicles_at_risk == 0
    assert sum(fleet.power("van").values()) / 4 == pytest.approx(20)


@pytest.mark.parametrize("level", [0.7, 0.9, 0.99])
def test_the_service_level_about_holds_for_trips_that_were_not_learned_from(level):
    rng = np.random.default_rng(0)

    def trips(count):
        vehicle = rng.choice(3, count, p=[0.7, 0.25, 0.05])
        return vehicle, rng.normal(12, 3, count).astype(int) % 24, rng.lognormal(3 + vehicle / 2, 0.8)

    km = covered_km(3, *trips(3000), level)
    vehicle, hour, later_km = trips(50_000)
    # Distances fitted to a sample flatter it, the more so the rarer a miss is.
    assert 0.8 * (1 - level) < np.mean(later_km > km[vehicle, hour]) < 2 * (1 - level)
    assert km[0, 12] > km[0, 2]
