"""Roads in tables: WKT, GMNS and Overture."""

import gzip
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely

from tests.drawing import PLANE
from tests.network.helpers import bare, load, table, trips
from wearmap import WearmapError

EAST, WEST = ((0, 0), (200, 0)), ((200, 0), (0, 0))
LINE = bare(a=list(EAST)).geometry[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f'link_id,name,geometry\n0,Straße,"{LINE.wkt}"\n', "utf-8"),
        (f"Roads of 2024\n\nid;name;mid;Form\n0;Straße;POINT (13 52);{LINE.wkt}\n", "cp1252"),
        (f"name\tthe_geom\r\nStraße\t{LINE.wkb_hex}\r\n", "utf-16"),
        (f'name,g\nStraße,"SRID=3857;{bare(a=list(EAST)).to_crs(3857).geometry[0].wkt}"', "utf-8"),
    ],
)
def test_shapes_in_any_column_of_any_table(tmp_path, text, encoding):
    (tmp_path / "link.csv").write_bytes(text.encode(encoding))
    network = load(tmp_path / "link.csv")
    assert trips(network) == [EAST, WEST]
    assert (network.describe()["road_km"], table(network)["name"][0]) == (0.2, "Straße")


def test_shapes_in_plain_frames_and_parquet(tmp_path):
    pl.DataFrame({"shape": [LINE.wkb]}).write_parquet(tmp_path / "r.parquet")
    for roads in (tmp_path / "r.parquet", tmp_path, pd.DataFrame({"wkt": [LINE.wkt]})):
        assert trips(load(roads)) == [EAST, WEST]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,length\n1,20\n", "no column holds WKT.*id, length"),
        (f'id,g\n1,"{LINE.wkt}"\n2,"{LINE.wkt[:30]}"\n', "line 3: .* is not a whole shape"),
        ("link_id,from_node_id,to_node_id\n1,1,2\n", "nor node.csv"),
    ],
)
def test_a_table_without_lines_says_what_it_lacks(tmp_path, text, cause):
    (tmp_path / "link.csv").write_text(text)
    with pytest.raises(WearmapError, match=cause):
        load(tmp_path / "link.csv")


@pytest.mark.parametrize(
    ("directed", "flag", "uses", "expected"),
    [
        ("true", 1, "auto", [EAST]),
        ("1", -1, "auto;bike", [WEST]),
        ("false", 0, "", [EAST, WEST]),
    ],
)
def test_gmns_links_run_as_their_flags_say(tmp_path, directed, flag, uses, expected):
    path_m = bare(a=[(0, 50), (200, 50)]).geometry[0]
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,dir_flag,allowed_uses,geometry\n"
        f'1,1,2,{directed},{flag},"{uses}","{LINE.wkt}"\n2,3,4,0,0,"WALK, BIKE","{path_m.wkt}"\n'
    )
    assert trips(load(tmp_path / "link.csv")) == expected


def test_gmns_takes_lines_nodes_and_crs_from_the_tables_beside_it(tmp_path):
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,geometry_id\n1,b,a,1,g\n2,c,d,1,\n"
    )
    (tmp_path / "geometry.csv").write_text('geometry_id,geometry\ng,"LINESTRING(0 0,200 0)"\n')
    pd.DataFrame({"crs": [PLANE.crs.to_wkt()]}).to_csv(tmp_path / "config.csv", index=False)
    for north_m in (50, 70):  # The second time, the cache must see that the nodes have changed.
        nodes = f"node_id,x_coord,y_coord\na,0,0\nb,200,0\nc,100,-50\nd,100,{north_m}\n"
        (tmp_path / "node.csv").write_text(nodes)
        for roads in (tmp_path, tmp_path / "link.csv"):
            assert trips(load(roads)) == [((100, -50), (100, north_m)), WEST]


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig", "gzip"])
def test_geojson_as_it_was_saved(tmp_path, encoding):
    text = bare(a=list(EAST)).assign(name="Straße").to_json(ensure_ascii=False)
    content = gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding)
    (tmp_path / "r.geojson").write_bytes(content)
    assert table(load(tmp_path / "r.geojson"))["name"].to_list() == ["Straße"] * 2


