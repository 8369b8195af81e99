"""A crossing on a ferry is no driving."""

import numpy as np
import pytest

import wearmap
from tests.drawing import MIDNIGHT, PLANE, drive, fixes, noisy, roads, route, run, saved
from tests.network.helpers import load, write_osm
from wearmap._activity.matching.ferries import Ferries
from wearmap._activity.matching.roadmap import Roadmap

FERRY = {"highway": None, "route": "ferry"}


def harbours(width_m=3000, **more):
    """A road to each shore, and a ferry between them."""
    west, east = [(-1000, 0), (0, 0)], [(width_m, 0), (width_m + 1000, 0)]
    return roads(west=west, east=east, boat=([(0, 0), (width_m, 0)], FERRY), **more)


def aboard(frame, rows):
    network = load(frame)
    ferries = Ferries(network.graph.ferry_points, network.graph.ferry_roads_m)
    x_m, y_m = network.plane.forward(*PLANE.inverse(rows[:, 1], rows[:, 2]))
    return ferries.aboard(np.array([0, len(rows)]), x_m, y_m, rows[:, 0])


def test_the_driving_before_and_after_is_kept_and_the_crossing_accounted_for(tmp_path):
    nodes = {1: (-1000, 0), 2: (0, 0), 3: (3000, 0), 4: (4000, 0)}
    ways = [([1, 2], {"highway": "primary", "name": "west"}), ([2, 3], {"route": "ferry"})]
    ways.append(([3, 4], {"highway": "primary", "name": "east"}))
    found = run(drive([(-1000, 0), (4000, 0)], every=2), tmp_path, write_osm(tmp_path, nodes, ways))
    summary = found.summary
    assert summary["vehicle_km"] == pytest.approx(2.0, rel=0.02)
    assert summary["fixes_dropped"] == {"ferry": 149}
    assert (summary["fixes_used"], summary["fixes_matched"]) == (102, 102)
    assert (summary["trips"], summary["trip_splits"]) == (2, {"ferry": 1})
    assert (saved(found, "fixes")["status"] == "ferry").sum() == 149
    assert not [text for text in summary["warnings"] if "ferry" in text or "roads" in text]
    assert route(found) == ["west", "east"]


def test_fixes_far_out_at_sea_are_no_gap_in_the_roads():
    found = wearmap.check(fixes(drive([(-1000, 0), (9000, 0)], every=2)), roads=harbours(8000))
    assert found["fixes_dropped"] == {"ferry": 399}
    assert not [text for text in found["warnings"] if "roads" in text]


def test_a_crossing_at_the_cut_between_two_days_counts_each_fix_once(tmp_path):
    rows = drive([(-1000, 0), (4000, 0)], every=2, halts=[(2500, 4000)])
    summary = run(fixes(rows, start=MIDNIGHT - 300), tmp_path, harbours()).summary
    assert summary["fixes_dropped"] == {"ferry": len(rows) - 102}
    assert summary["fixes_used"] == 102


@pytest.mark.parametrize(
    ("width_m", "wide_m", "every"), [(150, 0, 1), (3000, 0, 60), (3000, 500, 5), (20000, 3000, 30)]
)
def test_short_sparse_and_wide_crossings(width_m, wide_m, every):
    way = [(-1000, 0), (0, 0), (width_m / 2, wide_m), (width_m, 0), (width_m + 1000, 0)]
    rows = drive(way, speed=6, every=every)
    found, x_m = aboard(harbours(width_m), noisy(rows)), rows[:, 1]
    assert found[(x_m > 25) & (x_m < width_m - 25)].all()
    assert not found[(x_m <= 0) | (x_m >= width_m)].any()


def test_a_ferry_passes_under_a_bridge():
    rows = drive([(100, 0), (2900, 0)])
    assert aboard(harbours(over=([(1500, -900), (1500, 900)], {"bridge": "yes"})), rows).all()


@pytest.mark.parametrize(("key", "aside_m"), [("tunnel", 0), ("bridge", 0), ("bridge", 40)])
def test_a_tunnel_or_bridge_along_the_line_is_a_road(key, aside_m):
    fixed = [(0, 0), (100, aside_m), (2900, aside_m), (3000, 0)]
    rows = noisy(drive([(-1000, 0), *fixed, (4000, 0)]), sigma=15)
    assert not aboard(harbours(fixed=(fixed, {key: "yes"})), rows).any()


@pytest.mark.parametrize(
    "rows",
    [
        drive([(-1000, 0), (0, 0), (50, 30), (0, 0), (-1000, 0)]),
        drive([(-1000, 0), (4000, 0)], speed=33),
        drive([(1000, 400), (2000, 400)]),
    ],
    ids=["on the quay", "too fast for a ship", "on an unmapped shore"],
)
def test_other_fixes_near_the_line_are_driving(rows):
    assert not aboard(harbours(), rows).any()


def test_driving_on_from_a_landing_that_the_roads_do_not_reach():
    frame = roads(west=[(-1000, 0), (0, 0)], boat=([(0, 0), (3000, 0)], FERRY))
    rows = drive([(-1000, 0), (3000, 0), (3000, 2000)])
    found = aboard(frame, rows)
    assert found[(rows[:, 1] > 20) & (rows[:, 2] == 0)].all()
    assert not found[rows[:, 2] > 61].any()


def test_roads_without_a_ferry_have_nothing_to_search():
    network = load(roads(a=[(0, 0), (100, 0)]))
    assert Roadmap(network.graph, network.plane).ferries is None
