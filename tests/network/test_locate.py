import numpy as np
import pytest
import shapely

from tests.drawing import PLANE, roads
from tests.network.helpers import load, table
from wearmap._network.locate import LinkIndex
from wearmap._network.ragged import rows_of


def test_distance_to_the_nearest_road():
    lon, lat = PLANE.inverse(np.array([50.0, 130]), np.array([30.0, 40]))
    distance_m = load(roads(a=[(0, 0), (100, 0)])).distance_to_road_m(lon, lat)
    assert distance_m == pytest.approx([30, 50], abs=0.001)


def test_links_near_a_point_come_nearest_first():
    one_way = {"oneway": "yes"}
    streets = {f"y={y}": ([(0, y), (200, y)], one_way) for y in (-45, -20, 30, 55)}
    links = table(load(roads(**streets)))
    index = LinkIndex.from_wkb(links["geometry"])
    nearby = index.within(index.points(*PLANE.inverse(100, 0)), 50)
    assert links["name"].gather(nearby).to_list() == ["y=-20", "y=30", "y=-45"]
    link, distance_m = index.nearest(*PLANE.inverse([100, 203], [40, 59]))
    assert links["name"].gather(link).to_list() == ["y=30", "y=55"]
    assert distance_m == pytest.approx([10, 5], abs=0.001)


def test_links_ruled_out_by_their_box_are_never_the_nearest():
    random = np.random.default_rng(0)
    ends_m = random.uniform(0, 9000, (400, 1, 2)) + random.normal(0, 150, (400, 2, 2))
    network = load(roads(**{f"s{number}": list(ends) for number, ends in enumerate(ends_m)}))
    graph = network.graph
    lines = shapely.linestrings(
        graph.vertex_x_m, graph.vertex_y_m, indices=rows_of(graph.vertex_start)
    )
    for place_m in random.normal(4500, 6000, (40, 2, 1)):
        lon, lat = PLANE.inverse(*place_m)
        true_m = shapely.distance(lines, shapely.points(*network.plane.forward(lon, lat))).min()
        assert network.distance_to_road_m(lon, lat) == pytest.approx([true_m])
    assert len(network.distance_to_road_m(np.empty(0), np.empty(0))) == 0
