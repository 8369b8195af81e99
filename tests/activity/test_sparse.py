"""Braking between fixes that are too far apart to show it."""

import numpy as np
import polars as pl
import pytest

import wearmap
from benchmarks.accuracy.driving import Drive, DrivingSet, driving_set
from benchmarks.accuracy.logs import Logger, as_table, record_set
from benchmarks.accuracy.noise import EXACT
from benchmarks.accuracy.runner import true_grams
from tests.activity.speeds import estimate, logged, stop_and_go, travelled, trip
from tests.drawing import drive, fixes, noisy, roads, run, saved
from wearmap import WearmapError
from wearmap._activity.motion.calibration import MEAN_SPEEDS_M_S, shipped
from wearmap._activity.tally.approaches import place_braking
from wearmap._activity.tally.rows import PIECE_ROW, ROW
from wearmap._activity.tally.states import GRADES
from wearmap._activity.tally.tallying import _rates_of
from wearmap._inventory.access import activity
from wearmap._schema.measures import MEASURES, OPMODE_MEASURES
from wearmap._schema.vehicles import VEHICLE_CLASSES
from wearmap._settings.driving import DrivingSettings
from wearmap_kernels.tally import approaches
from wearmap_kernels.tally.placing import TICKS, Placement
from wearmap_kernels.tally.sparse import SparseRates, tally_sparse
from wearmap_kernels.tally.visits import PASS, Tables

WEAR = MEASURES.index("wear_work_j_kg")
LEVEL = len(GRADES) // 2


def rates(vehicle_class, **settings):
    code = VEHICLE_CLASSES.index(vehicle_class)
    return _rates_of(shipped().distribution, code, DrivingSettings(**settings))


def hard_share(motion, second):
    return motion.braking_shares[second, 1]


def test_the_rates_of_a_state_are_those_of_its_cells():
    table = rates("car")
    modes = table[..., [MEASURES.index(name) for name in OPMODE_MEASURES]].sum(axis=3)
    np.testing.assert_allclose(modes, 1, atol=1e-3)
    expected = shipped().distribution.wear_work
    np.testing.assert_allclose(table[LEVEL, :, :, WEAR], expected, rtol=0.01, atol=0.001)


def test_the_rates_follow_the_grade_the_class_and_the_settings():
    fast = int(np.searchsorted(MEAN_SPEEDS_M_S, 22))
    car, truck = (rates(name)[:, fast, 0, WEAR] for name in ("car", "truck"))
    assert (np.diff(car) <= 0).all()
    assert truck[LEVEL - 3] > 3 * car[LEVEL - 3]
    blind = rates("car", braking_includes_grade=False)
    assert blind[0, fast, 0, WEAR] == car[LEVEL]


def test_a_run_adds_up_the_states_in_their_shares(tmp_path):
    rows = drive([(50, 0), (5150, 0)], speed=8.5, every=30)
    found = pl.concat(activity(run(rows, tmp_path)).hours())[MEASURES].sum().to_numpy()[0]
    gentle, hard = estimate(trip(*rows.T)).braking_shares.sum(axis=0)
    between = 0.75 * rates("car")[LEVEL, 4] + 0.25 * rates("car")[LEVEL, 5]
    expected = np.array([600 - gentle - hard, gentle, hard]) @ between
    np.testing.assert_allclose(found[expected > 0], expected[expected > 0], rtol=0.01, atol=0.01)
    assert found[:2] == pytest.approx([600, 5100], rel=1e-3)


def test_the_tally_interpolates_between_grades():
    motion = estimate(trip([0, 30], [0, 240]))
    table = np.zeros((1, 3, 2, 3, len(MEASURES)))
    table[0, :, :, :, WEAR] = np.array([8.0, 4.0, 0.0])[:, None, None]
    sparse = SparseRates(table, 0.1, 50.0, np.zeros(len(MEASURES)))
    spans, visits = (
        np.int32([[0, 0, -1, 0], [30, 0, -1, 0]]),
        np.array([[0, 0, 0, 0], [0, 0, -1, 1]]),
    )
    placement = Placement(spans, visits, *[np.full(30, -0.025, "f4")] * 4)
    rows, totals, scratch = np.zeros((3, 1), ROW)
    zero = np.zeros(1, int)
    tables = Tables(rows, np.zeros(1, PIECE_ROW), zero, zero, zero, np.zeros(1, PASS))
    motion = motion._replace(quality=None)
    tally_sparse(motion, placement, np.uint8([0]), sparse, tables, totals, scratch)
    assert rows["wear_work_j_kg"][0] == pytest.approx(30 * TICKS * 5, rel=1e-4)


