"""The grid, the routes and the model, against slow twins and against hostile numbers."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tests.drawing import PLANE, roads
from tests.kernels.conftest import Index
from wearmap._activity.matching import roadmap
from wearmap._activity.matching.coefficients import Coefficients, fitted
from wearmap._activity.matching.matcher import Matcher, off_road
from wearmap._network import load_network
from wearmap._settings import Settings
from wearmap_kernels.matching.grid import CELL_M, REACH_M, TILE_BITS
from wearmap_kernels.matching.noise import sideways_changes, sideways_swerves

seeds = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def small_table_index(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roadmap, "_TABLE_SLOTS", (8,))
        return Index(*roadmap.build_index(network.graph))


@pytest.fixture(scope="module")
def lone_roads():
    """Two short roads with much room around them, as lines and indexed."""
    drawn = roads(a=[(-300, -200), (-260, -170)], b=[(100, 300), (350, 120)])
    graph = load_network(drawn, settings=Settings().network).graph
    link = np.repeat(np.arange(len(graph.link_to)), np.diff(graph.vertex_start))
    lines = shapely.linestrings(graph.vertex_x_m, graph.vertex_y_m, indices=link)
    return shapely.multilinestrings(lines), Index(*roadmap.build_index(graph))


@given(seeds)
def test_the_grid_lists_every_segment_within_reach(index, seed):
    grid, segments, point = (
        index.grid,
        index.segments,
        np.random.default_rng(seed).uniform(50, 1700, 2),
    )
    start = np.column_stack((segments["x"], segments["y"]))
    unit = np.column_stack((segments["unit_x"], segments["unit_y"]))
    end = start + unit * segments["length_m"][:, None]
    away = shapely.distance(shapely.linestrings(np.stack((start, end), 1)), shapely.Point(point))
    column, row = (point // CELL_M).astype(int)
    side = 2**TILE_BITS
    tile = grid.tiles[row // side, column // side]
    cell = (tile * side + row % side) * side + column % side
    listed = slice(*grid.cell_start[cell : cell + 2])
    assert set(np.flatnonzero(away <= REACH_M)) <= set(grid.entry_segment[listed])
    assert np.all(np.diff(grid.entry_away_m[listed].astype(int)) >= 0)


def test_the_route_table_agrees_with_scipy(network, index):
    graph = network.graph
    shortest = {}
    for *ends, length in zip(graph.link_from, graph.link_to, graph.link_length_m, strict=True):
        shortest[tuple(ends)] = min(length, shortest.get(tuple(ends), np.inf))
    true_m = dijkstra(csr_array((list(shortest.values()), tuple(np.array(list(shortest)).T))))
    for source, slots in enumerate(index.router.table):
        stored, empty = slots[slots["node"] >= 0], slots[slots["node"] < 0]
        assert stored["length_m"] == pytest.approx(true_m[source, stored["node"]], abs=1)
        assert np.delete(true_m[source], stored["node"]).min(initial=np.inf) >= min(
            empty["length_m"].max() - 1, 1e8
        )


def random_route(graph, seed, links=12):
    """Links driven without turning back, and the line along them."""
    random = np.random.default_rng(seed)
    route = [random.integers(len(graph.link_to))]
    while len(route) < links:
        ahead = np.flatnonzero(graph.link_from == graph.link_to[route[-1]])
        route.append(random.choice(ahead[ahead != graph.link_reverse[route[-1]]]))
    vertices = np.concatenate([np.arange(*graph.vertex_start[[n, n + 1]]) for n in route])
    line = shapely.linestrings(graph.vertex_x_m[vertices], graph.vertex_y_m[vertices])
    return route, line


def match_along(index, line, step_m):
    along = np.arange(40, line.length - 40, step_m)
    along = np.append(along[:-1], line.length - 40)
    x, y = shapely.get_coordinates(shapely.line_interpolate_point(line, along)).T.copy()
    return along, Matcher(index).match(np.array([0, len(x)]), x, y, along / 9)


@given(seeds)
def test_exact_fixes_give_back_the_exact_route(network, index, seed):
    route, line = random_route(network.graph, seed)
    along, found = match_along(index, line, 25)
    assert found.legs.link.tolist() == route
    assert found.snapped.route_m == pytest.approx(along, abs=0.1)


@given(seeds)
def test_searching_gives_what_the_table_gives(network, index, small_table_index, seed):
    line = random_route(network.graph, seed, links=30)[1]
    with_table, searched = (match_along(ix, line, 400)[1] for ix in (index, small_table_index))
    assert with_table.legs.link.tolist() == searched.legs.link.tolist()


@given(st.lists(st.tuples(*[st.floats() | st.floats(-900, 900)] * 3), max_size=30))
def test_no_number_can_send_the_matcher_out_of_bounds(index, rows):
    x, y, time_s = np.array(rows, float).reshape(-1, 3).T.copy()
    with np.errstate(all="ignore"):
        found = Matcher(index).match(np.array([0, len(x)]), x, y, time_s)
    assert np.all(found.snapped.link < len(index.links))
    assert np.all(found.snapped.link[~np.isfinite(x)] == -1)


@given(seeds)
def test_a_route_does_not_depend_on_the_trips_before_it(index, seed):
    x, y = 800 + np.cumsum(np.random.default_rng(seed).normal(0, 25, (2, 120)), axis=1)
    time_s, matcher = 3.0 * np.arange(120), Matcher(index)
    both = matcher.match(np.array([0, 80, 120]), x, y, time_s).matches
    alone = matcher.match(np.array([0, 40]), x[80:], y[80:], time_s[80:]).matches
    assert [column[80:].tolist() for column in both] == [column.tolist() for column in alone]


@given(seeds, st.floats(20, 280))
def test_a_road_is_found_out_to_any_radius_and_no_further(lone_roads, seed, radius_m):
    lines, index = lone_roads
    clean = fitted().clean._replace(radius_m=radius_m, off_road_cost=1e6, leave_cost=0.0)
    x, y = np.random.default_rng(seed).uniform(-700, 700, (2, 200))
    found = Matcher(index, Coefficients(clean, {}, {})).match(np.arange(201), x, y, 0 * x).snapped
    away_m = shapely.distance(lines, shapely.points(x, y))
    clear = abs(away_m - radius_m) > 0.01
    assert (found.link >= 0)[clear].tolist() == (away_m < radius_m)[clear].tolist()


@pytest.fixture(scope="module")
def thicket():
    """Short roads, so many that a cell lists dozens, as lines and indexed."""
    random = np.random.default_rng(0)
    ends = random.uniform(0, 400, (250, 1, 2)) + random.normal(0, 12, (250, 3, 2))
    drawn = roads(**{f"s{number}": list(line) for number, line in enumerate(ends)})
    graph = load_network(drawn, settings=Settings().network).graph
    link = np.repeat(np.arange(len(graph.link_to)), np.diff(graph.vertex_start))
    lines = shapely.linestrings(graph.vertex_x_m, graph.vertex_y_m, indices=link)
    index = Index(*roadmap.build_index(graph))
    index.segments["allowance_m"] = 0
    return shapely.multilinestrings(lines), index


@given(seeds, st.floats(1, 150))
def test_among_more_roads_than_a_fix_can_have_the_nearest_is_kept(thicket, seed, margin_m):
    lines, index = thicket
    clean = fitted().clean._replace(radius_m=150.0, margin_m=margin_m, off_road_cost=1e6)
    x, y = np.random.default_rng(seed).uniform(-230, 230, (2, 100))
    found = Matcher(index, Coefficients(clean, {}, {})).match(np.arange(101), x, y, 0 * x).snapped
    away_m = shapely.distance(lines, shapely.points(x, y))
    assert np.hypot(found.dx_m, found.dy_m) == pytest.approx(away_m, abs=0.05)


def test_a_route_may_have_far_more_links_than_fixes(network, index):
    graph = network.graph
    ends = [np.argmin(graph.node_x_m + graph.node_y_m), np.argmax(graph.node_x_m + graph.node_y_m)]
    x, y = graph.node_x_m[ends], graph.node_y_m[ends]
    link = Matcher(index).match(np.array([0, 2]), x, y, np.array([0.0, 250])).legs.link
    assert len(link) > 25
    assert graph.link_to[link[:-1]].tolist() == graph.link_from[link[1:]].tolist()


@pytest.mark.parametrize("angle", range(6))
def test_outside_a_corner_a_fix_is_on_the_side_that_leads_there_whatever_the_rounding(angle):
    turn = np.exp(1j * angle)
    bend, fixes = turn * np.array([-200, 0, 200j]), turn * np.array([-150, 6 - 7j, 150j])
    network = load_network(roads(a=list(np.c_[bend.real, bend.imag])), settings=Settings().network)
    x, y = network.plane.forward(*PLANE.inverse(fixes.real, fixes.imag))
    matcher = Matcher(roadmap.build_index(network.graph))
    found = matcher.match(np.array([0, 3]), x, y, 15.0 * np.arange(3)).snapped
    assert found.heading_x[1] + 1j * found.heading_y[1] == pytest.approx(turn, abs=1e-3)


def test_residuals_are_compared_sideways_on_parallel_roads_within_a_day():
    snapped = off_road(6).snapped
    snapped.heading_x[:], snapped.heading_y[:] = [1, 1, 0, -1, 1, 1], [0, 0, 1, 0, 0, 0]
    snapped.dx_m[:], snapped.dy_m[:] = [9, 0, 50, 0, 0, 0], [1, 4, 0, -6, 20, 22]
    for lag_s, expected in ((0.0, [3, 10, -1, -1, 2, -1]), (20.0, [7, 10, -1, -1, -1, -1])):
        changes_m = np.full(6, -1.0)
        sideways_changes(snapped, np.array([0, 4, 6]), 10.0 * np.arange(6), lag_s, changes_m)
        assert changes_m.tolist() == expected


def test_a_swerve_is_measured_from_the_furthest_neighbours_in_time_within_a_trip():
    time_s, y = np.array([0.0, 1, 2, 3, 4, 20, 21, 22]), np.array([0.0, 3, -7, 0, 0, 0, 9, 9])
    swerves_m = np.full(8, -1.0)
    sideways_swerves(np.array([0, 7, 8]), 10 * time_s, y, time_s, 2.0, swerves_m)
    assert swerves_m == pytest.approx([-1, 3, 7, 30 / np.hypot(30, 3), -1, -1, -1, -1])
