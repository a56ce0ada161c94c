"""Helpers for inputs that have an address."""

from datetime import date

from evpipe.ingest.downloads.saving import source_at
from evpipe.ingest.reading import read_file
from evpipe.workspace import Workspace
from evpipe_flows.pipelines.fetching import fetch_inputs
from evpipe_flows.runner import Runner
from tests.support import DAY

TOKEN = "1f0e-top-secret-77aa"
HEADER = "vehicle_id,start,end,distance_km\n"
BOOKINGS = f"{HEADER}car,{DAY} 08:00,{DAY} 09:00,50\n"
KEYED = 'headers = {X-API-Key = "${EXPORT_KEY}", X-Tenant = "north"}'


def trip(hour, day=DAY):
    return {"vehicle_id": "car", "start": f"{day} {hour:02}:00", "end": f"{day} {hour:02}:30", "distance_km": hour}


def trips_csv(hours, day=DAY):
    return HEADER + "".join(",".join(map(str, trip(hour, day).values())) + "\n" for hour in hours)


def fetch(fleet):
    """Fetches without a database, which is quicker. Returns the failures, so nothing if all went well."""
    fetched = fetch_inputs(Runner(), Workspace.open(fleet.root), [date.fromisoformat(DAY)])
    failures = "\n".join(str(failure.as_error()) for failure in fetched.failures)
    assert TOKEN not in failures
    return failures


def distances(fleet):
    (copy,) = (fleet.root / "inputs/bookings").iterdir()
    return list(read_file(source_at(Workspace.open(fleet.root), "bookings", copy)).rows["distance_km"])


def from_url(fleet, url, kind="bookings", more="", wait_minutes=1):
    fleet.settings(f'[fetch.{kind}]\nurl = "{url}"\nretry_seconds = 0.01\nwait_minutes = {wait_minutes}\n{more}')
