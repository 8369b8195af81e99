import numpy as np
import pytest

from benchmarks.accuracy.noise import POSITION_NOISE, RIDE_HAILING, Receiver, observe
from tests.activity.speeds import (
    CHEN,
    DEFAULT,
    START_S,
    batch,
    decel_cubed,
    estimate,
    logged,
    modes_of,
    stop_and_go,
    travelled,
    trip,
)
from wearmap._activity.matching.matcher import off_road
from wearmap._activity.motion.estimate import estimate_motion, known_motion
from wearmap._activity.tally.modes import level_wear

STOP_CUBED = 27.0
WHITE = Receiver(white_m=5.0, sideways=True)
DRIFT = Receiver(drift_m=5.0, white_m=1.5, sideways=True)


def noisy(speed, every, receiver, seed=0):
    return trip(*observe(speed, travelled(speed), every, receiver, np.random.default_rng(seed)))


def wear_ratio(motion, speed):
    """The default model's wear work over that of the true speeds."""
    return level_wear(motion)[0].sum() / level_wear(known_motion([speed]))[0].sum()


def corner(every, radius=10.0):
    """A steady 8 m/s east, round a quarter circle and north, the fixes falling anywhere on it."""
    for lead_m in np.linspace(200, 200 + 8 * every, 7):
        along = 8.0 * np.arange(0, 60, every) - lead_m
        angle = np.clip(along / radius, 0, np.pi / 2)
        x = np.minimum(along, 0) + radius * np.sin(angle)
        y = np.maximum(along - radius * np.pi / 2, 0) + radius * (1 - np.cos(angle))
        yield trip(np.arange(0, 60, every), x, y)


@pytest.mark.parametrize("every", [1, 2, 3, 5])
def test_exact_fixes_give_the_stop_and_its_braking(every):
    speed = stop_and_go(stops=6)
    motion = estimate(logged(speed, every))
    true = ((speed[1:] + speed[:-1]) / 2)[: len(motion.speed_m_s)]
    assert np.abs(motion.speed_m_s - true).mean() < 0.1
    assert decel_cubed(motion) == pytest.approx(6 * STOP_CUBED, rel=0.15 if every < 5 else 0.2)
    assert not motion.speed_m_s[42:64].any()


@pytest.mark.parametrize("every", [1, 3, 5])
def test_ride_hailing_noise_is_not_braking(every):
    speed = stop_and_go(stops=60)
    motion = estimate(noisy(speed, every, RIDE_HAILING))
    # Real stops are less even than these, and what noise would hide of that is added.
    assert 1 < wear_ratio(motion, speed) < 1.4
    assert 1 < decel_cubed(motion) / (60 * STOP_CUBED) < 1.5
    assert motion.distance_m.sum() == pytest.approx(travelled(speed)[-1], rel=0.01)
    assert motion.speed_m_s.min() == 0
    assert (np.diff(motion.fix_distance_m) >= 0).all()
    assert motion.fix_distance_m[-1] == pytest.approx(motion.distance_m.sum(dtype=float))


def test_position_and_clock_error_are_found():
    speed = stop_and_go(stops=30)
    trips = (noisy(speed, 3, receiver) for receiver in (Receiver(), POSITION_NOISE, RIDE_HAILING))
    found = estimate(*trips).quality
    assert found.position_error_m[0] < 1
    assert found.position_error_m[1:] == pytest.approx(5.2, rel=0.3)
    assert (found.clock_error_s[:2] < 0.15).all()
    assert found.clock_error_s[2] == pytest.approx(0.15**0.5, rel=0.25)


def test_a_vehicle_day_does_not_depend_on_the_rest_of_the_batch():
    own = [noisy(stop_and_go(stops=3), 3, RIDE_HAILING, seed) for seed in (1, 2)]
    other = noisy(stop_and_go(stops=5), 1, WHITE._replace(speed_error_m_s=0.3))
    alone, among = estimate(*own, days=[7, 7]), estimate(other, *own, other, days=[1, 7, 7, 9])
    samples = slice(among.start[1], among.start[3])
    for name in ("speed_m_s", "accel_m_s2", "sharpening", "curvature_per_m"):
        np.testing.assert_array_equal(getattr(alone, name), getattr(among, name)[samples])
    np.testing.assert_array_equal(alone.systematic_error, among.systematic_error[1:3])


