"""Cutting a vehicle's fixes into trips, with a verdict on every fix.

Each fix joins the nearest open track that could have reached it, or opens a new one. That one rule
sets outliers aside, splits at gaps and jumps, and separates two vehicles that share an ID.
"""

from math import cos, radians, sin, sqrt
from typing import NamedTuple

import numpy as np

from wearmap_kernels.jit import Floats, Ints, hot, inner
from wearmap_kernels.trips.spill import DAY_MS, LAT_E7, LON_E7, SPEED_MM_S, TIME_MS

# Verdicts. A lent fix ends a trip here but is counted by the next day.
USED, DUPLICATE, JUMP, ALONE, WALK, FLIGHT, LENT, OTHER_DAY = range(8)
# Why a trip starts.
FIRST, AFTER_GAP, AFTER_JUMP, SECOND_VEHICLE = range(4)

# Columns of a track: its first and last fix, and how many it has; why it starts; how often a fix
# went back to it from another track; whether another was open beside it; when it last moved.
_HEAD, _TAIL, _COUNT, _CAUSE, _RESUMED, _RIVAL, _MOVED_MS, _VERDICT = range(8)
TRACK_WIDTH = _VERDICT + 1

# Chosen, like `TripRules`.
OPEN_TRACKS = 8
_YOUNG_FIXES = 5  # a track with fewer is closed once so many in a row have gone elsewhere
_GAP_INTERVALS = 5  # a gap is this many of a stream's usual intervals,
_GAP_GROWTH = 1.25  # found to within this factor
_HOLD_MS = 20_000  # a receiver may repeat a position this long as it moves on, and then catch up
_FLIGHT_STEPS = 4  # so many steps in a row, each too fast for a road, are a flight or a fast train,
_FLIGHT_STRAIGHTNESS = 0.9  # if they get this far for their length
_RUNWAY_MS = 10_000  # a track that ends this soon before a flight, or starts after one, is part
_PACE_SPAN_S = 20  # a walker's speed is taken over this long, which averages the noise out
_QUEUE_SPAN_S = 45  # a step this long at a walker's mean speed may be a queue
_STROLL = 0.3  # of `walk_speed_m_s`: anything slower is standing
_SPRINT = 2  # of `walk_speed_m_s`: anything faster is no walk
_WALK_ODDS = 5  # a walk has this many seconds on foot for each that is faster

# The metres in a degree are worked out again after this change of latitude, in 10⁻⁷ degrees.
_RESCALE_TRACKS_E7, _RESCALE_TRIPS_E7 = 1e6, 5e4
_NO_LATITUDE_E7 = 2e9


class TripRules(NamedTuple):
    """What counts as driving. Chosen well beyond what road vehicles and receivers do."""

    axis_m: float  # the ellipsoid's semi-major axis
    e2: float  # and its squared eccentricity
    max_gap_s: float = 0.0  # 0: from the fix interval, within the next two
    least_gap_s: float = 60.0
    most_gap_s: float = 300.0
    pause_m: float = 150.0  # a gap of up to `most_gap_s` that gets no further is a stop in traffic
    overrun_s: float = 3600.0  # a trip still under way this long after midnight is cut there
    max_speed_m_s: float = 70.0
    slack_m: float = 30.0  # position error that is no reason to drop a fix
    max_accel_m_s2: float = 6.0
    flight_speed_m_s: float = 400.0  # anything faster is a fault of the data, not a flight
    walk_speed_m_s: float = 2.0
    walk_s: float = 120.0  # a walk lasts at least this long
    walk_m: float = 100.0  # and gets at least this far
    rival_fixes: int = 10  # a track beside another needs this many fixes to be believed,
    stray_m: float = 150.0  # and until then gets none that are this near an older one


