from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from evpipe.features.buses.paths import Path, traction_kwh
from evpipe.features.buses.traction import (
    Bus,
    battery_kwh_per_m,
    climate_kw,
    cycle_kwh,
    stop_and_go,
    stop_and_go_kwh_per_m,
)
from evpipe.ingest.loading import ingest
from evpipe.ingest.schema import input_tables
from evpipe.settings.sections.buses import Buses
from evpipe.store.connection import connect
from evpipe.store.schema import migrate
from evpipe.workspace import Workspace
from tests.support import Fleet, shared

BUS = Bus("test", 300, 100, 10_000, 8, 0.5, 0.01, 1.1, 0.8, 0.5, 0, 0.7, 0.6, 0.1, 1, 1, "", 0)


@pytest.mark.parametrize(
    ("passengers", "acceleration", "grade", "newtons"),
    [
        (0, 0, 0, (981 + 240) / 0.8),  # rolling 0.01 × 10 t × 9.81; drag 0.5 × 1.2 × 8 × 10² / 2
        (100, 0, 0, (1667.7 + 240) / 0.8),
        (0, 1, 0, (11_000 + 981 + 240) / 0.8),
        (0, -1, 0, (-11_000 + 981 + 240) * 0.5 * 0.8),
        (0, 0, 0.75, (0.8 * 981 + 0.6 * 98_100 + 240) / 0.8),  # the slope of a 3-4-5 triangle
        (0, 0, -0.75, (0.8 * 981 - 0.6 * 98_100 + 240) * 0.5 * 0.8),
    ],
)
def test_force_by_hand(passengers, acceleration, grade, newtons):
    assert battery_kwh_per_m(BUS, passengers, 10, acceleration, grade) * 3.6e6 == pytest.approx(newtons)


def test_heating_and_cooling_by_hand():
    assert climate_kw(BUS, np.array([-4, 16, 22, 32])) == pytest.approx([14, 0, 0, 6])


def test_three_starts_and_stops_by_hand():
    # At 18 m/s and 0.9 m/s², each of six ramps takes 20 s and 180 m. Cruising 1,800 m takes 100 s, and halting 60 s.
    path = Path(np.zeros((2, 2)), np.array([0, 2880.0]), np.linspace(0, 2880, 4))
    times_s = np.array([0, np.nan, np.nan, 280])
    options = Buses(passengers=0, stop_share=1, traffic_halts_per_km=0)
    drag = 2.4 * 18**2
    joules = 1800 * (981 + drag) / 0.8 + 540 * (9900 + 981 + drag / 2) / 0.8 + 540 * (-9900 + 981 + drag / 2) * 0.4
    assert traction_kwh(BUS, options, path, times_s, times_s) == pytest.approx(joules / 3.6e6)


def test_an_impossible_timetable_is_driven_at_top_speed():
    speed, ramp_share = stop_and_go(np.array([5000.0]), np.array([0.0]), np.array([10.0]))
    assert (speed * 3.6, ramp_share) == pytest.approx((100, 0))


@pytest.mark.parametrize(("name", "measured_kwh_per_km"), [("MANHATTAN", 1.888), ("OCC", 1.410)])
def test_standard_cycles_against_a_measured_bus(tmp_path, name, measured_kwh_per_km):
    """Altoona test 2020-05: a 40 ft bus of 17,472 kg with its load, metered at the plug. See docs/validation.md."""
    seconds, mph = loadmat(shared(f"real/bus/CYC_{name}.mat"))["cyc_mph"].T.astype(float)
    Fleet(tmp_path).settings()
    with connect(None, "UTC") as db:
        migrate(db, input_tables())
        ingest(db, Workspace.open(tmp_path))
        bus = replace(Bus.named(db, "12m"), mass_kg=17_472)
    speed = mph * 0.44704
    length_m, stored_kwh = np.trapezoid(speed, seconds), cycle_kwh(bus, 0, seconds, speed)
    assert stored_kwh / bus.charge_efficiency / length_m * 1000 == pytest.approx(measured_kwh_per_km, rel=0.1)
    # Knowing only length, time and halts, as from a timetable.
    halts = np.count_nonzero((speed[1:] == 0) & (speed[:-1] > 0))
    per_m = stop_and_go_kwh_per_m(bus, 0, *stop_and_go(length_m, seconds[-1], halts), 0.0)
    assert per_m * length_m + bus.auxiliary_kw * seconds[-1] / 3600 == pytest.approx(stored_kwh, rel=0.05)
