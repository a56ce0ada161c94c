"""Chargers, circuits, limits by time and what drivers ask for. All values are hand calculations."""

import pytest
from pytest import approx

from evpipe import InputError
from tests.support import DAY

pytestmark = pytest.mark.usefixtures("no_report")
THREE = "L1 L2 L3"


def sessions(fleet, *rows, columns="energy_kwh,station_id"):
    """Each row is (vehicle, arrival, departure, and the columns)."""
    lines = [
        ",".join([name, *(t if "-" in t else f"{DAY} {t}" for t in row[:2]), *map(str, row[2:])]) for name, *row in rows
    ]
    fleet.write("sessions", "\n".join([f"vehicle_id,arrival,departure,{columns}", *lines]))


def cost(fleet):
    return fleet.kpi("cost")[0]


def causes(fleet):
    return dict(fleet.rows("SELECT vehicle_id, cause FROM shortfalls"))


def chargers_of(fleet):
    return dict(
        fleet.rows("SELECT vehicle_id, charger_id FROM current_stays WHERE departure > arrival ORDER BY day, stay")
    )


def test_a_stay_has_the_least_of_car_and_charger_on_the_phases_of_both(fleet):
    cars = {
        "dc": (50, None),
        "one": (7.4, 1),
        "two": (7.4, 2),
        "three": (11, 3),
        "unstated": (6.6, None),
        "fast": (50, 3),
    }
    fleet.cars(*({"vehicle_id": name, "charge_kw": kw, "phases": phases} for name, (kw, phases) in cars.items()))
    posts = [
        f"dc,11,{THREE}",
        f"one,11.04,{THREE}",
        "two,11.04,L2 L3 L1",
        "three,7.36,L2",
        "unstated,7,L1-L2",
        "fast,30,",
    ]
    fleet.write("chargers", "\n".join(["charger_id,max_kw,phases", *posts]))
    sessions(fleet, *((name, "08:00", "09:00", 40, name) for name in cars))
    fleet.run()
    most_kw = {"dc": 11, "one": 3.68, "two": 7.36, "three": 11 / 3, "unstated": 6.6, "fast": 30}
    assert dict(fleet.rows("SELECT vehicle_id, max(power_kw) FROM schedule GROUP BY 1")) == approx(most_kw)
    assert causes(fleet)["dc"] == "too little time to charge at charger dc"


@pytest.mark.parametrize(("second", "expected"), [(THREE, 3.68 * 0.1 + 3.68 * 0.3), ("L2 L3 L1", 7.36 * 0.1)])
@pytest.mark.parametrize("method", ["exact", "event"])
def test_single_phase_cars_share_a_line_unless_a_post_is_rotated(fleet, second, expected, method):
    fleet.prices({2: 0.1})
    fleet.cars(*({"vehicle_id": name, "charge_kw": 3.68, "phases": 1} for name in "ab"))
    fleet.write("circuits", "circuit_id,limit_a\nmain,16")
    fleet.write("chargers", f"charger_id,circuit_id,max_kw,phases\nA,main,11.04,{THREE}\nB,main,11.04,{second}")
    sessions(fleet, ("a", "00:00", "04:00", 3.68, "A"), ("b", "00:00", "04:00", 3.68, "B"))
    fleet.run(method=method)
    assert cost(fleet) == approx(expected)
    assert fleet.value("SELECT max(l1_a) FROM circuit_load") == approx(16)


def test_a_shortfall_names_the_circuit_in_a_tree(fleet):
    fleet.cars(*({"vehicle_id": name} for name in "abc"))
    fleet.write("circuits", "circuit_id,parent_id,limit_kw\nmain,,16\ntwin,main,6")
    fleet.write("chargers", "charger_id,circuit_id,max_kw\nA,twin,11\nB,twin,11\nC,main,11")
    sessions(fleet, ("a", "08:00", "09:00", 8, "A"), ("b", "08:00", "09:00", 8, "B"), ("c", "08:00", "09:00", 9, "C"))
    fleet.run()
    assert set(causes(fleet).values()) == {"circuit twin"}
    assert fleet.value("SELECT sum(missing_kwh) FROM shortfalls") == approx(10)