@inner
def _metres_per_e7(lat_e7: float, rules: TripRules) -> tuple[float, float]:
    """Metres in 10⁻⁷ degrees east and north, from the ellipsoid's two radii of curvature."""
    lat = radians(lat_e7 * 1e-7)
    w = 1.0 - rules.e2 * sin(lat) ** 2
    across_m = radians(1e-7) * rules.axis_m / sqrt(w)
    return across_m * cos(lat), across_m * (1.0 - rules.e2) / w


@inner
def _step_m(records: Ints, a: int, b: int, east: float, north: float) -> tuple[float, float]:
    lon_e7 = float(records[b, LON_E7]) - records[a, LON_E7]
    if abs(lon_e7) > 1.8e9:  # The short way, across the antimeridian.
        lon_e7 -= 3.6e9 if lon_e7 > 0 else -3.6e9
    return lon_e7 * east, (float(records[b, LAT_E7]) - records[a, LAT_E7]) * north


@inner
def _apart_m(records: Ints, a: int, b: int, east: float, north: float) -> float:
    dx, dy = _step_m(records, a, b, east, north)
    return sqrt(dx * dx + dy * dy)


@inner
def _day_edge(
    records: Ints, first: int, end: int, at_ms: int, rules: TripRules
) -> tuple[int, bool]:
    """The first fix of the day that starts at `at_ms`, and whether a trip is cut there.

    Both days see the same fixes around midnight, so they agree.
    """
    for fix in range(first, end):
        time_ms = records[fix, TIME_MS]
        if time_ms < at_ms:
            continue
        if fix == first or time_ms - records[fix - 1, TIME_MS] > rules.most_gap_s * 1e3:
            return fix, False
        if time_ms >= at_ms + rules.overrun_s * 1e3:
            return fix, True
    return end, False


@inner
def _gap_limit_ms(records: Ints, first: int, end: int, rules: TripRules) -> float:
    """A multiple of the median interval, within the rules' bounds; found without sorting."""
    if rules.max_gap_s > 0:
        return rules.max_gap_s * 1e3
    limit_ms = rules.least_gap_s * 1e3
    while limit_ms < rules.most_gap_s * 1e3:
        balance = 0
        for fix in range(first + 1, end):
            step_ms = records[fix, TIME_MS] - records[fix - 1, TIME_MS]
            balance += 0 if step_ms == 0 else 1 if _GAP_INTERVALS * step_ms <= limit_ms else -1
        if balance >= 0:
            break
        limit_ms *= _GAP_GROWTH
    return min(limit_ms, rules.most_gap_s * 1e3)


@inner
def _mark_flights(records: Ints, first: int, end: int, rules: TripRules, verdict: Ints) -> None:
    east, north = _metres_per_e7(records[first, LAT_E7], rules)
    steps, length_m = 0, 0.0
    for fix in range(first + 1, end):
        step_m = _apart_m(records, fix - 1, fix, east, north)
        step_s = (records[fix, TIME_MS] - records[fix - 1, TIME_MS]) * 1e-3
        if not rules.max_speed_m_s * step_s < step_m < rules.flight_speed_m_s * step_s:
            steps = 0
            continue
        steps += 1
        if steps >= _FLIGHT_STEPS:
            origin, length_m = fix - _FLIGHT_STEPS, 0.0
            for back in range(origin + 1, fix + 1):
                length_m += _apart_m(records, back - 1, back, east, north)
            least_m = max(_FLIGHT_STRAIGHTNESS * length_m, rules.slack_m)
            if _apart_m(records, origin, fix, east, north) > least_m:
                verdict[origin : fix + 1] = FLIGHT


