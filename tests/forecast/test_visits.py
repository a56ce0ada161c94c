from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from evpipe.forecast.calendar import Calendar
from evpipe.forecast.visits import at_recent_size, draw_scenarios
from evpipe.problem import Horizon

ZONE = ZoneInfo("Europe/Berlin")


def test_a_workday_goes_like_the_last_workdays_at_the_same_clock_times():
    """The clocks changed on Sunday 29 March. Each day's car came at 08:00 and took as many kWh as the day's number."""
    day, numbers = date(2026, 3, 31), np.arange(24, 31)
    arrival_s = np.array([datetime(2026, 3, number, 8, tzinfo=ZONE).timestamp() for number in numbers])
    times = {"day": numbers - 31, "arrival_s": arrival_s, "known_s": arrival_s, "departure_s": arrival_s + 4 * 3600}
    past = pd.DataFrame(times | {"site": 0, "energy_kwh": numbers, "charge_kw": 11, "is_trip": False})
    horizon = Horizon.of_day(day, ZONE, 60, 0)
    visits, count = draw_scenarios(past, day, horizon, horizon.start, ZONE, None, 3)
    assert (count, visits.energy_kwh.tolist(), set(visits.first_step)) == (3, [30, 27, 26], {8})


@pytest.mark.parametrize(("recent", "factor"), [(13, 1), (30, 30 / 14)])
def test_history_is_scaled_only_for_a_change_that_chance_does_not_explain(recent, factor):
    counts = [10] * 16 + [recent] * 3 + [10] * 2
    past = pd.DataFrame({"site": 0, "day": np.repeat(np.arange(-21, 0), counts), "energy_kwh": 1, "charge_kw": 1})
    assert at_recent_size(past, Calendar.of(date(2026, 6, 1), 21, None))["energy_kwh"][0] == pytest.approx(factor)
