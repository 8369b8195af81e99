"""The formula of each measure, and running sums of them along a trip.

A row of sums is a record of whole ten-thousandths, made from the names in
``wearmap._schema.measures``. Its type is part of a kernel's signature, so Numba turns each name
into a fixed offset, and compiles anew when the measures change. Besides a field for each measure,
a row has arrays that lie over those fields:

    columns    all of them
    opmode_s   the seconds in each operating mode but the first, which pieces keep too
    decel_s    the braking time in each bin of deceleration
    excess_m   the distance by class of speed, and within that by excess deceleration

A second adds to one or two cells of each of those three histograms. The measures before them are
plain. Of those there are running sums, so that any part of a trip is one difference.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Floats, Ints, Record, Records, inner
from wearmap_kernels.lanes import (
    LANES,
    Lanes,
    Mask,
    add_whole,
    at_least,
    at_most,
    bits,
    counting,
    double,
    first_bit,
    last_bit,
    load,
    load_part,
    row_of,
    single,
    store,
    transposed,
    where,
)
from wearmap_kernels.tally.placing import TICKS

#: A moment of a trip: a second, counted from the trip's first, and a tick within it.
Moment: TypeAlias = tuple[int, int]

# Rows of Running.cells: the column of a row that a second's time goes to by operating mode, and its
# braking time by strength; the lower of the two for its distance; and how much goes to each.
MODE, MODE_TICKS, DECEL, DECEL_TICKS, EXCESS, LOWER_TICKS, UPPER_TICKS = range(7)

_LARGEST = 1e17  # No term may be larger, so that it fits a 64-bit whole number.
_LARGEST_IN_LANES = 2.0**51  # Likewise for `add_whole`,
_LARGEST_CELL = 2e9  # and for 32 bits.


class TallyRules(NamedTuple):
    """The thresholds of the measures."""

    parked_m_s: float
    parked_after_s: int
    decel_bins_per_m_s2: float
    cap_m_s2: float
    speed_edges_m_s: tuple[float, float, float]
    excess_nodes_m_s2: Floats  # float64, rising to the cap
    cubic_ratio: float  # the systematic error of `load_m3_s5` over that of `wear_work_j_kg`


class Running(NamedTuple):
    """What the seconds of one trip add."""

    second: Records  # [1]: a `lane_record` of the plain measures, filled up to whole lanes
    terms: Floats  # the same memory as float32
    sums: Floats  # float64 [seconds + 1 + LANES, fields of `second`]: up to each second's start
    cells: Ints  # int32 [7, seconds + LANES]


@inner
def whole(value: float) -> int:
    """The nearest whole number that a sum can take."""
    bounded = value if value > 0 else 0.0  # Also for NaN.
    return int((bounded if bounded < _LARGEST else _LARGEST) + 0.5)


@inner
def _measure(
    motion: Motion, modes: Modes, at: int, seen: Mask, rules: TallyRules, second: Record
) -> tuple[Lanes, Lanes]:
    """Fill in what the samples from `at` on add in a whole second, if they are `seen`.

    Returns:
        The time and the deceleration of their slowing, within the cap.
    """
    v, metres = load_part(motion.speed_m_s, at), where(seen, load_part(motion.distance_m, at), 0)
    traction = load_part(modes.traction_m_s2, at)
    cornering = v * v * load_part(motion.curvature_per_m, at)
    second.seconds, second.metres = single(seen), metres
    second.opmode_0_s = single(seen & (load_part(modes.opmode, at) == 0))
    second.braking_events = where(seen, load_part(modes.event_starts, at), 0)
    second.traction_m3_s4 = metres * traction * traction
    second.cornering_m3_s4 = metres * cornering * cornering

    time, d = where(seen, load_part(modes.slowing_s, at), 0), load_part(modes.decel_m_s2, at)
    second.braking_s = where(load_part(modes.braking_s, at) > 0, time, 0)
    second.shed_m_s = second.braking_s * d
    second.braking_m = time * v
    second.braking_m2_s = time * v * v
    second.braking_m3_s2 = time * v * v * v

    # Beyond the cap, it counts as the longer braking at the cap that loses the same speed.
    second.capped_braking_s = where(d > rules.cap_m_s2, time, 0)
    time, d = time * at_least(d / rules.cap_m_s2, 1), at_most(d, rules.cap_m_s2)
    second.load_m3_s5 = time * d * d * d
    second.brake_work_j_kg = time * d * v
    second.slow_brake_work_j_kg = where(v < rules.speed_edges_m_s[0], second.brake_work_j_kg, 0)
    second.retarding_m3_s4 = time * d * d * v
    second.tyre_load_m3_s4 = second.traction_m3_s4 + second.cornering_m3_s4 + second.retarding_m3_s4
    second.wear_work_j_kg = second.braking_m * load_part(modes.friction_m_s2, at) * math.sqrt(d)
    return time, d


@inner
def _split_excess(
    excess: Lanes, metres: Lanes, v: Lanes, rules: TallyRules
) -> tuple[Lanes, Lanes, Lanes]:
    """Divide the distance between the nodes on either side, so that its work is kept exactly.

    Returns:
        The lower node's position in `excess_m`, and the distances of the lower and the upper.
    """
    nodes, (slow, middle, fast) = rules.excess_nodes_m_s2, rules.speed_edges_m_s
    metres = where(excess > nodes[0], metres * at_least(excess / rules.cap_m_s2, 1), 0)
    excess = at_most(at_least(excess, nodes[0]), rules.cap_m_s2)
    cell = len(nodes) * (single(v >= slow) + single(v >= middle) + single(v >= fast))
    low, high = single(nodes[0]), single(nodes[1])
    for node in range(1, len(nodes) - 1):
        above = excess >= nodes[node]
        cell += single(above)
        low, high = where(above, nodes[node], low), where(above, nodes[node + 1], high)
    upper = metres * (excess - low) / (high - low)
    return cell, metres - upper, upper


@inner
def _ticks(value: Lanes) -> Lanes:
    return at_most(at_least(value * TICKS + 0.5, 0), _LARGEST_CELL)


@inner
def run_along(
    motion: Motion, modes: Modes, trip: int, rules: TallyRules, row: Record, running: Running
) -> None:
    """Fill `running` with a trip's seconds, as far as the fixes show them. Any `row` will do."""
    second, cells, sums = row_of(running.second, 0), running.cells, running.sums
    origin, room, width = motion.start[trip], cells.shape[1], sums.shape[1]
    first_excess = len(row.columns) - len(row.excess_m)
    first_decel = first_excess - len(row.decel_s)
    first_mode, standing_s = first_decel - len(row.opmode_s), 0
    for i in range(0, motion.start[trip + 1] - origin, LANES):
        at = origin + i
        v, mode = load_part(motion.speed_m_s, at), load_part(modes.opmode, at)
        seen = (mode >= 0) & (load_part(motion.sparse, at) == 0)
        time, d = _measure(motion, modes, at, seen, rules, second)
        moving = bits(~(v < rules.parked_m_s))
        waiting = counting() < first_bit(moving | 1 << LANES)
        second.parked_s = single(waiting & (standing_s + counting() >= rules.parked_after_s))
        standing_s = standing_s + LANES if not moving else LANES - 1 - last_bit(moving)

        store(cells, MODE * room + i, first_mode + at_least(mode - 1, 0))
        store(cells, MODE_TICKS * room + i, where(seen & (mode > 0), TICKS, 0))
        decel_bin = at_most(math.floor(double(d) * rules.decel_bins_per_m_s2), len(row.decel_s) - 1)
        store(cells, DECEL * room + i, first_decel + at_least(decel_bin, 0))
        store(cells, DECEL_TICKS * room + i, _ticks(time))
        metres = where(time > 0, second.braking_m, where(seen, v, 0))
        cell, lower, upper = _split_excess(load_part(modes.excess_m_s2, at), metres, v, rules)
        store(cells, EXCESS * room + i, first_excess + cell)
        store(cells, LOWER_TICKS * room + i, _ticks(lower))
        store(cells, UPPER_TICKS * room + i, _ticks(upper))

        for column in range(0, width, LANES):
            so_far = load(sums, i * width + column)
            terms = transposed(running.terms, column * LANES)
            for k in range(LANES):
                so_far += at_least(terms[k], 0)
                store(sums, (i + k + 1) * width + column, so_far)