def test_neighbours_tell_a_stop_from_a_crawl():
    time = 30 * np.arange(10)
    stop = estimate(trip(time, np.cumsum([0, 450, 450, 450, 450, 150, 450, 450, 450, 450])))
    crawl = estimate(trip(time, 5 * time))
    assert hard_share(stop, 130) > 4 * hard_share(crawl, 130)


def test_spot_speeds_tell_slowing_from_speeding_up():
    time = 30 * np.arange(41)
    motion = estimate(trip(time, 8 * time, speed=np.resize([16, 0], 41)))
    assert hard_share(motion, 610) > 3 * hard_share(motion, 640)


@pytest.mark.parametrize("junk", [0, 8, 40])
def test_spot_speeds_that_say_nothing_are_not_used(junk):
    fixes = logged(stop_and_go(stops=20), 30)
    motion = estimate(trip(*fixes[:3], speed=junk))
    np.testing.assert_array_equal(motion.braking_shares, estimate(fixes).braking_shares)


def test_a_pull_fades_before_its_place_and_the_trip_keeps_its_wear():
    motion = estimate(trip([0, 30], [0, 300]))._replace(quality=None)
    motion.braking_shares[:] = 0.01
    spans = np.int32([[0, 0, 0, 0], [20, 0, 1, 0], [30, 0, -1, 0]])
    placement = Placement(spans, np.array([[0, 0, 0, 0], [0, 0, -1, 2]]), *[None] * 4)
    pulls = approaches.Pulls(40.0, *[0.0] * 5)
    signal = approaches.Approaches(pulls, np.float32([6, 0]), np.ones((1, 7), "f4"))
    place_braking(motion, placement, signal)
    weights = 1 + 6 * np.exp(-(195 - 10 * np.arange(30)) / 40) * (np.arange(30) < 20)
    np.testing.assert_allclose(motion.braking_shares[:, 0], 0.01 * weights / weights.mean(), 1e-5)


def test_a_signal_on_a_later_link_with_dense_fixes_pulls_at_a_sparse_step():
    motion = estimate(trip([0, 200], [0, 2000]))._replace(quality=None)
    motion.sparse[:] = (np.arange(200) >= 10) & (np.arange(200) < 30)
    motion.braking_shares[motion.sparse] = 0.01
    spans = np.int32([[10 * k, 0, k, 0] for k in range(21)])
    visits = np.array([[k, 0, -(k == 20), k] for k in range(21)])
    at_500_and_2000_m = np.float32(6 * np.isin(np.arange(20), (4, 19)))
    pulls = approaches.Pulls(40.0, *[0.0] * 5)
    signals = approaches.Approaches(pulls, at_500_and_2000_m, np.ones((20, 7), "f4"))
    place_braking(motion, Placement(spans, visits, *[None] * 4), signals)
    # A signal stands at the end of its piece.
    weights = 1 + 6 * np.exp(-(495 - 10 * np.arange(10, 30)) / 40)
    found = motion.braking_shares[10:30, 0]
    np.testing.assert_allclose(found, 0.01 * weights / weights.mean(), 1e-5)


