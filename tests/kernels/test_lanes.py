"""Lanes against NumPy, on the same numbers."""

import math
import re

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wearmap_kernels.lanes import (
    LANES,
    add_whole,
    at_least,
    at_most,
    bits,
    columns_of,
    counting,
    double,
    first_bit,
    lane,
    lane_record,
    last_bit,
    load,
    load_part,
    mask_of,
    row_of,
    single,
    store,
    store_part,
    total,
    transposed,
    where,
)

numbers = arrays(np.float32, LANES, elements=st.floats(width=32, allow_subnormal=False))


@numba.njit
def formulas(first, second, out):
    a, b = load(first, 0), load(second, 0)
    more = a
    more += 2
    results = (
        *(a + b, a - b, a * b, a / b, 1 - a, more, -a, abs(a), math.sqrt(a), math.floor(a)),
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


@numba.njit
def double_the_rest(values, first, out):
    lanes = load_part(values, first)
    store_part(out, first, 2 * lanes)
    return total(lanes)


@pytest.mark.parametrize("left", [1, LANES - 1, LANES, LANES + 1])
def test_a_part_stops_at_the_end_of_its_array(left):
    values, out = np.arange(1, 21, dtype=np.float32), np.full(20, -1, np.float32)
    read = values[3 : 3 + min(left, LANES)]
    assert double_the_rest(values[: 3 + left], 3, out[: 3 + left]) == read.sum()
    assert out.tolist() == [-1] * 3 + (2 * read).tolist() + [-1] * (17 - len(read))


@numba.njit
def of_bits(number):
    mask = mask_of(number)
    return bits(mask), first_bit(number), last_bit(number), total(where(mask, counting(), 0))


def test_bits_and_masks_name_the_same_lanes():
    for number in range(1, 2**LANES):
        set_at = [k for k in range(LANES) if number >> k & 1]
        assert of_bits(number) == (number, set_at[0], set_at[-1], sum(set_at))


@numba.njit
def shuffle(values, firsts, wholes, sums, out):
    square, picked = transposed(values, 3), columns_of(values, load(firsts, 0))
    for k in range(LANES):
        store(out, k * LANES, square[k])
        store(out, (LANES + k) * LANES, picked[k])
    add_whole(sums, 1, load(wholes, 0))


def test_squares_are_turned_and_whole_numbers_added_exactly():
    values, firsts = np.arange(80, dtype=np.float32) ** 2, np.float32([70, 0, 5, 5, 31, 2, 64, 9])
    wholes = np.array([0, 1, 2**24 + 1, 2**31, 2**32 + 1, 2**51, 2**52 - 1, 7])
    sums, out = np.full(LANES + 2, 2**60), np.empty((2, LANES, LANES), np.float32)
    shuffle(values, firsts, wholes.astype(float), sums, out)
    np.testing.assert_array_equal(out[0], values[3:67].reshape(LANES, LANES).T)
    np.testing.assert_array_equal(out[1], values[firsts.astype(int) + np.arange(LANES)[:, None]])
    assert (sums - 2**60).tolist() == [0, *wholes, 0]


@pytest.fixture(scope="module")
def formulas_in_llvm():
    compiled = numba.njit("(f4[::1], f4[::1], f4[::1])", _nrt=False, no_cpython_wrapper=True)
    [code] = compiled(formulas.py_func).inspect_llvm().values()
    return code


@pytest.mark.parametrize(
    ("triple", "processor", "instruction"),
    [
        ("x86_64-unknown-linux-gnu", "haswell", r"vsqrtps\s+%ymm"),
        ("x86_64-unknown-linux-gnu", "skylake-avx512", r"vsqrtps\s+%ymm"),
        ("aarch64-unknown-linux-gnu", "neoverse-n1", r"fsqrt\s+v\d+\.4s"),
    ],
)
def test_the_same_code_becomes_vector_instructions_of_other_processors(
    formulas_in_llvm, triple, processor, instruction
):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu=processor)
    assert "@llvm.x86" not in formulas_in_llvm  # LLVM would abort on it.
    module = llvm.parse_assembly(formulas_in_llvm)
    module.triple, module.data_layout = triple, str(machine.target_data)
    assert re.search(instruction, machine.emit_assembly(module))
