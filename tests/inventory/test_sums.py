"""Grouped sums against Polars' own."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from wearmap._inventory.sums import total_by

KEYS = {
    "near": pl.Series([-128, 0, 1, 127, None], dtype=pl.Int8),
    "far": pl.Series([-(2**62), 5, 2**62, None]),
    "hex": pl.Series([2**64 - 2, 2**64 - 1, None], dtype=pl.UInt64),
    "hour": pl.Series([0, 3_600_000_000]).cast(pl.Datetime("us", "Asia/Kolkata")),
    "text": pl.Series(["b", "", "a", None]),
    "class": pl.Series(["van", "car"], dtype=pl.Enum(["van", "bus", "car"])),
    "nothing": pl.Series([None], dtype=pl.Int32),
    "wide": pl.Series(np.arange(1500)),
}


@pytest.mark.parametrize("rows", [0, 1, 3, 200])
@pytest.mark.parametrize("keys", [*([key] for key in KEYS), list(KEYS), list(KEYS)[::-1]])
def test_any_keys_are_grouped_and_sorted_with_nulls_last(keys, rows):
    random = np.random.default_rng(rows)
    columns = {key: KEYS[key].gather(random.integers(len(KEYS[key]), size=rows)) for key in keys}
    table = pl.DataFrame(columns).with_columns(grams=random.random(rows))
    expected = table.group_by(keys).sum().sort(keys, nulls_last=True)
    assert_frame_equal(total_by(table, keys, ["grams"]), expected)
    assert_frame_equal(total_by(expected, keys, ["grams"]), expected)