@pytest.mark.parametrize(
    "onward",
    [
        [(1000, 0), (1000, 1000)],
        ([(1000, 0), (2000, 0)], {"maxspeed": "30"}),
    ],
    ids=["a turn", "a lower limit"],
)
def test_braking_gathers_before_what_calls_for_it(tmp_path, onward):
    streets = roads(first=([(0, 0), (1000, 0)], {"maxspeed": "70"}), second=onward)
    end = (onward[0] if isinstance(onward, tuple) else onward)[1]
    rows = drive([(20, 0), (1000, 0), end], every=32)
    result = run(rows, tmp_path, streets)
    link = saved(result, "links").filter(name="first").sort("vehicle_km")["link"][-1]
    grams = saved(result, "pieces").filter(link=link).sort("start_m")["brake_pm10_g"]
    assert grams[-1] > 3 * grams[len(grams) // 2]


def fleet(decel_m_s2, interval_s, hours, seed):
    """Stops from 8 to 16 m/s, all at one deceleration."""
    rng, speeds = np.random.default_rng(seed), []
    while sum(map(len, speeds)) < 3600 * hours:
        top = rng.uniform(8, 16)
        moving = (
            np.arange(0, top),
            np.full(rng.integers(10, 60), top),
            np.arange(top, 0, -decel_m_s2),
        )
        speeds += [*moving, np.zeros(rng.integers(3, 30))]
    driving = DrivingSet("", "", False, "car", [Drive("car", np.concatenate(speeds))])
    table = as_table(record_set(driving, Logger(interval_s, EXACT)))
    return table, true_grams([driving.drives[0].speed_m_s])["energy"]


@pytest.mark.parametrize("decel_m_s2", [0.7, 2.5])
def test_a_reference_gives_sparse_fixes_their_fleets_braking(tmp_path, decel_m_s2):
    (sparse, true_g), dense = fleet(decel_m_s2, 30, 6, 0), fleet(decel_m_s2, 1, 4, 1)[0]
    alone, scaled = (
        wearmap.run(sparse, reference=given, out=tmp_path / name, report=False).summary
        for name, given in (("alone", None), ("scaled", dense))
    )
    assert abs(np.log(alone["brake_pm10_g"] / true_g)) > 0.4
    assert scaled["brake_pm10_g"] == pytest.approx(true_g, rel=0.12)
    assert (scaled["fixes_read"], scaled["vehicle_km"]) == (
        alone["fixes_read"],
        alone["vehicle_km"],
    )
    assert scaled["inputs"]["references"][0]["moving_hours"] == pytest.approx(3.1, abs=0.2)
    widths = [s["brake_pm10_high_g"] / s["brake_pm10_g"] for s in (alone, scaled)]
    assert widths[1] < widths[0]


def test_a_reference_that_cannot_serve_is_refused_or_named(tmp_path):
    sparse, dense = fleet(1, 30, 1, 0)[0], fleet(1, 1, 1, 0)[0]
    with pytest.raises(WearmapError, match="0 minutes on the move with fixes at most 13 s apart"):
        wearmap.run(sparse, reference=sparse, out=tmp_path / "sparse")
    parked = fixes(
        np.column_stack((np.arange(9000), *np.random.default_rng(0).normal(0, 2, (2, 9000))))
    )
    with pytest.raises(WearmapError, match="0 minutes on the move"):
        wearmap.run(sparse, reference=parked, out=tmp_path / "parked")
    with pytest.raises(WearmapError, match="the spline"):
        wearmap.run(sparse, reference=dense, method="chen2025", out=tmp_path / "spline")
    idle = wearmap.run(dense, reference=dense, out=tmp_path / "dense", report=False)
    assert any("--reference has no effect" in text for text in idle.summary["warnings"])


def test_a_log_by_distance_keeps_its_long_stops(tmp_path):
    speed = stop_and_go(wait_s=100, stops=20)
    along_m = travelled(speed)
    due = np.unique(along_m // 50, return_index=True)[1]
    summary = run(np.column_stack((due, along_m[due], 0 * due)), tmp_path).summary
    assert summary["trips"] == 1
    assert (
        summary["brake_pm10_low_g"] < true_grams([speed])["energy"] < summary["brake_pm10_high_g"]
    )


def test_ids_that_rotate_are_estimated_and_warned_of(tmp_path):
    table = fleet(1.3, 3, 1, 0)[0].with_columns(vehicle=pl.int_range(pl.len()) // 3).drop("trip")
    summary = run(table, tmp_path).summary
    assert summary["sparse_mass_share"] > 0.95
    assert any("too short to show braking" in text for text in summary["warnings"])


@pytest.mark.parametrize("mast_m", [300, 1000])
def test_a_parked_phone_that_leaps_to_masts_goes_nowhere(tmp_path, mast_m):
    rng, time = np.random.default_rng(0), np.arange(0, 7200, 30)
    lost = np.isin(time // 30 % 11, [3, 7, 8] if mast_m > 500 else [3, 7])
    places = rng.normal(0, 4, (len(time), 2)) + lost[:, None] * [mast_m, 0]
    assert run(np.column_stack((time, places)), tmp_path).summary["vehicle_km"] < 0.1


def test_a_sparse_loop_is_no_parking(tmp_path):
    rows = drive([(0, 0), (1200, 0), (1200, 1200), (0, 1200), (0, 0)] * 3, speed=15, every=40)
    table = fixes(rows).with_columns(speed=0.0)
    assert run(table, tmp_path).summary["vehicle_km"] == pytest.approx(14.4, rel=0.01)


@pytest.mark.parametrize("every", [30, 60])
def test_a_round_from_a_stand_is_no_leap(tmp_path, every):
    block = [(0, 0), (250, 0), (250, 250), (0, 250)]
    rows = drive([*block * 10, (0, 0)], 8, every, [(1000 * k, 250 + 7 * k) for k in range(10)])
    chords_km = np.hypot(*np.diff(rows[:, 1:], axis=0).T).sum() / 1000
    assert run(noisy(rows, 2), tmp_path).summary["vehicle_km"] > 0.95 * chords_km


def test_positions_among_towers_keep_their_distance(data, tmp_path):
    summary = run(
        pl.read_parquet(data / "driving" / "world" / "tokyo_ins_rawgps.parquet").drop(
            "true_speed_m_s"
        ),
        tmp_path,
    ).summary
    true_km = sum(d.speed_m_s.sum() for d in driving_set("tokyo_ins_rawgps").drives) / 1000
    assert summary["vehicle_km"] == pytest.approx(true_km, rel=0.15)
    assert any("leap about" in text for text in summary["warnings"])