@pytest.mark.parametrize(("column", "name"), [("site_id", "home"), ("circuit_id", "main"), ("charger_id", "A")])
def test_a_limit_holds_for_its_time(fleet, column, name):
    fleet.prices({0: 0.1, 1: 0.1})
    fleet.write("circuits", "circuit_id\nmain")
    fleet.write("chargers", "charger_id,circuit_id,max_kw\nA,main,11")
    fleet.write("limits", f"start,end,{column},import_limit_kw\n{DAY} 00:00,{DAY} 01:50,{name},4.2")
    sessions(fleet, ("car", "00:00", "06:00", 20, "A"))
    fleet.run()
    assert cost(fleet) == approx(8.4 * 0.1 + 11.6 * 0.3)


def test_the_lowest_current_binds_the_offer_and_not_the_draw(fleet):
    fleet.cars({"taper_soc": 0.8}, {"vehicle_id": "nearly"})
    fleet.write("chargers", f"charger_id,max_kw,phases\nA,11,{THREE}\nB,11,{THREE}")
    rows = ("car", "00:00", "12:00", 0.5, 1, "A"), ("nearly", "00:00", "12:00", 0.99, 1, "B")
    sessions(fleet, *rows, columns="soc_arrival,soc_target,station_id")
    fleet.run()
    assert not causes(fleet)
    assert cost(fleet) == approx(25.5 * 0.3, abs=0.002)
    assert fleet.value("SELECT min(offered_kw) FROM schedule WHERE power_kw > 1e-3") == approx(4.14)


@pytest.mark.parametrize("method", ["exact", "admm"])
def test_stays_that_meet_within_a_step_share_the_limit_only_while_both_are_there(fleet, method):
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.cars(*({"vehicle_id": name} for name in "abc"))
    sessions(
        fleet, ("a", "08:00", "08:36", 6), ("b", "08:36", "09:00", 4), ("c", "09:00", "09:06", 1), columns="energy_kwh"
    )
    fleet.run(method=method)
    assert not causes(fleet)
    sessions(fleet, ("a", "08:00", "08:06", 1), ("b", "08:00", "08:06", 1), columns="energy_kwh")
    fleet.run(method=method)
    assert fleet.value("SELECT sum(missing_kwh) FROM shortfalls") == approx(1, abs=0.01)


def test_the_minutes_before_a_trip_count_on_the_next_day_and_in_a_backtest(fleet, command):
    fleet.prices(days=2)
    fleet.cars({"soc_start": 0.1, "soc_end": 0.1})
    fleet.trips(("00:24", "23:36", 20), ("2026-06-11 00:00", "2026-06-11 08:00", 20))
    fleet.settings(lookahead_hours=12)
    fleet.run()
    fleet.run("2026-06-11")
    assert not causes(fleet)
    assert cost(fleet) == approx(8 * 0.3)
    command("backtest", "--from", DAY, "--to", DAY)
    assert fleet.value("SELECT max(short_trips) FROM backtest") == 0


def test_chargers_are_chosen_by_need_and_kept(fleet, command):
    fleet.settings(lookahead_hours=12)
    fleet.prices(days=3)
    fleet.cars({"vehicle_id": "idle"}, {"vehicle_id": "busy"}, {"vehicle_id": "boss", "charger_id": "bay"})
    fleet.write("chargers", f"charger_id,max_kw,phases\nbay,22,{THREE}\nfast,11,{THREE}\nslow,3.7,L1\ndead,22,{THREE}")
    fleet.write("limits", f"start,end,charger_id,import_limit_kw\n{DAY} 00:00,2026-06-20 00:00,dead,0")
    fleet.trips(("02:00", "03:00", 190, "busy"))
    fleet.run()
    first = dict(fleet.rows(f"SELECT vehicle_id, charger_id FROM stays WHERE arrival = '{DAY} 00:00'"))
    assert (first["busy"], first["boss"], causes(fleet)) == ("fast", "bay", {})
    chosen = chargers_of(fleet)
    command("replan", "--at", f"{DAY}T12:00")
    assert chargers_of(fleet) == chosen
    fleet.run("2026-06-11")
    assert chargers_of(fleet) == chosen


