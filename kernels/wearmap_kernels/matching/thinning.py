"""The observations of the matcher: the fixes that say something new."""

from math import nan, sqrt
from typing import NamedTuple

from numba import float64

from wearmap_kernels.jit import Floats, Ints, Records, hot, inner
from wearmap_kernels.matching.model import Hmm


class Track(NamedTuple):
    """Fixes, trip after trip, in metres from the grid's corner."""

    trip_start: Ints  # int64 [trips + 1]
    x: Floats  # float32 [fixes + LANES]
    y: Floats
    time_s: Floats  # float64 [fixes]


class Rows(NamedTuple):
    """The fixes that the model observes. Each is a row of its lattice."""

    trip_start: Ints  # int64 [trips + 1]: each trip's first row, which is its first fix
    fix: Ints  # int64 [rows]


@inner
def _is_outlier(hmm: Hmm, x: Floats, y: Floats, time_s: Floats, fix: int) -> bool:
    """Whether going through a fix is a longer way than noise and driving can explain."""
    ax, ay = x[fix] - x[fix - 1], y[fix] - y[fix - 1]
    bx, by = x[fix + 1] - x[fix], y[fix + 1] - y[fix]
    if ax * bx + ay * by >= 0:
        return False
    cx, cy = ax + bx, ay + by
    detour_m = sqrt(ax * ax + ay * ay) + sqrt(bx * bx + by * by) - sqrt(cx * cx + cy * cy)
    seconds_squared = (time_s[fix] - time_s[fix - 1]) * (time_s[fix + 1] - time_s[fix])
    return detour_m > hmm.spacing_m + hmm.swerve_m_s2 * seconds_squared


@inner
def _in_line(hmm: Hmm, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the fix between two steps lies on a short straight."""
    chord = (ax + bx) * (ax + bx) + (ay + by) * (ay + by)
    area = ax * by - ay * bx
    straight = area * area < hmm.in_line_m * hmm.in_line_m * chord
    return straight & (chord < hmm.stride_m * hmm.stride_m) & (ax * bx + ay * by > 0)


@hot
def thin(hmms: Records, track: Track, rows: Rows) -> int:
    """Choose the fixes that say something new: no standstill, outlier or short straight.

    A trip's last fix needs only half the spacing, so that the route reaches the trip's end. Returns
    the most rows that a trip has.
    """
    trip_start, x, y, time_s = track
    most = row = rows.trip_start[0] = 0
    for trip in range(len(hmms)):
        hmm, first, end = hmms[trip], trip_start[trip], trip_start[trip + 1]
        near, sum_x, sum_y = 0.0, 0.0, 0.0  # of the fixes since the last that was kept
        last_x = last_y = before_x = before_y = nan
        for fix in range(first, end):
            here_x, here_y = float64(x[fix]), float64(y[fix])
            dx, dy = near * here_x - sum_x, near * here_y - sum_y
            spacing_m = near * hmm.spacing_m * (0.5 if fix == end - 1 else 1.0)
            if dx * dx + dy * dy < spacing_m * spacing_m:
                near, sum_x, sum_y = near + 1, sum_x + here_x, sum_y + here_y
                continue
            if first < fix < end - 1 and _is_outlier(hmm, x, y, time_s, fix):
                continue
            if _in_line(
                hmm, last_x - before_x, last_y - before_y, here_x - last_x, here_y - last_y
            ):
                row -= 1
            else:
                before_x, before_y = last_x, last_y
            rows.fix[row] = fix
            row, last_x, last_y = row + 1, here_x, here_y
            near, sum_x, sum_y = 1.0, here_x, here_y
        rows.trip_start[trip + 1], most = row, max(most, row - rows.trip_start[trip])
    return most
