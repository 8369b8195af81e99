import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.activity.speeds import CHEN, DEFAULT, batch, modes_of, trip
from wearmap._activity.matching.matcher import off_road
from wearmap._activity.motion.calibration import shipped
from wearmap._activity.motion.estimate import estimate_motion
from wearmap._activity.motion.passes import fit_epochs
from wearmap._schema.vocabulary import OPMODES
from wearmap_kernels.motion.kalman import transition_table
from wearmap_kernels.motion.perceptron import predict
from wearmap_kernels.motion.records import EPOCH, MAX_GAP_S
from wearmap_kernels.motion.sharpening import FEATURES
from wearmap_kernels.motion.smoother import Learning, ReceiverNoise

seeds = st.integers(0, 2**32 - 1)


def gaussian_posterior(epochs, process, noise):
    """Mean and variance of speed and acceleration at each epoch, from one dense regression."""
    last = epochs["sample"][-1]
    second = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, np.exp(-1 / process.memory_s)]])
    # The unknowns: the first state, then each second's innovation of acceleration and of drift.
    prior = np.diag(np.r_[1e4, 100, 1, [process.first_pass_m2_s4, noise.drift_m2_s] * last])
    states = [np.eye(3, len(prior))]
    for k in range(last):
        states.append(second @ states[-1])
        states[-1][2, 3 + 2 * k] = states[-1][0, 4 + 2 * k] = 1
    at = np.array(states)[epochs["sample"]]
    reported = ~np.isnan(epochs["speed_m_s"])
    rows = np.vstack([at[:, 0] + epochs["offset_s"][:, None] * at[:, 1], at[reported, 1]])
    values = np.r_[epochs["position_m"], epochs["speed_m_s"][reported]]
    errors = np.r_[[noise.white_m2] * len(epochs), [noise.speed_m2_s2] * reported.sum()]
    start = np.zeros(len(prior))
    start[1] = np.diff(epochs["position_m"][:2])[0] / epochs["gap_s"][1]
    # By QR, since the normal equations lose more digits than the smoother does.
    sigmas = np.sqrt(np.r_[errors, np.diag(prior)])
    q, r = np.linalg.qr(np.vstack([rows, np.eye(len(prior))]) / sigmas[:, None])
    roots = at[:, 1:] @ np.linalg.inv(r)
    return roots @ (q.T @ (np.r_[values, start] / sigmas)), (roots**2).sum(axis=2)


def random_stretch(rng, count, longest_gap_s=13, reported_share=0.5):
    epochs = np.zeros(count, EPOCH)
    epochs["gap_s"][1:] = rng.integers(1, longest_gap_s + 1, count - 1)
    epochs["sample"] = np.cumsum(epochs["gap_s"])
    epochs["position_m"] = np.cumsum(epochs["gap_s"] * rng.uniform(5, 12, count))
    epochs["offset_s"] = rng.uniform(-0.5, 0.5, count)
    reported = rng.random(count) < reported_share
    epochs["speed_m_s"] = np.where(reported, rng.uniform(5, 12, count), np.nan)
    return epochs


def fit_days(days, **learning):
    process, day_start = shipped().process, np.cumsum([0, *map(len, days)])
    transitions, scatter_m = transition_table(process.memory_s, MAX_GAP_S), np.zeros(len(days))
    return fit_epochs(
        np.concatenate(days), day_start, scatter_m, transitions, process, Learning(**learning)
    )


def one_pass(epochs, **noise):
    """The smoother's means and variances, and the regression's."""
    noise = ReceiverNoise(jitter_s2=0.0, late=0.0, early=0.0, **noise)
    # With so small a usual third difference, the prior is not scaled down.
    states = fit_days([epochs], passes=1, prior=noise, usual_third_m=1e-9).states
    means = np.c_[states["speed_m_s"], states["accel_m_s2"]]
    variances = np.c_[states["speed_var"], states["accel_var"]]
    return means, variances, *gaussian_posterior(epochs, shipped().process, noise)


@given(seeds, st.integers(2, 12))
def test_one_pass_of_the_smoother_is_the_gaussian_posterior(seed, count):
    means, variances, mean, variance = one_pass(random_stretch(np.random.default_rng(seed), count))
    np.testing.assert_allclose(means, mean, atol=1e-3)
    np.testing.assert_allclose(variances, variance, rtol=5e-3)


