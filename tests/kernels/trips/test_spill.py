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
