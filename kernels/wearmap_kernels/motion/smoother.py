"""Smoothing a vehicle-day in several passes, each with the noise that the last one found.

The model is that of `kalman`, but neither of its noises is known beforehand or truly Gaussian.
Between passes,

- the process variance is raised wherever the vehicle was found to brake or to change its
  acceleration, which keeps stops sharp and cruising smooth;
- each measurement is judged by its residual against all the others: a position may be on time, a
  whole second late or early, or an outlier;
- the receiver's variances are estimated again from those residuals.

Each stretch leaves its own sums of residuals, for the caller to add up by vehicle-day. So no result
depends on which stretches share a tile.
"""

import math
from typing import NamedTuple

from wearmap_kernels.jit import Floats, Ints, Record, Records, hot, inner, record
from wearmap_kernels.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    bits,
    lane_record,
    load,
    row_of,
    single,
    where,
)
from wearmap_kernels.motion.kalman import kalman_filter, smooth_back
from wearmap_kernels.motion.tiles import Tiles, empty_tile

_CLIP_SIGMAS = 3  # no residual counts for more in a variance, and a speed held at rest is within it
_QUIETEST = 1e-4  # share of the usual noise
_INLIER_WIDENING = 4  # chosen: a reported speed within twice the usual spread is no outlier
_FARTHEST_Z2 = 500  # `_bell` is 3e-20 here; any smaller, and products would leave float32's range


class ProcessNoise(NamedTuple):
    """How readily drivers change their acceleration. Fitted by ``benchmarks/accuracy``.

    After the first pass, the process variance of a gap is

        q = cruising + slow / (1 + (v / slow_m_s)²) + m + neighbour_share × (m before + m after)
        m = per_braking × deceleration² + per_change × (change of acceleration)² / seconds
    """

    memory_s: float  # time constant of acceleration
    first_pass_m2_s4: float
    cruising_m2_s4: float
    slow_m2_s4: float
    slow_m_s: float
    per_braking: float
    per_change: float
    neighbour_share: float


class ReceiverNoise(NamedTuple):
    """The errors of one receiver. The values are the prior, from which learning starts.

    They are chosen to be near a ride-hailing phone's, and weigh less than one measurement.
    """

    white_m2: float = 2.0  # variance of a position
    drift_m2_s: float = 2.0  # variance that each second adds to the random walk
    jitter_s2: float = 0.001  # variance of the clock
    late: float = 0.1  # share of positions that are a second older than their stamp
    early: float = 0.005  # and a second newer
    speed_m2_s2: float = 0.05  # variance of a reported speed


class Learning(NamedTuple):
    """How the receiver's noise is learnt. All values are chosen, none fitted."""

    passes: int = 5
    prior: ReceiverNoise = ReceiverNoise()
    usual_third_m: float = 6.0  # the mean size of the third differences that such noise gives
    prior_weight: float = 0.3  # in measurements
    floor: ReceiverNoise = ReceiverNoise(
        white_m2=1e-4, drift_m2_s=1e-4, jitter_s2=1e-8, late=1e-5, early=1e-5, speed_m2_s2=0.001
    )
    flicker_m_s: float = 0.03  # speeds a second apart flicker by this much beyond their error, ...
    flicker_s: float = 0.05  # ... and by this times the acceleration, since their age varies
    outlier_odds: float = 0.0002  # prior, per metre or m/s of standard deviation
    min_precision: float = 0.15  # share of the usual that even a doubtful position keeps
    pin_m_s: float = 0.1  # an epoch slower than this is held at rest, ...
    pin_per_drift: float = 0.12  # ... or slower than this multiple of a second's drift, ...
    zero_hint: float = 4.0  # ... either times this where the reported speed is zero


NOISE = record("f8", *ReceiverNoise._fields)
TILE_NOISE = lane_record(*ReceiverNoise._fields)

#: For each field of `ReceiverNoise`, what the residuals of a tile's stretches show of it, and how
#: much they could show: Σu² and ΣD for a variance, or the expected and the possible counts.
EVIDENCE = lane_record(*(name + end for name in ReceiverNoise._fields for end in ("", "_weight")))