@inner
def _extend_alone(
    records: Ints, fix: int, end: int, track: Ints, gap_ms: float, scale_lat: float, east: float,
    north: float, rules: TripRules, verdict: Ints, following: Ints,
) -> int:  # fmt: skip
    """A short cut for the only open track: add the fixes after `fix` that plainly belong to it.

    Returns:
        Its new last fix.
    """
    tail, moved_ms = fix, track[_MOVED_MS]
    while tail + 1 < end and verdict[tail + 1] == USED:
        time_ms = records[tail + 1, TIME_MS]
        waited_ms = time_ms - records[tail, TIME_MS]
        dx, dy = _step_m(records, tail, tail + 1, east, north)
        squared_m2, reach_m = dx * dx + dy * dy, rules.max_speed_m_s * 1e-3 * waited_ms
        rescaled = abs(records[tail + 1, LAT_E7] - scale_lat) > _RESCALE_TRACKS_E7
        if not 0 < waited_ms <= gap_ms or squared_m2 > reach_m * reach_m or rescaled:
            break
        moved_ms = time_ms if squared_m2 > 0 else moved_ms
        following[tail] = tail + 1
        tail += 1
    following[tail] = -1
    track[_TAIL], track[_MOVED_MS] = tail, moved_ms
    track[_COUNT] += tail - fix
    return tail


@inner
def _follow_tracks(
    records: Ints,
    first: int,
    end: int,
    rules: TripRules,
    verdict: Ints,
    following: Ints,
    tracks: Ints,
    open_tracks: Ints,
) -> int:
    """Chain fixes into tracks through `following`. Returns the number of tracks."""
    gap_ms = _gap_limit_ms(records, first, end, rules)
    scale_lat, east, north = _NO_LATITUDE_E7, 0.0, 0.0
    count, opened, latest = 0, 0, -1
    fix = first - 1
    while fix + 1 < end:
        fix += 1
        if verdict[fix] != USED:
            continue
        time_ms = records[fix, TIME_MS]
        if abs(records[fix, LAT_E7] - scale_lat) > _RESCALE_TRACKS_E7:
            scale_lat = float(records[fix, LAT_E7])
            east, north = _metres_per_e7(scale_lat, rules)
        chosen, nearest_m, still_open = -1, 1e30, 0
        for slot in range(opened):
            track = open_tracks[slot]
            tail = tracks[track, _TAIL]
            young = tracks[track, _COUNT] < _YOUNG_FIXES
            passed_over = young and fix - tail >= _YOUNG_FIXES and track != latest
            away_m, waited_ms = (
                _apart_m(records, tail, fix, east, north),
                time_ms - records[tail, TIME_MS],
            )
            paused = rules.max_gap_s == 0 and away_m <= rules.pause_m and track == latest
            if waited_ms > (rules.most_gap_s * 1e3 if paused else gap_ms) or passed_over:
                continue
            open_tracks[still_open] = track
            still_open += 1
            since_ms = max(tracks[track, _MOVED_MS], records[tail, TIME_MS] - _HOLD_MS)
            # The extra second allows for a stamp that is late or early.
            reach_m = rules.max_speed_m_s * ((time_ms - since_ms) * 1e-3 + 1.0) + rules.slack_m
            # A stray fix must not draw the ones after it away from the track that they follow.
            stray = tracks[track, _COUNT] < rules.rival_fixes and nearest_m <= rules.stray_m
            if away_m <= reach_m and away_m < nearest_m and not stray:
                chosen, nearest_m = track, away_m
        opened = still_open

        if chosen >= 0 and records[tracks[chosen, _TAIL], TIME_MS] == time_ms:
            verdict[fix] = DUPLICATE
            continue
        following[fix] = -1
        if chosen >= 0:
            following[tracks[chosen, _TAIL]] = fix
            tracks[chosen, _RESUMED] += chosen != latest
        else:
            chosen, count = count, count + 1
            tracks[chosen, _HEAD], tracks[chosen, _COUNT], tracks[chosen, _RESUMED] = fix, 0, 0
            tracks[chosen, _CAUSE] = AFTER_JUMP if opened else AFTER_GAP if chosen else FIRST
            tracks[chosen, _RIVAL] = opened > 0
            for slot in range(opened):
                tracks[open_tracks[slot], _RIVAL] = True
            opened = min(opened + 1, OPEN_TRACKS)
            open_tracks[opened - 1] = chosen
        if nearest_m > 0:
            tracks[chosen, _MOVED_MS] = time_ms
        tracks[chosen, _TAIL] = fix
        tracks[chosen, _COUNT] += 1
        latest = chosen
        if opened == 1:
            fix = _extend_alone(
                records, fix, end, tracks[chosen], gap_ms, scale_lat, east, north, rules, verdict,
                following,
            )  # fmt: skip
    return count


