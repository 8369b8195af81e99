"""Whatever is accepted takes effect, or is named in a warning."""

import osmnx
import pytest

import wearmap
from tests.drawing import drive, fixes, roads, run
from tests.network.helpers import OFF_DEFAULT, load, table, trips, write_dem, write_osm
from wearmap._network import unused_options
from wearmap._settings.network import NetworkSettings

LINE = [(0, 0), (600, 0)]
STREET = roads(a=LINE)
SERVERS = {"nominatim_url", "overpass_url"}
FOR_LINES = {"roads_crs", "roads_columns", "cut_crossings", "directed_lines"}


@pytest.fixture
def osm(tmp_path):
    return write_osm(tmp_path, dict(enumerate(LINE, start=1)), [([1, 2], {"highway": "primary"})])


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ({}, set()),
        ({"dem": "d.tif"}, set()),
        ({"pois": "p.csv"}, {"pois_crs", "poi_classes"}),
        ({"roads": "OSM"}, set()),
        ({"roads": "OSM", "dem": "d.tif", "pois": "OSM"}, {"dem_unit", "dem_nodata"}),
        ({"place": "Here"}, {"roads_columns", *SERVERS}),
        ({"roads": "g.graphml"}, {"roads_crs", "roads_columns"}),
        ({"roads": "r.parquet"}, FOR_LINES),
        ({"roads": "r.gpkg"}, {"roads_layer", *FOR_LINES}),
    ],
)
def test_each_setting_that_the_inputs_cannot_use_is_named(osm, given, used):
    inputs = dict.fromkeys(("roads", "place", "dem", "pois"))
    inputs |= {name: osm if value == "OSM" else value for name, value in given.items()}
    for name, value in OFF_DEFAULT.items():
        warnings = unused_options(NetworkSettings(**{name: value}), **inputs)
        is_named = any(warning.startswith(f"network.{name} was not used") for warning in warnings)
        assert is_named == (name not in {"hex_resolution", *used}), name


def test_objects_are_told_apart_like_their_files(osm):
    settings = NetworkSettings(roads_layer="x", cut_crossings=True)
    for source, count in ((STREET, 1), (osmnx.graph_from_xml(osm), 2)):
        assert len(unused_options(settings, source, None, None, None)) == count


def test_a_default_that_is_written_out_is_no_cause_for_a_warning():
    settings = NetworkSettings(**NetworkSettings().model_dump())
    assert unused_options(settings, None, None, None, None) == []


def test_the_warnings_reach_a_run_and_a_check(tmp_path):
    given = {"dem": "d.tif", "config": {"network": {"cut_crossings": True, "pois_crs": "bd09"}}}
    expected = [
        "The DEM was not used, since grade belongs to roads.",
        "network.cut_crossings was not used, since no roads were given.",
        "network.pois_crs was not used, since no POI file was given (--pois).",
    ]
    assert set(expected) <= set(run(drive(LINE), tmp_path, **given).summary["warnings"])
    checked = wearmap.check(fixes(drive(LINE)), **given)["warnings"]
    assert [warning for warning in checked if "not used" in warning] == expected[:2]


@pytest.mark.parametrize(
    ("key", "value", "lack"),
    [
        ("way_id", "A7", "has values that are not whole numbers"),
        ("width", "wide", "holds no number"),
        ("name", None, "is empty"),
        ("way_id", "7", None),
        ("width", "7 m", None),
    ],
)
def test_a_named_column_that_says_nothing(key, value, lack):
    warnings = load(STREET.assign(mine=value), roads_columns={key: "mine"}).warnings
    expected = f"network.roads_columns.{key} was not used, since 'mine' {lack}."
    assert warnings == ([expected] if lack else [])


def test_directed_lines_beside_a_one_way_column():
    against = STREET.assign(oneway="-1")
    assert trips(load(against, directed_lines=True)) == [((0, 0), (600, 0))]
    network = load(against, directed_lines=False)
    assert trips(network) == [((600, 0), (0, 0))]
    assert "network.directed_lines was not used" in network.warnings[0]


def test_a_dem_file_of_another_place_among_good_ones(tmp_path):
    here = write_dem(tmp_path / "here.tif", lambda x, y: 0 * x + 40)
    there = write_dem(tmp_path / "there.tif", lambda x, y: 0 * x, box=(9000, 0, 9500, 500))
    assert load(STREET, dem=[here, there]).warnings == [
        "1 of the 2 DEM files cover none of the roads and were not used (there.tif)."
    ]


def test_own_poi_classes_win_over_the_usual_ones_or_are_named(tmp_path):
    path = tmp_path / "pois.csv"
    path.write_text("amenity,lon,lat\npharmacy,13.4,52.5\n店（小）,13.4,52.5\n", encoding="utf-8")
    own = {"Pharmacy": "commercial", "店（小）": "commercial", "Kita": "education"}
    network = load(STREET, pois=path, poi_classes=own)
    assert table(network, "pois")["poi_class"].to_list() == ["commercial"] * 2
    assert network.warnings == [
        "network.poi_classes: 'Kita' was not used, since no POI has that category."
    ]


def test_a_poi_file_without_pois(osm):
    assert load(osm).warnings == []
    assert "--pois was not used" in load(osm, pois=osm).warnings[0]


def test_exactly_one_source_of_roads_is_needed():
    with pytest.raises(wearmap.WearmapError, match="both are given"):
        load("roads.osm", place="Anywhere")
