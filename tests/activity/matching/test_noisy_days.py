"""The matcher follows noisy fixes, and leaves clean ones that are off the roads where they are."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from tests.drawing import NOON, PLANE, drive, fixes, noisy, roads, route, run
from wearmap._activity.matching.matcher import Matcher
from wearmap._activity.matching.roadmap import build_index
from wearmap._network import load_network
from wearmap._settings import Settings


def grid(block_m):
    lines = range(0, 3001, block_m)
    return roads(
        **{f"y{y}": [(x, y) for x in lines] for y in lines},
        **{f"x{x}": [(x, y) for y in lines] for x in lines},
    )


GRID, TOWN = grid(300), grid(150)
TOUR = [(100, 300), (2700, 300), (2700, 1500), (600, 1500), (600, 2700), (2900, 2700)]
TOUR_ROADS = ["y300", "x2700", "y1500", "x600", "y2700"]
LONE_ROAD = roads(only=[(0, 0), (9000, 0)])


def matcher_on(lines):
    """A function that matches trips given as rows of time, x and y."""
    network = load_network(lines, settings=Settings().network)
    matcher = Matcher(build_index(network.graph))

    def match(*trips, days=None):
        time, x, y = np.concatenate(trips).T.copy()
        start = np.cumsum([0, *map(len, trips)])
        x, y = network.plane.forward(*PLANE.inverse(x, y))
        return matcher.match(start, x, y, time, None if days is None else np.array(days))

    match.way_id = network.graph.link_way_id
    return match


@pytest.fixture(scope="module")
def on_grid():
    return matcher_on(GRID)


def drifting(rows, sigma, seed=0):
    kept = np.exp(-(rows[1, 0] - rows[0, 0]) / 60)
    return rows + lfilter([np.sqrt(1 - kept**2)], [1, -kept], noisy(0 * rows, sigma, seed), axis=0)


def matched(found):
    snapped = found.snapped
    return (snapped.link >= 0) & (np.hypot(snapped.dx_m, snapped.dy_m) <= found.radius_m)


def is_clean(found):
    return found.radius_m == 50


@pytest.mark.parametrize("every", [1, 5, 15, 60])
@pytest.mark.parametrize("sigma", [10, 20, 40])
@pytest.mark.parametrize("spoil", [noisy, drifting])
def test_noisy_fixes_are_matched_to_the_roads_driven(on_grid, spoil, sigma, every):
    found = on_grid(spoil(drive(TOUR, speed=7, every=every), sigma))
    assert matched(found).mean() >= 0.95
    ways = on_grid.way_id[found.snapped.link[matched(found)]]
    assert np.isin(ways, GRID["way_id"][GRID["name"].isin(TOUR_ROADS)]).mean() >= 0.9


@pytest.mark.parametrize("every", [1, 5])
def test_fixes_that_zigzag_are_matched_even_where_the_streets_all_fit_alike(every):
    assert matched(matcher_on(TOWN)(noisy(drive(TOUR, every=every), 40))).mean() >= 0.95


def test_a_run_counts_the_fixes_within_each_days_own_radius(tmp_path):
    clean, rough = drive(TOUR, every=5), noisy(drive(TOUR, every=5), 30)
    clean[30, 2] += 70
    assert route(run(rough, tmp_path / "rough", GRID)) == TOUR_ROADS
    result = run(pl.concat([fixes(clean, "clean"), fixes(rough, "rough")]), tmp_path, GRID)
    assert result.summary["fixes_matched"] == result.summary["fixes_used"] - 1


def test_twenty_metres_of_noise_keep_the_distance_and_the_roads(tmp_path):
    summary = run(noisy(drive(TOUR, every=5), 20), tmp_path, GRID).summary
    assert summary["fixes_matched"] >= 0.95 * summary["fixes_read"]
    assert summary["vehicle_km"] == pytest.approx(2.6 + 1.2 + 2.1 + 1.2 + 2.3, rel=0.04)


def test_a_short_trip_takes_the_noise_of_its_vehicles_day(tmp_path):
    hop = fixes(drive([(100, 60), (200, 60)]), start=NOON + 7200)
    rough = fixes(noisy(drive(TOUR, every=5), 30))
    unmatched = []
    for vehicle in ("car 1", "car 2"):
        both = pl.concat([rough, hop.with_columns(vehicle=pl.lit(vehicle))])
        summary = run(both, tmp_path / vehicle, GRID).summary
        unmatched.append(summary["fixes_used"] - summary["fixes_matched"])
    assert unmatched == [0, len(hop)]


def test_a_day_is_matched_alike_whatever_else_is_in_the_batch(on_grid):
    sigmas = (3, 25, 3, 40, 15)
    trips = [noisy(drive(TOUR), sigma, seed) for seed, sigma in enumerate(sigmas)]
    together, alone = on_grid(*trips, days=[7, 3, 9, 4, 8]), [on_grid(trip) for trip in trips]
    assert [is_clean(found).all() for found in alone] == [sigma == 3 for sigma in sigmas]
    legs_before = np.cumsum([0, *(len(found.legs.link) for found in alone)])
    for found, before in zip(alone, legs_before, strict=False):
        found.snapped.leg[found.snapped.leg >= 0] += before
    parts = [(*found.legs, *found.snapped, *found[2:]) for found in alone]
    whole = (*together.legs, *together.snapped, *together[2:])
    for column, *pieces in zip(whole, *parts, strict=True):
        assert column.tolist() == np.concatenate(pieces).tolist()


def test_a_noisy_day_is_matched_though_most_of_it_is_beyond_the_map(on_grid):
    trace = drive([*TOUR, (40_000, 2700)], every=5)
    found = matched(on_grid(noisy(trace, 25)))
    assert found[trace[:, 1] < 3000].mean() >= 0.95
    assert not found[trace[:, 1] > 3300].any()


@pytest.mark.parametrize("every", [1, 5, 30])
@pytest.mark.parametrize("offset", [(40, 40), (60, -70), (0, 90), (110, 130)])
def test_a_constant_offset_is_no_noise(on_grid, offset, every):
    assert is_clean(on_grid(drifting(drive(TOUR, every=every), 5) + np.array([0, *offset]))).all()


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
@pytest.mark.parametrize(("swing_m", "bend_m"), [(20, 250), (35, 150)])
def test_a_track_that_winds_beside_the_road_stays_off_it(share, swing_m, bend_m):
    x = np.arange(9000 * (1 - share), 9000, 50)
    y = 60 + swing_m * np.sin(x / bend_m)
    trace = drive([(0, 0), (x[0] - 50, 0), *zip(x, y, strict=True)])
    found = matcher_on(LONE_ROAD)(drifting(trace, 5))
    assert is_clean(found).all()
    assert not matched(found)[trace[:, 2] > 60].any()


@pytest.mark.parametrize("every", [1, 5, 15])
def test_a_clean_trace_through_the_blocks_of_a_town_is_not_drawn_to_its_streets(every):
    angle = np.linspace(0, 2 * np.pi, 100)
    ring = 1500 + 1200 * np.column_stack((np.cos(angle), np.sin(angle)))
    assert is_clean(matcher_on(TOWN)(noisy(drive(ring, every=every)))).all()
