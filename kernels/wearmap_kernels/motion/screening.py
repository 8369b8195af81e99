"""Sort fixes into those that tell of motion, of a standstill, or of nothing."""

import math
from typing import NamedTuple

import numpy as np

from wearmap_kernels.batch import Trips
from wearmap_kernels.jit import Floats, Records, hot, inner
from wearmap_kernels.motion.records import MAX_GAP_S, Track

_TRIED_POINTS = 200  # of a trip, to tell whether it is rough
_FEW_WILD = 6  # Two outliers make so many fixes look wild, with their neighbours.
_END_POINTS = 3  # A rough trip starts and ends at the median of so many.
_LEFT_RADII = 3  # A point this many times `park_radius_m` away ends a stay at once.
_ALONG_COSINE = 0.9  # Steps within about 25° of each other run the same way.


class ScreeningRules(NamedTuple):
    """What sets a standstill apart from a receiver's faults."""

    min_hold_s: float = 1.5  # a position repeated for less is stale, not a standstill
    max_accel_m_s2: float = 3.5  # of leaving a standstill
    max_decel_m_s2: float = 6.0  # of coming to one
    slack_m: float = 6.0  # what noise may add to such a step
    crawl_m_s: float = 1.0  # a freeze hides at least this mean speed, or else ...
    long_jump_m: float = 30.0  # ... a jump of this length
    outlier_m: float = 15.0  # a lone fix this far off its neighbours' line is an outlier
    outlier_span_s: float = 7.0  # ... if its two neighbours are at most this far apart
    calm_s: float = 8.0  # crawling this long on both sides makes a step one from rest to rest
    park_radius_m: float = 25.0
    park_s: float = 180.0  # wandering within that radius for this long is parking
    park_lapse_s: float = 60.0  # drift may leave the radius for this long
    park_edge_s: float = 20.0  # the time in which a vehicle arrives at, or leaves, such a place
    park_wander: float = 3.0  # least path length of drift, over its net displacement
    leap_s: float = 300.0  # sparse fixes may leap to a mast and back within this time, ...
    leap_m_s: float = 20.0  # ... both ways faster than a vehicle gets from rest or to it, ...
    lone_leap_m_s: float = 8.0  # ... or for one fix within `park_lapse_s`, as fast as this
    rough_share: float = 0.07  # with more wild fixes, a trip is too rough to show braking,
    rough_fixes: int = 30  # if at least so many have neighbours
    rough_span_s: float = 11.0  # that are no further apart than this
    rough_zigzags: float = 0.58  # noise changes sides at 73 % of fixes, and roads at under half


@hot
def screen_fixes(trips: Trips, rules: ScreeningRules, track: Track, window: Floats) -> None:
    """Keep at most one point a second, and two for a standstill. Count each trip's held fixes.

    `track.points` needs room for every fix. `window` is scratch of [2, MAX_GAP_S + 1].
    """
    start, time_s, x_m, y_m = trips.start, trips.time_s, trips.x_m, trips.y_m
    count = 0
    for trip in range(len(start) - 1):
        track.start[trip] = count
        fixes = slice(start[trip], start[trip + 1])
        own = track.points[count : count + start[trip + 1] - start[trip]]
        kept, track.held_fixes[trip] = _drop_repeats(
            time_s[fixes], x_m[fixes], y_m[fixes], start[trip], rules, own
        )
        same_day = trip > 0 and trips.vehicle_day[trip] == trips.vehicle_day[trip - 1]
        track.rough[trip] = _is_rough(own[:kept], same_day and track.rough[trip - 1], rules)
        if track.rough[trip]:
            kept = _take_medians(own[:kept], window)
        else:
            _mark_leaps(own[:kept], time_s, rules)
        _mark_parking(own[:kept], trips.reported_speed_m_s, rules)
        count += _compact(own[:kept], rules)
    track.start[len(start) - 1] = count


@inner
def _is_rough(points: Records, was_rough: bool, rules: ScreeningRules) -> bool:
    """Whether the fixes scatter as they do among towers, where no smoother finds the stops.

    After a trip that `was_rough`, a short one needs less proof.
    """
    tried, wild, close, _ = _count_wild(points, False, rules)
    proven = was_rough or (tried >= rules.rough_fixes and wild > _FEW_WILD)
    if not (proven and wild > rules.rough_share * tried):
        return False
    # Between fixes further apart, hairpins look as wild, but bend one way for longer.
    return 2 * close > tried or _count_wild(points, True, rules)[3] > rules.rough_zigzags * tried


