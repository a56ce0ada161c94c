"""Tariffs as they are billed. The car charges at 10 kW with no losses, and energy costs 0.30 by default."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from evpipe import InputError
from evpipe_flows.cli import main
from tests.features.closed_loop.test_replan import kwh_by_hour, replan_at
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")
ZONE = ZoneInfo("Europe/Zurich")


def period(start, end, **values):
    lines = [f"{name} = {value!r}" for name, value in ({"start": start, "end": end} | values).items()]
    return "\n".join(["", "[[tariffs.default.periods]]", *lines, ""])


def sessions(fleet, *rows):
    """Each is (arrival, departure, kWh); a time alone is on DAY."""
    lines = [",".join(["car", *(t if "-" in t else f"{DAY} {t}" for t in times), str(kwh)]) for *times, kwh in rows]
    fleet.write("sessions", "\n".join(["vehicle_id,arrival,departure,energy_kwh", *lines]))


def test_a_network_fee_by_time_and_vat_come_on_top_of_the_market(fleet):
    own = "[tariffs.default]\nbuy_adder_per_kwh = 0.12\nbuy_factor = 1.19"
    fleet.settings(own + period("22:00", "06:00", buy_adder_per_kwh=0.03))
    fleet.prices({18: 0.1, 22: 0.18})
    sessions(fleet, ("17:00", "23:45", 10))
    assert "replaces" not in fleet.run().text
    assert kwh_by_hour(fleet) == {22: 10}
    assert fleet.kpi("cost") == pytest.approx((10 * (0.18 + 0.03) * 1.19, 10 * (0.3 + 0.12) * 1.19))
    assert fleet.rows("SELECT DISTINCT sell_per_kwh FROM site_power WHERE hour(start) = 22") == [(0.18,)]


def test_a_fixed_price_that_hides_the_markets_is_pointed_out(fleet):
    fleet.settings(period("22:00", "06:00", buy_per_kwh=0.03))
    fleet.run()
    message = fleet.value("SELECT message FROM notices WHERE topic = 'hidden prices'")
    assert "from 22:00 to 06:00" in message and "buy_adder_per_kwh" in message
    fleet.settings("[tariffs.default]\nbuy_per_kwh = 0.2" + period("22:00", "06:00", buy_per_kwh=0.03))
    assert "buy_adder_per_kwh" not in fleet.run().text


@pytest.mark.parametrize(("group", "charge"), [({}, 2 * (4 - 1) + 2 * 6), ({"demand_group": "day"}, 2 * (6 - 1))])
def test_a_listed_peak_counts_for_the_periods_that_hold_its_time(fleet, group, charge):
    hours = ("08:00", "10:00"), ("16:00", "18:00")
    fleet.settings("".join(period(*span, demand_charge_per_kw=2, **group) for span in hours))
    fleet.write("peaks", "time,power_kw\n2026-06-01 09:00,1\n2026-06-01 12:00,50\n2026-05-31 17:00,50")
    sessions(fleet, ("08:00", "10:00", 8), ("16:00", "18:00", 12))
    fleet.run()
    assert fleet.kpi("demand_charge")[0] == pytest.approx(charge)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[tariffs.default]\ndemand_minutes = 20", "15, 30 or 60"),
        (period("08:00", "10:00"), "a period needs"),
        ("".join(period("08:00", "10:00", demand_group="a", demand_charge_per_kw=n) for n in (1, 2)), "share a peak"),
    ],
)
def test_a_tariff_that_makes_no_sense_is_refused(fleet, tables, message):
    fleet.settings(tables)
    with pytest.raises(InputError, match=message):
        fleet.run()


def test_a_replan_within_a_window_knows_what_the_window_has_drawn(fleet):
    """The first half hour has drawn 4 of the 6 kWh that the hour may, so the newcomer gets only 2 while it is cheap."""
    fleet.settings("[tariffs.default]\ndemand_charge_per_kw = 2\ndemand_minutes = 60\n[replan]\nimbalance_per_kwh = 0")
    fleet.prices({10: 0.1})
    fleet.write("peaks", "time,power_kw\n2026-06-01,6")
    sessions(fleet, ("10:00", "10:30", 4))
    fleet.run()
    sessions(fleet, ("10:00", "10:30", 4), ("10:30", "12:00", 5))
    replan_at(fleet, "10:30")
    assert kwh_by_hour(fleet) == {10: 6, 11: 3}
    # On arrival, the hour from 10:00 takes all 9 kWh.
    assert fleet.rows("SELECT demand_charge, baseline_demand_charge FROM daily") == [(0, 2 * (9 - 6))]


@pytest.mark.parametrize(
    ("tables", "today_kwh"),
    [
        (period("00:00", "02:00", demand_charge_per_kw=9), 20),
        ("[tariffs.default]\nbuy_adder_per_kwh = 0.1" + period("00:00", "02:00", buy_adder_per_kwh=0), 0),
    ],
)
def test_a_stay_that_outlasts_the_horizon_sees_the_later_periods(fleet, tables, today_kwh):
    fleet.settings(tables)
    fleet.prices(days=2)
    sessions(fleet, ("20:00", "2026-06-11 02:00", 20))
    fleet.run()
    assert sum(kwh_by_hour(fleet).values()) == pytest.approx(today_kwh)


def bill(power_kw, step_minutes, mean_minutes, market):
    """Energy and demand charges of the week's tariff, from a meter that is read every minute."""
    energy, windows = 0.0, defaultdict(float)
    for start, kw in power_kw:
        for minute in range(step_minutes):
            time = (datetime.fromtimestamp(start, UTC) + timedelta(minutes=minute)).astimezone(ZONE)
            fee = 0.03 if time.hour >= 22 or time.hour < 6 else 0.12
            energy += max(kw, 0) / 60 * (market.get(time.hour, 0.3) + fee) * 1.19
            is_evening = time.weekday() < 5 and 16 <= time.hour < 20
            windows[time.month, is_evening, time.timestamp() // (60 * mean_minutes)] += max(kw, 0) / mean_minutes
    demand = 0.0
    for month in {month for month, *_ in windows}:
        demand += 0.4 * max(kw for (of, _, _), kw in windows.items() if of == month)
        demand += 0.7 * max((kw for (of, evening, _), kw in windows.items() if of == month and evening), default=0)
    return energy, demand


@pytest.mark.parametrize(
    ("first_day", "days", "step_minutes", "mean_minutes"), [("2026-03-27", 7, 15, 60), ("2026-10-25", 2, 20, 15)]
)
def test_days_with_replans_add_up_to_the_bill(fleet, first_day, days, step_minutes, mean_minutes):
    """Over a clock change and a month's end, with load, PV, and sessions that each come as news within a window."""
    fleet.settings(
        f"step_minutes = {step_minutes}\n[tariffs.default]\nbuy_adder_per_kwh = 0.12\nbuy_factor = 1.19\n"
        f"demand_charge_per_kw = 0.4\ndemand_minutes = {mean_minutes}"
        + period("22:00", "06:00", buy_adder_per_kwh=0.03)
        + period("16:00", "20:00", demand_charge_per_kw=0.7, days=["mon", "tue", "wed", "thu", "fri"]),
        lookahead_hours=6.5,
    )
    market, rng = {2: 0.05, 17: 0.1, 23: 0.2}, np.random.default_rng(0)
    fleet.prices(market, sell=0, day=first_day, days=days + 1)
    times = pd.date_range(first_day, periods=(days + 1) * 1440 // step_minutes, freq=f"{step_minutes}min", tz=ZONE)
    for name, most_kw in (("load", 5), ("pv", 3)):
        fleet.write(
            name, pd.DataFrame({"start": times, "power_kw": rng.uniform(0, most_kw, len(times))}).to_csv(index=False)
        )
    known = []
    for number, day in enumerate(pd.date_range(first_day, periods=days).strftime("%Y-%m-%d")):
        known.append((f"{day} 01:00", f"{day} 04:00", 6 + number))
        sessions(fleet, *known)
        fleet.run(day)
        arrival = f"{day} 17:{step_minutes}"
        known.append((arrival, f"{day} 19:00", 5 + 1.5 * number))
        sessions(fleet, *known)
        replan_at(fleet, arrival)
    for own in ("", "baseline_"):
        power_kw = fleet.rows(f"SELECT epoch(start), {own}grid_kw FROM current_site_power")
        (billed,) = fleet.rows(f"SELECT sum({own}cost), sum({own}demand_charge) FROM daily")
        assert billed == pytest.approx(bill(power_kw, step_minutes, mean_minutes, market), abs=1e-4)


def test_a_backtest_settles_the_means_within_the_period(fleet):
    """Half of the 5 kWh fits before the period. On arrival, the other half is a mean of 2.5 kW."""
    own = "lookahead_hours = 2\n[tariffs.default]\nbuy_per_kwh = 0.3\ndemand_minutes = 60"
    (fleet.root / "evpipe.toml").write_text(
        f'timezone = "Europe/Zurich"\n{own}' + period("16:00", "02:00", demand_charge_per_kw=2)
    )
    sessions(fleet, ("15:45", "18:00", 5))
    assert main(["backtest", "-w", str(fleet.root), "--from", DAY, "--to", DAY, "--no-prefect"]) == 0
    charges = dict(fleet.rows("SELECT policy, demand_charge FROM backtest"))
    assert [charges[policy] for policy in ("on arrival", "replanning", "hindsight")] == pytest.approx(
        [5, 2.5, 2.5], abs=0.01
    )
