"""Sorting a chunk of fixes into streams: the fixes of one vehicle, trip ID and class on one day.

A fix near midnight goes to both days, so that each can see where the trips across it end.

On disk, records are 16-bit words. Most are steps from the one before: of time, longitude and
latitude, and of speed if that changed, in which case the first word is inverted. Any other is the
word `_WHOLE`, then its four high halves and its four low ones.
"""

from typing import NamedTuple

import numpy as np

from wearmap_kernels.jit import Floats, Ints, hot, inner, prefetch

DAY_MS = 86_400_000
# Columns of a stream: its identity, one of its input rows, its day, its number of fixes, and the
# first and last time. Then those of a fix's record. Times count from the day's start; a speed of -1
# is none.
IDENTITY, ROW, DAY, COUNT, FIRST_MS, LAST_MS = range(6)
TIME_MS, LON_E7, LAT_E7, SPEED_MM_S = range(4)

_WHOLE = 2**15 - 1
MOST_WORDS = 9  # of a record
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
        own_day = (time_ms[row] + days.offset_ms) // DAY_MS
        since_ms = time_ms[row] + days.offset_ms - own_day * DAY_MS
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
def pack(records: Ints, count: Ints, words: Ints, size: Ints) -> int:
    """Write runs of `count` records as int16 `words`, and each run's number of words into `size`.

    Returns:
        The number of all words.
    """
    record, at = 0, 0
    for run in range(len(count)):
        start = at
        time_ms = lon_e7 = lat_e7 = speed = 0
        for _ in range(count[run]):
            step_ms, east = records[record, TIME_MS] - time_ms, records[record, LON_E7] - lon_e7
            north, faster = records[record, LAT_E7] - lat_e7, records[record, SPEED_MM_S] - speed
            time_ms, lon_e7 = time_ms + step_ms, lon_e7 + east
            lat_e7, speed = lat_e7 + north, speed + faster
            if 0 <= step_ms < _WHOLE and max(abs(east), abs(north), abs(faster)) <= _WHOLE:
                words[at] = ~step_ms if faster else step_ms
                words[at + 1], words[at + 2], words[at + 3] = east, north, faster
                at += 3 + (faster != 0)
            else:
                words[at] = _WHOLE
                for column in range(4):
                    words[at + 1 + column] = records[record, column] >> 16
                    words[at + 5 + column] = records[record, column]
                at += MOST_WORDS
            record += 1
        size[run] = at - start
    return at


@inner
def _whole(words: Ints, at: int, column: int) -> int:
    return (words[at + 1 + column] << 16) | (words[at + 5 + column] & 0xFFFF)


@hot
def gather(words: Ints, first: Ints, count: Ints, stream: Ints, out: Ints, key: Ints) -> bool:
    """Unpack runs of records end to end, with a key that sorts by stream and time.

    Returns:
        Whether the keys already rise strictly.
    """
    ordered, record = True, 0
    for run in range(len(first)):
        at = first[run]
        time_ms = lon_e7 = lat_e7 = speed = 0
        for _ in range(count[run]):
            mark = words[at]
            if mark == _WHOLE:
                time_ms, lon_e7 = _whole(words, at, TIME_MS), _whole(words, at, LON_E7)
                lat_e7, speed = _whole(words, at, LAT_E7), _whole(words, at, SPEED_MM_S)
                at += MOST_WORDS
            else:
                time_ms += ~mark if mark < 0 else mark
                lon_e7, lat_e7 = lon_e7 + words[at + 1], lat_e7 + words[at + 2]
                speed += words[at + 3] if mark < 0 else 0
                at += 3 + (mark < 0)
            out[record, TIME_MS], out[record, LON_E7] = time_ms, lon_e7
            out[record, LAT_E7], out[record, SPEED_MM_S] = lat_e7, speed
            key[record] = (stream[run] << 32) + time_ms
            ordered &= record == 0 or key[record] > key[record - 1]
            record += 1
    return ordered
