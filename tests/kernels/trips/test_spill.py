from collections import defaultdict

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wearmap_kernels.trips import spill


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-2 * 10**8, 2 * 10**8)), max_size=60))
def test_streams_equal_a_dictionary(rows):
    identity, time_ms = np.array(rows, np.int64).reshape(-1, 2).T.copy()
    before_ms, after_ms, day_ms = 10**7, 2 * 10**7, spill.DAY_MS
    expected = defaultdict(int)
    for who, when in rows:
        for day in range(-4, 4):
            if day * day_ms - before_ms <= when < (day + 1) * day_ms + after_ms:
                expected[who, day] += 1

    def find(room):
        streams, member = np.empty((room, 6), np.int64), np.empty((len(rows), 2), np.int32)
        days, slots = spill.Days(7, before_ms, after_ms), np.zeros(32, np.int32)
        return streams, spill.find_streams(identity, time_ms - 7, days, slots, streams, member)

    streams, count = find(len(expected))
    assert count == len(expected)
    assert {(identity[row], day): count for _, row, day, count, *_ in streams} == expected
    assert not rows or find(count - 1)[1] == -1


def packed(runs):
    records = np.array([record for run in runs for record in run], np.int32).reshape(-1, 4)
    count = np.array([len(run) for run in runs], np.int64)
    words, size = np.empty(spill.MOST_WORDS * len(records), np.int16), np.empty_like(count)
    return records, count, words[: spill.pack(records, count, words, size)], size


near_limits = [
    0,
    1,
    -1,
    3000,
    2**15 - 2,
    2**15 - 1,
    2**15,
    1 - 2**15,
    -(2**15),
    -(2**31),
    2**31 - 1,
]


@given(st.lists(st.lists(st.tuples(*[st.sampled_from(near_limits)] * 4), max_size=9), max_size=4))
def test_records_come_back_as_they_were_packed(runs):
    records, count, words, size = packed(runs)
    out, key = np.empty_like(records), np.empty(len(records), np.int64)
    spill.gather(words, np.cumsum(size) - size, count, np.arange(len(runs)), out, key)
    assert out.tolist() == records.tolist()


def test_small_steps_take_three_words_or_four_with_a_new_speed():
    run = [(70_000, 5, -3, -1), (73_000, 905, -203, -1), (73_000, 900, -200, 9)]
    whole = [32767, 1, 0, -1, -1, 70_000 - 65_536, 5, -3, -1]
    assert packed([run])[2].tolist() == [*whole, 3000, 900, -200, -1, -5, 3, 10]
