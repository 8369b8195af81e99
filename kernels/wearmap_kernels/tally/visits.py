"""Adding each trip's visits to the sums by link and hour and by piece."""

from typing import NamedTuple

import numpy as np

from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Ints, Record, Records, hot, inner, prefetch, record
from wearmap_kernels.lanes import LANES, bits, counting, first_bit, load
from wearmap_kernels.tally.measures import (
    DECEL,
    DECEL_TICKS,
    Moment,
    Running,
    TallyRules,
    add_first,
    add_histograms,
    add_plain,
    run_along,
    up_to,
    whole,
)
from wearmap_kernels.tally.placing import (
    ENTERS,
    ENTERS_PIECE,
    ENTERS_PLACE,
    FIRST_SPAN,
    PIECE,
    SAMPLE,
    TICK,
    TICKS,
    TRIP,
    Placement,
)
from wearmap_kernels.tally.segments import Segments, cut_trip

#: What is known of a single visit, or of a trip.
PASS = record("i8", "metres", "load_m3_s5", "wear_work_j_kg")

_LINE = 8  # whole numbers in a cache line
_AHEAD = 3  # visits


class Tables(NamedTuple):
    """The sums, and where in them each visit of a batch goes."""

    rows: Records
    pieces: Records  # and one to spare
    piece_cells: Ints  # the same memory, as int64
    row: Ints  # [visits]
    piece_shift: Ints  # [visits]: from a piece's number to its row
    passed: Records  # PASS [visits]: zeros, or what the sparse seconds added


@hot
def tally(
    motion: Motion,
    modes: Modes,
    placement: Placement,
    trip_class: Ints,
    rules: TallyRules,
    running: Running,
    tables: Tables,
    mode_decel_s: Ints,
    trip_sums: Records,
    segments: Segments,
) -> int:
    """Add the seconds that the fixes show, and cut the trips into segments. Returns their number.

    `mode_decel_s` is by vehicle class, and `trip_sums` gets a PASS for each trip.
    """
    spans, visits, visit, count = placement.spans, placement.visits, 0, 0
    for trip in range(len(trip_class)):
        origin, seconds = motion.start[trip], motion.start[trip + 1] - motion.start[trip]
        if not seconds:
            continue
        run_along(motion, modes, trip, rules, tables.rows[0], running)
        while visits[visit, TRIP] == trip:
            if visit + _AHEAD < len(tables.row):
                _prefetch_rows(placement, tables, visit + _AHEAD)
            first, end = visits[visit, FIRST_SPAN], visits[visit + 1, FIRST_SPAN]
            if spans[first, PIECE] >= 0:
                _add_pieces(spans, first, end, origin, running, tables, tables.piece_shift[visit])
            row, passed = tables.rows[tables.row[visit]], tables.passed[visit]
            row.passes += TICKS * (spans[first, ENTERS] & ENTERS_PLACE != 0)
            _add_pass(
                _moment(spans, first, origin), _moment(spans, end, origin), running, row, passed
            )
            _add_errors(passed, motion.systematic_error[trip], rules, row, trip_sums[trip])
            visit += 1
        _add_braking(
            running.cells,
            modes.opmode[origin:][:seconds],
            tables.rows[0],
            mode_decel_s[trip_class[trip]],
        )
        count = cut_trip(motion, modes, placement.sample_grade, trip, running, segments, count)
    return count


@inner
def _moment(spans: Ints, span: int, origin: int) -> Moment:
    return spans[span, SAMPLE] - origin, int(np.int64(spans[span, TICK]))


@inner
def _prefetch_rows(placement: Placement, tables: Tables, visit: int) -> None:
    """The tables are far larger than any cache. Most visits stay within 16 bins of deceleration."""
    row, piece_width = tables.rows[0], len(tables.pieces[0].columns)
    at, first_excess = tables.row[visit] * len(row.columns), len(row.columns) - len(row.excess_m)
    for column in range(0, first_excess - len(row.decel_s) + 16, _LINE):
        prefetch(row.columns, at + column)
    for column in range(first_excess, len(row.columns), _LINE):
        prefetch(row.columns, at + column)
    at = placement.spans[placement.visits[visit, FIRST_SPAN], PIECE] + tables.piece_shift[visit]
    for column in range(0, 3 * piece_width, _LINE):
        prefetch(tables.piece_cells, at * piece_width + column)


@inner
def _add_pieces(
    spans: Ints, first: int, end: int, origin: int, running: Running, tables: Tables, shift: int
) -> None:
    width = len(tables.pieces[0].columns)
    for column in range(0, width, LANES):
        before = up_to(running.sums, _moment(spans, first, origin), column)
        for span in range(first, end):
            at = (spans[span, PIECE] + shift) * width + column
            prefetch(tables.piece_cells, at + 4 * width)
            after = up_to(running.sums, _moment(spans, span + 1, origin), column)
            add_first(tables.piece_cells, at, width - column, after - before)
            before = after
    for span in range(first, end):
        piece = tables.pieces[spans[span, PIECE] + shift]
        piece.passes += TICKS * (spans[span, ENTERS] & ENTERS_PIECE)


@inner
def _add_pass(start: Moment, end: Moment, running: Running, row: Record, passed: Record) -> None:
    metres, load, wear_work = row.metres, row.load_m3_s5, row.wear_work_j_kg
    add_plain(running.sums, start, end, running.sums.shape[1], row.columns, 0)
    add_histograms(running.cells, start, end, row)
    passed.metres += row.metres - metres
    passed.load_m3_s5 += row.load_m3_s5 - load
    passed.wear_work_j_kg += row.wear_work_j_kg - wear_work


@inner
def _add_errors(passed: Record, error: float, rules: TallyRules, row: Record, trip: Record) -> None:
    """Add what the intervals need: the squares of a pass, and its systematic error."""
    load, wear_work = float(passed.load_m3_s5), float(passed.wear_work_j_kg)
    row.pass_load_squared += whole(load * load / TICKS)
    row.doubt_load_m3_s5 += whole(rules.cubic_ratio * load * error)
    row.pass_wear_work_squared += whole(wear_work * wear_work / TICKS)
    row.systematic_wear_work_j_kg += whole(wear_work * error)
    trip.metres += passed.metres
    trip.load_m3_s5 += passed.load_m3_s5
    trip.wear_work_j_kg += passed.wear_work_j_kg


@inner
def _add_braking(cells: Ints, opmode: Ints, row: Record, mode_decel_s: Ints) -> None:
    """Add a trip's braking time by operating mode and strength."""
    first_decel = len(row.columns) - len(row.excess_m) - len(row.decel_s)
    for i in range(0, len(opmode), LANES):
        braking = bits(
            (load(cells, DECEL_TICKS * cells.shape[1] + i) > 0) & (counting() < len(opmode) - i)
        )
        while braking:
            at, braking = i + first_bit(braking), braking & (braking - 1)
            mode_decel_s[opmode[at], cells[DECEL, at] - first_decel] += cells[DECEL_TICKS, at]