@pytest.mark.parametrize("receiver", [WHITE, DRIFT])
@pytest.mark.parametrize("every", [1, 3, 30])
def test_a_parked_car_goes_nowhere(every, receiver):
    motion = estimate(noisy(np.zeros(20_000), every, receiver))
    assert motion.distance_m.sum() == 0
    assert decel_cubed(motion) == 0


@pytest.mark.parametrize("receiver", [WHITE, DRIFT])
def test_jitter_at_the_lights_is_a_standstill(receiver):
    motion = estimate(*(noisy(stop_and_go(wait_s=90), 1, receiver, seed) for seed in range(20)))
    waiting = motion.speed_m_s.reshape(20, -1)[:, 55:110]
    assert np.mean(waiting == 0) > 0.9


def test_creeping_in_a_jam_keeps_its_distance():
    speed = np.tile(np.r_[np.zeros(25), 0.5, 1, 1.5, 1.5, 1, 0.5], 30)
    motion = estimate(logged(speed))
    assert motion.distance_m.sum() == pytest.approx(travelled(speed)[-1], rel=0.02)


def test_sideways_noise_adds_no_distance():
    time = np.arange(3000)
    motion = estimate(trip(time, 4.0 * time, np.random.default_rng(0).normal(0, 3, 3000)))
    assert motion.distance_m.sum() == pytest.approx(4 * 2999, rel=0.015)


@pytest.mark.parametrize("every", [1, 3, 5])
def test_a_steady_corner_is_not_braking(every):
    motion = estimate(*corner(every))
    assert decel_cubed(motion) < 0.01 * STOP_CUBED * 7
    turned = np.sum(motion.curvature_per_m * motion.distance_m) / 7
    assert turned == pytest.approx(np.pi / 2, rel=0.2)


@pytest.mark.parametrize("leap", [(0, 40), (-55, 0), (60, 0), (25, -30)])
@pytest.mark.parametrize("every", [1, 3])
def test_one_wild_fix_changes_nothing(every, leap):
    fixes = logged(np.full(200, 10.0), every)
    fixes[1:3, 30] += leap
    motion = estimate(fixes)
    np.testing.assert_allclose(motion.speed_m_s, 10, atol=0.1)


@pytest.mark.parametrize(("every", "frozen"), [(1, 1), (1, 8), (3, 1), (3, 3)])
def test_a_freeze_is_not_a_stop(every, frozen):
    fixes = logged(np.full(200, 10.0), every)
    fixes[1, 31 : 31 + frozen] = fixes[1, 30]
    motion = estimate(fixes)
    np.testing.assert_allclose(motion.speed_m_s, 10, atol=0.1)
    assert motion.quality.held_fixes.tolist() == [frozen]


def test_a_freeze_at_the_end_is_not_a_stop():
    fixes = logged(np.full(100, 15.0))
    fixes[1, 90:] = fixes[1, 90]
    assert decel_cubed(estimate(fixes)) == 0