@inner
def _spike_m(
    records: Ints, a: int, b: int, c: int, east: float, north: float, rules: TripRules
) -> float:
    """How much longer the way from `a` to `c` is through `b` than any vehicle could make it."""
    detour_m = _apart_m(records, a, b, east, north) + _apart_m(records, b, c, east, north)
    detour_m -= _apart_m(records, a, c, east, north)
    seconds_squared = (
        1e-6
        * (records[b, TIME_MS] - records[a, TIME_MS])
        * (records[c, TIME_MS] - records[b, TIME_MS])
    )
    return detour_m - 2 * rules.slack_m - rules.max_accel_m_s2 * seconds_squared


@inner
def _may_be_spike(
    records: Ints, a: int, b: int, c: int, east: float, north: float, rules: TripRules
) -> bool:
    """A cheap test that spares most fixes the square roots: a spike is long and turns sharply."""
    ax, ay = _step_m(records, a, b, east, north)
    bx, by = _step_m(records, b, c, east, north)
    # A detour is at most twice the shorter step. Without `and`, since either is hard to foresee.
    is_long = min(ax * ax + ay * ay, bx * bx + by * by) >= rules.slack_m * rules.slack_m
    return is_long & (ax * bx + ay * by < abs(ax * by - ay * bx))


@inner
def _drop_spikes(
    records: Ints, head: int, rules: TripRules, verdict: Ints, following: Ints
) -> None:
    east, north = _metres_per_e7(records[head, LAT_E7], rules)
    a, b = head, following[head]
    while b >= 0 and following[b] >= 0:
        c = following[b]
        spike_m = 0.0
        if _may_be_spike(records, a, b, c, east, north, rules):
            spike_m = _spike_m(records, a, b, c, east, north, rules)
        if spike_m > 0 and (
            following[c] < 0 or spike_m >= _spike_m(records, b, c, following[c], east, north, rules)
        ):
            verdict[b], following[a] = JUMP, c
        else:
            a = b
        b = c


@inner
def _is_walk(records: Ints, head: int, rules: TripRules, following: Ints) -> bool:
    """Whether a track gets somewhere, but hardly ever faster than on foot."""
    east, north = _metres_per_e7(records[head, LAT_E7], rules)
    walking_s, faster_s, furthest_m = 0.0, 0.0, 0.0
    mark, fix = head, following[head]
    while fix >= 0:
        span_s = (records[fix, TIME_MS] - records[mark, TIME_MS]) * 1e-3
        if span_s >= _PACE_SPAN_S:
            speed_m_s = _apart_m(records, mark, fix, east, north) / span_s
            if speed_m_s > _SPRINT * rules.walk_speed_m_s:
                return False
            if speed_m_s > rules.walk_speed_m_s:
                faster_s += span_s
            elif speed_m_s > _STROLL * rules.walk_speed_m_s and span_s < _QUEUE_SPAN_S:
                walking_s += span_s
            furthest_m = max(furthest_m, _apart_m(records, head, fix, east, north))
            mark = fix
        fix = following[fix]
    return walking_s >= max(rules.walk_s, _WALK_ODDS * faster_s) and furthest_m >= rules.walk_m


@inner
def _beside_flight(
    records: Ints, fix: int, other: int, first: int, end: int, verdict: Ints
) -> bool:
    return (
        first <= other < end
        and verdict[other] == FLIGHT
        and abs(records[other, TIME_MS] - records[fix, TIME_MS]) <= _RUNWAY_MS
    )


