"""osmnx graphs, and --place against a stand-in for Nominatim and Overpass on this machine."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_plus

import networkx as nx
import numpy as np
import osmnx
import pytest
import shapely

from tests.drawing import PLANE
from tests.network.helpers import load, table, trips, write_osm
from wearmap import WearmapError
from wearmap._schema.vocabulary import CONTROLS

NODES = {1: (0, 0), 2: (100, 0), 3: (150, 20), 4: (200, 0), 5: (100, 100), 6: (300, 0)}
WAYS = [
    ([1, 2, 3, 4], {"highway": "primary", "name": "High Street"}),
    ([2, 5], {"highway": "residential", "oneway": "-1"}),
    ([4, 6], {"highway": "primary", "bridge": "yes", "layer": "2"}),
]


def summary(network):
    links = table(network).with_columns(table(network)["length_m"].round(1))
    return trips(network), sorted(links.select("way_id", "road_type", "bridge", "length_m").rows())


@pytest.mark.parametrize("form", ["plain", "projected", "undirected", "graphml", "simplified"])
def test_a_graph_gives_the_network_of_its_osm_file(tmp_path, form):
    path = write_osm(tmp_path, NODES, WAYS)
    graph = osmnx.graph_from_xml(path, simplify=False)
    if form in ("simplified", "graphml"):
        graph = osmnx.simplify_graph(graph, edge_attrs_differ=["osmid"])
    if form == "projected":
        graph = osmnx.project_graph(graph)
    if form == "undirected":
        graph = osmnx.convert.to_undirected(graph)
    if form == "graphml":
        osmnx.save_graphml(graph, tmp_path / "g.graphml")
        graph = tmp_path / "g.graphml"
    network = load(graph)
    assert summary(network) == summary(load(path))
    assert table(network, "intersections")["osm_node_id"].to_list() == [2]


IMPLIED = [
    ([1, 2], {"highway": "motorway"}),
    ([2, 3, 4], {"highway": "primary", "junction": "circular"}),
    ([2, 5], {"highway": "primary"}),
]


@pytest.mark.parametrize("form", ["plain", "undirected", "graphml", "edges", "all_oneway"])
def test_a_graph_keeps_the_one_ways_that_tags_imply(tmp_path, monkeypatch, form):
    monkeypatch.setattr(osmnx.settings, "all_oneway", form == "all_oneway")
    graph = osmnx.graph_from_xml(write_osm(tmp_path, NODES, IMPLIED), simplify=False)
    if form == "undirected":
        graph = osmnx.convert.to_undirected(graph)
    if form == "edges":
        graph = osmnx.graph_to_gdfs(graph, nodes=False)
    if form == "graphml":
        osmnx.save_graphml(graph, tmp_path / "g.graphml")
        graph = tmp_path / "g.graphml"
    assert trips(load(graph)) == [
        ((0, 0), (100, 0)),
        ((100, 0), (100, 100)),
        ((100, 0), (200, 0)),
        ((100, 100), (100, 0)),
    ]


@pytest.mark.parametrize("as_edges", [False, True])
def test_a_graph_of_a_whole_file_has_only_its_roads_and_turns_none_twice(
    tmp_path, monkeypatch, as_edges
):
    monkeypatch.setattr(osmnx.settings, "all_oneway", True)
    path = write_osm(tmp_path, NODES, [*WAYS, ([1, 5], {"railway": "rail"})])
    graph = osmnx.graph_from_xml(path, simplify=False)
    network = load(osmnx.graph_to_gdfs(graph, nodes=False) if as_edges else graph)
    assert (trips(network), network.warnings) == (trips(load(path)), [])


def drawn_graph(nodes, edges):
    """A graph in PLANE's metres, which does not say so."""
    graph = nx.MultiDiGraph(edges)
    nx.set_node_attributes(graph, {node: {"x": x, "y": y} for node, (x, y) in nodes.items()})
    return load(graph, roads_crs=PLANE.crs.to_wkt())


def test_an_edge_is_driven_as_it_points_and_meets_others_only_at_nodes():
    nodes = {"a": (0, 0), "b": (200, 0), "c": (100, -50), "d": (100, 50)}
    network = drawn_graph(nodes, [("a", "b", {}), ("c", "d", {})])
    assert trips(network) == [((0, 0), (200, 0)), ((100, -50), (100, 50))]


def test_an_edges_geometry_may_run_backwards():
    backwards = shapely.LineString([(100, 0), (100, 30), (0, 30), (0, 0)])
    network = drawn_graph({1: (0, 0), 2: (100, 0)}, [(1, 2, {"geometry": backwards})])
    assert network.graph.link_length_m == pytest.approx([160], abs=0.01)


def test_an_undirected_edge_has_already_been_turned_the_way_of_its_traffic():
    graph = nx.MultiGraph([(1, 2, {"oneway": "-1", "from": 2, "to": 1})])
    lon, lat = PLANE.inverse(np.array([0, 100]), np.zeros(2))
    nx.set_node_attributes(graph, {k + 1: {"x": lon[k], "y": lat[k]} for k in range(2)})
    assert trips(load(graph)) == [((100, 0), (0, 0))]


def test_a_bridge_spread_by_simplifying_is_reported(tmp_path):
    """gboeing/osmnx#1151."""
    network = load(osmnx.graph_from_xml(write_osm(tmp_path, NODES, WAYS)))
    assert "simplify=False" in network.warnings[0]


def test_graphml_may_not_define_entities(tmp_path):
    (tmp_path / "g.graphml").write_bytes(b'<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>')
    with pytest.raises(WearmapError, match="entities"):
        load(tmp_path / "g.graphml")