def segment(points=EAST, **properties):
    line = shapely.linestrings(*PLANE.inverse(*np.array(points, float).T))
    plain = {"id": "08f", "subtype": "road", "class": "primary", "access_restrictions": None}
    return plain | properties | {"geometry": line}


def rule(access_type, **when):
    return {"access_type": access_type, "when": when or None}


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([rule("denied", heading="backward")], [EAST]),
        ([rule("denied", heading="forward"), rule("designated", mode=["hgv"])], [WEST]),
        ([rule("denied", heading="backward"), rule("allowed")], [EAST]),
        ([rule("denied", heading="backward", mode=["bicycle"])], [EAST, WEST]),
        ([rule("denied", during="Mo 07:00-09:00")], [EAST, WEST]),
        ([rule("denied"), rule("allowed", using=["at_destination"])], [EAST, WEST]),
        ([rule("denied"), rule("designated", mode=["bus"])], [EAST, WEST]),
        ([rule("allowed"), rule("denied", mode=["motor_vehicle"])], []),
    ],
)
def test_overtures_access_rules(rules, expected):
    rows = [segment(access_restrictions=rules), segment([(500, 0), (600, 0)])]
    assert trips(load(gpd.GeoDataFrame(rows, crs=4326)))[:-2] == expected


@pytest.mark.parametrize("name", ["s.parquet", "s.geojson"])
def test_overtures_segments(tmp_path, name):
    rows = [
        segment(
            names={"primary": "High Street"},
            subclass="link",
            access_restrictions=[rule("denied", heading="backward")],
            road_flags=[{"values": ["is_bridge"], "between": [0.25, 0.5]}],
            speed_limits=[{"max_speed": {"value": 30, "unit": "mph"}}],
        ),
        segment([(0, 50), (200, 50)], subtype="rail", **{"class": "unknown"}),
        segment([(0, 90), (200, 90)], **{"class": "footway"}),
        segment([(0, 130), (200, 130)], road_flags=[{"values": ["is_under_construction"]}]),
        segment([(200, 0), (900, 0)], subtype="water", **{"class": None}),
    ]
    frame = gpd.GeoDataFrame(rows, crs=4326)
    if name.endswith("parquet"):
        frame.to_parquet(tmp_path / name)
    else:
        (tmp_path / name).write_text(json.dumps(frame.to_geo_dict(drop_id=True)))
    network = load(tmp_path / name)
    links = table(network).select("name", "road_type", "bridge", pl.col("length_m").round())
    assert sorted(links.rows()) == [
        ("High Street", "primary_link", False, 50),
        ("High Street", "primary_link", False, 100),
        ("High Street", "primary_link", True, 50),
    ]
    assert network.graph.link_speed_m_s == pytest.approx([13.41] * 3, abs=0.01)
    assert network.graph.ferry_points[0, 3] == pytest.approx(700, abs=0.1)
    assert network.warnings == []


def test_overtures_rules_in_another_notation_are_refused():
    frame = gpd.GeoDataFrame([segment(access_restrictions="[{'access_type': denied}]")], crs=4326)
    with pytest.raises(WearmapError, match="feature 1: its rules are not as Overture"):
        load(frame)


def test_gmns_nodes_are_found_by_ids_that_were_saved_as_decimals(tmp_path):
    nodes = "".join(f"{n},{lon},{lat}\n" for n, (lon, lat) in enumerate(LINE.coords, 1))
    (tmp_path / "node.csv").write_text(f"node_id,x_coord,y_coord\n{nodes}")
    (tmp_path / "link.csv").write_text("link_id,from_node_id,to_node_id,directed\n1,2.0,1.0,1\n")
    assert trips(load(tmp_path)) == [WEST]


def test_overtures_segments_as_a_shapefile_are_refused():
    columns = {"subtype": "road", "class": "primary", "connectors": "[]", "access_res": "[{"}
    with pytest.raises(WearmapError, match="cuts their rules short"):
        load(bare(a=list(EAST)).assign(**columns))
