"""Projecting every fix onto its route.

A fix is looked for only on a short window of its route, so that a route which passes a place twice
keeps its order. The windows are chosen multiples of `spacing_m`, since thinning left each skipped
fix about that close to a kept one or to the line between two.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numba import int64

from wearmap_kernels.jit import Ints, Record, Records, hot, inner, prefetch, record
from wearmap_kernels.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    bits,
    double,
    load,
    single,
    store,
    where,
)
from wearmap_kernels.matching.indices import (
    Indices,
    choose,
    gather,
    greatest,
    indices,
    lane_numbers,
    least,
    load_indices,
    store_indices,
)
from wearmap_kernels.matching.legs import Legs, Snapped
from wearmap_kernels.matching.thinning import Rows, Track
from wearmap_kernels.matching.viterbi import TURNED, BestPath

#: A point of a link's centre line, the unit vector to the next, and its metres along the link.
VERTEX = record("f4", "x", "y", "unit_x", "unit_y", "offset_m")
#: A row on a route, by which the fixes up to the next are found.
ANCHOR = np.dtype(
    [
        ("fix", "i4"),
        ("x", "f4"),
        ("y", "f4"),
        ("route_m", "f4"),
        ("next_m", "f4"),  # the same of the next anchor
        ("floor_m", "f4"),  # where the vehicle turned round, if it did so here
        ("ambiguous", "i4"),
        ("spare", "i4"),  # since `gather` takes fields in fours
    ]
)
#: Outside a corner, both sides are equally near. Within this ratio of the squared distances, the
#: first stays, so that no processor's rounding decides.
_TIE = 1.0001


class Anchors(NamedTuple):
    """Scratch space."""

    rows: Records  # ANCHOR [rows]
    of_fix: Ints  # int32 [fixes + LANES]: the row of each fix's anchor


class _Route(NamedTuple):
    """A range of legs, and the fixes that may be on it."""

    first_leg: int
    end_leg: int
    begin: int
    first_anchor: int
    last_anchor: int
    end: int


class _Nearest(NamedTuple):
    """The nearest points on a route to some fixes, one in each lane."""

    squared_m2: Lanes
    leg: Indices  # -1 if there is none
    link: Indices
    vertex: Indices
    along_m: Lanes  # from that
    route_m: Lanes  # float64


@inner
def _search_leg(
    link: Record,
    vertices: Records,
    legs: Legs,
    leg: int,
    x: Lanes,
    y: Lanes,
    low_m: Lanes,
    high_m: Lanes,
    found: _Nearest,
) -> _Nearest:
    """Improve `found` with each lane's window of the route, as far as that is on one leg."""
    shift_m = legs.start_m[leg] - legs.from_m[leg]  # from metres on the link to those on the route
    low_m = at_least(low_m - shift_m, legs.from_m[leg])
    high_m = at_most(high_m - shift_m, legs.end_m[leg] - shift_m)
    lowest_m, highest_m = least(low_m), greatest(high_m)
    vertex, top = int64(link.first_vertex), link.last_vertex - 1
    while lowest_m > 0 and vertex < top:
        middle = (vertex + top + 1) >> 1
        vertex, top = (
            (middle, top) if vertices[middle].offset_m <= lowest_m else (vertex, middle - 1)
        )
    while True:
        start, end_m = vertices[vertex], vertices[vertex + 1].offset_m
        dx, dy = x - start.x, y - start.y
        least_m = at_least(low_m - start.offset_m, 0.0)
        most_m = at_most(high_m, end_m) - start.offset_m
        along_m = at_most(at_least(dx * start.unit_x + dy * start.unit_y, least_m), most_m)
        dx, dy = dx - along_m * start.unit_x, dy - along_m * start.unit_y
        squared_m2 = dx * dx + dy * dy
        nearer = (squared_m2 * _TIE < found.squared_m2) & (least_m <= most_m)
        found = _Nearest(
            where(nearer, squared_m2, found.squared_m2),
            choose(nearer, leg, found.leg),
            choose(nearer, legs.link[leg], found.link),
            choose(nearer, vertex, found.vertex),
            where(nearer, along_m, found.along_m),
            where(nearer, shift_m + double(start.offset_m + along_m), found.route_m),
        )
        vertex += 1
        if vertex == link.last_vertex or end_m > highest_m:
            return found


