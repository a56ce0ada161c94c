from datetime import date

import geopandas
import pytest
from pytest import approx

from evpipe import InputError
from evpipe_flows.pipelines.siting import siting
from evpipe_flows.runner import Runner
from tests.support import shared

LINES = "line_id,soc_arrival,soc_target,hours_between_charges,min_charges_per_hour,operating_hours_per_year,lat,lon"


def test_the_known_case(case):
    genoa = case("genoa-siting")
    assert "proven optimal" in siting(Runner(), str(genoa.root))
    assert genoa.value("SELECT objective FROM runs") == approx(3_645_268.42, abs=0.01)
    assert genoa.rows("SELECT list(site_id ORDER BY site_id), sum(sockets) FROM siting_sites") == [(["S1", "S2"], 13)]
    line = "SELECT buses, round(charge_hours, 2), round(wait_hours, 2) FROM siting_lines WHERE line_id = 'L06'"
    assert genoa.rows(line) == [(3, 4.70, 2.30)]


def test_sites_are_eligible_by_list_or_by_distance(fleet):
    fleet.write("lines", f"{LINES}\nnorth,0.4,0.8,5,0.2,7000,47.1,8\nsouth,0.4,0.8,5,0.2,7000,47.0,8")
    fleet.write(
        "candidate_sites", "site_id,max_sockets,fixed_cost_per_year,lat,lon\nN,9,100,47.11,8\nS,9,200,47.0,8.01"
    )

    def chosen(settings):
        fleet.settings(f"[siting]\n{settings}")
        siting(Runner(), str(fleet.root))
        return [site for (site,) in fleet.rows("SELECT site_id FROM siting_lines ORDER BY line_id")]

    assert chosen("") == ["N", "N"]
    assert chosen("max_distance_km = 1.2") == ["N", "S"]  # A hundredth of a degree north is 1.11 km.
    for name in ("sites.geojson", "sites.parquet"):
        layer = (geopandas.read_file if "json" in name else geopandas.read_parquet)(fleet.root / "out/siting" / name)
        assert sorted(layer.geometry.y) == [47.0, 47.11] and layer.crs.to_epsg() == 4326
    assert "Charger sites" in (fleet.root / "out/siting/report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="line north has no eligible site"):
        chosen("max_distance_km = 1.0")
    fleet.write("eligible_sites", "line_id,site_id\nnorth,S")
    assert chosen("max_distance_km = 1.0") == ["S", "S"]
    fleet.write("eligible_sites", "line_id,site_id\nnorth,X")
    with pytest.raises(InputError, match="eligible_sites.csv, line 2, column 'site_id'"):
        chosen("")


def test_lines_from_a_feed_keep_its_trips(fleet):
    (fleet.root / "inputs/gtfs.zip").write_bytes(shared("real/gtfs/cairns_gtfs.zip").read_bytes())
    fleet.settings(
        "[siting]\ngap = 0.05\nbattery_kwh = 400\ncost_per_km = 1\n"
        "days_per_year = 1\nbus_cost_per_year = 0\ncharging_cost_per_hour = 0\n[buses]\nsearch_effort = 0.02"
    )
    siting(Runner(), str(fleet.root), date(2014, 6, 4))
    # At 1 a kilometre, the lines cost the day's 13,774 km in service, plus empty runs.
    assert 13_774 < fleet.value("SELECT sum(cost_per_year) FROM siting_lines") < 1.25 * 13_774
