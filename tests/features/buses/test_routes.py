"""Routes with no timetable, and heights. The hill rises 100 m in 5 km, which costs the plain bus 10 kWh."""

import shutil

import geopandas
import numpy as np
import pytest
import shapely

from evpipe import InputError
from tests.features.buses.feeds import DEGREES_PER_KM, PLAIN_BUS, STEADY, Network, lon, network_of
from tests.support import shared

KM = np.linspace(0, 5, 51)
HILL = np.column_stack([lon(KM), 0 * KM, 20 * KM])
FIGURES = "SELECT distance_km, climb_m, energy_kwh FROM bus_routes"


@pytest.fixture
def network(tmp_path):
    network = Network(tmp_path)
    network.settings("[buses]\n" + STEADY)
    network.write("bus_models", PLAIN_BUS)
    (tmp_path / "inputs" / "routes").mkdir()
    return network


def write_gpx(path):
    points = "".join(f'<trkpt lat="{y}" lon="{x}"><ele>{z}</ele></trkpt>' for x, y, z in HILL)
    path.write_text(f'<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>')


def write_pieces(path):
    pieces = [shapely.LineString(part) for part in (HILL[20:36], HILL[35:][::-1], HILL[:21])]
    geopandas.GeoDataFrame(geometry=pieces, crs=4326).to_crs(32632).to_file(path)


def write_points(path):
    geopandas.GeoDataFrame({"ELEV": HILL[:, 2]}, geometry=shapely.points(HILL[:, :2]), crs=4326).to_file(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.gpx", write_gpx), ("a.gpkg", write_pieces), ("a.shp", write_pieces), ("a.geojson", write_points)],
)
def test_each_format_gives_the_same_hill(network, name, write):
    write(network.root / "inputs" / "routes" / name)
    network.blocks()
    assert network.rows(FIGURES) == [pytest.approx((5, 100, 15), rel=0.01)]


def test_a_route_with_no_heights_is_flat_and_says_so(network):
    geopandas.GeoSeries([shapely.LineString(HILL[:, :2])], crs=4326).to_file(network.root / "inputs" / "routes.geojson")
    assert "taken as flat" in network.blocks()
    assert network.rows(FIGURES) == [(pytest.approx(5), None, pytest.approx(5, rel=0.02))]


def test_a_file_that_is_no_route_is_named(network):
    (network.root / "inputs" / "routes" / "a.geojson").write_text('{"type": "FeatureColl')
    with pytest.raises(InputError, match="inputs/routes/a.geojson: it cannot be read"):
        network.blocks()


def test_a_terrain_model_gives_a_feed_its_grades(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    network = network_of(tmp_path, "up 1 A@6:00 M@6:15", "down 1 M@6:15 A@6:30")
    cell = DEGREES_PER_KM / 10
    heights = np.tile(2 * (np.arange(70) - 9.5), (20, 1))
    heights[:, 30] = -9999
    grid = {
        "width": 70,
        "height": 20,
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(cell, 0, lon(-1), 0, -cell, cell * 10),
    }
    with rasterio.open(tmp_path / "inputs" / "elevation.tif", "w", count=1, dtype="float64", **grid) as tile:
        tile.write(heights, 1)
    network.blocks()
    # Downhill, 10 kWh of height less 5 of rolling come back, through the drive's losses twice.
    expected = {"up": 15, "down": -5 * 0.981**2}
    assert dict(network.rows("SELECT trip_id, energy_kwh FROM bus_trips")) == pytest.approx(expected, abs=0.1)


def test_a_noisy_real_route_in_feet(network):
    for path in shared("real/bus").glob("kingcounty*"):
        shutil.copyfile(path, network.root / "inputs" / "routes" / path.name)
    assert "if its heights are feet" in network.blocks()
    network.settings('[inputs.routes]\nunit = "ft"')
    assert "if its heights are feet" not in network.blocks()
    ((km, climb_m, _),) = network.rows(FIGURES)
    # The loop spans 90 m of height, and its raw points climb 2,161 m.
    assert km == pytest.approx(22.3, rel=0.002) and 90 < climb_m < 2161 / 5
