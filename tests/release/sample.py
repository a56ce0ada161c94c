"""A small made-up workspace on which every flow has something to store.

At a release, `python -m tests.release.sample` writes its database to databases/VERSION.duckdb.xz. The upgrade test
gives these inputs to the databases of earlier releases too, so add to them and leave what is there.
"""

import lzma
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path
from textwrap import dedent

import duckdb

from evpipe import __version__
from evpipe_flows.cli import main

DATABASES = Path(__file__).parent / "databases"
EVE, DAY, NEXT_DAY = "2026-06-09", "2026-06-10", "2026-06-11"

SETTINGS = """\
timezone = "Europe/Zurich"
step_minutes = 60
lookahead_hours = 0

[buses]
depot = "depot"

[flex]
prices_per_mwh = [400]
product_hours = 4
min_bid_kw = 1
"""

# Each is a command line and its exit code.
COMMANDS = [
    ("ingest", 0),
    (f"run --day {EVE} --method event", 0),
    (f"run --day {DAY}", 0),
    (f"replan --at {DAY}T12:00", 0),
    (f"flex --day {DAY}", 0),
    (f"forecast --kind load --from {DAY}", 0),
    (f"backtest --from {DAY} --to {DAY}", 0),
    (f"aggregate --from {DAY} --to {DAY} --cars 20", 0),
    (f"balance --day {DAY} --trade-off 2", 0),
    (f"blocks --day {DAY}", 0),
    (f"periodic --day {DAY} --site yard", 0),
    ("siting", 0),
    ("run --day 2026-07-01", 2),  # It has no prices.
]


def hourly(columns, first, days, values):
    times = (datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(24 * days))
    return "\n".join([f"start,{columns}", *(f"{time},{values(time.hour)}" for time in times)])


def inputs():
    # Weeks of trips booked at short notice, from which a reserve is learned.
    past = [date.fromisoformat(EVE) - timedelta(days=back) for back in range(40, 0, -1)]
    usual = "".join(f"car,{day} 10:00,{day} 12:00,60,{day} 09:00\n" for day in past)
    prices = {2: 0.1, 3: 0.12, 14: 0.15, 19: 0.45}
    return {
        "sites.csv": "site_id,sockets,lat,lon\nhome,3,47,8\nyard,1,47,8.01\ndepot,,47.1,8",
        "vehicles.csv": """
            vehicle_id,site_id,battery_kwh,charge_kw,discharge_kw,soc_min,soc_start,soc_end,kwh_per_km
            car,home,50,10,10,0.1,0.5,0.5,0.2
            van,yard,60,11,0,0.1,0.6,0.6,0.25
            private,home,40,7,7,0.1,0.5,0.5,0.15""",
        "bookings.csv": f"vehicle_id,start,end,distance_km,booked_at\n{usual}"
        f"van,{DAY} 08:00,{DAY} 16:00,80,2026-06-01 08:00\n"
        f"car,{DAY} 18:00,{DAY} 20:00,220,{DAY} 17:30\n"  # Booked too late for a backtest to serve it.
        f"car,{DAY} 23:00,{DAY} 22:00,10,",  # Rejected.
        # The last two have no name, and arrive together.
        "sessions.csv": f"""
            site_id,vehicle_id,arrival,departure,energy_kwh,due,lateness_per_hour
            home,guest,{EVE} 08:00,{EVE} 15:00,10,{EVE} 10:00,1
            home,guest,{DAY} 08:00,{DAY} 15:00,10,{DAY} 10:00,1
            home,,{DAY} 13:00,{DAY} 17:00,6,,
            home,,{DAY} 13:00,{DAY} 18:00,8,,""",
        "telemetry.csv": f"vehicle_id,time,soc\ncar,{DAY} 11:50,0.4",
        "batteries.csv": "battery_id,site_id,battery_kwh,charge_kw,soc_end\nstore,home,20,10,0.8",
        "generators.csv": "generator_id,site_id,max_kw,cost_per_kwh\ndiesel,home,5,0.4",
        "prices.csv": hourly("buy_per_kwh,sell_per_kwh", EVE, 4, lambda h: f"{prices.get(h, 0.3 + h / 1000):.3f},0.05"),
        "load.csv": hourly("site_id,power_kw", "2026-05-22", 22, lambda h: f"home,{8 if h == 19 else 2}"),
        "pv.csv": hourly("site_id,power_kw", EVE, 4, lambda h: f"home,{12 if h in (12, 13) else 0}"),
        "activations.csv": f"start,end,direction,power_kw\n{DAY} 15:00,{DAY} 16:00,down,3",
        "drivers.csv": "vehicle_id,lat,lon,charge_from_hour\nprivate,47,8.002,10",
        "lines.csv": """
            line_id,soc_arrival,soc_target,hours_between_charges,min_charges_per_hour,operating_hours_per_year,lat,lon
            north,0.4,0.8,5,0.2,7000,47.1,8""",
        "candidate_sites.csv": "site_id,max_sockets,fixed_cost_per_year,lat,lon\nN,9,100,47.11,8\nS,9,200,47,8.01",
        "gtfs/agency.txt": "agency_name,agency_timezone\nLines,Europe/Zurich",
        "gtfs/routes.txt": "route_id,route_short_name,route_type\nr,1,3",
        "gtfs/calendar.txt": """
            service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
            daily,1,1,1,1,1,1,1,20260101,20261231""",
        "gtfs/stops.txt": "stop_id,stop_lat,stop_lon\nA,47.1,8\nB,47.2,8",
        "gtfs/trips.txt": "route_id,service_id,trip_id,block_id\nr,daily,out,1\nr,daily,back,1",
        "gtfs/stop_times.txt": """
            trip_id,stop_sequence,stop_id,arrival_time,departure_time
            out,1,A,06:00:00,06:00:00
            out,2,B,06:30:00,06:30:00
            back,1,B,07:00:00,07:00:00
            back,2,A,07:30:00,07:30:00""",
    }


def write_inputs(root):
    (root / "inputs/gtfs").mkdir(parents=True)
    (root / "evpipe.toml").write_text(SETTINGS, encoding="utf-8")
    for name, text in inputs().items():
        (root / "inputs" / name).write_text(dedent(text).strip() + "\n", encoding="utf-8")


def run_commands(root, commands=COMMANDS):
    for command, code in commands:
        assert main([*command.split(), "-w", str(root), "--no-prefect"]) == code, command


def empty_tables(path):
    query = "SELECT table_name FROM duckdb_tables() WHERE regexp_matches(table_name, '^(run|result)_')"
    with duckdb.connect(path, read_only=True) as db:
        return [name for (name,) in db.execute(query).fetchall() if not db.execute(f"FROM {name}").fetchone()]


def store_database():
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        write_inputs(root)
        run_commands(root)
        path = root / "evpipe.duckdb"
        assert not (empty := empty_tables(path)), f"add inputs or commands that fill {empty}"
        assert root.name.encode() not in path.read_bytes(), "the database holds the path of its workspace"
        # A released database is never replaced.
        with (DATABASES / f"{__version__}.duckdb.xz").open("xb") as file:
            file.write(lzma.compress(path.read_bytes(), preset=9))


if __name__ == "__main__":
    store_database()
