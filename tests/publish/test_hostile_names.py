import csv
import json

import pandas as pd

from tests.support import CAR, DAY, Fleet

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    "'; drop table run_log; --",
    "../x",
    "..\\x",
    "{0}%s$1",
    "CON",
    "con",
    "é" * 300,
]


def test_names_stay_text_everywhere(tmp_path):
    fleet = Fleet.simple(tmp_path / "inner" / "o'brien; <b>[1]*")
    fleet.write("sites", pd.DataFrame({"site_id": NAMES, "import_limit_kw": 20}).to_csv(index=False))
    fleet.cars(*[CAR | {"vehicle_id": name, "site_id": name} for name in NAMES])
    trips = {
        "vehicle_id": NAMES,
        "booking_id": NAMES,
        "start": f"{DAY} 08:00",
        "end": f"{DAY} 09:00",
        "distance_km": 300,
    }
    fleet.write("bookings/it's {a}; <b>", pd.DataFrame(trips).to_csv(index=False))
    fleet.run()
    folder = fleet.root / "out" / DAY

    assert sorted(fleet.rows("SELECT DISTINCT vehicle_id, site_id FROM schedule")) == sorted(zip(NAMES, NAMES))
    assert set(pd.read_parquet(folder / "schedule.parquet")["vehicle_id"]) == set(NAMES)
    for name in ("schedule.csv", "ocpp/index.csv"):
        with (folder / name).open(encoding="utf-8", newline="") as file:
            assert {row["vehicle_id"] for row in csv.DictReader(file)} == set(NAMES) - {"=1+1"} | {"'=1+1"}

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page and "&lt;script&gt;alert" in page

    profiles = list(tmp_path.rglob("*.json"))
    assert {path.parent for path in profiles} == {folder / "ocpp"}
    assert len({path.name.lower() for path in profiles}) == 2 * len(NAMES)
    assert all(path.name.isascii() and json.loads(path.read_text()) for path in profiles)
