import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.drawing import roads
from tests.network.helpers import bare, grid, load, table, trips
from wearmap import WearmapError
from wearmap._base.geodesy import wgs84_to_gcj02
from wearmap._network.read.columns import tags_from_columns

EAST, WEST = ((0, 0), (200, 0)), ((200, 0), (0, 0))
ACROSS = [(100, -100), (100, 100)]


@pytest.mark.parametrize("name", ["r.gpkg", "r.shp", "r.geojson", "r.fgb", "r.parquet"])
def test_any_format_in_any_crs(tmp_path, name):
    frame = roads(**grid(2))
    projected = frame.to_crs(25833)
    (projected.to_parquet if name.endswith("parquet") else projected.to_file)(tmp_path / name)
    assert trips(load(tmp_path / name)) == trips(load(frame))


def test_a_zipped_folder_from_a_mac(tmp_path):
    roads(main=list(EAST)).to_file(tmp_path / "r.shp")
    with zipfile.ZipFile(tmp_path / "streets.zip", "w") as archive:
        archive.writestr("__MACOSX/city/._r.shp", "clutter")
        for part in tmp_path.glob("r.*"):
            archive.write(part, f"city/{part.name}")
    assert trips(load(tmp_path / "streets.zip")) == [EAST, WEST]


def test_layers_are_chosen_by_name_or_by_the_user(tmp_path):
    path = tmp_path / "map.gpkg"
    roads(a=ACROSS).to_file(path, layer="rivers")
    roads(a=list(EAST)).to_file(path, layer="net")
    with pytest.raises(WearmapError, match=r"several layers \(rivers, net\).*roads_layer"):
        load(path)
    with pytest.raises(WearmapError, match="Did you mean 'net'"):
        load(path, roads_layer="nett")
    assert trips(load(path, roads_layer="net")) == [EAST, WEST]
    roads(a=[(0, 0), (50, 0)]).to_file(path, layer="Streets")
    assert trips(load(path))[0] == ((0, 0), (50, 0))


def test_metres_without_a_crs_need_the_setting():
    frame = roads(a=list(EAST)).to_crs(25833).set_crs(None, allow_override=True)
    with pytest.raises(WearmapError, match=r"names no CRS.*roads_crs"):
        load(frame)
    with pytest.raises(WearmapError, match="Did you mean 'gcj02'"):
        load(frame, roads_crs="gcj2")
    assert trips(load(frame, roads_crs="EPSG:25833")) == [EAST, WEST]


def test_roads_from_a_chinese_map():
    lon, lat = np.array([104.06, 104.07]), np.array([30.66, 30.66])
    frame = gpd.GeoDataFrame(geometry=[shapely.linestrings(*wgs84_to_gcj02(lon, lat))], crs=4326)
    assert load(frame).distance_to_road_m(lon, lat).min() > 200
    assert load(frame, roads_crs="GCJ-02").distance_to_road_m(lon, lat).max() < 0.1


def test_roads_across_the_date_line():
    line = shapely.LineString([(179.999, -16.8), (-179.999, -16.8)])
    network = load(gpd.GeoDataFrame(geometry=[line], crs=4326))
    assert network.graph.link_length_m == pytest.approx([213.2, 213.2], abs=0.1)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"oneway": True}, [EAST]),
        ({"ONE_WAY": "TF"}, [WEST]),
        ({"oneway": -1.0}, [WEST]),
        ({"oneway": None}, [EAST, WEST]),
        ({"oneway": "F"}, [EAST, WEST]),
        ({"oneway": "F", "fclass": "primary"}, [EAST]),
        ({"oneway": "T", "fclass": "primary"}, [WEST]),
        ({"REVERSE_CO": 1e6}, [EAST]),
        ({"reverse_cost": -1}, [EAST]),
        ({"reverse_cost": 0.2}, [EAST, WEST]),
        ({"highway": "motorway"}, [EAST, WEST]),
        ({"highway": "motorway", "oneway": None}, [EAST]),
        ({"highway": "primary", "other_tags": '"bus:oneway"=>"no","oneway"=>"-1"'}, [WEST]),
    ],
)
def test_conventions_of_direction(columns, expected):
    assert trips(load(bare(a=list(EAST)).assign(**columns))) == expected


def test_unknown_direction_codes_are_refused():
    with pytest.raises(WearmapError, match="column 'oneway': 'NB' does not say"):
        load(bare(a=list(EAST)).assign(oneway="NB"))


def test_classes_of_other_schemes_are_kept_as_roads_and_paths_left_out():
    frame = bare(a=list(EAST), b=[(0, 50), (200, 50)], c=[(0, 90), (200, 90)])
    frame = frame.assign(KLASSE=["Kreisstraße", "Living Street", "Footway"], ID=["007", "8", "9"])
    network = load(frame, roads_columns={"road_type": "klasse"})
    assert set(table(network).select("way_id", "road_type").rows()) == {
        (7, "road"),
        (8, "living_street"),
    }
    assert "Kreisstraße" in network.warnings[0]


