"""OpenStreetMap data as Overpass and editors save it."""

import gzip
import json

import pytest

from tests.drawing import PLANE
from tests.network.helpers import load, osm_xml, table, trips
from wearmap import WearmapError

NODES = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (100, 100)}
WAYS = [
    ([1, 2, 3], {"highway": "motorway"}),
    ([2, 4], {"highway": "service", "name": "Straße"}),
    ([1, 4], {"railway": "rail"}),
    ([3, 4], {"waterway": "river"}),
]
LINKS = [((0, 0), (100, 0)), ((100, 0), (100, 100)), ((100, 0), (200, 0)), ((100, 100), (100, 0))]


def place(ref):
    return dict(zip(("lon", "lat"), map(float, PLANE.inverse(*NODES[ref])), strict=True))


def answer(*, nodes=True, geometry=False, refs=True):
    elements = []
    for ref, (way, tags) in enumerate(WAYS, start=1):
        elements.append({"type": "way", "id": ref, "tags": tags})
        elements[-1] |= {"nodes": way} if refs else {}
        elements[-1] |= {"geometry": list(map(place, way))} if geometry else {}
    elements += [{"type": "node", "id": ref} | place(ref) for ref in NODES if nodes]
    return {"version": 0.6, "generator": "Overpass API", "elements": elements}


def saved(tmp_path, content, encoding="utf-8"):
    (tmp_path / "export.json").write_text(json.dumps(content, ensure_ascii=False), encoding)
    return tmp_path / "export.json"


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        ({}, "utf-16"),
        ({"nodes": False, "geometry": True}, "cp1252"),
        ({"nodes": False, "geometry": True, "refs": False}, "utf-8-sig"),
    ],
)
def test_each_form_of_answer_gives_the_same_roads(tmp_path, form, encoding):
    network = load(saved(tmp_path, answer(**form), encoding))
    assert trips(network) == LINKS
    assert set(table(network)["name"]) == {None, "Straße"}


def test_pois_keep_their_tags_when_listed_twice_and_may_have_only_a_centre(tmp_path):
    content = answer()
    content["elements"][:0] = [
        {"type": "node", "id": 4, "tags": {"shop": "tea"}} | place(4),
        {"type": "way", "id": 9, "center": place(3), "nodes": [7], "tags": {"amenity": "school"}},
    ]
    pois = table(load(saved(tmp_path, content)), "pois").sort("poi_class")
    assert pois["poi_class"].to_list() == ["commercial", "education"]
    assert PLANE.forward(pois["lon"][1], pois["lat"][1]) == pytest.approx((200, 0), abs=0.02)


def test_answers_that_cannot_be_used(tmp_path):
    with pytest.raises(WearmapError, match=r"no positions.*out geom"):
        load(saved(tmp_path, answer(nodes=False)))
    with pytest.raises(WearmapError, match=r"broke off.*timed out"):
        load(saved(tmp_path, answer() | {"remark": "runtime error: Query timed out"}))
    (tmp_path / "cut.json").write_text(json.dumps(answer())[:200])
    with pytest.raises(WearmapError, match=r"cut\.json: cannot be read as Overpass JSON"):
        load(tmp_path / "cut.json")


@pytest.mark.parametrize(
    ("mark", "pack"),
    [("action='delete' visible='true'", bytes), ('visible="false"', gzip.compress)],
)
def test_what_is_marked_as_deleted_is_left_out(tmp_path, mark, pack):
    gone = f"""<way id='9' {mark}><nd ref='1'/><nd ref='4'/><tag k='highway' v='primary'/></way>
        <node {mark} id='8' lon='13.4' lat='52.5'><tag k='amenity' v='school'/></node>
        <relation id='1' {mark}/>"""
    (tmp_path / "r.osm").write_bytes(pack(osm_xml(NODES, WAYS, extra=gone).encode()))
    network = load(tmp_path / "r.osm")
    assert trips(network) == LINKS
    assert (network.describe()["road_km"], network.describe()["poi_count"]) == (0.3, 0)


def test_a_file_of_changes_is_refused(tmp_path):
    (tmp_path / "r.osm").write_text('<osmChange version="0.6"><delete/></osmChange>')
    with pytest.raises(WearmapError, match="history or changes"):
        load(tmp_path / "r.osm")


def test_xml_with_positions_in_its_ways_and_xml_that_was_broken_off(tmp_path):
    text, path = osm_xml({}, WAYS), tmp_path / "export.osm"
    for ref in NODES:
        text = text.replace(
            f'ref="{ref}"', 'ref="{}" lat="{lat:.7f}" lon="{lon:.7f}"'.format(ref, **place(ref))
        )
    path.write_text(text, encoding="utf-8")
    assert trips(load(path)) == LINKS
    remark = "<remark> runtime error: Query timed out </remark>"
    path.write_text(osm_xml(NODES, WAYS, extra=remark), encoding="utf-8")
    with pytest.raises(WearmapError, match=r"broke off its answer \(runtime error: Query timed"):
        load(path)


def test_a_tag_does_not_make_geojson_of_an_answer(tmp_path):
    assert trips(load(saved(tmp_path, {"note": "Feature film"} | answer()))) == LINKS
