"""The speed column, and its unit as the positions show it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._base.geodesy import distance_m
from wearmap._schema.headings import without_brackets
from wearmap._schema.units import UNITS, spellings, split_heading, unit_named
from wearmap._tables.names import SPEED, find_all, find_nested
from wearmap._tables.numbers import parse_numbers, take_units
from wearmap._traces.guessing.scoring import Candidate, Choice, choose
from wearmap._traces.guessing.steps import Steps
from wearmap._traces.layout import FASTEST_M_S
from wearmap_kernels.jit import Floats

UNITS_M_S = UNITS["speed"]

_SPEED = """gpsspeed speedgps speed velocity vehiclespeed groundspeed obdspeed speedobd spd vel
    sog v speedvalue phenomenonsspeedvalue positionspeed enhancedspeed 瞬时速度 gps速度 geschw
    운행속도 tốcđộ गति"""
#: Over this time, noise and held positions matter little, and a path is still nearly straight.
_SPAN_S = 15.0
#: A span counts if it is this long and this fast, so that noise is a small part of it.
_LEAST_M, _SLOWEST_M_S = 40.0, 3.0
_LEAST_SPANS = 5
#: Over a longer step, two spot speeds say little about the distance driven.
_LONGEST_STEP_S = 150.0
#: Up to this interval, the positions follow the path closely.
_DENSE_S = 10.0
#: A column is no speed if, over this many spans, it is fast when the positions are in a smaller
#: share of them. Chance gives a half.
_TELLING_SPANS, _IN_STEP = 50, 0.6
_MANY_VALUES = 30
_MARGIN = 0.03


class SpeedScale(NamedTuple):
    """Metres per second in one unit of a speed column, as measured."""

    m_s: float
    spans: int  # How many stretches of driving it was measured on.
    dense: bool  # Whether the fixes are close enough to tell miles from nautical miles.
    scatter: float  # The usual relative difference of a span's scale from that one.
    follows: bool  # False if the column plainly does not rise and fall with the positions' speed.

    @property
    def is_exact(self) -> bool:
        """Whether the scale is a unit's to within a few per cent."""
        return self.dense and any(abs(self.m_s / size - 1) < 0.04 for size in UNITS_M_S.values())

    def fits(self, unit: str) -> bool:
        """Whether the scale is near a unit's.

        Sparse fixes get more room: they cut corners, and catch the speed at untypical moments.
        """
        low, high = (0.75, 1.3) if self.dense else (0.6, 1.45)
        return self.follows and low < self.m_s / UNITS_M_S[unit] < high

    def best_unit(self, stated: str | None) -> str | None:
        """The stated unit if it fits, else the nearest that does."""
        if stated and self.fits(stated):
            # These two differ by only 15 %, so either fits where the other is true.
            mistaken = {"mph": "knots", "knots": "mph"}.get(stated)
            if not (mistaken and self.dense and abs(self.m_s / UNITS_M_S[mistaken] - 1) < 0.03):
                return stated
        # The path is longer than the chords that were measured.
        path_m_s = self.m_s * (1.01 if self.dense else 1.1)
        units = [unit for unit in UNITS_M_S if self.fits(unit)]
        if not self.dense and "mph" in units and "knots" in units:
            units.remove("knots")
        return min(units, key=lambda unit: abs(np.log(path_m_s / UNITS_M_S[unit])), default=None)


def named_speeds(rows: pl.DataFrame, free: Sequence[str]) -> list[str]:
    """The columns with a speed's name that are neither empty nor mostly held, likeliest first."""
    bare = {_without_unit(column): column for column in reversed(free)}
    usual = (*_SPEED.split(), *SPEED)
    named = [*find_nested(free, usual, ["speed"]), *(bare[c] for c in find_all(list(bare), usual))]
    variety = {}
    for column in named:
        speeds = _numbers(rows[column])
        variety[column] = speeds.filter(speeds > 0).n_unique()
    most = max(variety.values(), default=0)
    # Whole numbers have few values however fresh they are.
    return [column for column, count in variety.items() if count > min(most / 3, _MANY_VALUES)]


