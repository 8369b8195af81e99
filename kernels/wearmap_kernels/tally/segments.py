"""Cutting trips into segments of equal length, each with its features and measures."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Floats, Ints, Record, Records, inner
from wearmap_kernels.lanes import (
    LANES,
    bits,
    counting,
    double,
    first_bit,
    load,
    load_part,
    single,
    total,
    where,
)
from wearmap_kernels.tally.measures import Running, add_histograms, add_plain
from wearmap_kernels.tally.placing import TICKS, any_sparse

# Columns of Segments.keys. The last is where a segment's values end.
PRIORITY, TRIP, TIME_S, END = range(4)


class Segments(NamedTuple):
    """Which segments are wanted, and room for them."""

    length_m: float
    threshold: int  # the highest priority
    trip_salt: Ints
    row: Records  # [1]: scratch for the sums
    segment: Records  # [1]: scratch for the features, and then the measures
    keys: Ints  # int64 [segments + 1, 4]: the first row is zeros, and describes no segment
    #: For each segment, a bit for each of its `columns`, 32 to a word, that says whether it is
    #: other than zero. Then those that are, as float32.
    values: Floats
    words: Ints  # the same memory, as uint32


@inner
def cut_trip(
    motion: Motion, modes: Modes, grade: Floats, trip: int, running: Running, out: Segments,
    count: int,
) -> int:  # fmt: skip
    """Add the wanted segments with braking and no sparse second to the `count` so far."""
    origin = first = motion.start[trip]
    last = motion.start[trip + 1] if len(out.trip_salt) else 0
    while first < last:
        until = _end_of_segment(motion.distance_m, first, last, out.length_m)
        if until > last:
            break
        time_s = motion.first_time_s[trip] + first - origin
        priority = _priority(out.trip_salt[trip], time_s)
        wanted = priority <= out.threshold and count + 1 < len(out.keys)
        if wanted and not any_sparse(motion, first, until):
            row, start, end = out.row[0], (first - origin, 0), (until - origin, 0)
            for column in range(len(row.columns)):
                row.columns[column] = 0
            add_plain(running.sums, start, end, running.sums.shape[1], row.columns, 0)
            if row.braking_s and row.metres:
                add_histograms(running.cells, start, end, row)
                if _describe(motion, modes, grade, first, until, row, out.segment[0]):
                    count, key = count + 1, out.keys[count + 1]
                    key[PRIORITY], key[TRIP], key[TIME_S] = priority, trip, time_s
                    key[END] = _pack(out.segment[0].columns, out, out.keys[count - 1, END])
        first = until
    return count


@inner
def _end_of_segment(distance_m: Floats, first: int, last: int, length_m: float) -> int:
    """The first sample after those that cover a length, or one past `last` if it comes sooner."""
    covered_m = 0.0
    while first + LANES <= last:
        further_m = covered_m + total(double(load(distance_m, first)))
        if further_m >= length_m:
            break
        first, covered_m = first + LANES, further_m
    while first < last and not covered_m >= length_m:
        first, covered_m = first + 1, covered_m + distance_m[first]
    return first if covered_m >= length_m else last + 1


@inner
def _describe(
    motion: Motion, modes: Modes, grade: Floats, first: int, end: int, row: Record, out: Record
) -> bool:
    """Fill `out` with a segment's features and its `row` of sums, if it holds a braking event."""
    # An event that began in the segment before is braking here too.
    carried = modes.braking_s[first] > 0 and not modes.event_starts[first]
    events = row.braking_events // TICKS + carried
    if not events:
        return False
    initial_m_s = single(0)
    for at in range(first, end, LANES):
        starts = (load_part(modes.event_starts, at) > 0) & (counting() < end - at)
        initial_m_s += where(starts, load_part(motion.speed_m_s, at), 0)
    part = modes.opmode, first, end, row.seconds // TICKS
    out.mean_speed_m_s, out.speed_std_m_s = _mean_and_std(motion.speed_m_s, *part)
    out.mean_accel_m_s2, out.accel_std_m_s2 = _mean_and_std(motion.accel_m_s2, *part)
    out.mean_vsp_kw_t, out.vsp_std_kw_t = _mean_and_std(modes.vsp_kw_t, *part)
    out.mean_grade, out.grade_std = _mean_and_std(grade, *part)
    out.braking_decel_m_s2 = row.shed_m_s / row.braking_s
    out.braking_duration_s = row.braking_s / TICKS / events
    out.braking_events_per_km = 1e3 * TICKS * events / row.metres
    out.braking_initial_speed_m_s = (
        total(initial_m_s) + carried * motion.speed_m_s[first]
    ) / events
    out.idle_share = row.opmode_1_s / row.seconds
    for column in range(len(row.columns)):
        out.measures[column] = row.columns[column] * (1.0 / TICKS)
    return True


@inner
def _mean_and_std(
    values: Floats, opmode: Ints, first: int, end: int, count: int
) -> tuple[float, float]:
    """Of the `count` seconds that are kept. Sums count from the first, to keep their digits."""
    sums = squares = single(0)
    for at in range(first, end, LANES):
        kept = (load_part(opmode, at) >= 0) & (counting() < end - at)
        change = where(kept, load_part(values, at) - values[first], 0)
        sums, squares = sums + change, squares + change * change
    mean = total(sums) / count
    return values[first] + mean, sqrt(
        max(total(squares) - count * mean**2, 0.0) / max(count - 1, 1)
    )


@inner
def _pack(columns: Floats, out: Segments, first: int) -> int:
    """Write a segment from item `first` on. Returns where it ends."""
    at = first + (len(columns) + 31) // 32
    for word in range(at - first):
        present = 0
        for bit in range(0, min(32, len(columns) - 32 * word), LANES):
            present |= bits(load_part(columns, 32 * word + bit) != 0) << bit
        out.words[first + word] = present
        while present:
            out.values[at] = columns[32 * word + first_bit(present)]
            present, at = present & (present - 1), at + 1
    return at


@inner
def _priority(salt: int, time_s: int) -> int:
    """A fixed random number below 2⁶³, from the splitmix64 finaliser."""
    z = np.uint64(salt) + np.uint64(time_s) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(1)))
