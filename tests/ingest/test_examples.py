"""`evpipe init --kind`."""

import pytest

from evpipe import InputError
from evpipe.ingest.examples import find_example
from evpipe_flows.cli import main
from tests.support import Fleet


@pytest.mark.parametrize(
    ("kind", "zone", "day"),
    [
        ("depot", "Europe/Berlin", "2031-03-30"),
        ("car-sharing", "Europe/Zurich", "2024-10-27"),
        ("charging-site", "America/Los_Angeles", None),
        ("buses", "Australia/Sydney", "2029-12-25"),
    ],
)
def test_an_example_runs_at_once_and_saves_on_any_day(tmp_path, capsys, kind, zone, day):
    assert main(["init", str(tmp_path), "--kind", kind, "--timezone", zone]) == 0
    written = {entry.name for entry in (tmp_path / "inputs").iterdir()}
    assert written == {name.rstrip("/") for name in find_example(kind).files}
    assert main(["run", "-w", str(tmp_path), "--no-prefect", *(["--day", day] if day else [])]) == 0
    fleet = Fleet(tmp_path)
    assert fleet.rows("SELECT saving > 1, vehicles_at_risk FROM daily") == [(True, 0)]
    assert fleet.rows("SELECT message FROM notices WHERE level = 'warning'") == []
    assert fleet.value("SELECT count(charger_id) FROM stays") > 0


def test_a_kind_may_be_spelled_in_many_ways():
    spellings = {
        "depot": ["Depot", "vans", "van_depot"],
        "car-sharing": ["car sharing", "carsharing", "car_sharing", "CarSharing"],
        "charging-site": ["charging site", "charging_site", "site", "charging-sites"],
        "buses": ["bus", "buses", "busses"],
    }
    for name, others in spellings.items():
        assert {find_example(other).name for other in others} == {name}
    with pytest.raises(InputError, match="one of: depot, car-sharing, charging-site, buses"):
        find_example("boats")


def test_examples_are_not_mixed_with_inputs_that_are_there(tmp_path):
    own = Fleet(tmp_path).write("vehicles", "vehicle_id,category\nours,van")
    assert main(["init", str(tmp_path), "--kind", "depot"]) == 2
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [own]