@hot
def measure_quietness(epochs: Records, day_start: Ints, usual_third_m: float, out: Floats) -> None:
    """At most what share of the usual noise each day's positions hold, by third differences."""
    for day in range(len(out)):
        count, total = 1.0, usual_third_m
        for i in range(day_start[day] + 3, day_start[day + 1]):
            a, b, c, d = epochs[i - 3], epochs[i - 2], epochs[i - 1], epochs[i]
            third = abs(d.position_m - 3 * (c.position_m - b.position_m) - a.position_m)
            even = (b.gap_s == c.gap_s) & (c.gap_s == d.gap_s) & (d.gap_s > 0) & (third >= 0)
            count, total = count + even, total + (third if even else 0.0)
        out[day] = min(max((total / count / usual_third_m) ** 2, _QUIETEST), 1.0)


@hot
def smooth(
    tiles: Tiles,
    noises: Records,
    process: ProcessNoise,
    learning: Learning,
    work: Records,
    evidence: Records,
    states: Records,
) -> None:
    """Take one pass, with a TILE_NOISE for each tile and a WORK for each row of the longest.

    The last pass is given `states` to fill. The others fill each tile's `evidence`, and prepare
    its rows for the next.
    """
    for number in range(len(noises)):
        tile, noise = (
            tiles.rows[tiles.start[number] : tiles.start[number + 1]],
            row_of(noises, number),
        )
        kalman_filter(tile, load(tiles.start_m_s, number * LANES), noise.drift_m2_s, work)
        smooth_back(tile, work, len(states) > 0)
        if len(states):
            empty_tile(tiles, number, work, states)
        else:
            _judge_positions(tile, work, noise, learning, row_of(evidence, number))
            _judge_motion(tile, work, noise, learning, row_of(evidence, number))
            _adapt(tile, work, process)


@inner
def _judge_positions(
    tile: Records, work: Records, noise: Record, learning: Learning, found: Record
) -> None:
    """Weigh on time, late, early and outlier, and match their mixture with one Gaussian.

    This is a step of expectation propagation (Minka 2001), whose cavity distribution is the
    position that all other measurements predict, with variance `others`. It leaves a new shift
    and variance. Clock jitter acts in proportion to speed, so its sums are weighted by v².
    """
    white = white_weight = jitter = jitter_weight = lates = earlies = clock_weight = single(0)
    for i in range(len(tile)):
        epoch, w = row_of(tile, i), row_of(work, i)
        v, a, residual_var = at_least(w.speed_m_s, 0), w.accel_m_s2, 1 / w.s_precision
        others = at_least(residual_var - epoch.position_var, 0)
        residual = w.s_score * residual_var - epoch.shift_m
        variance = others + noise.white_m2 + noise.jitter_s2 * v * v
        precision = 1 / variance
        if_late = residual + at_least(v - 0.5 * a, 0)  # The last second's travel is missing.
        if_early = residual - at_least(v + 0.5 * a, 0)
        on_time = (1 - noise.late - noise.early) * _bell(residual * residual * precision)
        late = noise.late * _bell(if_late * if_late * precision)
        early = noise.early * _bell(if_early * if_early * precision)
        share = 1 / (on_time + late + early + learning.outlier_odds * math.sqrt(variance))
        on_time, late, early = on_time * share, late * share, early * share
        mean = (on_time * residual + late * if_late + early * if_early) * precision
        square = (
            on_time * residual * residual + late * if_late * if_late + early * if_early * if_early
        )
        u2, information = square * precision * precision, (on_time + late + early) * precision
        least = learning.min_precision * precision
        matched = 1 / at_least(information - (u2 - mean * mean), least)
        epoch.shift_m, epoch.position_var = mean * matched - residual, matched - others

        measured = epoch.step_m == epoch.step_m
        u2, information = where(measured, u2, 0), where(measured, information, 0)
        white, white_weight = white + u2, white_weight + information
        jitter, jitter_weight = jitter + v * v * u2, jitter_weight + v * v * information
        # A second's error shows only where a second's travel stands out from the noise.
        informative = at_most(v * v * information, 1)
        lates += informative * where(measured, late, 0)
        earlies += informative * where(measured, early, 0)
        clock_weight += informative
    found.white_m2, found.white_m2_weight = white, white_weight
    found.jitter_s2, found.jitter_s2_weight = jitter, jitter_weight
    found.late, found.early = lates, earlies
    found.late_weight = found.early_weight = clock_weight


