"""A random small fleet over a week, and a plain simulation of it that shares no code with the product.

Times are hours since the week's first midnight. The week holds a clock change, and in spring the end of a month.
"""

import math
import random
from dataclasses import dataclass, field, replace

import pandas as pd

ZONE = "Europe/Zurich"
DAYS = 7
BATTERY = {"battery_id": "store", "battery_kwh": 30, "charge_kw": 10, "wear_per_kwh": 0.01}
BATTERY_EFFICIENCY, SOC_MIN, SESSION_KW = 0.95, 0.1, 11


@dataclass(frozen=True)
class Trip:
    car: str
    start: float
    end: float
    kwh: float
    booked: float = -100
    cancelled: float = math.inf


@dataclass(frozen=True)
class Session:
    name: str
    start: float
    end: float
    kwh: float


@dataclass
class Week:
    first_day: str
    lookahead_hours: int
    demand_charge_per_kw: float
    has_market: bool
    has_battery: bool
    has_reserve: bool
    site: str = "site_id\nhome"
    cars: dict = field(default_factory=dict)
    trips: list = field(default_factory=list)
    sessions: list = field(default_factory=list)
    losses: dict = field(default_factory=dict)
    """By car and hour, the kWh that went unnoticed until a reading at that hour."""
    buy: list = field(default_factory=list)

    def time(self, hour):
        return pd.Timestamp(self.first_day, tz=ZONE) + pd.Timedelta(hours=hour)

    def hour(self, time):
        return (pd.Timestamp(time) - self.time(0)) / pd.Timedelta(hours=1)

    def midnight(self, day):
        return round(self.hour(self.time(0) + pd.DateOffset(days=day)))

    def news(self):
        times = {time for trip in self.trips for time in (trip.booked, trip.cancelled)}
        return sorted(time for time in times | {hour for _, hour in self.losses} if 0 < time < self.midnight(DAYS))

    def known_at(self, now):
        trips = [replace(t, cancelled=math.inf) if t.cancelled > now else t for t in self.trips if t.booked <= now]
        return replace(self, trips=trips, losses={key: kwh for key, kwh in self.losses.items() if key[1] <= now})


def random_week(seed, has_reserve=False):
    draw = random.Random(seed)
    week = Week(
        first_day=("2026-03-27", "2025-10-23")[seed % 2],
        lookahead_hours=draw.choice([0, 8, 12, 12]),
        demand_charge_per_kw=draw.choice([0, 2]),
        has_market=draw.random() < 0.5,
        has_battery=draw.random() < 0.6,
        has_reserve=has_reserve,
    )
    hours = [week.time(hour).hour for hour in range(24 * (DAYS + 10))]
    week.buy = [
        round(0.25 + 0.1 * math.sin((hour - 9) / 24 * 2 * math.pi) + draw.uniform(-0.08, 0.08), 4)
        if week.has_market
        else (0.15 if 1 <= hour < 6 else 0.3)
        for hour in hours
    ]
    for name in "abc":
        car = week.cars[name] = {
            "battery_kwh": draw.choice([40, 60]),
            "charge_kw": draw.choice([7, 11]),
            "discharge_kw": draw.choice([0, 7]),
            "charge_efficiency": draw.choice([0.9, 1]),
            "discharge_efficiency": 0.9,
            "soc_start": draw.choice([0.4, 0.6, 0.8]),
            "self_discharge_per_day": draw.choice([0, 0, 0.02]),
        }
        # A plan counts self-discharge in whole steps.
        halves = [0] if car["self_discharge_per_day"] else [0, 0, 0.5]
        back = -24 * 35 if has_reserve else 3
        while back < 24 * (DAYS + 2):
            start = math.ceil(back) + draw.choice([3, 6, 10, 14, 20, 60]) + draw.choice(halves)
            back = math.ceil(start) + draw.choice([1, 3, 8, 14, 30]) + draw.choice(halves)
            trip = Trip(name, start, back, round(draw.uniform(0.1, 0.7) * car["battery_kwh"], 1), min(start, 0) - 100)
            notice = math.floor(start) - draw.choice([1, 3, 9])
            if notice <= 0:  # Nothing replans before the week, so the first plan must know of it.
                notice -= 6
            if draw.random() < (0.6 if start < 0 else 0.2):
                trip = replace(trip, booked=notice)
            elif draw.random() < 0.12:
                trip = replace(trip, cancelled=notice)
            week.trips.append(trip)
        hour = draw.randrange(10, 24 * (DAYS - 1))
        if not any(trip.car == name and trip.start <= hour <= trip.end for trip in week.trips):
            week.losses[name, hour] = draw.choice([0, 3])
    for number in range(5):
        start = draw.randrange(1, 24 * DAYS) + draw.choice([0, 0.5])
        week.sessions.append(Session(f"s{number}", start, start + draw.choice([5, 14, 40, 75]), draw.randint(8, 30)))
    return week


