"""How far a vehicle drove from each point to the next, along its route or its own track."""

import math
from typing import NamedTuple

import numpy as np

from wearmap_kernels.batch import Matches
from wearmap_kernels.jit import Bools, Floats, Records, inner, kernel
from wearmap_kernels.motion.records import MAX_GAP_S, Track
from wearmap_kernels.motion.screening import median

_SAMPLE = 127  # steps of a vehicle-day, from which its sideways noise is estimated
_SCATTER_SPAN_S = 50  # three steps that take longer hold whole corners, which are no noise
_SIGMA_PER_MAD = 1.4826  # of a normal distribution: standard deviation over median deviation
_MOST_SCATTER_M = 40.0  # more is the shape of the route
_BACKWARDS_RATIO = 10  # a step back has this much more along the heading than across, squared
_MOST_BEND_RAD2 = 2.0  # the product of a chord's two end angles counts up to this


class StepRules(NamedTuple):
    """How chords become distances."""

    baseline_m: float = 20.0  # a heading is taken over at least this distance, ...
    baseline_scatters: float = 6.0  # ... and this many times the sideways noise of a step, ...
    max_reach: int = 16  # ... within this many points on either side
    significance: float = 2.5  # sideways motion counts from this many standard deviations
    road_agreement: float = 0.98  # cosine from which the road's heading replaces the track's
    bend_excess: float = 0.45  # path over chord, less one, for each product of its two end angles
    bend_error: float = 2.0  # standard deviation of that excess, as a multiple of it
    hairpin: float = 1.6  # beside a sharper `turn`, a chord says next to nothing of the path
    route_from_m: float = 60.0  # a longer chord gives way to the matched route, ...
    max_detour: float = 1.5  # ... if that is at most this many times as long
    max_gap_s: float = float(MAX_GAP_S)  # a longer step always does, ...
    jitter_m: float = 10.0  # ... and is no motion at all when shorter than this


@kernel
def measure_steps(track: Track, matches: Matches, rules: StepRules) -> None:
    """Fill the track's step for each of its points."""
    day_start, point_start, points, steps = track[:4]
    joined, route_m, road_x, road_y = matches
    sample = np.empty(_SAMPLE)
    for day in range(len(day_start) - 1):
        first_trip, end_trip = day_start[day], day_start[day + 1]
        for trip in range(first_trip, end_trip):
            own = slice(point_start[trip], point_start[trip + 1])
            _chords(points[own], steps[own])
        whole = slice(point_start[first_trip], point_start[end_trip])
        count = _sample_scatter(points[whole], steps[whole], sample)
        scatter = min(_SIGMA_PER_MAD * median(sample[:count]), _MOST_SCATTER_M)
        track.scatter_m[day] = scatter
        for trip in range(first_trip, end_trip):
            own = slice(point_start[trip], point_start[trip + 1])
            _project(points[own], joined, road_x, road_y, scatter, rules, steps[own])
            _add_bends(scatter, rules, steps[own])
            _follow_route(points[own], joined, route_m, track.rough[trip], rules, steps[own])


@inner
def _chords(points: Records, steps: Records) -> None:
    for i in range(len(points)):
        step = steps[i]
        moved = i > 0 and not points[i].still
        step.dx_m = points[i].x_m - points[i - 1].x_m if moved else 0.0
        step.dy_m = points[i].y_m - points[i - 1].y_m if moved else 0.0
        step.chord_m = math.sqrt(step.dx_m**2 + step.dy_m**2)
        step.length_m = step.length_var_m2 = step.curvature_per_m = 0.0
        step.heading_x = step.heading_y = step.turn = 0.0


