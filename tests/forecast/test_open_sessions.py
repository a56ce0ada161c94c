"""The distribution of an open session's stay and energy."""

import numpy as np
import pytest

from evpipe.forecast.open_sessions import Sessions, outcomes_of


def sessions(count, **columns):
    """At one site, on workdays at 08:00."""
    unknown = dict.fromkeys(("stay_h", "energy_kwh", "typed_stay_h", "typed_kwh"), np.nan)
    usual = {"site_id": "lot", "driver": "", "arrival_s": 0.0, "clock_h": 8.0, "is_weekend": False}
    return Sessions(**{name: np.resize(value, count) for name, value in (usual | unknown | columns).items()})


def medians(past, stayed_h=0, taken_kwh=0, **known):
    outcomes = outcomes_of(sessions(1, **known), 0, past)
    return outcomes.stay_quantile(0.5, stayed_h, taken_kwh), outcomes.energy_quantile(0.5, stayed_h, taken_kwh)


def test_the_drivers_history_comes_before_the_sites_and_that_before_the_defaults():
    past = sessions(50, driver=["ann"] + 9 * ["bob"], stay_h=[2.0] + 9 * [9.0], energy_kwh=[5.0] + 9 * [30.0])
    assert medians(past, driver="ann") == pytest.approx((2, 5), rel=0.05)
    assert medians(past, driver="new") == pytest.approx((9, 30), rel=0.05)
    assert medians(past, site_id="elsewhere") == pytest.approx((4, 12), rel=0.01)


def test_staying_and_drawing_each_rule_out_the_short_visits():
    past = sessions(60, stay_h=[1.0, 1.0, 1.0, 8.0], energy_kwh=[4.0, 4.0, 4.0, 30.0])
    assert medians(past) == pytest.approx((1, 4), rel=0.15)
    assert medians(past, stayed_h=2) == pytest.approx((8, 30), rel=0.1)
    assert medians(past, taken_kwh=8) == pytest.approx((8, 30), rel=0.1)
    stay_h, energy_kwh = medians(past, stayed_h=40, taken_kwh=150)
    assert stay_h > 41 and energy_kwh > 155


def test_what_is_typed_means_what_it_has_meant_before():
    past = sessions(40, typed_kwh=[15.0, 60.0], energy_kwh=[5.0, 20.0], typed_stay_h=8.0, stay_h=4.0)
    assert medians(past, typed_kwh=15.0, typed_stay_h=8.0) == pytest.approx((4, 5), rel=0.1)
    assert medians(past, typed_kwh=60.0, typed_stay_h=8.0) == pytest.approx((4, 20), rel=0.1)