def write_fixed_inputs(week, fleet):
    tariff = f"[tariffs.default]\ndemand_charge_per_kw = {week.demand_charge_per_kw}\n"
    if week.has_market:
        rows = [f"{week.time(hour).isoformat()},{buy},{sell_price(week, hour)}" for hour, buy in enumerate(week.buy)]
        fleet.write("prices", "\n".join(["start,buy_per_kwh,sell_per_kwh", *rows]))
    else:
        tariff += "buy_per_kwh = 0.3\nsell_per_kwh = 0.1\n"
        tariff += '[[tariffs.default.periods]]\nstart = "01:00"\nend = "06:00"\nbuy_per_kwh = 0.15\n'
    fleet.settings(
        f"step_minutes = 60\n{tariff}[unknown_vehicle]\ncharge_kw = {SESSION_KW}\n"
        f"[reserve]\nservice_level = {0.9 * week.has_reserve}",
        week.lookahead_hours,
    )
    fleet.write("sites", week.site)
    fleet.cars(*({"vehicle_id": name, "kwh_per_km": 1, "soc_min": SOC_MIN} | car for name, car in week.cars.items()))
    rows = [f"{s.name},{week.time(s.start).isoformat()},{week.time(s.end).isoformat()},{s.kwh}" for s in week.sessions]
    fleet.write("sessions", "\n".join(["session_id,arrival,departure,energy_kwh", *rows]))
    if week.has_battery:
        fleet.write("batteries", pd.DataFrame([BATTERY]).to_csv(index=False))


def write_news(week, fleet, readings):
    """`readings` has a state of charge for each car and hour."""

    def text(hour):
        return week.time(hour).isoformat() if math.isfinite(hour) else ""

    rows = [f"{t.car},{text(t.start)},{text(t.end)},{t.kwh},{text(t.booked)},{text(t.cancelled)}" for t in week.trips]
    fleet.write("bookings", "\n".join(["vehicle_id,start,end,distance_km,booked_at,cancelled_at", *rows]))
    rows = [f"{name},{text(hour)},{soc:.9f}" for (name, hour), soc in readings.items()]
    if rows:
        fleet.write("telemetry", "\n".join(["vehicle_id,time,soc", *rows]))
    else:
        (fleet.root / "inputs" / "telemetry.csv").unlink(missing_ok=True)


def sell_price(week, hour):
    return round(week.buy[hour] - 0.02, 4) if week.has_market else 0.1


@dataclass
class Life:
    """What a way of charging leads to."""

    held_kwh: dict = field(default_factory=dict)
    """By name and hour, at that hour's start. A session counts what its plug has given."""
    charged_kwh: dict = field(default_factory=dict)
    """The same after that hour's charging, and before a trip that begins within it."""
    grid_kw: list = field(default_factory=list)
    wear: float = 0