@inner
def _judge(
    records: Ints, first: int, end: int, track: Ints, longest: int, rules: TripRules,
    verdict: Ints, following: Ints,
) -> int:  # fmt: skip
    head, tail = track[_HEAD], track[_TAIL]
    if _beside_flight(records, head, head - 1, first, end, verdict) or _beside_flight(
        records, tail, tail + 1, first, end, verdict
    ):
        return FLIGHT
    if track[_RIVAL] and track[_COUNT] < min(rules.rival_fixes, max(longest, 2)):
        return JUMP
    if track[_COUNT] == 1:
        return ALONE
    return WALK if _is_walk(records, head, rules, following) else USED


@hot
def cut_trips(
    records: Ints, stream_start: Ints, rules: TripRules, verdict: Ints, order: Ints, trips: Ints,
    following: Ints, tracks: Ints, open_tracks: Ints,
) -> int:  # fmt: skip
    """Cut streams of records, each in order of time, into trips. Returns their number.

    It fills `verdict`, which comes as `OTHER_DAY`, for each record; `order` with the records of the
    trips; and `trips` with a row for each: its first position in that order, its stream and why it
    starts. One more row holds the end. The other arrays are room to work in.
    """
    used, count = 0, 0
    for stream in range(len(stream_start) - 1):
        first = _day_edge(records, stream_start[stream], stream_start[stream + 1], 0, rules)[0]
        own_end, lent = _day_edge(
            records, stream_start[stream], stream_start[stream + 1], DAY_MS, rules
        )
        if first == own_end:
            continue
        end = own_end + lent
        verdict[first:end] = USED
        _mark_flights(records, first, end, rules, verdict)
        found = _follow_tracks(records, first, end, rules, verdict, following, tracks, open_tracks)
        longest = 0
        for track in tracks[:found]:
            longest = max(longest, track[_COUNT])
        for track in tracks[:found]:
            track[_VERDICT] = _judge(records, first, end, track, longest, rules, verdict, following)
        earlier = count
        for track in tracks[:found]:
            fix, judged = track[_HEAD], track[_VERDICT]
            if judged == USED:
                _drop_spikes(records, fix, rules, verdict, following)
                cause = track[_CAUSE] if count > earlier else FIRST
                if cause == AFTER_JUMP and track[_RESUMED] >= rules.rival_fixes // 2:
                    cause = SECOND_VEHICLE
                trips[count, 0], trips[count, 1], trips[count, 2] = used, stream, cause
                count += 1
            while fix >= 0:
                verdict[fix] = judged
                order[used] = fix
                used += judged == USED
                fix = following[fix]
        if lent:
            verdict[own_end] = LENT
    trips[count, 0] = used
    return count


@hot
def unpack_trips(
    records: Ints,
    order: Ints,
    trip_start: Ints,
    midnight_s: Ints,
    rules: TripRules,
    fields: Floats,
    speed: Floats,
) -> None:
    """Fill `fields` with rows of time, lon, lat and metres east and north of each trip's start."""
    for trip in range(len(trip_start) - 1):
        scale_lat, east, north, x, y = _NO_LATITUDE_E7, 0.0, 0.0, 0.0, 0.0
        last = order[trip_start[trip]]
        for at in range(trip_start[trip], trip_start[trip + 1]):
            fix = order[at]
            if abs(records[fix, LAT_E7] - scale_lat) > _RESCALE_TRIPS_E7:
                scale_lat = float(records[fix, LAT_E7])
                east, north = _metres_per_e7(scale_lat, rules)
            dx, dy = _step_m(records, last, fix, east, north)
            x, y, last = x + dx, y + dy, fix
            fields[0, at] = midnight_s[trip] + records[fix, TIME_MS] / 1e3
            fields[1, at], fields[2, at] = records[fix, LON_E7] * 1e-7, records[fix, LAT_E7] * 1e-7
            fields[3, at], fields[4, at] = x, y
            speed[at] = records[fix, SPEED_MM_S] * 1e-3 if records[fix, SPEED_MM_S] >= 0 else np.nan
