"""Helpers for inputs that have an address."""

from tests.support import DAY

TOKEN = "1f0e-top-secret-77aa"
HEADER = "vehicle_id,start,end,distance_km\n"
BOOKINGS = f"{HEADER}car,{DAY} 08:00,{DAY} 09:00,50\n"
KEYED = 'headers = {X-API-Key = "${EXPORT_KEY}", X-Tenant = "north"}'


def trip(hour, day=DAY):
    return {"vehicle_id": "car", "start": f"{day} {hour:02}:00", "end": f"{day} {hour:02}:30", "distance_km": hour}


def trips_csv(hours, day=DAY):
    return HEADER + "".join(",".join(map(str, trip(hour, day).values())) + "\n" for hour in hours)


def distances(fleet):
    return [km for (km,) in fleet.rows("SELECT distance_km FROM bookings ORDER BY start")]


def from_url(fleet, url, kind="bookings", more="", wait_minutes=1):
    fleet.settings(f'[fetch.{kind}]\nurl = "{url}"\nretry_seconds = 0.01\nwait_minutes = {wait_minutes}\n{more}')
