"""Tables of whole-number sums under two-part keys, and their compact form on disk.

Most cells are zero and the rest are small, so a row is stored as its key and its non-zero cells,
each a column number and a base-128 number, and then an end mark.
"""

from typing import Any, NamedTuple

import numpy as np

from wearmap_kernels.jit import Bools, Floats, Ints, hot, inner

_END = 255  # In place of a column number, so a table has at most this many columns.
#: The most bytes that a key, or a cell with its column number, can take.
KEY_BYTES, CELL_BYTES = 21, 11


class Sums(NamedTuple):
    """A hash table. The caller sees to it that there is room."""

    slots: Ints  # int32: a row plus one; the length is a power of two, above the capacity
    keys: Ints  # int64 [capacity, 2]
    cells: Ints  # int64 [capacity, width]: zero beyond the rows in use
    used: Ints  # int64 [1]


@inner
def _row_of(table: Sums, major: int, minor: int) -> int:
    """Find or add a key by linear probing. The odd multipliers only scatter the keys."""
    mixed = (major + minor * 0x1F3D5B79A1) * 0x2545F4914F6CDD1D
    slot = (mixed >> 32) & (len(table.slots) - 1)
    while table.slots[slot] > 0:
        row = table.slots[slot] - 1
        if table.keys[row, 0] == major and table.keys[row, 1] == minor:
            return row
        slot = (slot + 1) & (len(table.slots) - 1)
    row = table.used[0]
    table.used[0] = table.slots[slot] = row + 1
    table.keys[row, 0], table.keys[row, 1] = major, minor
    return row


@hot
def find_rows(table: Sums, major: Ints, minor: Ints, rows: Ints) -> None:
    """Look up each key's row, adding new keys at the end."""
    for key in range(len(major)):
        rows[key] = _row_of(table, major[key], minor[key])


@inner
def _write(data: Ints, at: int, value: int) -> int:
    rest = np.uint64(value)
    while rest >= np.uint64(128):
        data[at] = np.uint8(rest) | 128
        at, rest = at + 1, rest >> np.uint64(7)
    data[at] = rest
    return at + 1


@inner
def _read(data: Ints, at: int) -> tuple[int, int]:
    value: Any = 0
    shift = 0
    while at < len(data) and shift < 64:
        byte = np.int64(data[at])
        value |= (byte & 127) << shift
        at, shift = at + 1, shift + 7
        if byte < 128:
            break
    return value, at


@hot
def drain(cells: Ints, rows: Ints, major: Ints, minor: Ints, data: Ints) -> tuple[int, int, int]:
    """Pack `rows` under their keys, leaving them zero. Empty rows are left out.

    Returns:
        The numbers of bytes and of rows written, and the sum of their first column.
    """
    at, written, total = 0, 0, 0
    for key in range(len(rows)):
        row, row_start = cells[rows[key]], at
        total += row[0]
        at = cells_start = _write(data, _write(data, at, major[key]), minor[key])
        for column in range(len(row)):
            if row[column] != 0:
                data[at] = column
                at = _write(data, at + 1, row[column])
                row[column] = 0
        if at == cells_start:
            at = row_start
        else:
            data[at] = _END
            at, written = at + 1, written + 1
    return at, written, total


@hot
def add_packed(table: Sums, data: Ints, at: int) -> int:
    """Add packed rows from byte `at` on, until they end or the table is full. Returns how far."""
    width = table.cells.shape[1]
    while at < len(data) and table.used[0] < len(table.keys):
        major, at = _read(data, at)
        minor, at = _read(data, at)
        row = table.cells[_row_of(table, major, minor)]
        while at < len(data) and data[at] < width:
            column = data[at]
            value, at = _read(data, at + 1)
            row[column] += value
        at += 1
    return at


@hot
def transpose(cells: np.ndarray, rows: Ints, columns: np.ndarray) -> None:
    """Copy `rows` into `columns` [width, rows], in blocks that stay in cache."""
    for block in range(0, len(rows), 64):
        for column in range(cells.shape[1]):
            for at in range(block, min(block + 64, len(rows))):
                columns[column, at] = cells[rows[at], column]


@hot
def keep_runs(values: Floats, sizes: Ints, wanted: Bools) -> int:
    """Move the wanted ones of some runs of values to the front. Returns where they then end."""
    end = at = 0
    for run in range(len(sizes)):
        if wanted[run]:
            source, target = values[at:], values[end:]
            for i in range(sizes[run] if end < at else 0):
                target[i] = source[i]
            end += sizes[run]
        at += sizes[run]
    return end
