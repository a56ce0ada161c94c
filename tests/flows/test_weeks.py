"""What must hold over a week of `run` and `replan` on a random fleet. EVPIPE_WEEK_SEEDS="2 3 4" tries other fleets."""

import math
import os
import random
import shutil
from dataclasses import dataclass, field, replace

import pytest

from evpipe_flows.pipelines import replan
from evpipe_flows.runner import Runner
from tests.flows import weeks
from tests.support import Fleet

SEEDS = [int(seed) for seed in os.environ.get("EVPIPE_WEEK_SEEDS", "0").split()]
PLANNED_AT = 6
"""Hours before its midnight at which a day is planned."""


@dataclass
class Operator:
    """Plans each day on the evening before, and replans at each piece of news."""

    week: weeks.Week
    fleet: Fleet
    readings: dict = field(default_factory=dict)
    idle_changes: list = field(default_factory=list)
    """For each replan with no news, its hour and the powers that it changed."""

    def work(self, days, idle_replans, seed):
        week = self.week
        weeks.write_fixed_inputs(week, self.fleet)
        runs = {week.midnight(day) - PLANNED_AT: day for day in range(days)}
        news = [hour for hour in week.news() if hour < week.midnight(days)]
        draw, quiet = random.Random(seed), [hour for hour in range(1, week.midnight(days)) if hour not in news]
        evenings = [hour for hour in quiet if week.time(hour).hour > 24 - PLANNED_AT]
        idle = draw.sample(quiet, idle_replans // 2) + draw.sample(evenings, idle_replans - idle_replans // 2)
        for hour in sorted({*runs, *news, *idle}):
            if hour in news:
                self.read_charges(hour)
                self.replan(hour)
            if hour in runs:
                weeks.write_news(week.known_at(hour), self.fleet, self.readings)
                self.fleet.run(str(week.time(week.midnight(runs[hour])).date()))
            if hour in idle:
                before = self.powers_kw()
                self.replan(hour)
                self.idle_changes.append((hour, differences(before, self.powers_kw())))
        return self

    def replan(self, hour):
        weeks.write_news(self.week.known_at(hour), self.fleet, self.readings)
        replan.replan(Runner(), str(self.fleet.root), self.week.time(hour).to_pydatetime())

    def read_charges(self, hour):
        for name in (name for name, at in self.week.losses if at == hour):
            self.readings[name, hour] = self.life(hour).held_kwh[name, hour] / self.week.cars[name]["battery_kwh"]

    def published(self, column):
        query = f"SELECT device_id, start, {column} FROM current_device_power WHERE kind IN ('vehicle', 'battery')"
        return {(name, round(self.week.hour(start))): value for name, start, value in self.fleet.rows(query)}

    def powers_kw(self):
        return self.published("power_kw")

    def life(self, hours):
        powers_kw = self.powers_kw()
        return weeks.live(self.week, lambda name, hour, *_: powers_kw.get((name, hour), 0), hours)


def differences(one, other, tolerance=1e-4):
    pairs = {key: (one.get(key, 0), other.get(key, 0)) for key in sorted({*one, *other}, key=lambda key: key[::-1])}
    return {key: pair for key, pair in pairs.items() if abs(pair[0] - pair[1]) > tolerance}


@pytest.fixture(scope="module", autouse=True)
def no_reports():
    """They would take a third of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("evpipe_flows.pipelines.stages.write_page", lambda *_: None)
        yield


@pytest.fixture(scope="module", params=SEEDS)
def worked(request, tmp_path_factory):
    fleet = Fleet(tmp_path_factory.mktemp(f"week{request.param}-"))
    return Operator(weeks.random_week(request.param), fleet).work(weeks.DAYS, 4, request.param)


def test_energy_is_conserved_across_every_midnight_and_replan(worked):
    week, end = worked.week, worked.week.midnight(weeks.DAYS)
    life = worked.life(end)
    sizes_kwh = {name: car["battery_kwh"] for name, car in week.cars.items()} | {"store": weeks.BATTERY["battery_kwh"]}
    said = {key: soc * sizes_kwh[key[0]] for key, soc in worked.published("soc").items() if key[0] in sizes_kwh}
    true = {key: life.charged_kwh[key] for key in said}
    assert len(said) > 100 and differences(said, true, 0.02) == {}
    gone = [session for session in week.sessions if session.end <= end]
    assert [life.held_kwh[session.name, end] for session in gone] == pytest.approx([s.kwh for s in gone], abs=0.02)


def test_the_days_savings_sum_to_those_of_the_week(worked):
    week, end = worked.week, worked.week.midnight(weeks.DAYS)
    planned, plain = worked.life(end), weeks.live(week, weeks.on_arrival(week), end)
    last_prices = week.buy[week.midnight(weeks.DAYS - 1) : end]
    lead_kwh = weeks.stored_kwh(week, planned) - weeks.stored_kwh(week, plain)
    saving = weeks.bill(week, plain) - weeks.bill(week, planned) + lead_kwh * sum(last_prices) / len(last_prices)
    query = """SELECT s.start, sum(baseline_grid_kw) FROM result_site_power s JOIN plans_in_force p USING (run_id)
               WHERE coalesce(s.start < p."end", true) GROUP BY 1"""
    said_kw = {("home", round(week.hour(start))): kw for start, kw in worked.fleet.rows(query)}
    assert differences(said_kw, {("home", hour): kw for hour, kw in enumerate(plain.grid_kw)}, 0.02) == {}
    assert worked.fleet.value("SELECT sum(saving + missing_value) FROM daily") == pytest.approx(saving, abs=0.03)


def test_a_replan_with_no_news_changes_no_power(worked):
    assert worked.idle_changes and [change for change in worked.idle_changes if change[1]] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_nor_does_it_with_a_reserve_and_a_tight_site(seed, tmp_path):
    week = replace(weeks.random_week(seed + 1, has_reserve=True), site="site_id,import_limit_kw,sockets\nhome,12,2")
    worked = Operator(week, Fleet(tmp_path)).work(2, 4, seed)
    assert worked.fleet.value("SELECT max(reserve_soc) FROM reserves") > weeks.SOC_MIN
    assert [change for change in worked.idle_changes if change[1]] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_what_happens_later_changes_no_decision(seed, tmp_path):
    week, draw = weeks.random_week(seed + 2), random.Random(seed)
    now = week.midnight(1) - draw.randrange(1, PLANNED_AT)
    week = week.known_at(now - PLANNED_AT)
    one = Operator(week, Fleet(tmp_path / "one")).work(2, 0, seed)
    # News at that time, so that the replan decides something, for the next day too.
    week.trips.append(weeks.Trip("a", now + 12, now + 13, 8, now))
    one.readings["b", now] = 0.2
    other = replace(one, fleet=Fleet(shutil.copytree(one.fleet.root, tmp_path / "other")))
    before = one.powers_kw()
    one.replan(now)

    trips = [replace(t, cancelled=min(t.cancelled, now + 0.5)) if t.start > now + 1 else t for t in week.trips]
    trips += [weeks.Trip(name, now + 2, now + 4, 25, now + 0.5, math.inf) for name in week.cars]
    later_readings = {(name, now + hours): 0.15 for name in week.cars for hours in (0.25, 24 - week.time(now).hour)}
    weeks.write_news(replace(week, trips=trips), other.fleet, one.readings | later_readings)
    replan.replan(Runner(), str(other.fleet.root), week.time(now).to_pydatetime())
    assert one.fleet.value("SELECT count(*) FROM runs WHERE flow = 'day-ahead'") > 2
    assert differences(one.powers_kw(), other.powers_kw()) == {}
    assert [key for key in differences(before, one.powers_kw()) if key[1] < now] == []