@inner
def _sample_scatter(points: Records, steps: Records, sample: Floats) -> int:
    """Sideways parts of steps against the chord of three, which a steady bend leaves at zero."""
    count = 0
    for i in range(2, len(steps) - 1, len(steps) // len(sample) + 1):
        if points[i + 1].time_s - points[i - 2].time_s > _SCATTER_SPAN_S:
            continue
        before, step, after = steps[i - 1], steps[i], steps[i + 1]
        dx, dy = before.dx_m + step.dx_m + after.dx_m, before.dy_m + step.dy_m + after.dy_m
        span = math.sqrt(dx * dx + dy * dy)
        if before.chord_m * step.chord_m * after.chord_m * span > 0:
            sample[count] = abs(step.dx_m * dy - step.dy_m * dx) / span
            count += 1
    return count


@inner
def _project(
    points: Records,
    joined: Bools,
    road_x: Floats,
    road_y: Floats,
    scatter: float,
    rules: StepRules,
    steps: Records,
) -> None:
    """Take each chord along the direction of travel, so that sideways noise adds no distance."""
    hx = hy = 0.0
    baseline = max(rules.baseline_m, rules.baseline_scatters * scatter)
    for i in range(1, len(points)):
        step = steps[i]
        if step.chord_m >= baseline:
            hx, hy = step.dx_m / step.chord_m, step.dy_m / step.chord_m
            step.length_m = math.sqrt(max(step.chord_m**2 - scatter**2, step.chord_m**2 / 2))
        elif step.chord_m > 0:
            dx, dy, span = _baseline(points, i, baseline, rules.max_reach)
            clear = span >= baseline
            if clear or (hx == hy == 0 and span > 0):
                hx, hy = dx / span, dy / span
            fix = points[i].fix
            agreement = hx * road_x[fix] + hy * road_y[fix]
            if joined[fix] and (agreement > rules.road_agreement or not clear):
                hx, hy = float(road_x[fix]), float(road_y[fix])
            along, across = step.dx_m * hx + step.dy_m * hy, step.dx_m * hy - step.dy_m * hx
            turning = max(across**2 - (rules.significance * scatter) ** 2, 0.0)
            # In a U-turn a step may oppose the heading and yet be no step back.
            backwards = (
                along < 0
                and turning < along**2 / _BACKWARDS_RATIO + (2 * rules.significance * scatter) ** 2
            )
            step.length_m = math.sqrt(along**2 + turning) * (-1.0 if backwards else 1.0)
        step.heading_x, step.heading_y = hx, hy


@inner
def _baseline(
    points: Records, i: int, length_m: float, max_reach: int
) -> tuple[float, float, float]:
    """The shortest chord centred on step i that is long enough to show a direction."""
    reach = 1
    while True:
        a, b = points[max(i - 1 - reach, 0)], points[min(i + reach, len(points) - 1)]
        dx, dy = b.x_m - a.x_m, b.y_m - a.y_m
        if dx * dx + dy * dy >= length_m**2 or reach >= max_reach:
            return dx, dy, math.sqrt(dx * dx + dy * dy)
        reach += 1 + reach // 2


@inner
def _add_bends(scatter: float, rules: StepRules, steps: Records) -> None:
    """Lengthen the chords that cut a corner, and note the curvature."""
    noise = rules.significance * scatter
    for i in range(2, len(steps)):
        a, b = steps[i - 1], steps[i]
        cross, dot = a.dx_m * b.dy_m - a.dy_m * b.dx_m, a.dx_m * b.dx_m + a.dy_m * b.dy_m
        if min(a.length_m, b.length_m) > noise and abs(cross) > noise * max(a.chord_m, b.chord_m):
            # The chord between the two unit vectors: 2 sin(angle / 2), which needs no arc cosine.
            gap = max(2 - 2 * dot / (a.chord_m * b.chord_m), 0.0)
            b.turn = math.copysign(math.sqrt(gap), cross)
    last = len(steps) - 1
    for i in range(2, last):
        before, step, after = steps[i - 1], steps[i], steps[i + 1]
        if step.turn * after.turn > 0:
            # As in Akima's spline, the tangent at each end leans to the straighter side.
            entry, leave = abs(step.turn), abs(after.turn)
            earlier, later = abs(before.turn), abs(steps[i + 2].turn) if i + 2 <= last else 0.0
            angles = (entry * leave) ** 2 / ((earlier + leave) * (entry + later))
            excess = rules.bend_excess * min(angles, _MOST_BEND_RAD2) * step.chord_m
            step.length_m += excess
            step.length_var_m2 = (rules.bend_error * excess) ** 2
        if max(abs(step.turn), abs(after.turn)) > rules.hairpin:
            step.length_var_m2 = max(step.length_var_m2, before.chord_m**2, after.chord_m**2)
        dx, dy = after.heading_x - before.heading_x, after.heading_y - before.heading_y
        swing = dx * dx + dy * dy
        span = step.chord_m + 0.5 * (before.chord_m + after.chord_m)
        sighted = max(step.chord_m, rules.baseline_m)
        bends = (span > 0) & (swing * sighted**2 > noise**2)
        per_m = math.sqrt(max(swing * sighted**2 - scatter**2, 0.0)) / max(span * sighted, 1e-9)
        step.curvature_per_m = per_m * bends


@inner
def _follow_route(
    points: Records, joined: Bools, route_m: Floats, rough: bool, rules: StepRules, steps: Records
) -> None:
    """Measure long steps on the roads, where the track's own shape says too little."""
    for i in range(1, len(points)):
        step = steps[i]
        sparse = points[i].time_s - points[i - 1].time_s > rules.max_gap_s
        if sparse and step.chord_m < rules.jitter_m:
            step.length_m = 0.0
            continue
        if not sparse and step.chord_m < rules.route_from_m:
            continue
        origin, fix = points[i - 1].fix, points[i].fix
        routed = True
        for between in range(origin + 1, fix + 1):
            routed &= joined[between]
        route = route_m[fix] - route_m[origin]
        if (
            routed
            and route > 0
            and ((sparse and not rough) or route <= rules.max_detour * step.chord_m)
        ):
            # A centre line is longer or shorter than the lane in a bend.
            step.length_var_m2 = max(step.length_var_m2, (route - step.chord_m) ** 2)
            step.length_m = route