@inner
def _snap_route(
    links: Records,
    vertices: Records,
    legs: Legs,
    track: Track,
    anchors: Anchors,
    route: _Route,
    spacing_m: float,
    snapped: Snapped,
) -> None:
    """Project all the fixes that a route may have, `LANES` at a time."""
    leg = route.first_leg
    for block in range(route.begin, route.end, LANES):
        number, x, y = block + lane_numbers(), load(track.x, block), load(track.y, block)
        anchor = gather(anchors.rows, load_indices(anchors.of_fix, block))
        away_m = sqrt((x - anchor.x) * (x - anchor.x) + (y - anchor.y) * (y - anchor.y))
        # A fix between anchors is about as far along the route as it is from the one before.
        beyond = (number < route.first_anchor) | (number > route.last_anchor)
        between = ~beyond & (number != anchor.fix)
        moved = between & (away_m >= spacing_m)
        guess_m = where(moved, at_most(anchor.route_m + away_m, anchor.next_m), anchor.route_m)
        reach_m = where(beyond, away_m + spacing_m, 0.5 * spacing_m)
        low_m = guess_m - where(between, spacing_m, reach_m)
        high_m = guess_m + where(between, 1.5 * spacing_m, reach_m)

        found = _Nearest(single(inf), indices(-1), indices(-1), indices(0), single(0), double(0))
        wanted = (number < route.end) & (away_m < inf)
        while bits(wanted):
            low_m = where(wanted, where(beyond, low_m, at_least(low_m, anchor.floor_m)), inf)
            high_m = where(wanted, high_m, -inf)
            while leg > route.first_leg and legs.start_m[leg] > least(low_m):
                leg -= 1
            while leg + 1 < route.end_leg and legs.end_m[leg] < least(low_m):
                leg += 1
            while True:
                found = _search_leg(
                    links[legs.link[leg]], vertices, legs, leg, x, y, low_m, high_m, found
                )
                if leg + 1 == route.end_leg or legs.start_m[leg + 1] > greatest(high_m):
                    break
                leg += 1
            # One that is not found there is an outlier, and may belong anywhere around.
            wanted &= between & (found.squared_m2 >= 0.25 * spacing_m * spacing_m)
            low_m, high_m = anchor.route_m - 3 * spacing_m, anchor.next_m + 3 * spacing_m
            between &= ~wanted

        on, start = found.leg >= 0, gather(vertices, found.vertex)
        store_indices(snapped.leg, block, found.leg)
        store_indices(snapped.link, block, found.link)
        store(snapped.route_m, block, found.route_m)
        store(snapped.dx_m, block, where(on, found.along_m * start.unit_x - (x - start.x), 0.0))
        store(snapped.dy_m, block, where(on, found.along_m * start.unit_y - (y - start.y), 0.0))
        store(snapped.heading_x, block, where(on, start.unit_x, 0.0))
        store(snapped.heading_y, block, where(on, start.unit_y, 0.0))
        store(snapped.ambiguous, block, on & (anchor.ambiguous > 0))
    for block in range(route.begin + 1, route.end, LANES):
        on, was_on = (
            load_indices(snapped.leg, block) >= 0,
            load_indices(snapped.leg, block - 1) >= 0,
        )
        store(snapped.joined, block, on & was_on)


@inner
def _trim(track: Track, snapped: Snapped, anchor: int, stop: int, spacing_m: float) -> int:
    """Carry a route on from its first or last anchor towards `stop`, while the fixes stay on it.

    The rest are taken off it again. Returns the last that stays.
    """
    direction, last = 1 if stop > anchor else -1, anchor
    fix = anchor + direction
    while fix != stop:
        dx, dy = track.x[fix] - track.x[anchor], track.y[fix] - track.y[anchor]
        close = dx * dx + dy * dy < 9 * spacing_m * spacing_m
        dx, dy = snapped.dx_m[fix], snapped.dy_m[fix]
        beside = dx * dx + dy * dy < spacing_m * spacing_m
        if fix == last + direction and snapped.leg[fix] >= 0 and (close or beside):
            last = fix
        else:
            snapped.leg[fix] = snapped.link[fix] = -1
            snapped.joined[fix] = snapped.ambiguous[fix] = False
            snapped.route_m[fix] = snapped.dx_m[fix] = snapped.dy_m[fix] = 0.0
            snapped.heading_x[fix] = snapped.heading_y[fix] = 0.0
        fix += direction
    return last


@hot
def snap_fixes(
    links: Records,
    vertices: Records,
    hmms: Records,
    track: Track,
    rows: Rows,
    path: BestPath,
    legs: Legs,
    row_leg: Ints,
    anchors: Anchors,
    snapped: Snapped,
) -> None:
    """Fill `snapped`, which arrives with every fix off the roads, and with `LANES` to spare."""
    count, row, trip, free = len(rows.fix), 0, 0, 0
    while row < count:
        if row_leg[row] < 0:
            row += 1
            continue
        while rows.trip_start[trip + 1] <= row:
            trip += 1
        first_leg, end_leg = int64(row_leg[row]), row_leg[row] + 1
        while end_leg < len(legs.link) and not legs.first[end_leg]:
            prefetch(vertices, links[legs.link[end_leg]].first_vertex)
            prefetch(vertices, links[legs.link[end_leg]].last_vertex)
            end_leg += 1

        # The route may have the fixes from the row before its first to the row after its last.
        first, last_row = rows.fix[row], row
        fix = begin = max(free, rows.fix[row - 1] + 1) if row > rows.trip_start[trip] else first
        while row < count and row_leg[row] < end_leg:
            leg = row_leg[row]
            if leg >= 0:
                anchor, here = anchors.rows[row], rows.fix[row]
                anchor.fix, anchor.x, anchor.y = here, track.x[here], track.y[here]
                at_m = legs.start_m[leg] + max(path.offset_m[row] - legs.from_m[leg], 0.0)
                anchors.rows[last_row].next_m = anchor.route_m = min(at_m, legs.end_m[leg])
                anchor.floor_m = legs.start_m[leg] if path.how[row] >= TURNED else 0.0
                anchor.ambiguous = path.ambiguous[row]
                while fix < here:
                    store_indices(anchors.of_fix, fix, indices(last_row))
                    fix += LANES
                fix, last_row = here, row
            row += 1
        last, end = fix, rows.fix[last_row + 1] if last_row + 1 < count else len(track.time_s)
        for fix in range(last, end + LANES):
            anchors.of_fix[fix] = last_row

        route, spacing_m = _Route(first_leg, end_leg, begin, first, last, end), hmms[trip].spacing_m
        _snap_route(links, vertices, legs, track, anchors, route, spacing_m, snapped)
        snapped.joined[_trim(track, snapped, first, begin - 1, spacing_m)] = False
        free = _trim(track, snapped, last, end, spacing_m) + 1
