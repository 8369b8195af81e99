"""Sorting a chunk of fixes into streams: the fixes of one vehicle, trip ID and class on one day.

A fix near midnight goes to both days, so that each can see where the trips across it end.
"""

from typing import NamedTuple

import numpy as np

from wearmap_kernels.jit import Floats, Ints, hot, prefetch

DAY_MS = 86_400_000
# Columns of a stream: its identity, one of its input rows, its day, its number of fixes, and the
# first and last time. Then those of a fix's record. Times count from the day's start; a speed of -1
# is none.
IDENTITY, ROW, DAY, COUNT, FIRST_MS, LAST_MS = range(6)
TIME_MS, LON_E7, LAT_E7, SPEED_MM_S = range(4)

_AHEAD = 4  # records: a cache line, which is fetched while other streams are written


class Days(NamedTuple):
    """Day n starts `offset_ms` before n days of Unix time, and has margins on both sides."""

    offset_ms: int
    before_ms: int
    after_ms: int


@hot
def find_streams(
    identity: Ints, time_ms: Ints, days: Days, slots: Ints, streams: Ints, member: Ints
) -> int:
    """Group rows by identity and day, through a hash table with linear probing.

    Args:
        identity: Of each row.
        time_ms: Of each row, in UTC.
        days: Where a day begins and ends.
        slots: Zeros, a power of two of them, and more than `streams` has rows.
        streams: Filled from the top.
        member: Filled with each row's stream on its own day, and on the neighbouring day or -1.

    Returns:
        The number of streams, or -1 if there is no room for them.
    """
    count = 0
    for row in range(len(identity)):
        own_day, since_ms = divmod(time_ms[row] + days.offset_ms, DAY_MS)
        late = since_ms >= DAY_MS - days.before_ms
        neighbour = -1 if since_ms < days.after_ms else 1 if late else 0
        member[row, 1] = -1
        for copy in range(1 + (neighbour != 0)):
            day, at_ms = own_day + copy * neighbour, since_ms - copy * neighbour * DAY_MS
            slot = ((identity[row] + day) * 0x2545F4914F6CDD1D >> 32) & (len(slots) - 1)
            stream = slots[slot] - 1
            while stream >= 0 and (
                streams[stream, IDENTITY] != identity[row] or streams[stream, DAY] != day
            ):
                slot = (slot + 1) & (len(slots) - 1)
                stream = slots[slot] - 1
            if stream < 0:
                if count == len(streams):
                    return -1
                stream, count = count, count + 1
                slots[slot] = count
                streams[stream, IDENTITY], streams[stream, ROW] = identity[row], row
                streams[stream, DAY], streams[stream, COUNT] = day, 0
                streams[stream, FIRST_MS] = streams[stream, LAST_MS] = at_ms
            member[row, copy] = stream
            streams[stream, COUNT] += 1
            streams[stream, FIRST_MS] = min(streams[stream, FIRST_MS], at_ms)
            streams[stream, LAST_MS] = max(streams[stream, LAST_MS], at_ms)
    return count


@hot
def scatter(
    member: Ints,
    midnight_ms: Ints,
    cursor: Ints,
    time_ms: Ints,
    lon: Floats,
    lat: Floats,
    speed_m_s: Floats,
    records: Ints,
) -> None:
    """Write each row as a record at its streams' cursors. `speed_m_s` may be empty."""
    for row in range(len(member)):
        speed = speed_m_s[row] if len(speed_m_s) else -1.0
        for copy in range(2):
            stream = member[row, copy]
            if stream >= 0:
                at = cursor[stream]
                cursor[stream] = at + 1
                prefetch(records, 4 * (at + _AHEAD))
                records[at, TIME_MS] = time_ms[row] - midnight_ms[stream]
                records[at, LON_E7] = np.rint(lon[row] * 1e7)
                records[at, LAT_E7] = np.rint(lat[row] * 1e7)
                records[at, SPEED_MM_S] = np.rint(speed * 1e3) if 0 <= speed < 1e3 else -1


@hot
def gather(records: Ints, first: Ints, count: Ints, stream: Ints, out: Ints, key: Ints) -> bool:
    """Copy runs of records end to end, with a key that sorts by stream and time.

    Returns:
        Whether the keys already rise strictly.
    """
    ordered = True
    at = 0
    for run in range(len(first)):
        for record in range(first[run], first[run] + count[run]):
            for column in range(4):
                out[at, column] = records[record, column]
            key[at] = (stream[run] << 32) + records[record, TIME_MS]
            ordered &= at == 0 or key[at] > key[at - 1]
            at += 1
    return ordered