@pytest.mark.parametrize("gap_s", [1, 3, 13])
def test_single_precision_holds_on_exact_fixes_far_along_a_stretch(gap_s):
    epochs = random_stretch(np.random.default_rng(0), 300 // gap_s, reported_share=0)
    epochs["gap_s"][1:], epochs["offset_s"] = gap_s, 0
    time_s = epochs["sample"] = np.cumsum(epochs["gap_s"])
    epochs["position_m"] = 33 * time_s + 40 * np.sin(time_s / 9)
    means, variances, mean, variance = one_pass(epochs, white_m2=1e-4, drift_m2_s=1e-4)
    np.testing.assert_allclose(means, mean, atol=2e-3)
    np.testing.assert_allclose(variances.flat[1:], variance.flat[1:], rtol=0.01)
    # The first speed's variance is the small difference of two numbers near the prior's 100.
    assert variances[0, 0] == pytest.approx(variance[0, 0], rel=0.01, abs=0.1)


@given(
    seeds, st.lists(st.lists(st.integers(2, 40), min_size=1, max_size=5), min_size=2, max_size=6)
)
def test_a_day_is_smoothed_the_same_whatever_shares_its_lanes(seed, sizes):
    rng = np.random.default_rng(seed)
    days = [
        np.concatenate([random_stretch(rng, count, 4, rng.choice([0, 0.3])) for count in counts])
        for counts in sizes
    ]
    together, alone = fit_days(days), [fit_days([day]) for day in days]
    assert together.states.tobytes() == b"".join(fit.states.tobytes() for fit in alone)
    assert together.noises.tobytes() == b"".join(fit.noises.tobytes() for fit in alone)


def test_the_perceptron_is_two_matrix_products():
    limits, hidden, output = perceptron = shipped().slowdowns
    features = np.random.default_rng(0).uniform(-1, 3, (50, len(FEATURES))).astype(np.float32)
    units = np.maximum(np.clip(features, *limits) @ hidden[:-1] + hidden[-1], 0)
    expected = units @ output[:-1] + output[-1]
    np.testing.assert_allclose(predict(features, perceptron), expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("settings", [DEFAULT, CHEN])
@given(seeds, st.lists(st.integers(2, 80), max_size=4), st.booleans())
def test_any_fixes_stay_within_bounds(settings, seed, sizes, poisoned):
    rng = np.random.default_rng(seed)
    trips = []
    for size in sizes:
        gaps = rng.choice(rng.choice([0.001, 0.4, 1, 1, 3, 13, 14, 200], 3), size)
        speed = rng.choice([0, 0, 0.5, 9, 10, 60], size)
        x, y = np.cumsum(gaps * speed * rng.normal([[1], [0]], 0.2, (2, size)), axis=1)
        trips.append(trip(np.cumsum(gaps), x, y, speed))
    fixes = batch(*trips, days=np.sort(rng.integers(0, 3, len(trips))))
    matches = off_road(len(fixes.time_s)).matches
    matches.joined[:] = rng.random(len(fixes.time_s)) < 0.5
    matches.route_m[:] = fixes.x_m
    for values in (
        (fixes.x_m, fixes.lon, fixes.reported_speed_m_s, matches.route_m) if poisoned else ()
    ):
        hit = rng.random(len(values)) < 0.05
        values[hit] = rng.choice([np.nan, np.inf, -np.inf, -1e30], hit.sum())

    motion = estimate_motion(fixes, matches, settings)
    modes = modes_of(motion, settings=settings)
    assert ((modes.opmode >= -1) & (modes.opmode < len(OPMODES))).all()
    if not poisoned:
        modes = modes._replace(excess_m_s2=np.maximum(modes.excess_m_s2, -1))  # -inf is coasting.
        assert all(np.isfinite(values).all() for values in (*motion[:-1], *modes))
        assert (motion.distance_m >= 0).all()
        assert ((modes.braking_s >= 0) & (modes.braking_s <= 1.0001)).all()
        assert (
            (modes.decel_m_s2 >= 0) & (modes.decel_m_s2 <= (4.5 if settings is CHEN else 9.8101))
        ).all()
