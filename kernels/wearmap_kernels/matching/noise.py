"""What a match says about the noise of each vehicle-day's fixes."""

from math import sqrt

from numba import float64

from wearmap_kernels.jit import Floats, Ints, hot
from wearmap_kernels.matching.grid import Grid, cell_at
from wearmap_kernels.matching.legs import Snapped
from wearmap_kernels.matching.thinning import Rows, Track

_PARALLEL = 0.95  # Chosen: the cosine of 18°. Only on parallel roads are residuals comparable.
_PARTNERS = 8  # Chosen: so many later fixes are tried for each.


@hot
def count_strays(
    grid: Grid, track: Track, rows: Rows, day: Ints, leg: Ints,
    dx_m: Floats, dy_m: Floats, stray_m: float, counts: Ints,
) -> None:  # fmt: skip
    """Add to `counts` [2, days] the observed fixes with a road around, and the strays of those.

    A stray is unmatched, or further than `stray_m` from its route. `day` is that of each trip.
    """
    for trip in range(len(day)):
        seen = strays = 0
        for row in range(rows.trip_start[trip], rows.trip_start[trip + 1]):
            fix = rows.fix[row]
            if leg[fix] >= 0:
                seen += 1
                strays += dx_m[fix] * dx_m[fix] + dy_m[fix] * dy_m[fix] > stray_m * stray_m
            else:
                cell = cell_at(grid.tiles, float64(track.x[fix]), float64(track.y[fix]))
                if cell >= 0 and grid.cell_start[cell] < grid.cell_start[cell + 1]:
                    seen, strays = seen + 1, strays + 1
        counts[0, day[trip]] += seen
        counts[1, day[trip]] += strays


@hot
def sideways_changes(
    snapped: Snapped, day_start: Ints, time_s: Floats, lag_s: float, changes_m: Floats
) -> None:
    """How far each fix's residual is from that of one on a parallel road, `lag_s` or more later.

    Where the day has no such fix, `changes_m` is left as it is.
    """
    for day in range(len(day_start) - 1):
        later, end = day_start[day], day_start[day + 1]
        for fix in range(day_start[day], end):
            while later < end and (later <= fix or abs(time_s[later] - time_s[fix]) < lag_s):
                later += 1
            ux, uy = snapped.heading_x[fix], snapped.heading_y[fix]  # 0 off the roads
            stride = max((later - fix) // 2, 1)
            for other in range(later, min(later + _PARTNERS * stride, end), stride):
                if abs(ux * snapped.heading_x[other] + uy * snapped.heading_y[other]) > _PARALLEL:
                    dx = snapped.dx_m[other] - snapped.dx_m[fix]
                    dy = snapped.dy_m[other] - snapped.dy_m[fix]
                    changes_m[fix] = abs(dx * uy - dy * ux)
                    break


@hot
def sideways_swerves(
    trip_start: Ints, x: Floats, y: Floats, time_s: Floats, span_s: float, swerves_m: Floats
) -> None:
    """How far each fix is from the line through the furthest fixes within `span_s` on each side.

    Where a side has none, `swerves_m` is left as it is.
    """
    for trip in range(len(trip_start) - 1):
        before, after, end = trip_start[trip], trip_start[trip], trip_start[trip + 1]
        for fix in range(before, end):
            while before < fix and time_s[fix] - time_s[before] > span_s:
                before += 1
            while after + 1 < end and time_s[after + 1] - time_s[fix] <= span_s:
                after += 1
            dx, dy = x[after] - x[before], y[after] - y[before]
            if before < fix < after:
                area = abs(dx * (y[fix] - y[before]) - dy * (x[fix] - x[before]))
                swerves_m[fix] = area / (sqrt(dx * dx + dy * dy) + 1e-9)
