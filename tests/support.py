"""Helpers for building and running workspaces in tests."""

import os
import subprocess
import sys
from datetime import date
from functools import cache
from pathlib import Path
from textwrap import dedent

import pandas as pd
import pytest

from evpipe.store.connection import connect, literal, log_of, open_published
from evpipe.workspace import Workspace
from evpipe_flows import api

DAY = "2026-06-10"
CAR = {
    "vehicle_id": "car",
    "site_id": "home",
    "battery_kwh": 50,
    "charge_kw": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "soc_min": 0.1,
    "soc_start": 0.5,
    "kwh_per_km": 0.2,
}


def shared(name):
    """A file that may not be redistributed, from the folder `shared` beside the checkout."""
    path = Path(__file__).resolve().parents[2] / "shared" / name
    if not path.exists():
        pytest.skip(f"needs shared/{name}, which is not part of the project")
    return path


def evpipe(*arguments, env=None, timeout=600):
    """The command, as a process of its own."""
    command = [sys.executable, "-m", "evpipe_flows.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), timeout=timeout)


@cache
def reader():
    """One DuckDB for all the tests' queries: starting it takes longer than most of them."""
    db = connect(None, "UTC")
    db.execute("SET threads = 1")
    return db


class Fleet:
    def __init__(self, root):
        self.root = root

    @classmethod
    def simple(cls, root):
        fleet = cls(root)
        fleet.settings()
        fleet.write("sites", "site_id\nhome")
        fleet.cars({})
        fleet.prices()
        return fleet

    def settings(self, tables="", lookahead_hours=0):
        self.root.mkdir(parents=True, exist_ok=True)
        top = f'timezone = "Europe/Zurich"\nlookahead_hours = {lookahead_hours}\n'
        (self.root / "evpipe.toml").write_text(top + dedent(tables))

    def write(self, name, text):
        path = self.root / "inputs" / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text).strip() + "\n", encoding="utf-8")
        return path

    def cars(self, *changes):
        self.write("vehicles", pd.DataFrame([CAR | change for change in changes]).to_csv(index=False))

    def prices(self, by_hour=None, default=0.3, sell=None, day=DAY, days=1):
        """Hourly prices. Selling pays the buy price unless `sell` is given."""
        end = pd.Timestamp(day) + pd.Timedelta(days=days)
        times = pd.date_range(day, end, freq="h", tz="Europe/Zurich", inclusive="left")
        buy = [(by_hour or {}).get(time.hour, default) for time in times]
        rows = pd.DataFrame({"start": times, "buy_per_kwh": buy, "sell_per_kwh": buy if sell is None else sell})
        self.write("prices", rows.to_csv(index=False))

    def trips(self, *trips):
        """Each is (start, end, km) or (start, end, km, vehicle); a time alone is on DAY."""
        rows = [
            ",".join([(*rest, "car")[0], *(t if "-" in t else f"{DAY} {t}" for t in (start, end)), str(km)])
            for start, end, km, *rest in trips
        ]
        self.write("bookings", "\n".join(["vehicle_id,start,end,distance_km", *rows]))

    def run(self, day=DAY, method=None):
        return api.run_day(self.root, date.fromisoformat(day), method=method)

    def rows(self, sql):
        workspace, db = Workspace.open(self.root), reader()
        if not workspace.database.exists() or log_of(workspace.database).exists():
            with open_published(workspace) as own:
                return own.execute(sql).fetchall()
        db.execute(f"SET TimeZone = {literal(workspace.settings.general.timezone)}")
        db.execute(f"ATTACH {literal(str(workspace.database))} AS evpipe (READ_ONLY); USE evpipe")
        try:
            return db.execute(sql).fetchall()
        finally:
            db.execute("USE memory; DETACH evpipe")

    def value(self, sql):
        ((value,),) = self.rows(sql)
        return value

    def kpi(self, name, day=DAY):
        """The plan's value and that of charging on arrival."""
        return self.rows(f"SELECT value, baseline_value FROM kpis WHERE name = '{name}' AND day = '{day}'")[0]

    def power(self, vehicle="car", day=DAY):
        """The steps with any power, by local time."""
        where = f"vehicle_id = '{vehicle}' AND day = '{day}' AND abs(power_kw) > 1e-6"
        return dict(
            self.rows(f"SELECT strftime(start, '%H:%M'), round(power_kw, 5) FROM schedule WHERE {where} ORDER BY start")
        )