@inner
def _count_wild(points: Records, sides: bool, rules: ScreeningRules) -> tuple[int, int, int, int]:
    """The points tried, and those that are wild, have close neighbours, and change `sides`."""
    tried = wild = zigzags = close = 0
    for i in range(1, len(points) - 1, 1 + len(points) // _TRIED_POINTS):
        a, b = i - 1, i + 1
        while a > 0 and b + 1 < len(points):
            if points[b + 1].time_s - points[a - 1].time_s > rules.outlier_span_s:
                break
            a, b = a - 1, b + 1
        span_s = points[b].time_s - points[a].time_s
        if span_s > rules.rough_span_s:
            continue
        tried, limit_m = tried + 1, rules.outlier_m * max(span_s * (1 / rules.outlier_span_s), 1.0)
        close += span_s <= rules.outlier_span_s
        zigzags += sides and _side(points, i) * _side(points, min(i + 1, len(points) - 2)) < 0
        if _is_astray(points, a, i, b, limit_m):
            # A real corner is that too, but neither doubles back nor lurches.
            there, back = _apart(points, a, i), _apart(points, i, b)
            wild += _apart(points, a, b) < (there + back) / 2 or abs(there - back) > limit_m
    return tried, wild, close, zigzags


@inner
def _side(points: Records, i: int) -> float:
    """Positive where the track turns left at point i."""
    a, here, b = points[i - 1], points[i], points[i + 1]
    return (here.x_m - a.x_m) * (b.y_m - here.y_m) - (here.y_m - a.y_m) * (b.x_m - here.x_m)


@inner
def _take_medians(points: Records, window: Floats) -> int:
    """Put one point, at the median of its neighbours, for each span that makes a sparse step."""
    size = min(len(points), _END_POINTS)
    last_x, last_y = _middle(points[len(points) - size :], window)
    first_x, first_y = _middle(points[:size], window)
    count, first = 1, 1
    while first < len(points) - 1:
        end = first + 1
        while end < len(points) - 1 and points[end].time_s - points[first].time_s < MAX_GAP_S + 0.5:
            end += 1
        size = min(end - first, window.shape[1])
        size -= size % 2 == 0  # An odd number has a middle point.
        x_m, y_m = _middle(points[first : first + size], window)
        points[count] = points[first + size // 2]
        points[count].x_m, points[count].y_m, points[count].still = x_m, y_m, False
        count, first = count + 1, end
    # The ends keep their times, or the trip would lose its first and last seconds.
    points[count] = points[len(points) - 1]
    points[count].x_m, points[count].y_m, points[count].still = last_x, last_y, False
    points[0].x_m, points[0].y_m = first_x, first_y
    return count + 1


@inner
def _middle(points: Records, window: Floats) -> tuple[float, float]:
    for k in range(len(points)):
        window[0, k], window[1, k] = points[k].x_m, points[k].y_m
    return median(window[0, : len(points)]), median(window[1, : len(points)])


@inner
def median(values: Floats) -> float:
    """By ranking, which vectorises, and compiles in a fraction of the time of `np.median`."""
    for value in values:
        below = up_to = 0
        for i in range(len(values)):
            below += values[i] < value
            up_to += values[i] <= value
        if below <= len(values) // 2 < up_to:
            return value
    return 0.0


@inner
def _drop_repeats(
    time_s: Floats, x_m: Floats, y_m: Floats, first: int, rules: ScreeningRules, points: Records
) -> tuple[int, int]:
    """Write the points of one trip. Returns their number, and how many fixes were held."""
    count = held = i = 0
    taken = -1.0
    while i < len(time_s):
        last = i
        while last + 1 < len(time_s) and x_m[last + 1] == x_m[i] and y_m[last + 1] == y_m[i]:
            last += 1
        standing = last > i and _is_standstill(time_s, x_m, y_m, i, last, rules)
        if not standing and last > i:
            beyond = last + 1 if last + 1 < len(time_s) else max(i - 1, 0)
            moved_on = _length(x_m[beyond] - x_m[i], y_m[beyond] - y_m[i]) > rules.slack_m
            held += last - i if moved_on else 0
        for end in range(2 if standing else 1):
            fix = last if end else i
            time = time_s[fix] - time_s[0]
            if np.floor(time + 0.5) > taken:
                taken = np.floor(time + 0.5)
                point = points[count]
                point.fix, point.time_s, point.still = first + fix, time, end == 1
                point.x_m, point.y_m = x_m[fix], y_m[fix]
                count += 1
        i = last + 1
    return count, held


@inner
def _is_standstill(
    time_s: Floats, x_m: Floats, y_m: Floats, first: int, last: int, rules: ScreeningRules
) -> bool:
    """Whether a vehicle could have stood through a run of equal positions."""
    if time_s[last] - time_s[first] < rules.min_hold_s:
        return False
    if last + 1 < len(time_s):
        beyond, edge, limit = last + 1, last, rules.max_accel_m_s2
    elif first > 0:
        beyond, edge, limit = first - 1, first, rules.max_decel_m_s2
    else:
        return True
    jump = _length(x_m[beyond] - x_m[edge], y_m[beyond] - y_m[edge])
    if jump <= 0.5 * limit * (time_s[beyond] - time_s[edge]) ** 2 + rules.slack_m:
        return True
    hidden = min(rules.crawl_m_s * (time_s[last] - time_s[first]), rules.long_jump_m)
    return beyond > last and jump < hidden


@inner
def _mark_leaps(points: Records, time_s: Floats, rules: ScreeningRules) -> None:
    """Mark as still the steps from rest to rest that no vehicle could make in the time.

    A parked receiver leaps like this when it changes satellites among buildings.
    """
    for i in range(1, len(points)):
        point = points[i]
        interval = time_s[point.fix] - time_s[point.fix - 1]
        # Speeding up for half of the time and slowing down for the rest covers a·t²/4.
        reach = max(rules.max_accel_m_s2 * interval**2 / 4 + rules.slack_m, rules.park_radius_m)
        leaps = _apart_m2(points, i - 1, i) > reach**2
        # Nearly every long step follows another, which this rules out without a branch.
        before = max(i - 2, 0)
        crawl_m = rules.crawl_m_s * max(points[i - 1].time_s - points[before].time_s, rules.calm_s)
        if leaps & (_apart_m2(points, before, i - 1) <= crawl_m**2):
            point.still |= _is_calm(points, i - 1, -1, rules) and _is_calm(points, i, 1, rules)


@inner
def _is_calm(points: Records, i: int, direction: int, rules: ScreeningRules) -> bool:
    """Whether the vehicle at most crawls for a while after point i, or before it."""
    j = i + direction
    while 0 <= j < len(points):
        duration = abs(points[j].time_s - points[i].time_s)
        if _apart(points, i, j) > rules.crawl_m_s * max(duration, rules.calm_s):
            return False
        if duration >= rules.calm_s:
            return True
        j += direction
    return False


@inner
def _mark_parking(points: Records, reported_m_s: Floats, rules: ScreeningRules) -> None:
    """Mark as still the long stays in which only the receiver's drift moves."""
    first, end = 0, len(points) - 1
    while first < end:
        last = _end_of_stay(points, first, reported_m_s, rules)
        whole = first == 0 and last == end
        if not whole and points[last].time_s - points[first].time_s < rules.park_s:
            first += 1 + (last - first) // 2
            continue
        # Leave out the arrival and the departure. What is left is drift if it goes nowhere.
        arrived, leaving = first, last
        if first > 0 and not points[first].still:
            settled = points[first].time_s + rules.park_edge_s
            while arrived < last and points[arrived].time_s < settled:
                arrived += 1
        if last < end and not points[last + 1].still:
            restless = points[last].time_s - rules.park_edge_s
            while leaving > arrived and points[leaving].time_s > restless:
                leaving -= 1
        path = 0.0
        for i in range(arrived, leaving):
            path += _apart(points, i, i + 1)
        if path >= rules.park_wander * _apart(points, arrived, leaving):
            for i in range(arrived, leaving):
                points[i + 1].still = True
        first = max(leaving if last < end else end, first + 1)


@inner
def _end_of_stay(points: Records, first: int, reported_m_s: Floats, rules: ScreeningRules) -> int:
    """The last point that lies near the mean of those from `first` on."""
    sum_x, sum_y, count, last = points[first].x_m, points[first].y_m, 1, first
    i = first
    while i + 1 < len(points):
        i += 1
        point = points[i]
        away = (point.x_m * count - sum_x) ** 2 + (point.y_m * count - sum_y) ** 2
        reach = (rules.park_radius_m * count) ** 2
        if away <= reach:
            sum_x, sum_y, count, last = sum_x + point.x_m, sum_y + point.y_m, count + 1, i
            continue
        lapse = point.time_s - points[last].time_s
        stayed = points[last].time_s - points[first].time_s
        if away > _LEFT_RADII**2 * reach or lapse > min(rules.park_lapse_s, stayed):
            back = _end_of_leap(points, last, reported_m_s, rules) if count > 1 or not first else 0
            if back <= i:
                break
            i = back - 1
    return last


@inner
def _end_of_leap(points: Records, last: int, reported_m_s: Floats, rules: ScreeningRules) -> int:
    """Where sparse fixes that leapt away from point `last` are back, or 0 if they drove.

    A phone that has lost the sky takes its position from a mast.
    """
    for i in range(last + 1, len(points)):
        lapse = points[i].time_s - points[last].time_s
        if lapse > rules.leap_s or points[i].time_s - points[i - 1].time_s <= MAX_GAP_S:
            break
        if i > last + 1 and _apart(points, last, i) <= rules.park_radius_m:
            slower = min(_speed_to(points, last + 1), _speed_to(points, i))
            lone = i == last + 2 and lapse <= rules.park_lapse_s + 1
            return i if slower > (rules.lone_leap_m_s if lone else rules.leap_m_s) else 0
        if reported_m_s[points[i].fix] > rules.crawl_m_s:
            break
    return 0


@inner
def _speed_to(points: Records, i: int) -> float:
    return _apart(points, i - 1, i) / (points[i].time_s - points[i - 1].time_s)


@inner
def _compact(points: Records, rules: ScreeningRules) -> int:
    """Drop outliers and the inner points of standstills, in place."""
    count = 0
    for i in range(len(points)):
        if i + 1 < len(points) and points[i + 1].still:
            if points[i].still:
                continue
        elif count >= 2 and i + 2 < len(points) and _is_outlier(points, count - 1, i, rules):
            continue
        points[count] = points[i]
        count += 1
    return count


@inner
def _is_outlier(points: Records, before: int, i: int, rules: ScreeningRules) -> bool:
    """Whether point i leaps away from a track that runs straight, or stays put, around it."""
    here, a, b = points[i], points[before], points[i + 1]
    dx, dy = b.x_m - a.x_m, b.y_m - a.y_m
    span = dx * dx + dy * dy
    limit = rules.outlier_m**2
    if here.still or b.time_s - a.time_s > rules.outlier_span_s:
        return False
    if span < limit:
        return (here.x_m - a.x_m - dx / 2) ** 2 + (here.y_m - a.y_m - dy / 2) ** 2 > 4 * limit
    if not _is_astray(points, before, i, i + 1, rules.outlier_m):
        return False
    return _runs_along(points, before - 1, dx, dy) and _runs_along(points, i + 1, dx, dy)


@inner
def _is_astray(points: Records, before: int, i: int, after: int, limit_m: float) -> bool:
    """Whether point i lies further than a limit from the segment between two others."""
    here, a, b = points[i], points[before], points[after]
    dx, dy, x, y = b.x_m - a.x_m, b.y_m - a.y_m, here.x_m - a.x_m, here.y_m - a.y_m
    # The distances beside the segment and beyond its ends, both times its length.
    span, along = dx * dx + dy * dy, x * dx + y * dy
    beside, beyond = x * dy - y * dx, max(-along, along - span, 0.0)
    return (beside**2 + beyond**2 >= limit_m**2 * span) & (x * x + y * y >= limit_m**2)


@inner
def _runs_along(points: Records, i: int, dx: float, dy: float) -> bool:
    """Whether the step from point i runs the way of a vector."""
    step_x, step_y = points[i + 1].x_m - points[i].x_m, points[i + 1].y_m - points[i].y_m
    return step_x * dx + step_y * dy >= _ALONG_COSINE * _length(step_x, step_y) * _length(dx, dy)


@inner
def _apart(points: Records, i: int, j: int) -> float:
    return math.sqrt(_apart_m2(points, i, j))


@inner
def _apart_m2(points: Records, i: int, j: int) -> float:
    return (points[j].x_m - points[i].x_m) ** 2 + (points[j].y_m - points[i].y_m) ** 2


@inner
def _length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)