def test_held_positions_take_their_braking_from_the_reported_speed():
    speed = stop_and_go(stops=10)
    time = np.arange(len(speed))
    motion = estimate(trip(time, travelled(speed)[time // 12 * 12], speed=speed))
    assert decel_cubed(motion) == pytest.approx(10 * STOP_CUBED, rel=0.15)
    assert not motion.sparse.any()


def test_a_position_held_while_the_vehicle_leaves_a_stop_makes_no_lurch():
    speed = stop_and_go(stops=10)
    time = np.arange(len(speed))
    motion = estimate(trip(time, travelled(speed)[time // 12 * 12], speed=speed))
    assert np.abs(motion.accel_m_s2).max() < 2  # The hardest second loses 1.5 m/s.


@pytest.mark.parametrize(("scale", "lag_s"), [(1, 0), (3.6, 0), (0.95, 2), (1.05, -1)])
def test_a_reported_speed_is_rescaled_and_put_on_time(scale, lag_s):
    speed = stop_and_go(stops=20)
    fixes = noisy(speed, 1, POSITION_NOISE._replace(speed_error_m_s=0.1, speed_lag_s=lag_s))
    fixes[3] *= scale
    motion = estimate(fixes)
    assert motion.quality.speed_scale[0] == pytest.approx(1 / scale, rel=0.01)
    # The fit is to first order in the lag, so its error grows with it.
    assert motion.quality.speed_lag_s[0] == pytest.approx(lag_s, rel=0.15, abs=0.2)
    assert np.abs(motion.speed_m_s - (speed[1:] + speed[:-1]) / 2).mean() < 0.1


@pytest.mark.parametrize("junk", [0.0, 13.9, np.random.default_rng(1).uniform(0, 20, 550)])
def test_a_speed_that_contradicts_the_positions_is_refused(junk):
    fixes = logged(stop_and_go(stops=5))
    motion = estimate(trip(*fixes[:3], speed=junk))
    assert motion.quality.speed_refused.tolist() == [True]
    np.testing.assert_array_equal(motion.speed_m_s, estimate(fixes).speed_m_s)


def test_a_reported_speed_that_drops_out_is_not_braking():
    speed = np.full(300, 10.0)
    speed[[50, 120, 121, 122, 123]] = 0
    speed[200] = 25
    motion = estimate(trip(np.arange(300), 10.0 * np.arange(300), speed=speed))
    np.testing.assert_allclose(motion.speed_m_s, 10, atol=0.2)


def test_ten_fixes_a_second():
    time = np.arange(0, 549.01, 0.1)
    speed = np.interp(time, np.arange(550), stop_and_go(stops=5))
    motion = estimate(trip(time + 0.3, travelled(speed) / 10))
    assert motion.first_time_s.tolist() == [START_S]
    assert len(motion.speed_m_s) == 549
    assert decel_cubed(motion) == pytest.approx(5 * STOP_CUBED, rel=0.15)


def test_a_gap_is_sparse_at_its_mean_speed():
    fixes = np.delete(logged(np.full(200, 10.0), 2), np.s_[21:40], axis=1)
    motion = estimate(fixes)
    assert np.flatnonzero(motion.sparse).tolist() == list(range(40, 80))
    np.testing.assert_allclose(motion.speed_m_s, 10, atol=0.01)


def test_sparse_fixes_follow_the_route_where_there_is_one():
    fixes = batch(trip([0, 30, 60], [0, 200, 400], [0, 200, 200]))
    route = {"joined": np.array([False, True, False]), "route_m": np.array([5.0, 425.0, 0.0])}
    motion = estimate_motion(fixes, off_road(3).matches._replace(**route), DEFAULT)
    np.testing.assert_allclose(motion.fix_distance_m, [0, 420, 620], rtol=0.01)


def test_the_systematic_error_grows_with_noise_and_interval():
    speed = stop_and_go(stops=10)
    trips = [noisy(speed, every, RIDE_HAILING) for every in (3, 10, 60)]
    error = estimate(logged(speed), *trips).systematic_error
    assert 0 < error[0] < error[1] < error[2] < error[3] < 1


@pytest.mark.parametrize("settings", [DEFAULT, CHEN])
def test_no_trips_and_a_trip_too_short_for_a_sample(settings):
    assert len(modes_of(estimate(settings=settings)).opmode) == 0
    motion = estimate(trip([0, 0.2], [0, 2]), logged(np.full(9, 5.0)), settings=settings)
    assert motion.start[1] == 0
    assert motion.fix_distance_m[:2].tolist() == [0, 0]
    np.testing.assert_allclose(motion.speed_m_s, 5, atol=0.01)


def test_a_parked_receiver_that_leaps_goes_nowhere():
    time = np.arange(0, 1200, 5)
    drift = np.random.default_rng(0).normal(0, 0.5, (2, len(time)))
    motion = estimate(
        trip(time, *(drift + np.repeat([[0, 70, -20, 50], [0, -60, 40, 90]], 60, axis=1)))
    )
    assert motion.distance_m.sum() == 0


def test_long_steps_between_dense_fixes_follow_the_route_too():
    fixes = batch(trip(np.arange(0, 100, 10), np.arange(0, 1000, 100)))
    route = {"joined": np.arange(10) > 0, "route_m": 1.2 * fixes.x_m}
    motion = estimate_motion(fixes, off_road(10).matches._replace(**route), DEFAULT)
    assert motion.distance_m.sum() == pytest.approx(1080, rel=0.01)


@pytest.mark.parametrize("turn_s", [30.5, 31, 32, 32.5])
def test_a_hairpin_between_two_fixes_is_not_braking(turn_s):
    time = np.arange(0, 63, 3)
    place = 8 * (time - turn_s) * np.where(time < turn_s, 1, np.exp(1j * np.radians(160)))
    assert decel_cubed(estimate(trip(time, place.real, place.imag))) < 0.001 * STOP_CUBED


def test_the_errors_on_known_stops_are_what_they_were():
    # A change to the smoother or a new calibration may move these, and must then be justified by
    # benchmarks/accuracy. Nothing else may.
    speed = stop_and_go(stops=60)
    exact = estimate(logged(speed[:1100]))
    assert decel_cubed(exact) / (10 * STOP_CUBED) == pytest.approx(0.995, abs=0.002)
    accel = estimate(noisy(speed, 3, RIDE_HAILING)).accel_m_s2
    assert np.std(accel - np.diff(speed)[: len(accel)]) == pytest.approx(0.28, abs=0.001)


def test_a_reported_speed_that_is_not_refreshed_makes_no_steps():
    speed = stop_and_go(stops=10)
    held = speed[np.arange(len(speed)) // 5 * 5]
    motion = estimate(trip(*logged(speed)[:3], speed=held))
    assert motion.quality.speed_scale[0] > 0
    assert decel_cubed(motion) == pytest.approx(10 * STOP_CUBED, rel=0.15)


def test_a_few_dense_fixes_among_sparse_ones_are_sparse_too():
    time = np.array([0, 40, 43, 46, 90])
    assert estimate(trip(time, 10 * time)).sparse.all()


def test_the_systematic_error_is_what_the_manual_says():
    speed = stop_and_go(stops=20)
    trips = [noisy(speed, every, RIDE_HAILING) for every in (3, 10, 60)]
    error = estimate(logged(speed), *trips).systematic_error
    assert error == pytest.approx([0.03, 0.25, 0.33, 0.57], rel=0.12)


def test_slowing_that_a_reported_speed_confirms_is_not_discounted_as_noise():
    swaying = 12 + 1.5 * np.sin(np.arange(3000) / 3)
    confirmed = estimate(noisy(swaying, 3, POSITION_NOISE._replace(speed_error_m_s=0.1)))
    assert wear_ratio(confirmed, swaying) == pytest.approx(1, abs=0.1)


def test_smoothing_leaves_short_moves_their_length():
    speed = np.tile(np.r_[np.zeros(10), 1:6, 6:0:-1.5], 40)
    motion = estimate(logged(speed, 3))
    assert motion.distance_m.sum() == pytest.approx(travelled(speed)[::3][-1], rel=0.002)


@pytest.mark.parametrize("stuck_below_m_s", [2.3, 7.0])
def test_a_reported_speed_that_sticks_at_stops_is_left_out_there(stuck_below_m_s):
    speed = stop_and_go(stops=10)
    last_good = np.maximum.accumulate(np.arange(len(speed)) * (speed > stuck_below_m_s))
    motion = estimate(
        trip(*noisy(speed, 1, POSITION_NOISE._replace(lost=0))[:3], speed=speed[last_good])
    )
    assert motion.quality.speed_scale[0] == pytest.approx(1, abs=0.03)
    assert wear_ratio(motion, speed) == pytest.approx(1, abs=0.2)
    assert not motion.speed_m_s[45:60].any()


@pytest.mark.parametrize("every", [1, 3, 5, 10])
def test_twenty_metres_of_noise_add_no_distance(every):
    speed = stop_and_go(stops=60)
    motion = estimate(noisy(speed, every, Receiver(white_m=20, sideways=True)))
    assert motion.distance_m.sum() == pytest.approx(travelled(speed)[-1], rel=0.05)


def test_a_zigzag_of_sharp_corners_is_not_rough():
    along = 12.0 * np.arange(600)
    x, y = (
        (along + shift) // 200 * 100 + np.minimum((along + shift) % 200, 100) for shift in (0, 100)
    )
    assert estimate(trip(np.arange(600), x, y)).quality.rough.tolist() == [False]


def test_hairpins_at_five_seconds_are_not_rough():
    along = 9.0 * np.arange(1500)
    heading = np.pi * np.abs((np.cumsum(along % 130 < 35) * 9 / 35 + 1) % 2 - 1)
    place = np.cumsum(9 * np.exp(1j * heading))[::5]
    assert estimate(trip(np.arange(0, 1500, 5), place.real, place.imag)).quality.rough.tolist() == [
        False
    ]


@pytest.mark.parametrize("mean_m_s", [8, 28])
def test_exact_fixes_are_left_as_they_are(mean_m_s):
    time = np.arange(700)
    speed = mean_m_s + 3 * np.sin(time / 4) + np.sin(time / 1.5)
    motion = estimate(logged(speed))
    assert decel_cubed(motion) == pytest.approx(decel_cubed(known_motion([speed])), rel=0.04)
