"""The smoother's passes over a batch, between which each vehicle-day learns its noise."""

import numpy as np

from wearmap_kernels.jit import Floats, Ints, Records
from wearmap_kernels.lanes import LANES, aligned
from wearmap_kernels.motion.kalman import WORK
from wearmap_kernels.motion.records import STATE, Fit
from wearmap_kernels.motion.smoother import (
    EVIDENCE,
    NOISE,
    TILE_NOISE,
    Learning,
    ProcessNoise,
    ReceiverNoise,
    measure_quietness,
    smooth,
)
from wearmap_kernels.motion.tiles import TILE_ROW, Tiles, add_by_day, fill_tiles

_FIELDS = np.array(ReceiverNoise._fields)
_IS_SHARE = np.isin(_FIELDS, ("late", "early"))  # The others are variances.


def fit_epochs(
    epochs: Records,
    day_start: Ints,
    scatter_m: Floats,
    transitions: Floats,
    process: ProcessNoise,
    learning: Learning = Learning(),  # noqa: B008
) -> Fit:
    """Run the smoother over each vehicle-day."""
    # Learning would take too many passes to get from the usual noise to a very different one.
    quietness = np.empty(len(scatter_m))
    measure_quietness(epochs, day_start, learning.usual_third_m, quietness)
    prior = np.where(_FIELDS == "speed_m2_s2", 1, quietness[:, None]) * learning.prior
    noise = np.where(_FIELDS == "white_m2", np.maximum(prior, scatter_m[:, None] ** 2 / 2), prior)

    stretch_start = np.append(np.flatnonzero(epochs["gap_s"] == 0), len(epochs))
    tiles, lane = _lay_tiles(stretch_start)
    day = np.searchsorted(day_start, stretch_start[:-1], side="right") - 1
    lane_day = np.zeros(tiles.epochs.shape[:2], np.int64)
    lane_day.flat[lane] = day
    fill_tiles(epochs, transitions, process.first_pass_m2_s4, _in_lanes(noise, lane_day), tiles)

    work, evidence = (
        aligned(np.diff(tiles.start).max(initial=0), WORK),
        aligned(len(lane_day), EVIDENCE),
    )
    by_lane = evidence.view(np.float32).reshape(-1, 2 * len(_FIELDS), LANES)
    states = np.empty(len(epochs), STATE)
    for _ in range(learning.passes - 1):
        smooth(tiles, _in_lanes(noise, lane_day), process, learning, work, evidence, states[:0])
        by_day = np.zeros((len(noise), by_lane.shape[1]))
        add_by_day(by_lane, lane, day, by_day)
        noise = _learnt(noise, by_day[:, ::2], by_day[:, 1::2], prior, learning)
    smooth(tiles, _in_lanes(noise, lane_day), process, learning, work, evidence, states)
    return Fit(day_start, epochs, states, noise.view(NOISE)[:, 0])


def _lay_tiles(stretch_start: Ints) -> tuple[Tiles, Ints]:
    """Stretches go into lanes by length, so that few lanes idle. Also returns the lane of each."""
    order = np.argsort(-np.diff(stretch_start))
    lane = np.empty_like(order)
    lane[order] = np.arange(len(order))
    epochs = np.zeros((-(-len(order) // LANES), LANES, 2), np.int64)
    epochs.reshape(-1, 2)[lane] = np.column_stack((stretch_start[:-1], stretch_start[1:]))
    start = np.append(0, np.cumsum(epochs[:, 0, 1] - epochs[:, 0, 0]))
    start_m_s = np.empty(epochs.shape[:2], np.float32)
    return Tiles(epochs, start, aligned(start[-1], TILE_ROW), start_m_s), lane


def _in_lanes(noise: Floats, lane_day: Ints) -> Records:
    return noise[lane_day].swapaxes(1, 2).astype(np.float32, "C").ravel().view(TILE_NOISE)


def _learnt(
    old: Floats, found: Floats, weight: Floats, prior: Floats, learning: Learning
) -> Floats:
    """One fixed-point step, in which the prior weighs as much as some measurements.

    A variance is multiplied by its squared scores over their expected size, Σu² / ΣD (MacKay 1992).
    """
    scale, n = np.where(_IS_SHARE, 1, old), learning.prior_weight
    found, weight = scale * scale * found, scale * weight
    return np.maximum((found + n * prior) / (weight + n), learning.floor)