def test_features_that_are_no_lines():
    frame = bare(a=list(EAST))
    others = gpd.GeoDataFrame(geometry=[None, shapely.Point(13.4, 52.5)], crs=4326)
    mixed = gpd.GeoDataFrame(geometry=[*others.geometry, *frame.geometry], crs=4326)
    assert "2 features" in load(mixed).warnings[0]
    with pytest.raises(WearmapError, match="holds no lines"):
        load(others)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.zip", "a.parquet", "a.graphml", "a.txt"])
def test_junk_is_refused_by_name(tmp_path, name):
    with pytest.raises(WearmapError, match=f"{name}: cannot be opened"):
        load(tmp_path / name)
    (tmp_path / name).write_bytes(b"junk" * 50)
    with pytest.raises(WearmapError, match=f"{name}: (cannot be read|is not)"):
        load(tmp_path / name)


def test_chengdu_shapefile_gives_the_network_of_its_osm_twin(data):
    gis = load(data / "chengdu/roads/roadnet_simplified.shp").graph
    osm = load(data / "chengdu/roads.osm.pbf").graph
    assert np.sort(gis.link_length_m) == pytest.approx(np.sort(osm.link_length_m), abs=0.02)
    assert (gis.link_reverse < 0).sum() == (osm.link_reverse < 0).sum() > 2000


def test_san_francisco_has_its_names_types_and_one_way_streets(data):
    links = table(load(data / "san-francisco/sf_streets.zip"))
    assert links.filter(road_type="motorway")["reverse_link"].is_null().mean() > 0.95
    lane = links.filter(way_id=5004035).row(0, named=True)
    assert (lane["name"], lane["road_type"]) == ("Macondray Lane", "residential")
    assert lane["reverse_link"] is not None


def test_each_part_of_a_feature_has_its_columns():
    a, b, c = bare(a=list(EAST), b=[(0, 50), (100, 50)], c=[(0, 90), (50, 90)]).geometry
    nested = shapely.GeometryCollection(
        [shapely.Point(13.4, 52.5), shapely.MultiLineString([a, b])]
    )
    frame = gpd.GeoDataFrame({"name": ["two", "one"]}, geometry=[nested, c], crs=4326)
    links = table(load(frame))
    found = set(zip(links["name"], links["length_m"].round(), strict=True))
    assert found == {("two", 200), ("two", 100), ("one", 50)}


@pytest.mark.parametrize(
    ("columns", "tag", "expected"),
    [
        ({"clazz": [15, 41]}, "highway", ["primary", "residential"]),
        ({"type": ["trunk"], "highway": ["service"]}, "highway", ["service"]),
        ({"DIR_TRAVEL": ["F", "T", "B"]}, "oneway", ["yes", "-1", "no"]),
        ({"oneway": ["maybe"] + ["Y"] * 99}, "oneway", ["maybe"] + ["yes"] * 99),
        ({"bridge": ["T", "F"]}, "bridge", ["T", "no"]),
        ({"Speed_Limit": [50.0, None]}, "maxspeed", ["50", None]),
        ({"id": ["way/7", None]}, "way_id", [7, -1]),
        ({"id": ["7", "A8"]}, "way_id", [0, 1]),
        ({"name": [["Oak", "Elm"], ["Elm", "Oak"], "['Elm', 'Oak']"]}, "name", ["Elm"] * 3),
    ],
)
def test_columns_become_tags(columns, tag, expected):
    assert tags_from_columns(pd.DataFrame(columns), "roads", {}, [])[tag].to_list() == expected


def test_a_geojson_feature_that_gdal_would_leave_out_is_refused(tmp_path):
    path = tmp_path / "roads.geojson"
    text = bare(a=[(0, 0), (200, 0)], b=[(0, 50), (200, 50)]).to_json()
    path.write_text(text.replace('"Feature"', '"feature"', 1))
    with pytest.raises(WearmapError, match=r"feature 1.*not marked as a feature"):
        load(path)


@pytest.mark.parametrize("columns", [{"attributes": {"name": "a"}}, {}])
def test_esri_json_needs_no_mark_on_its_features(tmp_path, columns):
    path = tmp_path / "roads.json"
    line = bare(a=[(0, 0), (200, 0)]).to_crs(4326).geometry[0]
    feature = columns | {"geometry": {"paths": [list(line.coords)]}}
    layer = {"geometryType": "esriGeometryPolyline", "spatialReference": {"wkid": 4326}}
    path.write_text(json.dumps(layer | {"features": [feature]}))
    assert trips(load(path)) == [((0, 0), (200, 0)), ((200, 0), (0, 0))]


def test_a_collection_with_a_geometry_of_its_own_is_no_feature(tmp_path):
    path = tmp_path / "roads.geojson"
    collection = json.loads(bare(a=[(0, 0), (200, 0)]).to_crs(4326).to_json())
    path.write_text(json.dumps(collection | {"geometry": None}))
    assert trips(load(path)) == [((0, 0), (200, 0)), ((200, 0), (0, 0))]
