"""Laying the seconds of each trip along its route.

The distance driven and the route's length differ a little, since vehicles cut corners and fixes
are noisy. So one is mapped to the other by a rising, piecewise linear function, with a knot every
few tens of metres. The time on one piece in one hour is a span, which lasts until the next begins,
and the spans on one link in one hour make a visit.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from wearmap_kernels.batch import Motion
from wearmap_kernels.jit import Bools, Floats, Ints, hot, inner, prefetch
from wearmap_kernels.lanes import (
    LANES,
    at_least,
    at_most,
    bits,
    counting,
    first_bit,
    load,
    load_part,
    store,
)
from wearmap_kernels.matching.legs import Legs, Snapped

TICKS = 10_000  # to a second
ENTERS_PIECE, ENTERS_PLACE = 1, 2
# Columns of Placement.spans and Placement.visits.
SAMPLE, TICK, PIECE, ENTERS = range(4)
PLACE, HOUR, TRIP, FIRST_SPAN = range(4)
_STAY_PLACE = 4

_FAR_M = 1e300
_KNOT_M = 50.0  # Chosen: the fixes of this much driving average into a knot, which evens out noise.
_STANDING_M, _STANDING_S = 0.3, 3.0  # Chosen: moving less for this long has a knot of its own.


class Pieces(NamedTuple):
    """How the links are cut. The last three are chosen, of the order of a fix's error."""

    start: Ints  # int64 [links + 1]
    end_m: Floats  # float64 [pieces]
    grade: Floats  # float32 [pieces]
    from_junction: Bools  # [links]: the link starts at a junction
    stop_past_m: float = 10.0  # a vehicle seen standing this far past a junction is before it,
    stop_before_m: float = 3.0  # by this much
    stub_m: float = 8.0  # a route that ends this close to a node has not shown that it went beyond


class Placement(NamedTuple):
    """The result. The last span and the last visit are followed by a row that holds their end."""

    spans: Ints  # int32 [spans + 1, 4]: where each begins; the piece is -1 off the roads
    visits: Ints  # int64 [visits + 1, 4]: the place is a link or hexagon, the hour a position
    sample_grade: Floats  # float32 [samples + LANES]
    # These three may be empty, if they are not wanted.
    sample_link: Ints  # int32: where the second starts
    sample_offset_m: Floats  # float32
    fix_link: Ints  # int32


class Scratch(NamedTuple):
    """Room for one trip."""

    knots: Floats  # float64 [fixes, 2]
    driven_m: Floats  # float64 [samples + 1 + LANES]: at each second's start, and then infinity
    route_m: Floats  # likewise
    stays: Ints  # int64 [spans + 1, 5]: spans that are not yet cut by the hours, and their places


@inner
def share_of(spans: Ints, first: int, end: int, sample: int) -> int:
    """How many ticks of a sample lie in the spans from `first` to `end`."""
    opening = spans[first, TICK] * (sample == spans[first, SAMPLE])
    return (spans[end, TICK] if sample == spans[end, SAMPLE] else TICKS) - opening


@inner
def end_sample(spans: Ints, end: int) -> int:
    """The first sample that no span before `end` reaches."""
    return spans[end, SAMPLE] + (spans[end, TICK] > 0)


@inner
def any_sparse(motion: Motion, first: int, end: int) -> bool:
    """Whether one of some samples is sparse."""
    for at in range(first, end, LANES):
        if bits((load_part(motion.sparse, at) > 0) & (counting() < end - at)):
            return True
    return False


@inner
def _stop_line_m(legs: Legs, pieces: Pieces, leg: int, at_m: float) -> float:
    """Where a vehicle that is seen standing at `at_m` on its route is taken to stand."""
    while not legs.first[leg] and legs.start_m[leg] > at_m:
        leg -= 1
    while not legs.first[leg] and at_m - legs.start_m[leg] < pieces.stop_past_m:
        if pieces.from_junction[legs.link[leg]] and legs.from_m[leg] == 0:
            return legs.start_m[leg] - pieces.stop_before_m
        leg -= 1
    return at_m


