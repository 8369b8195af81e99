"""``link_hours.parquet``, which can be far larger than memory and so is written part by part."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import polars as pl

from wearmap._inventory.columns import Columns


def write_link_hours(parts: Iterable[pl.DataFrame], columns: Columns, path: Path) -> None:
    """Write one part or more of sums by `link` and `hour`."""
    import pyarrow.parquet as pq  # Polars cannot append to a Parquet file.

    tables = (
        columns.present(part, species=False).to_arrow(compat_level=pl.CompatLevel.oldest())
        for part in parts
    )
    first = next(tables)
    # Filled link-hours repeat many values, and take a quarter less room with zstd than snappy.
    # The probes' own hardly compress. Dictionaries and split byte streams made the floats larger.
    with pq.ParquetWriter(
        path,
        first.schema,
        compression="zstd" if columns.traffic == "all" else "snappy",
        use_dictionary=["hour", "traffic"],
        column_encoding={"link": "DELTA_BINARY_PACKED"},
        write_statistics=["link", "hour"],
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
