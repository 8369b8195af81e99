"""Grouped sums that come out the same to the last bit, whatever the number of threads.

Polars adds a group's floats in an order that depends on its threads, so NumPy does the adding.
"""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from wearmap._emissions.driving import Array

_ROWS_BETWEEN_FOLDS = 500_000
#: Numbers are counted off in a table, not sorted, if they span no more than this for each row.
_SPAN_PER_ROW = 8


def sum_at(index: NDArray[np.integer], values: ArrayLike, length: int) -> Array:
    """Add each value to its place in an array of zeros."""
    total = np.zeros(length)
    # np.bincount copies what is read-only or not 64 bits wide, as Polars' columns often are.
    np.add.at(total, index, np.asarray(values, np.float64))
    return total


def groups_of(table: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.DataFrame, NDArray[np.intp]]:
    """The distinct keys, sorted with nulls last, and each row's position among them."""
    if not keys:
        return pl.DataFrame(height=1), np.zeros(table.height, dtype=np.intp)
    position, count = _ranks(table[keys[0]])
    for key in keys[1:]:
        rank, ranks = _ranks(table[key])
        position, count = _renumbered(position * ranks + rank, count * ranks)
    a_row_of = np.empty(count, np.intp)
    a_row_of[position] = np.arange(table.height)
    return table.select(keys)[a_row_of], position


def _ranks(key: pl.Series) -> tuple[NDArray[np.intp], int]:
    """Each row's position among the distinct values, with null last, and how many those are."""
    key = key.to_physical()
    if key.dtype.is_integer() and key.dtype != pl.UInt64 and isinstance(least := key.min(), int):
        span = cast("int", key.max()) - least + 1
        if span <= _SPAN_PER_ROW * len(key):
            numbers = (key.cast(pl.Int64) - least).fill_null(span)
            return _renumbered(numbers.to_numpy(), span + 1)
    # Hours and hexagons are far apart as numbers, and often come in long runs.
    lengths, values = key.rle().struct.unnest().select("len", "value")
    known = values.drop_nulls().n_unique()
    ranks = (values.rank("dense").cast(pl.Int64) - 1).fill_null(known).to_numpy()
    return np.repeat(ranks, lengths.to_numpy()), known + key.has_nulls()


def _renumbered(numbers: NDArray[np.intp], span: int) -> tuple[NDArray[np.intp], int]:
    """Numbers from 0 until `span` with the gaps between them closed, and how many differ."""
    if span > _SPAN_PER_ROW * len(numbers):
        distinct, position = np.unique(numbers, return_inverse=True)
        return position, len(distinct)
    used = np.zeros(span, np.bool_)
    used[numbers] = True
    return (np.cumsum(used, dtype=np.intp) - 1)[numbers], int(np.count_nonzero(used))


def total_by(table: pl.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """Sum `columns` over the rows with equal `keys`, and sort by the keys."""
    groups, position = groups_of(table, keys)
    if groups.height == table.height and (np.diff(position) > 0).all():  # Nothing is to be added.
        return table.select(*keys, pl.col(columns).cast(pl.Float64))
    return groups.with_columns(
        pl.Series(name, sum_at(position, table[name].to_numpy(), groups.height)) for name in columns
    )


def running_total(
    tables: Iterable[pl.DataFrame], keys: Sequence[str], columns: Sequence[str]
) -> pl.DataFrame:
    """`total_by` of one table or more, without holding much more than the result."""
    held: list[pl.DataFrame] = []
    for table in tables:
        held.append(table.select(*keys, *columns))
        if sum(map(len, held[1:])) > max(_ROWS_BETWEEN_FOLDS, len(held[0])):
            held = [total_by(pl.concat(held), keys, columns)]
    return total_by(pl.concat(held), keys, columns)
