"""Which columns hold the position."""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise

import numpy as np
import polars as pl

from wearmap._base.geodesy import distance_m
from wearmap._tables.angles import read_angles
from wearmap._tables.numbers import as_text
from wearmap._tables.positions import PositionColumns, possible_positions, with_letters
from wearmap._tables.sheet import Sheet
from wearmap._tables.times import CLOCK_ALONE
from wearmap._traces.guessing import geography
from wearmap._traces.guessing.scoring import Candidate, choose
from wearmap._traces.guessing.trials import Reading, Trials

_MARGIN = 0.04
#: The doubt of columns that only look like positions; and more if they look like metres.
_UNNAMED, _UNNAMED_METRES = 0.5, 0.7
#: The support of positions that all lie on the roads.
_ON_ROADS = 0.3
#: Positions this near each other are the same but for noise or rounding.
_SAME_M = 15.0
#: A pair of columns may be the position if it makes a smaller share of impossible steps.
FEW_JUMPS = 0.05
#: The doubt that each sign of a gauge leaves.
_GAUGE = 0.2


def named_positions(
    rows: pl.DataFrame, free: Sequence[str], given: Mapping[str, str]
) -> dict[PositionColumns, float]:
    """Those that the user, their names or a geometry's form point to, each with its doubt."""
    if geometry := given.get("geometry"):
        return possible_positions(rows, [geometry])
    return possible_positions(rows, free, given.get("lon") or None, given.get("lat") or None)


def unnamed_positions(
    sheet: Sheet, rows: pl.DataFrame, free: Sequence[str]
) -> dict[PositionColumns, float]:
    """Pairs of columns whose numbers have many decimals and stay close together."""
    some = rows.gather_every(rows.height // 500 + 1)
    doubts = {}
    for column in free:
        values = read_angles(some[column], False).drop_nulls().drop_nans().to_numpy()
        values = values[np.isfinite(values) & (values != 0)]
        if len(values) < max(1, 0.1 * some.height):
            continue
        low, middle, high = np.percentile(values, [10, 50, 90])
        # Degrees have over three decimals, and reach 18,000 when written with minutes (ddmm.mm).
        fine = np.mean(np.abs(values * 1000 - np.round(values * 1000)) > 1e-4) > 0.5
        if fine and abs(middle) <= 18_000 and high - low < 30:
            doubts[column] = _UNNAMED
        elif 1e5 < abs(middle) < 3e7 and high - low < 1e6 and (values % 1 != 0).any():
            doubts[column] = _UNNAMED_METRES
    # 08:00:30 can be read as degrees, minutes and seconds, but then both axes are written so.
    clocks = {c: as_text(some[c]).str.contains(CLOCK_ALONE).any() for c in doubts}
    if sum(clocks.values()) == 1:
        doubts = {column: doubt for column, doubt in doubts.items() if not clocks[column]}
    at = sheet.columns.index
    return {
        with_letters(rows, sheet.columns, PositionColumns(x, y, ordered=False)): doubts[x]
        for x, y in pairwise(doubts)
        if (doubts[x], clocks[x]) == (doubts[y], clocks[y])
        and (at(y) - at(x) <= 2 or len(doubts) == 2)
    }


def choose_position(
    trials: Trials,
    reading: Reading,
    doubts: Mapping[PositionColumns, float],
    roads: geography.RoadDistance | None,
) -> PositionColumns:
    """The position that moves as a vehicle does."""
    if len(doubts) == 1:
        return next(iter(doubts))
    # One column that was written twice moves well enough, along a diagonal.
    possible = [p for p in doubts if not geography.is_diagonal(*trials.places(p))] or list(doubts)
    readings = {position: reading._replace(position=position) for position in possible}
    driving = {position: trials.driving(readings[position]) for position in possible}
    moving = [p for p, d in driving.items() if d.gain > 0 and d.jump_share < FEW_JUMPS]
    # Beside a true axis, an odometer or a clock drives more smoothly than the other axis does.
    rivals = {
        position
        for pair in combinations((p for p in moving if doubts[p] >= _UNNAMED), 2)
        if set(pair[0].columns) & set(pair[1].columns)
        for position in pair
    }
    signs = {position: signs_of_a_gauge(trials, readings[position]) for position in rivals}
    if rivals:
        driving |= dict.fromkeys(
            rivals, max(map(driving.__getitem__, rivals), key=lambda d: d.gain)
        )
    candidates = [
        Candidate(
            position,
            doubts[position] + _GAUGE * signs.get(position, 0),
            driving[position],
            _ON_ROADS * geography.share_on_roads(*trials.places(position), roads) if roads else 0,
        )
        for position in possible
    ]

    def alike(*pair: Candidate[PositionColumns]) -> bool:
        one, (x, y) = (trials.places(candidate.value) for candidate in pair)
        apart_m = np.fmin(distance_m(*one, x, y), distance_m(*one, y, x))
        return not np.mean(apart_m > _SAME_M) > 0.1

    named = [position for position, doubt in doubts.items() if doubt < _UNNAMED]
    return trials.settle("position", choose(candidates, _MARGIN, alike), named, _name, _option)


def signs_of_a_gauge(trials: Trials, reading: Reading) -> int:
    """One for each axis that only ever goes one way, and one if they differ in their decimals."""
    steps, position = trials.steps(reading), reading.position
    changes = (np.diff(axis)[steps.joined] for axis in steps.points[:2])
    one_way = sum(not (change > 0).any() or not (change < 0).any() for change in changes)
    first, second = (
        as_text(trials.rows[column]).str.extract(r"[.,](\d+)").str.len_chars().median()
        for column in (position.x, position.y)
    )
    differ = isinstance(first, float) and isinstance(second, float) and abs(first - second) > 1
    return one_way + differ


def _name(position: PositionColumns) -> str:
    return " with ".join(f"'{column}'" for column in dict.fromkeys((position.x, position.y)))


def _option(position: PositionColumns) -> str:
    if position.x == position.y:
        return f"geometry={position.x}"
    return f"lon={position.x},lat={position.y}"