@inner
def _tie_knots(
    time_s: Floats,
    driven_m: Floats,
    snapped: Snapped,
    legs: Legs,
    pieces: Pieces,
    first: int,
    end: int,
    knots: Floats,
) -> int:
    """Average fixes into knots of distance driven and distance on the route, neither falling."""
    count, fix = 0, first
    while fix < end:
        stop = fix + 1
        while stop < end and driven_m[stop] - driven_m[fix] < _STANDING_M:
            stop += 1
        standing = time_s[stop - 1] - time_s[fix] >= _STANDING_S
        while not standing and stop < end and driven_m[stop] - driven_m[fix] < _KNOT_M:
            if stop + 1 < end and driven_m[stop + 1] - driven_m[stop] < _STANDING_M:
                break
            stop += 1
        driven, route, leg = 0.0, 0.0, 0
        for member in range(fix, stop):
            driven += driven_m[member]
            route += snapped.route_m[member]
            leg = max(leg, snapped.leg[member])
        driven, route = driven / (stop - fix), route / (stop - fix)
        if standing:
            route = _stop_line_m(legs, pieces, leg, route)
            earlier = count - 1
            while earlier >= 0 and knots[earlier, 1] > route:
                knots[earlier, 1] = route
                earlier -= 1
        knots[count, 0] = driven
        knots[count, 1] = max(route, knots[count - 1, 1]) if count else route
        count, fix = count + 1, stop
    return count


@inner
def _onto_route(
    knots: Floats, driven_m: Floats, low_m: float, high_m: float, route_m: Floats
) -> None:
    """Map rising distances, which infinity follows. Beyond the knots, a metre is a metre."""
    at = 0
    for knot in range(len(knots) + 1):
        last, slope, until_m = max(knot - 1, 0), 1.0, _FAR_M
        if knot < len(knots):
            until_m = knots[knot, 0]
            if until_m > knots[last, 0]:
                slope = (knots[knot, 1] - knots[last, 1]) / (until_m - knots[last, 0])
        done = LANES
        while done == LANES:
            driven = load(driven_m, at)
            along = knots[last, 1] + slope * (driven - knots[last, 0])
            store(route_m, at, at_most(at_least(along, low_m), high_m))
            done = first_bit(~bits(driven < until_m))
            at += done


@inner
def _on_route_m(knots: Floats, knot: int, driven_m: float) -> tuple[int, float]:
    """The same for one distance, searching on from `knot`. Also returns the first knot beyond."""
    while knot < len(knots) and knots[knot, 0] <= driven_m:
        knot += 1
    last, slope = max(knot - 1, 0), 1.0
    if 0 < knot < len(knots):
        slope = (knots[knot, 1] - knots[last, 1]) / (knots[knot, 0] - knots[last, 0])
    return knot, knots[last, 1] + slope * (driven_m - knots[last, 0])


@inner
def _route_bounds(
    legs: Legs, pieces: Pieces, leg: int, begin_m: float, finish_m: float
) -> tuple[int, int, float, float]:
    """The first and last leg of the route that holds `leg`, and the stretch that may be used."""
    first = last = leg
    while not legs.first[first]:
        first -= 1
    while last + 1 < len(legs.link) and not legs.first[last + 1]:
        last += 1
    while first < last and legs.end_m[first] - begin_m < pieces.stub_m:
        first += 1
    while last > first and finish_m - legs.start_m[last] < pieces.stub_m:
        last -= 1
    return first, last, legs.start_m[first], legs.end_m[last]


@inner
def _add_stay(
    stays: Ints, count: int, sample: int, tick: int, place: int, piece: int, enters: int
) -> int:
    """Begin a stay, in place of the last if that has taken no time. Returns their number."""
    last = stays[max(count - 1, 0)]
    later = (count == 0) | (sample * TICKS + tick > last[SAMPLE] * TICKS + last[TICK])
    stay = stays[count - 1 + later]
    stay[ENTERS] = enters | last[ENTERS] * (not later)
    stay[SAMPLE], stay[TICK] = (sample, tick) if later else (last[SAMPLE], last[TICK])
    stay[PIECE], stay[_STAY_PLACE] = piece, place
    return count + later