def node(ref, x, y, **tags):
    lon, lat = map(float, PLANE.inverse(x, y))
    return {"type": "node", "id": ref, "lon": lon, "lat": lat, "tags": tags}


def outline(degrees):
    box = shapely.box(13.4 - degrees, 52.5 - degrees, 13.4 + degrees, 52.5 + degrees)
    found = {"display_name": "Testville, Utopia", "importance": 1, "lat": "52.5", "lon": "13.4"}
    return [found | {"boundingbox": ["52", "53", "13", "14"], "geojson": box.__geo_interface__}]


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer("search")

    def do_POST(self):
        query = unquote_plus(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.answer("roads" if "highway" in query else "pois")

    def answer(self, topic):
        self.server.asked.append((topic, self.headers["User-Agent"]))
        queue = self.server.answers[topic]
        status, content = queue.pop(0) if len(queue) > 1 else queue[0]
        self.send_response(status)
        self.end_headers()
        self.wfile.write(content if isinstance(content, bytes) else json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("WEARMAP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    elements = [node(ref, *at) for ref, at in NODES.items()]
    for ref, (refs, tags) in enumerate(WAYS, start=1):
        elements.append({"type": "way", "id": ref, "nodes": refs, "tags": tags})
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        server.urls, server.asked = {"nominatim_url": url, "overpass_url": url}, []
        server.answers = {
            "search": [(200, outline(0.01))],
            "roads": [(200, {"elements": elements})],
            "pois": [(200, {"elements": [node(9, 5, 5, amenity="school", name="Elm School")]})],
        }
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_place_is_downloaded_once(server, tmp_path):
    before = osmnx.settings.overpass_url, osmnx.settings.useful_tags_way, socket.getaddrinfo
    network = load(place="Testville", **server.urls)
    assert summary(network) == summary(load(write_osm(tmp_path, NODES, WAYS)))
    assert network.graph.link_layer.max() == 2
    assert table(network, "pois")["name"].to_list() == ["Elm School"]
    assert network.describe()["place_found"] == "Testville, Utopia"
    assert load(place="Testville", hex_resolution=8, **server.urls).key != network.key
    assert server.asked == [(t, "wearmap (through OSMnx)") for t in ("search", "roads", "pois")]
    assert (
        osmnx.settings.overpass_url,
        osmnx.settings.useful_tags_way,
        socket.getaddrinfo,
    ) == before


def test_a_place_has_the_one_ways_and_ferries_of_its_osm_file(server, tmp_path):
    ways = [
        *IMPLIED,
        ([4, 6], {"highway": "motorway", "oneway": "no"}),
        ([5, 6], {"route": "ferry"}),
    ]
    server.answers["roads"][0][1]["elements"][len(NODES) :] = [
        {"type": "way", "id": ref, "nodes": refs, "tags": tags}
        for ref, (refs, tags) in enumerate(ways, start=1)
    ]
    network = load(place="Testville", **server.urls)
    assert len(trips(network)) == 6
    assert trips(network) == trips(load(write_osm(tmp_path, NODES, ways)))
    assert network.graph.ferry_points[0, 3] == pytest.approx(np.hypot(200, 100), abs=0.1)


def test_a_place_has_its_signalled_crossings(server):
    server.answers["roads"][0][1]["elements"][2]["tags"] = {"crossing": "traffic_signals"}
    control = load(place="Testville", **server.urls).graph.piece_control
    assert control[control > 0].tolist() == [CONTROLS.index("signal")] * 2


def test_what_is_downloaded_is_not_shifted_by_settings_for_files(server):
    plain = load(place="Testville", **server.urls)
    network = load(place="Testville", roads_crs="EPSG:3857", pois_crs="EPSG:3857", **server.urls)
    assert trips(network) == trips(plain)
    assert table(network, "pois").equals(table(plain, "pois"))


def test_a_place_keeps_its_islands_and_the_roads_that_leave_it(server):
    elements = server.answers["roads"][0][1]["elements"]
    elements += [node(7, 0, 300), node(8, 100, 300), node(9, 900, 300)]
    tags = {"highway": "primary", "oneway": "yes"}
    elements.append({"type": "way", "id": 4, "nodes": [7, 8, 9], "tags": tags})
    assert ((0, 300), (900, 300)) in trips(load(place="Testville", **server.urls))


def test_a_busy_server_is_asked_again_and_pois_may_be_absent(server):
    server.answers["roads"][:0] = [(429, b"slow down"), (504, b"busy")]
    server.answers["pois"] = [(200, {"elements": []})]
    assert len(trips(load(place="Testville", **server.urls))) == 7


@pytest.mark.parametrize(
    ("topic", "answer", "cause"),
    [
        ("search", (200, []), "no area of that name"),
        ("search", (403, b"blocked"), "answered 403"),
        ("search", (200, outline(2)), "limit is 20,000 km²"),
        ("roads", (429, b"slow down"), "answered 429"),
        ("roads", (200, b"<html>"), "other than JSON"),
        ("roads", (200, {"elements": []}), "no roads were found in Testville"),
        ("pois", (200, {"elements": [], "remark": "runtime error: Query timed out"}), "broke off"),
    ],
)
def test_failures_are_explained_and_never_taken_for_data(server, topic, answer, cause):
    server.answers[topic] = [answer]
    with pytest.raises(WearmapError, match=f"--place 'Testville': .*{cause}"):
        load(place="Testville", **server.urls)


def test_a_server_that_hangs_up(server, monkeypatch):
    monkeypatch.setattr(StandIn, "answer", lambda self, topic: None)
    with pytest.raises(WearmapError, match=r"/search cannot be reached.*--roads"):
        load(place="Testville", **server.urls)