def test_a_vehicle_waits_for_a_free_charger(fleet):
    fleet.cars(*({"vehicle_id": name} for name in "abc"))
    fleet.write("chargers", "charger_id,max_kw\nA,10")
    sessions(fleet, ("a", "08:00", "10:00", 20, "A"), ("b", "08:00", "11:00", 10, ""), ("c", "08:30", "09:30", 5, ""))
    fleet.run()
    assert min(fleet.power("b")) == "10:00"
    assert causes(fleet) == {"c": "no free charger"}


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("chargers", "charger_id,circuit_id,max_kw\nA,mian,11", "no circuit mian"),
        ("circuits", "circuit_id,parent_id\nmain,sub\nsub,main", "ring"),
        ("chargers", "charger_id,site_id,max_kw\nA,hoem,11", "no site hoem"),
        ("limits", f"start,end,charger_id,import_limit_kw\n{DAY} 08:00,{DAY} 09:00,Z,0", "no charger Z"),
        ("circuits", "circuit_id,limit_a\nmain,-16\nsub,16", "fuse could be overloaded"),
    ],
)
def test_names_that_lead_nowhere_are_refused_with_their_line(fleet, kind, text, words):
    fleet.write(kind, text)
    with pytest.raises(InputError, match=rf"(?s){kind}.csv, line 2.*{words}"):
        fleet.run()


@pytest.mark.parametrize("method", ["exact", "admm"])
def test_the_higher_priority_is_served_first(fleet, method):
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.cars({"vehicle_id": "a", "priority": 1, "charge_efficiency": 0.8}, {"vehicle_id": "b"}, {"vehicle_id": "c"})
    rows = ("a", "08:00", "10:00", 15, ""), ("b", "08:00", "10:00", 15, ""), ("c", "08:00", "10:00", 10, 5)
    sessions(fleet, *rows, columns="energy_kwh,priority")
    fleet.run(method=method)
    got = dict(fleet.rows("SELECT vehicle_id, sum(power_kw) / 4 FROM schedule GROUP BY 1"))
    assert got == approx({"c": 10, "a": 10, "b": 0}, abs=0.05)


def test_the_minimum_comes_at_once_and_the_rest_when_it_is_cheap(fleet):
    fleet.settings("[charging]\nminimum_at_once = true")
    fleet.prices({22: 0.1, 23: 0.1})
    fleet.cars({"soc_min": 0.3})
    sessions(fleet, ("car", "17:00", "2026-06-11 00:00", 0.1, 0.6), columns="soc_arrival,soc_target")
    fleet.run()
    assert cost(fleet) == approx(10 * 0.3 + 15 * 0.1)
    assert [fleet.power().get(f"17:{minute:02}") for minute in range(0, 60, 15)] == [10] * 4


def test_no_driver_leaves_short_for_anothers_minimum(fleet):
    fleet.settings("[charging]\nat_once_soc = 0.5")
    fleet.write("sites", "site_id,import_limit_kw\nhome,10")
    fleet.cars({}, {"vehicle_id": "hurry"})
    sessions(
        fleet,
        ("car", "08:00", "20:00", 0.1, 0.5),
        ("hurry", "08:00", "10:00", 0.6, 1),
        columns="soc_arrival,soc_target",
    )
    fleet.run()
    assert not causes(fleet)
    assert (min(fleet.power()), max(fleet.power())) == ("10:00", "11:45")


def test_finishing_late_costs_nothing(fleet):
    fleet.settings("[charging]\nfinish_late = true")
    fleet.prices({3: 0.1})
    sessions(fleet, ("car", "00:00", "20:00", 20), columns="energy_kwh")
    fleet.run()
    assert {time[:2] for time in fleet.power()} == {"03", "19"}
    assert cost(fleet) == approx(10 * 0.1 + 10 * 0.3)


def test_a_charger_that_cannot_be_read_is_refused_only_where_there_are_fuses(fleet):
    fleet.write("chargers", f"charger_id,max_kw,phases\nA,11,{THREE}\nB,11,L4")
    fleet.run()
    assert fleet.rows("SELECT line FROM rejected_rows") == [(3,)]
    fleet.write("circuits", "circuit_id,limit_a\nmain,16")
    with pytest.raises(InputError, match=r"(?s)chargers.csv, line 3.*phases must"):
        fleet.run()


def test_two_chargers_cannot_be_the_same_connector(fleet):
    fleet.write("chargers", "charger_id,max_kw,ocpp_station\nA,11,CP\nB,11,CP")
    with pytest.raises(InputError, match=r"(?s)line 3.*A and B are both connector 1 of station CP"):
        fleet.run()


