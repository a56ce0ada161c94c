import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from evpipe import InputError
from evpipe.studies.zurich.city import Fleet, make_city_fleet
from evpipe.studies.zurich.figures import sweep_figures
from evpipe.studies.zurich.load import read_load_kw
from evpipe.studies.zurich.months import Month, shave_month
from evpipe_flows.cli import main
from tests.support import shared


def test_one_idle_car_against_three_spikes_by_hand():
    cars = pd.DataFrame({"site": [0], "battery_kwh": [50.0], "charge_kw": [10.0]})
    fleet = Fleet(cars, pd.DataFrame({"car": [0], "start_s": [0], "end_s": [1], "kwh": [0.0]}))
    load_kw = {}
    for day, spike_kw in ((7, 1000), (8, 980), (9, 994)):
        load_kw[date(2019, 1, day)] = np.where(np.arange(96) == 48, spike_kw, 900.0)
    months = [Month(fleet, load_kw, [0.01, 0.5], refund_fees) for refund_fees in (False, True)]
    figures = {f.name: f.value for f in sweep_figures(months, [shave_month(month) for month in months], 2.6)}
    # It shaves 10 kW on the first day, nothing on the second, and 4 kW on the third, down to the month's 990 kW.
    cost_per_kwh = 0.15 / 0.933**2 + 0.09 - 0.35 * 0.26
    assert figures["peak_reduction_at_500"] == approx(10, abs=0.02)
    assert figures["fleet_saving_at_500"] == approx(14 * (0.5 - cost_per_kwh / 4), abs=0.02)
    assert figures["operator_saving_at_500"] == approx(10 * 2.6 - 14 * 0.5, abs=0.05)
    # 0.01 for a kW over a quarter-hour is 0.04 a kWh, which pays only with the refund.
    assert figures["peak_reduction_at_10"] == approx(0, abs=0.02)
    assert figures["peak_reduction_refund_at_10"] == approx(10, abs=0.1)
    assert (figures["best_reward"], figures["best_reward_refund"]) == (500, 10)


def test_the_fleet_has_the_papers_size():
    cars = make_city_fleet(2019, 726, seed=1).cars
    assert (len(cars), cars["site"].nunique()) == (726, 246)


def test_the_real_load_has_the_published_energy():
    path = shared("real/load/2019_ewz_bruttolastgang.csv")
    # The file lacks the year's first quarter-hour, which takes the value of the second.
    assert read_load_kw(path, 2019).sum() / 4 == approx(2_741_078_542.886 + 65_900.149, abs=1)
    with pytest.raises(InputError, match="no load for .* from 2018-01-01"):
        read_load_kw(path, 2018)


def test_the_command_labels_a_synthetic_load(capsys):
    arguments = ["study", "zurich", "--json", "--no-prefect", "--cars", "6", "--months", "2", "--rewards", "500"]
    assert main(arguments) == 0
    printed = capsys.readouterr()
    figures = {row["name"]: row["value"] for row in json.loads(printed.out)}
    assert "SYNTHETIC" in printed.err
    assert 0 < figures["peak_reduction_at_500"] <= 2 * 6 * 11