def live(week, power_kw, hours):
    """Hour by hour, with the mean `power_kw(name, hour, held_kwh, share)` for the share that it is plugged in.

    What a trip lacks is bought on the road.
    """
    life = Life()
    held = {name: car["soc_start"] * car["battery_kwh"] for name, car in week.cars.items()}
    held |= {session.name: 0 for session in week.sessions} | {"store": BATTERY["battery_kwh"] / 2}
    trips = [trip for trip in week.trips if trip.cancelled == math.inf]
    for hour in range(hours + 1):
        for name in week.cars:
            held[name] = max(held[name] - week.losses.get((name, hour), 0), 0)
        life.held_kwh |= {(name, hour): kwh for name, kwh in held.items()}
        if hour == hours:
            return life
        kw = {}
        for name, car in week.cars.items():
            away = [trip for trip in trips if trip.car == name and trip.start < hour + 1 and trip.end > hour]
            share = 1 - sum(min(trip.end, hour + 1) - max(trip.start, hour) for trip in away)
            for trip in (trip for trip in away if trip.start == hour or trip.start < hour == 0):
                held[name] = max(held[name] - trip.kwh, SOC_MIN * car["battery_kwh"])
            if share:
                held[name] *= (1 - car["self_discharge_per_day"]) ** (1 / 24)
                kw[name] = power_kw(name, hour, held[name], share)
                held[name] += kw[name] * (car["charge_efficiency"] if kw[name] > 0 else 1 / car["discharge_efficiency"])
            life.charged_kwh[name, hour] = held[name]
            for trip in (trip for trip in away if trip.start > hour):
                held[name] = max(held[name] - trip.kwh, SOC_MIN * car["battery_kwh"])
        for session in week.sessions:
            if (share := min(session.end, hour + 1) - max(session.start, hour)) > 0:
                kw[session.name] = power_kw(session.name, hour, held[session.name], share)
                held[session.name] += kw[session.name]
        kw["store"] = power_kw("store", hour, held["store"], 1)
        held["store"] += kw["store"] * (BATTERY_EFFICIENCY if kw["store"] > 0 else 1 / BATTERY_EFFICIENCY)
        life.charged_kwh["store", hour] = held["store"]
        life.wear += max(-kw["store"], 0) * BATTERY["wear_per_kwh"]
        life.grid_kw.append(sum(kw.values()))


def on_arrival(week):
    """Tops up at once to the usual charge, or to what the trips that are known need if that is more."""
    wanted = {session.name: session.kwh for session in week.sessions}

    def power_kw(name, hour, held_kwh, share):
        if name not in week.cars:
            return min(SESSION_KW * share, wanted.get(name, held_kwh) - held_kwh)
        car = week.cars[name]
        gain_kw, least_kwh = car["charge_kw"] * car["charge_efficiency"], SOC_MIN * car["battery_kwh"]
        trips = [t for t in week.trips if t.car == name and t.start > hour and t.booked <= hour < t.cancelled]
        need_kwh, leaves = 0, math.inf
        for trip in reversed(trips):
            lacking_kwh = need_kwh - gain_kw * (leaves - trip.end) if need_kwh else 0
            need_kwh, leaves = min(max(least_kwh, lacking_kwh) + trip.kwh, car["battery_kwh"]), trip.start
        target_kwh = max(need_kwh, car["soc_start"] * car["battery_kwh"])
        return min(max(target_kwh - held_kwh, 0), gain_kw * share) / car["charge_efficiency"]

    return power_kw


def bill(week, life):
    """Energy, wear, and each month's demand charge."""
    peaks_kw = {}
    for hour, kw in enumerate(life.grid_kw):
        peaks_kw[week.time(hour).month] = max(peaks_kw.get(week.time(hour).month, 0), kw)
    energy = sum(kw * (week.buy[hour] if kw > 0 else sell_price(week, hour)) for hour, kw in enumerate(life.grid_kw))
    return energy + life.wear + week.demand_charge_per_kw * sum(peaks_kw.values())


def stored_kwh(week, life):
    """At the end, counted at the plug. A session that has left holds nothing."""
    end = len(life.grid_kw)
    cars = sum(life.held_kwh[name, end] / car["charge_efficiency"] for name, car in week.cars.items())
    sessions = sum(life.held_kwh[session.name, end] for session in week.sessions if session.end > end)
    return cars + sessions + life.held_kwh["store", end] / BATTERY_EFFICIENCY
