import numpy as np
import pandas as pd
import pytest

from tests.drawing import roads
from tests.network.helpers import bare, grid, load, table, trips
from wearmap._network.build import noding

EAST, WEST = ((0, 0), (200, 0)), ((200, 0), (0, 0))
ACROSS = [(100, -100), (100, 100)]


def junctions(network):
    return int(network.graph.node_is_junction.sum())


@pytest.mark.parametrize("per_query", [1, 1000])
def test_lines_without_junctions_are_cut_where_they_cross(per_query, monkeypatch, tmp_path):
    monkeypatch.setattr(noding, "_SEGMENTS_PER_QUERY", per_query)
    monkeypatch.setenv("WEARMAP_CACHE_DIR", str(tmp_path))
    network = load(bare(a=list(EAST), b=ACROSS, c=[(0, 50), (200, 50)]))
    assert junctions(network) == 2
    assert sorted(network.graph.link_length_m.round()) == [50] * 4 + [100] * 10
    assert "2 crossings" in network.notes[0]
    assert junctions(load(bare(a=list(EAST), b=ACROSS), cut_crossings=False)) == 0


def test_in_a_file_that_has_its_junctions_a_crossing_is_a_flyover():
    frame = roads(**grid(2), flyover=[(50, -50), (50, 50)])
    assert junctions(load(frame)) == 5
    assert junctions(load(frame, cut_crossings=True)) == 6


@pytest.mark.parametrize("tags", [{"bridge": "yes"}, {"layer": -1}])
@pytest.mark.parametrize("middle", [[], [(100, 0)]], ids=["no vertex", "shared vertex"])
def test_layers_do_not_meet(tags, middle):
    frame = roads(a=[(0, 0), *middle, (200, 0)], b=([(100, -100), *middle, (100, 100)], tags))
    assert junctions(load(frame)) == 0


@pytest.mark.parametrize(("gap_m", "joined"), [(0, 1), (0.8, 1), (-0.5, 1), (1.2, 0)])
def test_a_loose_end_joins_the_line_that_it_nearly_reaches(gap_m, joined):
    network = load(roads(a=list(EAST), b=[(100, 100), (100, gap_m)]))
    assert junctions(network) == joined
    assert len(trips(network)) == 4 + 2 * joined


def test_ends_that_nearly_meet_are_joined():
    graph = load(roads(a=[(0, 0), (100, 0)], b=[(100.3, 0), (200, 0)])).graph
    assert (np.bincount(graph.link_from) == 1).sum() == 2


def test_repeated_stretches_count_once_as_the_larger_road():
    frame = roads(lane=(list(EAST), {"highway": "service"}), main=list(EAST), again=list(WEST))
    assert table(load(frame)).select("name", "road_type").rows() == [("main", "secondary")] * 2


def test_where_two_way_roads_are_drawn_twice_the_others_are_one_way():
    frame = bare(there=list(EAST), back=list(WEST), up=[(0, 0), (0, 100)])
    assert trips(load(frame)) == [((0, 0), (0, 100)), EAST, WEST]
    assert len(trips(load(frame, directed_lines=False))) == 4
    assert len(trips(load(frame.iloc[1:]))) == 4
    assert len(trips(load(frame.iloc[1:], directed_lines=True))) == 2


def test_a_few_lines_drawn_both_ways_make_no_road_one_way():
    frame = bare(there=list(EAST), back=list(WEST), up=[(0, 0), (0, 900)])
    assert len(trips(load(frame))) == 4


def test_loose_ends_count_towards_the_junctions_that_a_file_lacks():
    frame = roads(a=[(0, 0), (50, 0), (200, 0)], joined=[(50, 0), (50, 50)], across=ACROSS)
    assert junctions(load(frame)) == 1
    loose = roads(loose=[(150, 0.5), (150, 50)])
    assert junctions(load(pd.concat([frame, loose]))) == 3


def test_a_motorway_is_never_cut():
    frame = roads(a=(list(EAST), {"highway": "motorway"}), b=ACROSS)
    assert junctions(load(frame, cut_crossings=True)) == 0


@pytest.mark.parametrize(
    ("street", "end", "joined"),
    [
        ([(0, 0), (100, 0), (200, 0)], (100, 0), True),
        ([(0, 0), (100, 0), (100, -50), (200, -50)], (100.3, 0.3), True),
        ([(0, 0), (200, 0)], (100, 0.3), False),
    ],
    ids=["on a vertex", "beside a corner", "above the middle"],
)
def test_where_a_bridge_may_end(street, end, joined):
    network = load(roads(street=street, deck=([(150, 100), end], {"bridge": "yes"})))
    assert junctions(network) == joined
    assert len(trips(network)) == 4 + 2 * joined


def test_a_loose_end_joins_the_nearer_of_two_lines():
    frame = roads(far=[(0, -0.9), (200, -0.9)], near=[(-9, 0.4), (209, 0.4)], b=[(99, 90), (99, 0)])
    network = load(frame, cut_crossings=False)
    assert "b / near" in table(network, "intersections")["name"]
    assert "b / far" not in table(network, "intersections")["name"]


def test_a_bend_of_a_few_centimetres_is_kept():
    graph = load(roads(a=([(0, 0), (50, 0), (50, 0.2), (100, 0.2)], {"oneway": "yes"}))).graph
    assert graph.vertex_offset_m == pytest.approx([0, 50, 50.2, 100.2], abs=0.001)


def test_two_bridges_that_end_on_a_vertex_meet_the_street_there():
    decks = {name: ([(100, 0), (100, y)], {"bridge": "yes"}) for name, y in (("a", 50), ("b", -50))}
    assert junctions(load(roads(street=[(0, 0), (100, 0), (200, 0)], **decks))) == 1
