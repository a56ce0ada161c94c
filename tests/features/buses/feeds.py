"""A small synthetic feed on the equator, where a degree of longitude is 111.319 km."""

import zipfile
from datetime import date
from textwrap import dedent

from evpipe_flows.pipelines.blocks import bus_blocks
from evpipe_flows.pipelines.day_ahead import day_ahead
from evpipe_flows.runner import Runner
from tests.support import DAY, Fleet

DEGREES_PER_KM = 1 / 111.31949
STOPS_KM = {"A": 0, "M": 5, "B": 10, "C": 30}
PLAIN_BUS = """
    model,battery_kwh,charge_kw,mass_kg,drag_coefficient,rolling_coefficient,mass_factor,drive_efficiency,regeneration_share,auxiliary_kw,charge_efficiency
    plain,100,50,36000,0,0.01,1,0.981,1,0,1"""
"""Rolling costs 1 kWh/km: 36 t × 9.81 × 0.01 / 0.981 = 3,600 N."""
STEADY = 'model = "plain"\npassengers = 0\nstop_share = 0\ntraffic_halts_per_km = 0\n'


def lon(km):
    return 10 + km * DEGREES_PER_KM


class RunnerWithoutReport(Runner):
    """The page takes as long to write as a small feed to work out."""

    def call(self, name, stage, *arguments):
        return None if name == "report" else super().call(name, stage, *arguments)


class Network(Fleet):
    """Trips are written as `id block A@06:00 B@06:30`, with `-` for no block."""

    @classmethod
    def of(cls, root, *trips, tables="", **files):
        network = cls(root)
        network.settings("[buses]\ndetour_factor = 1\nempty_detour_factor = 1\n" + dedent(tables))
        network.write("sites", f"site_id,lat,lon\ndepot,0,{lon(0)}")
        network.feed(*trips, **files)
        return network

    def feed(self, *trips, archive=None, **files):
        rows = [trip.split() for trip in trips]
        calls = [(row[0], place, *call.split("@")) for row in rows for place, call in enumerate(row[2:])]
        texts = {
            "agency": "agency_name,agency_timezone\nLines,Europe/Zurich",
            "routes": "route_id,route_short_name,route_type\nr,1,3",
            "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
            "daily,1,1,1,1,1,1,1,20260101,20261231",
            "stops": "stop_id,stop_lat,stop_lon\n" + "\n".join(f"{id},0,{lon(km)}" for id, km in STOPS_KM.items()),
            "trips": "route_id,service_id,trip_id,block_id,shape_id\n"
            + "\n".join(f"r,daily,{row[0]},{row[1].strip('-')},s" for row in rows),
            "stop_times": "trip_id,stop_sequence,stop_id,arrival_time,departure_time\n"
            + "\n".join(f"{id},{place},{stop}" + f",{at and at + ':00'}" * 2 for id, place, stop, at in calls),
        } | files
        texts = {f"{name}.txt": dedent(text).strip() + "\n" for name, text in texts.items() if text is not None}
        path = self.root / "inputs" / (archive or "gtfs")
        if archive:
            path.parent.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(path, "w") as zipped:
                for name, text in texts.items():
                    zipped.writestr(f"export/{name}", text)
        else:
            path.mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                (path / name).write_text(text, encoding="utf-8")

    def plan(self, day=DAY):
        return day_ahead(RunnerWithoutReport(), str(self.root), date.fromisoformat(day))

    def blocks(self, day=DAY, with_report=False):
        runner = Runner() if with_report else RunnerWithoutReport()
        return bus_blocks(runner, str(self.root), date.fromisoformat(day)).text


def network_of(root, *trips, tables="", **files):
    """With the plain bus, which has 90 kWh to use and charges at 50 kW."""
    network = Network.of(root, *trips, tables=STEADY + tables, **files)
    network.write("bus_models", PLAIN_BUS)
    return network
