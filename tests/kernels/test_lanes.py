"""Lanes against NumPy, on the same numbers."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wearmap_kernels.lanes import (
    LANES,
    at_least,
    at_most,
    bits,
    double,
    lane,
    lane_record,
    load,
    row_of,
    single,
    store,
    where,
)

numbers = arrays(np.float32, LANES, elements=st.floats(width=32, allow_subnormal=False))


@numba.njit
def formulas(first, second, out):
    a, b = load(first, 0), load(second, 0)
    total = a
    total += 2
    results = (
        *(a + b, a - b, a * b, a / b, 1 - a, total, -a, abs(a), math.sqrt(a), math.floor(a)),
        *(at_least(a, b), at_most(a, 1.5), where(a < b, a, 7), single((a <= b) & (a != 0))),
        *(single(~(a > b) | (a == 1)), single(a >= b), single(3)),
    )
    for row in range(len(results)):
        store(out, row * LANES, results[row])
    return bits(a < b), lane(b, 5)


@given(numbers, numbers)
def test_every_operation_is_numpys_in_each_lane(a, b):
    with np.errstate(all="ignore"):
        expected = [
            *(a + b, a - b, a * b, a / b, 1 - a, a + 2, -a, abs(a), np.sqrt(a), np.floor(a)),
            *(at_least(a, b), at_most(a, 1.5), np.where(a < b, a, 7), (a <= b) & (a != 0)),
            *(~(a > b) | (a == 1), a >= b, np.full(LANES, 3)),
        ]
    out = np.empty((len(expected), LANES), np.float32)
    mask, fifth = formulas(a, b, out)
    np.testing.assert_array_equal(out, np.array(expected, np.float32))
    assert mask == (a < b) @ (1 << np.arange(LANES))
    np.testing.assert_array_equal(fifth, b[5])


def test_lanes_keep_their_precision_and_other_arrays_are_converted():
    @numba.njit
    def fill(rows, small, flags):
        row = row_of(rows, 1)
        row.narrow = load(small, 1) + 1e-9
        wide = double(load(small, 1)) + 1e-9 * row.one
        store(flags, 0, row.narrow > 0)
        store(small, 0, wide * 2.25)
        return lane(wide, 4)

    rows = np.ones(2, lane_record("narrow", "one"))
    small, flags = np.arange(-4, 5, dtype=np.int8), np.ones(LANES, np.bool_)
    assert fill(rows, small, flags) - 1 == pytest.approx(1e-9, rel=1e-5)
    assert rows["narrow"][1].tolist() == [-3, -2, -1, np.float32(1e-9), 1, 2, 3, 4]
    assert flags.tolist() == [False] * 3 + [True] * 5
    assert small.tolist() == [-6, -4, -2, 0, 2, 4, 6, 9, 4]
    assert rows["narrow"][0].tolist() == [1] * LANES


def test_a_load_past_the_end_is_caught_when_bounds_are_checked():
    last = numba.njit(lambda values, first: lane(load(values, first), LANES - 1), boundscheck=True)
    assert last(np.arange(9.0), 1) == 8
    with pytest.raises(IndexError):
        last(np.arange(9.0), 2)