@inner
def _cross_pieces(
    legs: Legs, pieces: Pieces, leg: int, last_leg: int, route_m: Floats, origin: int, seconds: int,
    stays: Ints, count: int, out: Placement,
) -> int:  # fmt: skip
    """Add a stay for each piece that some seconds reach, the first being sample `origin`."""
    second, tick, enters = 0, 0, ENTERS_PIECE | ENTERS_PLACE
    for own in range(leg, last_leg + 1):
        link, shift_m = legs.link[own], legs.start_m[own] - legs.from_m[own]
        opening = second + (tick > 0)
        ahead = pieces.start[legs.link[min(own + 2, last_leg)]]
        prefetch(pieces.end_m, ahead)
        prefetch(pieces.grade, ahead)
        for piece in range(pieces.start[link], pieces.start[link + 1]):
            count = _add_stay(stays, count, origin + second, tick, link, piece, enters)
            edge_m, enters = shift_m + pieces.end_m[piece], ENTERS_PIECE
            if piece + 1 == pieces.start[link + 1] or edge_m >= legs.end_m[own]:
                edge_m, enters = legs.end_m[own], ENTERS_PIECE | ENTERS_PLACE
            short = LANES
            while short == LANES:
                short = first_bit(~bits(load(route_m, second + 1) <= edge_m))
                second += short
            # After the last second comes infinity, and so a tick of zero.
            part = (edge_m - route_m[second]) / (route_m[second + 1] - route_m[second])
            tick = min(int(TICKS * part), TICKS - 1) if part > 0 else 0
            if second == seconds or enters & ENTERS_PLACE:
                break
        for k in range(opening, second + (tick > 0) if len(out.sample_link) else 0):
            out.sample_link[origin + k], out.sample_offset_m[origin + k] = (
                link,
                route_m[k] - shift_m,
            )
        if second == seconds:
            break
    return count


@inner
def _place_on_route(
    time_s: Floats,
    motion: Motion,
    snapped: Snapped,
    legs: Legs,
    pieces: Pieces,
    fixes: tuple[int, int],
    samples: tuple[int, int],
    scratch: Scratch,
    count: int,
    out: Placement,
) -> int:
    """Place the fixes and samples of one unbroken route, whose `driven_m` are in the scratch."""
    (first, end), (origin, until), fix_m = fixes, samples, motion.fix_distance_m
    knots = scratch.knots[
        : _tie_knots(time_s, fix_m, snapped, legs, pieces, first, end, scratch.knots)
    ]
    begin_m = _on_route_m(knots, 0, fix_m[first])[1]
    finish_m = _on_route_m(knots, len(knots) - 1, fix_m[end - 1])[1]
    first_leg, last_leg, low_m, high_m = _route_bounds(
        legs, pieces, snapped.leg[first], begin_m, finish_m
    )
    leg, knot = first_leg, 0
    for fix in range(first, end if len(out.fix_link) else 0):
        knot, at_m = _on_route_m(knots, knot, fix_m[fix])
        while leg < last_leg and legs.end_m[leg] < at_m:
            leg += 1
        out.fix_link[fix] = legs.link[leg]
    if origin == until:
        return count
    store(scratch.driven_m, until - origin + 1, inf)
    _onto_route(knots, scratch.driven_m, low_m, high_m, scratch.route_m)
    store(scratch.route_m, until - origin + 1, inf)
    return _cross_pieces(
        legs, pieces, first_leg, last_leg, scratch.route_m, origin, until - origin, scratch.stays,
        count, out,
    )  # fmt: skip