def test_chargers_are_chosen_by_the_room_in_all_circuits_above_them(fleet):
    """Each car needs 10 kW throughout. The hall can feed one, the cellar none, and the loft is switched off."""
    fleet.cars(*({"vehicle_id": name} for name in "abcd"))
    fleet.write("circuits", "circuit_id,parent_id,limit_a\nhall,,16\ncellar,,10\nloft,,32\nrow,loft,32\nyard,,63")
    places = enumerate(["cellar", "row", "hall", "hall", "yard", "yard", "yard"])
    posts = [f"P{number},{circuit},11,{THREE}" for number, circuit in places]
    fleet.write("chargers", "\n".join(["charger_id,circuit_id,max_kw,phases", *posts]))
    fleet.write("limits", f"start,end,circuit_id,import_limit_kw\n{DAY} 00:00,{DAY} 12:00,loft,0")
    sessions(fleet, *((name, "08:00", "10:00", 20, "") for name in "abcd"))
    fleet.run()
    assert not causes(fleet)


def test_a_vehicle_whose_bay_is_out_of_order_or_taken_gets_a_free_charger(fleet):
    bays = {"a": "A", "b": "B", "c": "B"}
    fleet.cars(*({"vehicle_id": name, "charger_id": bay} for name, bay in bays.items()))
    fleet.write("chargers", "charger_id,max_kw\nA,10\nB,10\nC,10\nD,10")
    fleet.write("limits", f"start,end,charger_id,import_limit_kw\n{DAY} 09:00,{DAY} 12:00,A,0")
    sessions(fleet, ("a", "08:00", "10:00", 20, ""), ("b", "07:00", "10:00", 20, ""), ("c", "08:00", "10:00", 20, ""))
    fleet.run()
    assert (causes(fleet), chargers_of(fleet)["b"]) == ({}, "B")


def test_a_spare_vehicle_gives_its_charger_to_one_that_arrives(fleet):
    fleet.prices(days=2)
    fleet.cars({"vehicle_id": "spare"})
    fleet.write("chargers", "charger_id,max_kw\nA,10")
    fleet.run()
    sessions(fleet, ("guest", "2026-06-11 08:00", "2026-06-11 10:00", 15, ""))
    fleet.run("2026-06-11")
    assert not causes(fleet)
    query = "SELECT vehicle_id, hour(charger_from), hour(charger_until) FROM stays WHERE day = '2026-06-11' ORDER BY 2"
    assert fleet.rows(query) == [("spare", 0, 8), ("guest", 8, 10)]
    assert "spare" in fleet.value("SELECT message FROM notices WHERE topic = 'scarce chargers'")


def test_a_replan_leaves_a_charger_to_who_has_it_and_names_one_that_breaks(fleet, command):
    fleet.cars({"vehicle_id": "first"}, {"vehicle_id": "second"})
    fleet.write("chargers", "charger_id,max_kw\nA,10")
    sessions(fleet, ("first", "08:00", "12:00", 5, ""), ("second", "09:00", "16:00", 30, ""))
    fleet.run()
    assert min(fleet.power("second")) == "12:00"
    sessions(fleet, ("first", "08:00", "12:00", 35, ""), ("second", "09:00", "16:00", 30, ""))
    fleet.write("limits", f"start,end,charger_id,import_limit_kw\n{DAY} 10:00,{DAY} 12:00,A,0")
    command("replan", "--at", f"{DAY}T10:00")
    query = "SELECT vehicle_id, hour(charger_from), cause FROM current_stays ORDER BY 1"
    assert fleet.rows(query) == [("first", 8, "charger A"), ("second", 12, None)]


def test_a_vehicle_is_moved_from_a_charger_that_will_be_off(fleet, command):
    fleet.prices({15: 0.1, 16: 0.1})
    fleet.write("chargers", "charger_id,max_kw\nA,10\nB,10")
    sessions(fleet, ("car", "08:00", "18:00", 20, ""))
    fleet.run()
    fleet.write(
        "limits", f"start,end,charger_id,import_limit_kw\n{DAY} 11:00,{DAY} 23:00,{chargers_of(fleet)['car']},0"
    )
    command("replan", "--at", f"{DAY}T10:00")
    assert fleet.rows("SELECT missing_kwh FROM current_stays") == [(0,)]
