from dataclasses import replace

import highspy
import numpy as np
import pytest

from evpipe.audit import audit
from evpipe.errors import InputError
from evpipe.solve.exact.model_file import write_model
from evpipe.solve.methods import solve
from evpipe.solve.options import SolveOptions
from tests.random_fleets import random_microgrid
from tests.solve.stations import station


def solved(path, **options):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **options}.items():
        highs.setOptionValue(name, value)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


@pytest.mark.parametrize("name", ["day.lp", "day.mps"])
def test_the_file_holds_the_rules_that_need_binaries(name, tmp_path):
    """One socket. A has room for 1 kWh, below its lowest power, so only B can take the negative price, for 2 kWh."""
    cars = {"vehicle_id": ["car ä", "car ö"], "arrival_kwh": [49, 48], "min_charge_kw": 2, "discharge_kw": [0, 5]}
    problem = station([-1.0], [0, 0], [1, 1], discharge_efficiency=0.5, **cars)
    write_model(problem, tmp_path / name)
    objective, values = solved(tmp_path / name)
    assert objective == pytest.approx(-2) == audit(problem, solve(problem, "exact")).objective
    assert values["import_kw(S0,0)"] == pytest.approx(2)
    assert values["charge_kw(car__,0)"] == 0
    assert solved(tmp_path / name, solve_relaxation=True)[0] < -2.5


@pytest.mark.parametrize("seed", range(10))
def test_the_file_of_a_random_microgrid_has_the_same_optimum(seed, tmp_path):
    problem, path = random_microgrid(seed, steps=4), tmp_path / ["day.lp", "day.mps"][seed % 2]
    sites = replace(problem.sites, sockets=np.ones_like(problem.sites.sockets))
    problem = replace(problem, sites=replace(sites, buy_per_kwh=sites.buy_per_kwh - 0.2))
    write_model(problem, path)
    optimum = solve(problem, "exact", SolveOptions(gap=0)).lower_bound
    assert solved(path)[0] == pytest.approx(optimum, abs=1e-4)


def test_a_battery_that_cannot_be_held_at_its_floor_may_drift_in_the_file_too(tmp_path):
    car = {"min_kwh": 10, "arrival_kwh": 10, "required_kwh": 10, "self_discharge_per_day": 1 - 0.9**24}
    write_model(station([0.1], [0], [1], {"import_limit_kw": 0}, **car), tmp_path / "day.lp")
    assert solved(tmp_path / "day.lp")[0] == pytest.approx(5 * 1)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="nowhere"):
        write_model(station([0.1], [0], [1]), tmp_path / "nowhere" / "day.lp")
