"""Laying stretches side by side in lanes for the smoother, and taking their states back out.

A tile is `LANES` stretches of about one length, and its row i holds epoch i of each. After a
stretch has ended, its lane holds epochs that take no time and measure nothing.
"""

import math
from typing import NamedTuple

from wearmap_kernels.jit import Floats, Ints, Record, Records, hot, inner
from wearmap_kernels.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    columns_of,
    lane_record,
    row_of,
    single,
    store,
    where,
)

_REST_VAR = 1e-4  # m²/s²: a standstill is a speed of zero, measured to 1 cm/s
_FASTEST_START_M_S = 45.0  # Chosen: a faster first step is more likely an outlier than a speed.

TILE_ROW = lane_record(
    # As in EPOCH, but that `step_m` counts from the last position that was measured.
    *("gap_s", "step_m", "offset_s", "length_var_m2", "reported_m_s", "at_rest"),
    *("fs", "fv", "fa", "q_ss", "q_sv", "q_sa", "q_vv", "q_va", "q_aa"),  # the gap's transition
    # What each pass finds for the next: q, a correction to the position, its R, the speed that is
    # taken as measured (NaN if none) and its R.
    *("process_var", "shift_m", "position_var", "speed", "speed_var"),
)


class Tiles(NamedTuple):
    """The stretches of a batch, and where each is in the lanes."""

    epochs: Ints  # [tiles, LANES, 2]: the first and the end epoch of each lane's stretch
    start: Ints  # [tiles + 1]: first row of each
    rows: Records
    start_m_s: Floats  # float32 [tiles, LANES]: the mean speed of each stretch's first step


@hot
def fill_tiles(
    epochs: Records, transitions: Floats, process_var: float, noises: Records, tiles: Tiles
) -> None:
    """Fill the rows for the first pass, given each tile's `smoother.TILE_NOISE`."""
    for number in range(len(noises)):
        tile = tiles.rows[tiles.start[number] : tiles.start[number + 1]]
        for i in range(len(tile)):
            row = row_of(tile, i)
            row.step_m = row.reported_m_s = math.nan
            row.gap_s = row.offset_s = row.length_var_m2 = row.shift_m = 0.0
            row.at_rest, row.process_var = 0.0, process_var
        for k in range(LANES):
            _fill_lane(epochs[tiles.epochs[number, k, 0] : tiles.epochs[number, k, 1]], tile, k)
        start_m_s = _begin(tile, transitions, row_of(noises, number))
        store(tiles.start_m_s, number * LANES, start_m_s)


@inner
def _fill_lane(epochs: Records, tile: Records, k: int) -> None:
    position_m = 0.0
    for i in range(len(epochs)):
        epoch, row = epochs[i], tile[i]
        row.gap_s[k], row.step_m[k] = epoch.gap_s, epoch.position_m - position_m
        row.offset_s[k], row.length_var_m2[k] = epoch.offset_s, epoch.length_var_m2 if i else 0.0
        row.reported_m_s[k], row.at_rest[k] = epoch.speed_m_s, epoch.at_rest
        position_m = position_m if math.isnan(epoch.position_m) else epoch.position_m


@inner
def _begin(tile: Records, transitions: Floats, noise: Record) -> Lanes:
    """Before any speed is known, clock error is a variance at the speed of the last step.

    Returns the speed of the first step.
    """
    clock_s2 = noise.jitter_s2 + noise.late + noise.early
    first = speed = elapsed_s = single(math.nan)
    for i in range(len(tile)):
        row = row_of(tile, i)
        row.fs, row.fv, row.fa, row.q_ss, row.q_sv, row.q_sa, row.q_vv, row.q_va = columns_of(
            transitions, row.gap_s * transitions.shape[1]
        )
        row.q_aa = columns_of(transitions, row.gap_s * transitions.shape[1] + 1)[-1]
        measured, elapsed_s = row.step_m == row.step_m, elapsed_s + row.gap_s
        speed = where(measured, row.step_m / elapsed_s, speed)
        first, elapsed_s = where(first == first, first, speed), where(measured, 0, elapsed_s)
        row.position_var = noise.white_m2 + clock_s2 * at_least(speed * speed, 0)
        reported = where(row.reported_m_s > 0, row.reported_m_s, math.nan)
        row.speed = where(row.at_rest > 0, 0, reported)
        row.speed_var = where(row.at_rest > 0, _REST_VAR, noise.speed_m2_s2)
    return at_most(at_least(first, 0), _FASTEST_START_M_S)


@inner
def empty_tile(tiles: Tiles, number: int, work: Records, states: Records) -> None:
    """Copy the result of a tile's last pass to the states of its stretches."""
    for k in range(LANES):
        first, end = tiles.epochs[number, k, 0], tiles.epochs[number, k, 1]
        for i in range(end - first):
            state, w = states[first + i], work[i]
            state.speed_m_s, state.accel_m_s2 = w.speed_m_s[k], w.accel_m_s2[k]
            state.speed_var, state.accel_var = w.speed_var[k], w.accel_var[k]
            state.qr_s, state.qr_v, state.qr_a = w.qr_s[k], w.qr_v[k], w.qr_a[k]
            state.resting = tiles.rows[tiles.start[number] + i].speed[k] == 0


@hot
def add_by_day(by_lane: Floats, lane: Ints, day: Ints, by_day: Floats) -> None:
    """Add each stretch's values, which are as [tile, value, lane], to its vehicle-day's."""
    for stretch in range(len(lane)):
        for k in range(by_day.shape[1]):
            by_day[day[stretch], k] += by_lane[lane[stretch] // LANES, k, lane[stretch] % LANES]