@inner
def _list_stays(
    time_s: Floats, motion: Motion, snapped: Snapped, legs: Legs, pieces: Pieces, fix_hex: Ints,
    trip: int, fix: int, trip_end: int, scratch: Scratch, out: Placement,
) -> int:  # fmt: skip
    """Fill a trip's stays. A second that no route holds is in its nearer fix's hexagon."""
    sample, sample_end = motion.start[trip], motion.start[trip + 1]
    second_s = motion.first_time_s[trip] - sample
    count, driven_m, last_hex = 0, 0.0, -1
    while fix + 1 < trip_end:
        stop = fix + 1
        while snapped.joined[stop] and stop + 1 < trip_end and snapped.joined[stop + 1]:
            stop += 1
        until = sample_end
        if stop + 1 < trip_end:
            until = min(max(int(time_s[stop] + 0.5 - second_s), sample), sample_end)
        scratch.driven_m[0] = driven_m
        for k in range(until - sample):
            scratch.driven_m[k + 1] = driven_m = driven_m + motion.distance_m[sample + k]
        if snapped.joined[stop]:
            last_hex, count = -1, _place_on_route(
                time_s, motion, snapped, legs, pieces, (fix, stop + 1), (sample, until), scratch,
                count, out,
            )  # fmt: skip
        else:
            middle_s = 0.5 * (time_s[fix] + time_s[stop])
            for off in range(sample, until):
                cell = fix_hex[fix if second_s + off + 0.5 < middle_s else stop]
                if cell != last_hex:
                    enters, last_hex = ENTERS_PIECE | ENTERS_PLACE, cell
                    count = _add_stay(scratch.stays, count, off, 0, cell, -1, enters)
        fix, sample = stop, until
    scratch.stays[count, SAMPLE], scratch.stays[count, TICK] = sample_end, 0
    return count


@inner
def _spread_grades(stays: Ints, count: int, pieces: Pieces, sample_grade: Floats) -> None:
    """Give each second the mean grade of its pieces, by time."""
    before = np.float32(0)
    for stay in range(count):
        sample, tick, piece = stays[stay, SAMPLE], stays[stay, TICK], stays[stay, PIECE]
        grade = pieces.grade[piece] if piece >= 0 else np.float32(0)
        mixed = sample_grade[sample] + (grade - before) * (1 - tick * (1 / TICKS))
        sample_grade[sample], before = mixed if tick else grade, grade
        for later in range(sample + 1, max(stays[stay + 1, SAMPLE], sample + 1) + 1, LANES):
            store(sample_grade, later, grade)


@hot
def place_seconds(
    trip_start: Ints,
    time_s: Floats,
    motion: Motion,
    snapped: Snapped,
    legs: Legs,
    pieces: Pieces,
    fix_hex: Ints,
    hour_starts_s: Ints,
    scratch: Scratch,
    out: Placement,
) -> tuple[int, int]:
    """Fill `out`, and return the numbers of spans and visits. The last hour must be after all."""
    spans, visits, stays = out.spans, out.visits, scratch.stays
    span = visit = hour = 0
    for trip in range(len(trip_start) - 1):
        count = _list_stays(
            time_s, motion, snapped, legs, pieces, fix_hex, trip, trip_start[trip],
            trip_start[trip + 1], scratch, out,
        )  # fmt: skip
        _spread_grades(stays, count, pieces, out.sample_grade)
        second_s = motion.first_time_s[trip] - motion.start[trip]
        while hour > 0 and hour_starts_s[hour] > motion.first_time_s[trip]:
            hour -= 1
        for stay in range(count):
            sample, tick, enters = stays[stay, SAMPLE], stays[stay, TICK], stays[stay, ENTERS]
            opens = enters & ENTERS_PLACE != 0
            while True:
                while hour_starts_s[hour + 1] - second_s <= sample:
                    hour, opens = hour + 1, True
                visits[visit, PLACE], visits[visit, HOUR] = stays[stay, _STAY_PLACE], hour
                visits[visit, TRIP], visits[visit, FIRST_SPAN] = trip, span
                spans[span, SAMPLE], spans[span, TICK] = sample, tick
                spans[span, PIECE], spans[span, ENTERS] = stays[stay, PIECE], enters
                span, visit = span + 1, visit + opens
                sample, tick, enters = hour_starts_s[hour + 1] - second_s, 0, 0
                if sample >= end_sample(stays, stay + 1):
                    break
    spans[span, SAMPLE], spans[span, TICK] = len(motion.speed_m_s), 0
    visits[visit, TRIP], visits[visit, FIRST_SPAN] = -1, span
    return span, visit
