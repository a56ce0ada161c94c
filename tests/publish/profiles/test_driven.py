"""Random wired sites, driven through a day and a night by chargers that know only the published files."""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from evpipe_flows.pipelines.replan import replan
from evpipe_flows.runner import Runner
from tests.chargers import Station, send_folder
from tests.support import DAY, Fleet

NEXT = "2026-06-11"
MIDNIGHT = datetime.fromisoformat(DAY).replace(tzinfo=ZoneInfo("Europe/Zurich"))
HOURS, VOLTS, DC_KW = 36, 230, 20
PINS = ("L1 L2 L3", "L2 L3 L1", "L3 L1 L2", "L1 L2 L3", "L2")


def instant(minute):
    return MIDNIGHT + timedelta(minutes=minute)


@dataclass
class Post:
    name: str
    circuit: str
    lines: list
    """Empty on DC."""
    amperes: int
    station: str
    connector: int


@dataclass
class Car:
    name: str
    post: Post
    phases: int
    arrives: int
    leaves: int
    """Minutes after midnight."""
    wants_kwh: float
    has_kwh: float = 0


class Site:
    """Five AC posts on two circuits behind a main fuse, and a DC charger. Each has a car by day and one by night."""

    def __init__(self, seed, version, unit):
        draw = random.Random(seed)
        self.version, self.unit, self.max_periods = version, unit, draw.choice([8, 24])
        self.fuses_a = {"main": draw.choice([25, 32]), "left": draw.choice([16, 20]), "right": draw.choice([16, 25])}
        self.import_kw, self.load_kw = draw.choice([30, 40]), [round(draw.uniform(1, 6), 1) for _ in range(HOURS)]
        self.prices = [round(draw.uniform(0.1, 0.4), 3) for _ in range(48)]
        self.posts = [
            Post(f"P{n}", ("left", "right")[n % 2], pins.split(), draw.choice([16, 32]), f"CP{n // 2}", n % 2 + 1)
            for n, pins in enumerate(draw.sample(PINS, len(PINS)))
        ] + [Post("DC", "", [], 0, "fast", 1)]
        first = draw.randrange(17, 26) * 60
        self.limits = [("site", first, first + 120, 12), ("left", 660, 780, 5), ("P1", 1500, 1560, 0)]
        self.cars = []
        for post in self.posts:
            arrives = draw.randrange(360, 540)
            leaves = draw.randrange(900, 1020)
            # Half of the night's cars plug in at the very minute that the day's car leaves.
            stays = {"day": (arrives, leaves), "night": (leaves + draw.choice([0, 97]), draw.randrange(1800, 1920))}
            for shift, times in stays.items():
                phases = draw.choice([1, 3, 3])
                kwh = draw.uniform(3, 9) if min(phases, len(post.lines)) == 1 else draw.uniform(8, 20)
                self.cars.append(Car(f"{shift}-{post.name}", post, phases, *times, round(kwh, 2)))
        self.stations = {}
        for post in self.posts:
            station = Station(version, {}, self.max_periods, checks_schema=seed == 0)
            self.stations.setdefault(post.station, station).connectors[post.connector] = len(post.lines)
        self.cost = 0

    def write(self, fleet, cars):
        def table(name, header, rows):
            fleet.write(name, "\n".join([header, *(",".join(map(str, row)) for row in rows)]))

        ocpp = f'[ocpp]\nversion = "{self.version}"\nrate_unit = "{self.unit}"\nmax_periods = {self.max_periods}'
        fleet.settings(ocpp, lookahead_hours=12)
        table("sites", "site_id,import_limit_kw", [("home", self.import_kw)])
        table("prices", "start,buy_per_kwh", [(instant(60 * h), price) for h, price in enumerate(self.prices)])
        table("load", "start,site_id,power_kw", [(instant(60 * h), "home", self.load_kw[h % HOURS]) for h in range(60)])
        circuits = [(name, "main" * (name != "main"), fuse_a) for name, fuse_a in self.fuses_a.items()]
        table("circuits", "circuit_id,parent_id,limit_a", circuits)
        posts = [
            (
                p.name,
                p.circuit,
                len(p.lines) * p.amperes * VOLTS / 1000 or DC_KW,
                " ".join(p.lines),
                p.station,
                p.connector,
            )
            for p in self.posts
        ]
        table("chargers", "charger_id,circuit_id,max_kw,phases,ocpp_station,ocpp_connector", posts)
        limits = [
            (instant(start), instant(end), name * (name in self.fuses_a), name * (name == "P1"), limit_kw)
            for name, start, end, limit_kw in self.limits
        ]
        table("limits", "start,end,circuit_id,charger_id,import_limit_kw", limits)
        fleet.cars(*({"vehicle_id": car.name, "phases": car.phases, "charge_kw": self.most_kw(car)} for car in cars))
        sessions = [(c.name, c.name, c.post.name, instant(c.arrives), instant(c.leaves), c.wants_kwh) for c in cars]
        table("sessions", "session_id,vehicle_id,station_id,arrival,departure,energy_kwh", sessions)

    @staticmethod
    def most_kw(car):
        return {1: 3.7, 3: 11}[car.phases] if car.post.lines else 50

    def drive(self, first_minute, end_minute):
        start_s = MIDNIGHT.timestamp()
        changes = {(time_s - start_s) / 60 for station in self.stations.values() for time_s in station.changes_s()}
        changes |= {minute for car in self.cars for minute in (car.arrives, car.leaves)} | set(range(0, 60 * HOURS, 60))
        minutes = [first_minute, *sorted(m for m in changes if first_minute < m < end_minute), end_minute]
        for minute, until in zip(minutes, minutes[1:]):
            kw, amperes = Counter(site=self.load_kw[int(minute // 60)]), Counter()
            for post in self.posts:
                car = next((c for c in self.cars if c.post is post and c.arrives <= minute < c.leaves), None)
                offer = self.stations[post.station].offer(post.connector, round(start_s + minute * 60))
                # For the fuses, a stranger takes all that a free post offers, and no car is ever full.
                lines = post.lines[: car.phases if car else 3]
                drawn_a = min(offer, post.amperes, self.most_kw(car) * 1000 / VOLTS / car.phases if car else 32)
                drawn_kw = len(lines) * drawn_a * VOLTS / 1000 if lines else min(offer / 1000, DC_KW)
                kw.update(dict.fromkeys(("site", post.circuit, post.name), drawn_kw))
                amperes.update({(circuit, line): drawn_a for circuit in ("main", post.circuit) for line in lines})
                if car:
                    kwh = min(drawn_kw * (until - minute) / 60, car.wants_kwh - car.has_kwh)
                    car.has_kwh += kwh
                    self.cost += kwh * self.prices[int(minute // 60)]
            when = f"at {instant(minute)}"
            assert all(drawn_a <= self.fuses_a[circuit] + 1e-4 for (circuit, _), drawn_a in amperes.items()), (
                when,
                amperes,
            )
            for name, start, end, limit_kw in [("site", 0, 60 * HOURS, self.import_kw), *self.limits]:
                assert not start <= minute < end or kw[name] <= limit_kw + 1e-3, (when, name, kw)


def drive_a_day(root, seed, version, unit):
    """Returns the site, and the least that its cars' energy could have cost with all news known from the start."""
    site, fleet = Site(seed, version, unit), Fleet(root / "fleet")
    late, gone = random.Random(seed).sample([car for car in site.cars if car.name.startswith("night")], 2)

    def send(day):
        send_folder(fleet.root / "out" / day / "ocpp", site.stations)

    site.write(fleet, [car for car in site.cars if car is not late])
    site.cars.remove(gone)
    fleet.run()
    send(DAY)
    site.drive(0, 607)
    site.write(fleet, site.cars)
    replan(Runner(), str(fleet.root), instant(607))
    send(DAY)
    site.drive(607, 860)
    fleet.run(NEXT)
    send(NEXT)
    site.drive(860, 1298)
    replan(Runner(), str(fleet.root), instant(1298))
    send(DAY)
    site.drive(1298, 60 * HOURS)

    site.write(hindsight := Fleet(root / "hindsight"), site.cars)
    hindsight.run()
    load_cost = sum(kw * price for kw, price in zip(site.load_kw, site.prices))
    return site, hindsight.value("SELECT lower_bound FROM runs") - load_cost


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("seed", "version", "unit"), [(0, "1.6", "A"), (1, "2.0.1", "A")])
def test_every_car_gets_its_energy_within_the_fuses_and_near_the_least_cost(tmp_path, seed, version, unit):
    site, bound = drive_a_day(tmp_path, seed, version, unit)
    assert {car.name: car.wants_kwh - car.has_kwh for car in site.cars if car.has_kwh < car.wants_kwh - 0.01} == {}
    assert bound - 0.01 <= site.cost <= 1.03 * bound
