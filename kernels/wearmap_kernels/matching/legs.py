"""From the matcher's path to unbroken routes.

A leg is one drive along a link: all of it, unless the vehicle turns round part of the way.
"""

from math import sqrt
from typing import Any, NamedTuple

from numba import float64, int64

from wearmap_kernels.jit import Bools, Floats, Ints, Records, hot, inner
from wearmap_kernels.matching.routing import NO_ROUTE, Router, find_route
from wearmap_kernels.matching.thinning import Rows
from wearmap_kernels.matching.viterbi import ALONG, BROKEN, ROUTED, TURNED, BestPath

# Chosen: up to so many rows off the roads are outliers, if a route passes them by that is no
# longer than this multiple of the straight distance, plus a slack for noise.
_BRIDGED_ROWS, _BRIDGE_DETOUR, _BRIDGE_SLACK_M = 2, 1.2, 20.0
_ANY_M = 0.5 * NO_ROUTE  # a limit that every route keeps, and the mark for no route does not
_LONGEST_BRIDGE_M = 1e6  # beyond any step of a trip


class Legs(NamedTuple):
    """The routes of a batch. Each counts its metres from zero, so none rounds another's."""

    link: Ints  # int32
    start_m: Floats  # float64
    end_m: Floats
    from_m: Floats  # float64: offset on the link at which the leg starts
    first: Bools  # a route starts with this leg


class Snapped(NamedTuple):
    """For each fix, its nearest point on the route. See also `batch.Matches`."""

    leg: Ints  # int32: -1 off the roads
    link: Ints
    joined: Bools
    route_m: Floats
    dx_m: Floats  # float32: from the fix to that point
    dy_m: Floats
    heading_x: Floats
    heading_y: Floats
    ambiguous: Bools  # a road above or below fits as well


@inner
def _list_route(
    links: Records, router: Router, link: int, target: int, limit_m: float, listed: Ints, first: int
) -> int:
    """List from `first` on the links after `link`, up to and including `target`. Returns the end.

    None is listed if the route is longer than `limit_m`. Those that do not fit are only counted.
    """
    source, end = int64(links[link].end), first
    while True:
        if end < len(listed):
            listed[end] = target
        end += 1
        node = int64(links[target].start)
        if node == source:
            break
        length_m, _, target = find_route(router, source, node, limit_m)
        if length_m > limit_m:
            return first
    if end <= len(listed):
        for swap in range((end - first) >> 1):
            left, right = first + swap, end - 1 - swap
            listed[left], listed[right] = listed[right], listed[left]
    return end


@inner
def _lay(links: Records, legs: Legs, leg: int, from_m: float, first: bool) -> None:
    """Lay a leg, whose link is listed, after the last one or at the start of a route."""
    legs.from_m[leg], legs.first[leg] = from_m, first
    legs.start_m[leg] = 0.0 if first else legs.end_m[leg - 1]
    legs.end_m[leg] = legs.start_m[leg] + max(links[legs.link[leg]].length_m - from_m, 0.0)


@hot
def lay_legs(
    links: Records,
    router: Router,
    x: Floats,
    y: Floats,
    rows: Rows,
    path: BestPath,
    legs: Legs,
    row_leg: Ints,
) -> int:
    """Turn the best path into legs, and note each row's. Returns their number; -1 if too many."""
    count: Any = int64(0)  # A plain 0 would have the helpers compiled twice.
    for trip in range(len(rows.trip_start) - 1):
        last = -_BRIDGED_ROWS - 2
        for row in range(rows.trip_start[trip], rows.trip_start[trip + 1]):
            link, how, turned = path.link[row], path.how[row] % TURNED, path.how[row] >= TURNED
            row_leg[row] = -1
            if link < 0:
                continue
            target, offset_m = link, path.offset_m[row]
            if turned:
                target, offset_m = links[link].reverse, links[link].length_m - offset_m

            joined, limit_m = how == ALONG, (_ANY_M if how == ROUTED else -1.0)
            if how == BROKEN and 1 < row - last <= _BRIDGED_ROWS + 1:
                here, there = rows.fix[row], rows.fix[last]
                dx, dy = x[here] - x[there], y[here] - y[there]
                bridge_m = _BRIDGE_DETOUR * sqrt(dx * dx + dy * dy) + _BRIDGE_SLACK_M
                onward_m = offset_m - path.offset_m[last]
                if path.link[last] == target:
                    joined = -_BRIDGE_SLACK_M <= onward_m <= bridge_m
                elif bridge_m < _LONGEST_BRIDGE_M:
                    limit_m = bridge_m - links[path.link[last]].length_m - onward_m
            end = count
            if limit_m >= 0:
                end = _list_route(links, router, path.link[last], target, limit_m, legs.link, count)
                joined = end > count
            if end >= len(legs.link):
                return -1

            for leg in range(count, end):
                _lay(links, legs, leg, 0.0, not joined)
            if turned or not joined:
                unused_m = float64(path.offset_m[row]) if joined else 0.0
                if joined:
                    legs.end_m[end - 1] = max(legs.end_m[end - 1] - unused_m, legs.start_m[end - 1])
                legs.link[end] = link
                _lay(links, legs, end, unused_m, not joined)
                end += 1
            count, last, row_leg[row] = end, row, end - 1
    return count