def choose_speed(rows: pl.DataFrame, columns: Sequence[str], steps: Steps) -> Choice[str]:
    """The column that follows the positions best. All that do follow them give the same result."""
    candidates = []
    for rank, column in enumerate(columns):
        scale = measure_scale(steps, _numbers(rows[column]).to_numpy())
        support = 1 - min(scale.scatter, 0.5) if scale and scale.best_unit(None) else 0.0
        candidates.append(Candidate(column, _MARGIN * rank / len(columns), support=support))
    return choose(candidates, _MARGIN, lambda *_: True)


def stated_unit(column: str) -> str | None:
    """The unit that a column's name gives."""
    ending = without_brackets(column).removeprefix(_without_unit(column))
    return unit_named(split_heading(column, ["speed"]).unit or ending, "speed")


def unit_in_cells(cells: pl.Series) -> str | None:
    """The unit that most speeds are written with, as in ``45 km/h``."""
    sizes = take_units(cells, "speed")[1]
    usual = None if sizes is None else sizes.drop_nulls().mode().min()
    return next((unit for unit, size in UNITS_M_S.items() if size == usual), None)


def _numbers(cells: pl.Series) -> pl.Series:
    return parse_numbers(take_units(cells, "speed")[0])


@lru_cache(maxsize=4096)
def _without_unit(column: str) -> str:
    """A name without a unit that is joined to it, as in ``speedkmh``."""
    name = without_brackets(column)
    endings = (spelling for unit in UNITS_M_S for spelling in spellings(unit))
    return min((name.removesuffix(ending) for ending in endings), key=len)


def measure_scale(steps: Steps, reported: Floats) -> SpeedScale | None:
    """Compare the distance that the speeds add up to with that between the positions."""
    speed = reported[steps.order]
    known = np.isfinite(speed) & (speed >= 0)
    if known.sum() <= _LEAST_SPANS:
        return None
    joined = steps.joined & known[1:] & known[:-1] & (steps.seconds <= _LONGEST_STEP_S)
    speed = np.where(known, np.minimum(speed, 1e9), 0)
    seconds = np.where(joined, steps.seconds, 0)
    elapsed_s, stretch, travelled = (
        np.concatenate([[0], np.cumsum(values)])
        for values in (seconds, ~joined, seconds * (speed[1:] + speed[:-1]) / 2)
    )
    first = np.arange(len(speed))
    stretch_end = np.searchsorted(stretch, stretch, side="right") - 1
    last = np.minimum(np.searchsorted(elapsed_s, elapsed_s + _SPAN_S), stretch_end)
    lon, lat, _ = steps.points
    metres = distance_m(lon, lat, lon[last], lat[last])
    span_s = elapsed_s[last] - elapsed_s
    moving = (
        (metres > _LEAST_M) & (metres > _SLOWEST_M_S * span_s) & (metres < FASTEST_M_S * span_s)
    )
    moving &= travelled[last] > travelled
    if moving.sum() < _LEAST_SPANS:
        return None
    ratio = metres[moving] / (travelled[last] - travelled)[moving]
    interval_s = np.median(span_s[moving] / (last - first)[moving])
    m_s, dense = float(np.median(ratio)), bool(interval_s <= _DENSE_S)
    scatter = float(np.median(np.abs(ratio / m_s - 1)))
    follows = True
    if dense and len(ratio) >= _TELLING_SPANS and scatter > 0.1:
        measured = metres[moving] / span_s[moving]
        fast, said_fast = (values > np.median(values) for values in (measured, measured / ratio))
        low, high = np.percentile(measured, [25, 75])
        follows = bool(high < 1.3 * low or np.mean(fast == said_fast) > _IN_STEP)
    return SpeedScale(m_s, len(ratio), dense, scatter, follows)
