"""Lanes of indices against NumPy, on the same numbers."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wearmap_kernels.lanes import LANES, bits, lane, load, store
from wearmap_kernels.matching.indices import (
    choose,
    gather,
    greatest,
    indices,
    lane_numbers,
    least,
    load_indices,
    lowest_bit,
    store_indices,
)

wholes = arrays(np.int32, LANES)


@numba.njit
def formulas(first, second, out):
    a, b = load_indices(first, 0), load_indices(second, 0)
    results = (
        *(a + b, 7 - a, a * b, a & b, a << 3, a >> 2, indices(-5), lane_numbers()),
        *(choose(a < b, a, 1), choose(a <= b, 2, b), choose(a == b, 1, 0), choose(a != 0, 1, 0)),
        *(choose(a >= b, 1, 0), choose(a > b, 1, 0)),
    )
    for row in range(len(results)):
        store_indices(out, row * LANES, results[row])
    return lowest_bit(bits(a < b) | 1 << LANES), lane(b, 5)


@given(wholes, wholes)
def test_every_operation_is_numpys_in_each_lane(a, b):
    expected = [
        *(a + b, 7 - a, a * b, a & b, a << 3, a >> 2, np.full(LANES, -5), np.arange(LANES)),
        *(np.where(a < b, a, 1), np.where(a <= b, 2, b), a == b, a != 0, a >= b, a > b),
    ]
    out = np.empty((len(expected), LANES), np.int32)
    assert formulas(a, b, out) == (np.append(a < b, True).argmax(), b[5])
    np.testing.assert_array_equal(out, expected)


@numba.njit
def extremes(values):
    return least(load(values, 0)), greatest(load(values, 0))


@given(arrays(np.float32, LANES, elements=st.floats(width=32, allow_nan=False)))
def test_the_extremes_are_found_in_any_lane(values):
    assert extremes(values) == (values.min(), values.max())


def test_gathered_fields_keep_their_type_and_rows_are_checked():
    @numba.njit(boundscheck=True)
    def pick(records, rows, whole, real):
        found = gather(records, load_indices(rows, 0))
        for row, field in enumerate((found.a, found.c, found.e, found.g)):
            store_indices(whole, row * LANES, field)
        for row, other in enumerate((found.b, found.d, found.f, found.h)):
            store(real, row * LANES, other)

    records = np.zeros(20, [(name, "i4" if name in "aceg" else "f4") for name in "abcdefghi"])
    for number, name in enumerate("abcdefgh"):
        records[name] = 100 * np.arange(20) + number + (2**30 if name in "aceg" else 0.5)
    rows = np.array([19, 0, 3, 3, 12, 7, 1, 8], np.int32)
    whole, real = np.empty((4, LANES), np.int32), np.empty((4, LANES), np.float32)
    pick(records, rows, whole, real)
    assert whole.tolist() == [records[name][rows].tolist() for name in "aceg"]
    assert real.tolist() == [records[name][rows].tolist() for name in "bdfh"]
    with pytest.raises(IndexError):
        pick(records, rows + 1, whole, real)
