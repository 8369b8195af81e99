"""Packed columns, through the kernels that make them and the file that holds them."""

import numpy as np
import polars as pl
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wearmap._store.activity import as_stored, write_frames, write_tables
from wearmap._store.packed import unpacked, with_packed
from wearmap_kernels.sums import keep_runs

NAMES = [f"c{k}" for k in range(40)]


def pack(row):
    words = np.packbits(np.pad(row != 0, (0, 24)), bitorder="little").view(np.float32)
    return np.concatenate((words, row[row != 0]))


@given(
    arrays(np.float32, (6, len(NAMES)), elements=st.sampled_from([0, 0, 0, -1.5, 2**-100, 3e9])),
    arrays(np.bool_, 6),
)
def test_the_rows_that_are_kept_come_back_as_they_were(tmp_path_factory, rows, wanted):
    packed = [pack(row) for row in rows]
    values, sizes = np.concatenate(packed), np.array([len(row) for row in packed])
    values = values[: keep_runs(values, sizes, wanted)]
    keys = as_stored(pl.DataFrame({"row": np.flatnonzero(wanted)}))
    table = with_packed(keys, NAMES, values, sizes[wanted])
    path = tmp_path_factory.getbasetemp() / "packed.parquet"
    write_tables([table], table.schema, path)
    found = unpacked(pl.scan_parquet(path)).collect()
    assert found["row"].to_list() == np.flatnonzero(wanted).tolist()
    np.testing.assert_array_equal(found[NAMES].to_numpy(), rows[wanted])


def test_whole_numbers_of_any_size_survive_being_stored_as_differences(tmp_path):
    sums = [0, 2**63 - 1, -(2**63), 5, 2**63 - 1] * 100
    frame = pl.DataFrame({"link": pl.Series([1, None] * 250, dtype=pl.Int32), "sum": sums})
    write_frames([frame, frame], frame.head(0), tmp_path / "sums.parquet")
    assert pl.read_parquet(tmp_path / "sums.parquet").equals(pl.concat([frame, frame]))
