"""The hidden states of the matcher: the places on nearby roads where an observed fix may be."""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64

from wearmap_kernels.jit import Record, Records, inner, prefetch
from wearmap_kernels.lanes import LANES, Lanes, bits, lane, single, where
from wearmap_kernels.matching.grid import CELL_M, REACH_M, Grid, cell_at, foot
from wearmap_kernels.matching.indices import (
    Indices,
    choose,
    gather,
    greatest,
    indices,
    lane_numbers,
    least,
    load_indices,
    lowest_bit,
    prefetch_each,
)
from wearmap_kernels.matching.lattice import MAX_ROADS
from wearmap_kernels.matching.model import Hmm

#: A cell lists every road in a square around it, so cells this far apart leave none out.
_STRIDE_M = CELL_M * int(1 + sqrt(2.0) * REACH_M / CELL_M)
#: Roads that meet are equally far from a fix beyond their node. Within this, the first one listed
#: stays, so that no processor's rounding decides.
_TIE_M = 1e-3
_ALL = (1 << MAX_ROADS) - 1
_AHEAD = 2  # Memory is asked for so many rows before it is read.


class _Points(NamedTuple):
    """Points of roads near a fix, one in each lane."""

    away_m: Lanes
    segment: Indices
    link: Indices
    offset_m: Lanes


@inner
def _same_road(points: _Points, others: _Points, n: int) -> int:
    """As bits, the points that are one candidate with the other in lane `n`.

    Two points of a link are, unless the road bends away between them.
    """
    apart_m = abs(points.offset_m - lane(others.offset_m, n))
    straight = apart_m <= points.away_m + lane(others.away_m, n) + 1.0
    return bits((points.link == lane(others.link, n)) & straight)


@inner
def _merge(near: _Points, used: int, new: _Points, within: int) -> tuple[_Points, int]:
    """Take in each point that is nearer than one on the same road, or else than the furthest.

    `used` and `within` are the lanes of `near` and of `new` that count, as bits.
    """
    if not used:  # No point need change its lane, so none waits for the one before.
        while within:
            n, within = lowest_bit(within), within & (within - 1)
            rivals = _same_road(new, new, n) & used
            rival = rivals & -rivals
            beaten = rival & bits(lane(new.away_m, n) + _TIE_M < new.away_m)
            used ^= beaten | (beaten == rival) << n  # It stays if its rival, if any, goes.
        return new, used
    while within:
        n, within = lowest_bit(within), within & (within - 1)
        spare = bits(near.away_m >= greatest(near.away_m) - _TIE_M) if used == _ALL else ~used
        rival = lowest_bit(_same_road(near, new, n) & used or spare)
        if not used >> rival & 1 or lane(new.away_m, n) + _TIE_M < lane(near.away_m, rival):
            taken, used = lane_numbers() == rival, used | 1 << rival
            near = _Points(
                where(taken, lane(new.away_m, n), near.away_m),
                choose(taken, lane(new.segment, n), near.segment),
                choose(taken, lane(new.link, n), near.link),
                where(taken, lane(new.offset_m, n), near.offset_m),
            )
    return near, used


@inner
def _to_centre_m(place_m: float) -> float:
    """The way from a position to the centre of its cell, on one axis."""
    return CELL_M * (np.floor(place_m / CELL_M) + 0.5) - place_m


@inner
def _find_near(
    hmm: Hmm, grid: Grid, segments: Records, links: Records, row: Record
) -> tuple[_Points, int]:
    """The nearest point of each road near a row's fix; of a winding road, one for each bend.

    Also returns, as bits, the lanes that hold one.
    """
    near, limit_m = _Points(single(0), indices(0), indices(0), single(0)), hmm.radius_m
    used: Any = int64(0)  # A plain 0 would have `_merge` compiled twice.
    dx, dy = east_m, north_m = _to_centre_m(row.x), _to_centre_m(row.y)
    cell, visit = int64(row.cell), 0
    while True:
        if cell >= 0:
            entry, end = int64(grid.cell_start[cell]), int64(grid.cell_start[cell + 1])
            while True:
                number = load_indices(grid.entry_segment, entry)
                segment = gather(segments, number)
                along_m, across_x, across_y = foot(segment, single(row.x), single(row.y))
                away_m = sqrt(across_x * across_x + across_y * across_y)
                away_m = where(lane_numbers() < end - entry, away_m, inf)
                limit_m = min(limit_m, least(away_m) + hmm.margin_m)
                prefetch_each(links, segment.link)
                new = _Points(away_m, number, segment.link, segment.offset_m + along_m)
                near, used = _merge(near, used, new, bits(away_m <= limit_m))
                if used == _ALL:
                    limit_m = min(limit_m, greatest(near.away_m))
                entry += LANES
                if entry >= end or grid.entry_away_m[entry] - sqrt(dx * dx + dy * dy) > limit_m:
                    break

        # Beyond the reach of the fix's own cell, go through a square of cells around it.
        if limit_m <= REACH_M:
            break
        rings = int((hmm.radius_m + 0.5 * (CELL_M + _STRIDE_M)) / _STRIDE_M)
        side, visit = 2 * rings + 1, visit + 1
        if visit == side * side:
            break
        dx = east_m + _STRIDE_M * ((visit + rings) % side - rings)
        dy = north_m + _STRIDE_M * ((visit // side + rings) % side - rings)
        gap_x, gap_y = max(abs(dx) - 0.5 * _STRIDE_M, 0.0), max(abs(dy) - 0.5 * _STRIDE_M, 0.0)
        in_reach = gap_x * gap_x + gap_y * gap_y <= limit_m * limit_m
        cell = cell_at(grid.tiles, row.x + dx, row.y + dy) if in_reach else -1
    return near, used & bits(near.away_m <= limit_m)


@inner
def _list_states(links: Records, row: Record, near: _Points, used: int) -> None:
    """Make a state of each direction of the points in the `used` lanes, and one off the roads."""
    state = 0
    while used:
        n, used = lowest_bit(used), used & (used - 1)
        reverse = links[lane(near.link, n)].reverse
        row.link[state], row.link[state + 1] = lane(near.link, n), reverse
        row.segment[state] = row.segment[state + 1] = lane(near.segment, n)
        state += 1 + (reverse >= 0)
    row.off, row.link[state] = state, -1


@inner
def find_states(hmm: Hmm, grid: Grid, segments: Records, links: Records, lattice: Records) -> None:
    """Give each row its states."""
    # Three references lead from a fix to its segments, and each is followed some rows early. That
    # goes on during the work, since a processor drops prefetches that come in a burst.
    for number in range(-3 * _AHEAD, len(lattice)):
        if number + 3 * _AHEAD < len(lattice):
            row = lattice[number + 3 * _AHEAD]
            row.cell = cell_at(grid.tiles, float64(row.x), float64(row.y))
            prefetch(grid.cell_start, row.cell)
        if 0 <= number + 2 * _AHEAD < len(lattice):
            row = lattice[number + 2 * _AHEAD]
            row.entry = grid.cell_start[row.cell]  # Without a cell, that is the end of the entries.
            prefetch(grid.entry_segment, row.entry)
            prefetch(grid.entry_segment, row.entry + 2 * LANES - 1)
            prefetch(grid.entry_away_m, row.entry + LANES)
        if 0 <= number + _AHEAD < len(lattice):
            prefetch_each(
                segments, load_indices(grid.entry_segment, lattice[number + _AHEAD].entry)
            )
        if number >= 0:
            near, used = _find_near(hmm, grid, segments, links, lattice[number])
            _list_states(links, lattice[number], near, used)