@inner
def up_to(sums: Floats, moment: Moment, column: int) -> Lanes:
    """Running sums in whole ticks. Rounding them, and not their differences, loses nothing."""
    at = moment[0] * sums.shape[1] + column
    # No row follows a trip's end, and even nought times what lies there may be NaN.
    before, after = load(sums, at), load(sums, at + sums.shape[1] * (moment[1] > 0))
    ticks = before * TICKS + at_least(after - before, 0) * moment[1]
    return math.floor(at_most(ticks + 0.5, _LARGEST_IN_LANES))


@inner
def add_plain(sums: Floats, start: Moment, end: Moment, count: int, cells: Ints, at: int) -> None:
    """Add the first `count` plain measures of a part of the trip to the `cells` from `at` on.

    Zeros are added to up to `LANES` cells more, which must be there.
    """
    for column in range(0, count, LANES):
        added = up_to(sums, end, column) - up_to(sums, start, column)
        add_first(cells, at + column, count - column, added)


@inner
def add_first(cells: Ints, at: int, count: int, added: Lanes) -> None:
    """Add the first `count` lanes of a difference of running sums, and zeros for the others."""
    add_whole(cells, at, where(counting() < count, at_least(added, 0), 0))


@inner
def add_histograms(cells: Ints, start: Moment, end: Moment, row: Record) -> None:
    """Add the histograms of a part of the trip to a row: whole seconds, and then the two ends."""
    columns = row.columns
    for i in range(start[0], end[0]):
        columns[np.uint32(cells[MODE, i])] += cells[MODE_TICKS, i]
        columns[np.uint32(cells[DECEL, i])] += cells[DECEL_TICKS, i]
        columns[np.uint32(cells[EXCESS, i])] += cells[LOWER_TICKS, i]
        columns[np.uint32(cells[EXCESS, i] + 1)] += cells[UPPER_TICKS, i]
    for (i, tick), sign in ((start, -1), (end, 1)):
        if tick:
            columns[cells[MODE, i]] += sign * _part(cells[MODE_TICKS, i], tick)
            columns[cells[DECEL, i]] += sign * _part(cells[DECEL_TICKS, i], tick)
            columns[cells[EXCESS, i]] += sign * _part(cells[LOWER_TICKS, i], tick)
            columns[cells[EXCESS, i] + 1] += sign * _part(cells[UPPER_TICKS, i], tick)


@inner
def _part(amount: int, tick: int) -> int:
    return int(amount * (tick * (1 / TICKS)) + 0.5)