@inner
def _judge_motion(
    tile: Records, work: Records, noise: Record, learning: Learning, found: Record
) -> None:
    """Pin slow epochs at rest, and sum the evidence of drift and of the speeds' error."""
    drift = drift_weight = speed = speed_weight = last_reported = single(0)
    rest_m_s = at_least(learning.pin_per_drift * math.sqrt(noise.drift_m2_s), learning.pin_m_s)
    rest_var = rest_m_s * rest_m_s / _CLIP_SIGMAS**2
    for i in range(len(tile)):
        epoch, w = row_of(tile, i), row_of(work, i)
        most = _CLIP_SIGMAS**2 * w.drift_information
        drift += epoch.gap_s * at_most(w.drift_score * w.drift_score, most)
        drift_weight += epoch.gap_s * w.drift_information
        reported = epoch.reported_m_s > 0
        if bits(reported):
            close = (epoch.gap_s == 1) & (last_reported > 0)
            flicker = learning.flicker_s * w.accel_m_s2
            flicker = where(close, learning.flicker_m_s**2 + flicker * flicker, 0)
            variance, u2, information = _judge_speed(
                epoch, w, noise.speed_m2_s2 + flicker, learning
            )
            epoch.speed_var = where(reported, variance, epoch.speed_var)
            speed += where(reported, u2, 0)
            speed_weight += where(reported, information, 0)
        # Receivers also report zero when they have lost the speed, so it is only a hint.
        limit = rest_m_s * where(epoch.reported_m_s == 0, learning.zero_hint, 1)
        free = ~reported & (epoch.at_rest == 0) & ((epoch.gap_s > 0) | (i == 0))
        epoch.speed = where(free, where(w.speed_m_s < limit, 0, math.nan), epoch.speed)
        epoch.speed_var = where(free, rest_var, epoch.speed_var)
        last_reported = epoch.reported_m_s
    found.drift_m2_s, found.drift_m2_s_weight = drift, drift_weight
    found.speed_m2_s2, found.speed_m2_s2_weight = speed, speed_weight


@inner
def _judge_speed(
    epoch: Record, w: Record, receiver_var: Lanes, learning: Learning
) -> tuple[Lanes, Lanes, Lanes]:
    """A reported speed's variance, widened by its chance of being an outlier, and its u² and D."""
    residual_var = 1 / w.v_precision
    residual = w.v_score * residual_var
    variance = at_least(residual_var - epoch.speed_var, 0) + receiver_var
    z2 = residual * residual / variance
    inlier = _bell(z2 / _INLIER_WIDENING)
    inlier /= inlier + learning.outlier_odds * math.sqrt(variance)
    information = inlier / variance
    widened = receiver_var + (1 - inlier) * residual * residual
    return widened, information * at_most(z2, _CLIP_SIGMAS**2), information


@inner
def _bell(z2: Lanes) -> Lanes:
    """(1 + z2 / 32)⁻¹⁶: near exp(-z2 / 2), several times cheaper, and with heavier tails."""
    base = 1 + at_most(z2, _FARTHEST_Z2) / 32
    base *= base
    base *= base
    base *= base
    return 1 / (base * base)


@inner
def _adapt(tile: Records, work: Records, process: ProcessNoise) -> None:
    """Set each gap's process variance from this pass, as `ProcessNoise` says."""
    earlier, own = single(0), _manoeuvre_var(tile, work, 1, process)
    for i in range(1, len(tile)):
        later = _manoeuvre_var(tile, work, i + 1, process)
        speed = row_of(work, i - 1).speed_m_s + row_of(work, i).speed_m_s
        speed *= 0.5 / process.slow_m_s
        quiet = process.cruising_m2_s4 + process.slow_m2_s4 / (1 + speed * speed)
        row_of(tile, i).process_var = quiet + own + process.neighbour_share * (earlier + later)
        earlier, own = own, later


@inner
def _manoeuvre_var(tile: Records, work: Records, i: int, process: ProcessNoise) -> Lanes:
    """The m of the gap before epoch i, which is zero past a stretch's end."""
    if i >= len(tile):
        return single(0)
    before, state, gap_s = row_of(work, i - 1), row_of(work, i), row_of(tile, i).gap_s
    per_second = 1 / gap_s
    slowing = at_most((state.speed_m_s - before.speed_m_s) * per_second, 0)
    change = state.accel_m_s2 - before.accel_m_s2
    own = (
        process.per_braking * slowing * slowing + process.per_change * change * change * per_second
    )
    return where(gap_s > 0, own, 0)
