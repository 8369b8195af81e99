"""Many Float32 columns that are mostly zero, stored as one column of bytes.

A row has a bit for each column, filled up to words of 32, that says whether its value is other than
zero, and then those values. The packed column's name lists the names of them all.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

if TYPE_CHECKING:  # Pricing loads neither.
    import pyarrow as pa

    from wearmap_kernels.jit import Floats, Ints

PREFIX = "packed: "


def with_packed(
    table: "pa.Table", names: Sequence[str], values: "Floats", sizes: "Ints"
) -> "pa.Table":
    """Add a column of rows that are packed end to end. Their `sizes` count words and values."""
    import pyarrow as pa

    ends = np.append(0, np.cumsum(sizes)) * values.itemsize
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(values)]
    column = pa.Array.from_buffers(pa.large_binary(), len(sizes), buffers)
    return table.append_column(PREFIX + " ".join(names), column)


def unpacked(table: pl.LazyFrame) -> pl.LazyFrame:
    """The table with the columns that its packed column holds, if it has one."""
    schema = dict(table.collect_schema())
    name = next((name for name in schema if name.startswith(PREFIX)), None)
    if name is None:
        return table
    names = name.removeprefix(PREFIX).split()
    fields = pl.Struct(dict.fromkeys(names, pl.Float32))
    unpack = pl.col(name).map_batches(
        lambda rows: _unpack(rows, names), fields, is_elementwise=True
    )
    return table.with_columns(unpack).unnest(name)


def _unpack(rows: pl.Series, names: list[str]) -> pl.Series:
    sizes = rows.bin.size().to_numpy().astype(np.int64) // 4
    items = np.frombuffer(b"".join(rows.to_list()), "<f4")
    words = (np.cumsum(sizes) - sizes)[:, None] + np.arange(-(-len(names) // 32))
    present = np.unpackbits(
        items[words].view(np.uint8), axis=1, count=len(names), bitorder="little"
    )
    table = np.zeros(present.shape, np.float32)
    table[present.view(np.bool_)] = np.delete(items, words.ravel())
    return pl.from_numpy(table, names, orient="row").to_struct()
