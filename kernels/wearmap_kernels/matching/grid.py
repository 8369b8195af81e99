"""A grid that lists, for each cell, the road segments near it, nearest first.

Cells are grouped in square tiles, and only tiles near a road are stored, so that a country's
empty land costs almost nothing.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numba import int64

from wearmap_kernels.jit import Ints, Record, Records, hot, inner
from wearmap_kernels.lanes import Lanes, at_least, at_most, lane, single

REACH_M = 50.0  # Chosen: a cell lists every road this close to any point in it.
# Sizes that decide speed and memory, and no result.
CELL_M = 32.0
TILE_BITS = 4  # A tile's side is 2 to this power, in cells.
LISTED_M = REACH_M + CELL_M * sqrt(0.5)  # from the cell's centre

#: A straight stretch of road. Of a two-way road, there is one direction only.
SEGMENT = np.dtype(
    [
        ("x", "f4"),  # its start
        ("y", "f4"),
        ("unit_x", "f4"),
        ("unit_y", "f4"),
        ("length_m", "f4"),
        ("offset_m", "f4"),  # how far along its link it starts
        ("allowance_m", "f4"),  # how far beside it a vehicle may be for the road's width alone
        ("link", "i4"),
    ]
)


class Grid(NamedTuple):
    """Cells from the origin on. Every segment is further than `LISTED_M` inside them."""

    tiles: Ints  # int32 [rows, columns]: the number of each, or -1
    cell_start: Ints  # uint32 [cells + 1]: each one's first entry
    entry_segment: Ints  # int32 [entries + LANES]
    entry_away_m: Ints  # uint8 [entries]: the segment's whole metres from the cell's centre


@inner
def foot(segment: Record, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """How far along a segment its nearest point to a place is, and the vector from there."""
    dx, dy = x - segment.x, y - segment.y
    along_m = at_most(at_least(dx * segment.unit_x + dy * segment.unit_y, 0.0), segment.length_m)
    return along_m, dx - along_m * segment.unit_x, dy - along_m * segment.unit_y


@inner
def cell_at(tiles: Ints, x: float, y: float) -> int:
    """The cell at a position, or -1 far from any road."""
    across, up = x / CELL_M, y / CELL_M
    if not (0 <= across < tiles.shape[1] << TILE_BITS and 0 <= up < tiles.shape[0] << TILE_BITS):
        return -1
    column, row, mask = int(across), int(up), (1 << TILE_BITS) - 1
    tile = tiles[row >> TILE_BITS, column >> TILE_BITS]
    cell = (((tile << TILE_BITS) + (row & mask)) << TILE_BITS) + (column & mask)
    return cell if tile >= 0 else -1


@hot
def visit_cells(segments: Records, grid: Grid, counts: Ints) -> None:
    """Mark the tiles with 0, count each cell's segments, or list them: whichever is still to do.

    The first is done if `counts` is empty, and the second if the grid has no room for entries.
    """
    tiles, cell_start, entry_segment, entry_away_m = grid
    for number in range(len(segments)):
        segment = segments[number]
        x0, x1 = segment.x, segment.x + segment.unit_x * segment.length_m
        y0, y1 = segment.y, segment.y + segment.unit_y * segment.length_m
        left, right = int((min(x0, x1) - LISTED_M) / CELL_M), int((max(x0, x1) + LISTED_M) / CELL_M)
        low, high = int((min(y0, y1) - LISTED_M) / CELL_M), int((max(y0, y1) + LISTED_M) / CELL_M)
        for row in range(low, high + 1):
            for column in range(left, right + 1):
                x, y = (column + 0.5) * CELL_M, (row + 0.5) * CELL_M
                _, dx, dy = foot(segment, single(x), single(y))
                away_m = lane(sqrt(dx * dx + dy * dy), 0)
                if away_m > LISTED_M:
                    continue
                if len(counts) == 0:
                    tiles[row >> TILE_BITS, column >> TILE_BITS] = 0
                    continue
                cell = cell_at(tiles, x, y)
                counts[cell] += 1
                if len(entry_away_m):  # Sorted as they are inserted.
                    first = int64(cell_start[cell])
                    slot = first + counts[cell] - 1
                    while slot > first and entry_away_m[slot - 1] > int(away_m):
                        entry_segment[slot] = entry_segment[slot - 1]
                        entry_away_m[slot] = entry_away_m[slot - 1]
                        slot -= 1
                    entry_segment[slot], entry_away_m[slot] = number, int(away_m)
