"""From the numbers in the position columns to degrees: their unit, their axes, their system."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from wearmap._base.geodesy import Pair
from wearmap._base.remarks import Note
from wearmap._settings.traces import TraceSettings
from wearmap._tables.angles import ANGLE_NAMES, DEGREES, to_degrees
from wearmap._tables.positions import PositionColumns, plain_crs, to_west_and_east
from wearmap._tables.sheet import Sheet
from wearmap._tables.times import written_offset_s
from wearmap._tables.zones import offset_meant_s
from wearmap._traces.guessing import geography, scales
from wearmap._traces.guessing.coordinates import Coordinates, is_projected
from wearmap._traces.guessing.scoring import Surroundings
from wearmap._traces.guessing.steps import Points, Steps
from wearmap._traces.guessing.trials import Reading, Trials
from wearmap._traces.layout import Layout
from wearmap_kernels.jit import Floats

#: A file has its group's unit unless its numbers are this many times larger or smaller.
_OTHER_SIZE = 3.0


class Positions:
    """Settles the positions of the files of one group, from the rows pooled in `pool`."""

    def __init__(
        self,
        sheet: Sheet,
        pool: pl.DataFrame,
        files: pl.Series,
        layout: Layout,
        settings: TraceSettings,
        roads: geography.RoadDistance | None,
    ) -> None:
        self._layout, self._settings = layout, settings
        self._surroundings = Surroundings(roads, settings.timezone, _offset_s(layout, pool))
        points = self.as_written(pool)
        self._pool_size = _size(*points)
        self._pool_unit = self._unit(sheet, pool, files, points)
        degrees = self._in_degrees(sheet, points, self._pool_unit)[1]
        self._coordinates = Coordinates(settings, self._surroundings, degrees)

    def as_written(self, rows: pl.DataFrame) -> Pair:
        """The points of the rows that have one, in the unit that their headings name, if any."""
        return geography.located(*self._layout.position.read(rows, self._layout.decimal_comma))

    def settle(
        self, sheet: Sheet, rows: pl.DataFrame, points: Pair, warn: Callable[[str], None]
    ) -> tuple[PositionColumns, str, Pair]:
        """How to read one file's positions, their coordinate system, and its `points` in that."""
        unit = self._pool_unit
        if len(points[0]) and (unit != DEGREES or not self._are_plain(points)):
            is_like_pool = 1 / _OTHER_SIZE < _size(*points) / self._pool_size < _OTHER_SIZE
            if unit == DEGREES or not is_like_pool:
                unit = self._unit(sheet, rows, pl.zeros(rows.height, eager=True), points)
        position, (x, y) = self._in_degrees(sheet, points, unit)
        if unit != DEGREES and not self._settings.position_unit:
            warn(Note(f"has its positions in {ANGLE_NAMES[unit]} (--position-unit {unit})"))
        if position.to_360:
            warn(Note("has longitudes from 0 to 360"))
        swapped, crs = self._coordinates.settle(sheet, position, x, y, warn)
        position = replace(position, swapped=position.swapped != swapped)
        return position, crs, (y, x) if swapped else (x, y)

    def _are_plain(self, points: Pair) -> bool:
        return scales.are_degrees(*points) and not scales.may_be_radians(*points)

    def _is_projected(self, sheet: Sheet) -> bool:
        return is_projected(self._settings.crs) or is_projected(plain_crs(sheet.crs))

    def _unit(self, sheet: Sheet, rows: pl.DataFrame, files: pl.Series, points: Pair) -> str:
        """`DEGREES` also where the numbers are to be left as they are."""
        layout, given = self._layout, self._settings.position_unit
        if self._are_plain(points) or self._is_projected(sheet):
            return DEGREES
        if given:
            if scales.are_degrees(*(to_degrees(axis, given) for axis in points)):
                return given
            if given != DEGREES or not scales.runs_to_360(*points):
                example = "{:.10g}, {:.10g}".format(*geography.centre(*points))
                cause = (
                    f"its coordinates, such as {example}, are too large for {ANGLE_NAMES[given]}"
                )
                raise sheet.error(None, cause, "Check --position-unit.")
        if scales.runs_to_360(*points) or scales.runs_to_360(*points[::-1]):
            return DEGREES
        stamps = Trials(sheet, rows, files, self._settings).stamps(
            Reading(layout.position, layout.time)
        )
        time_s, ids = (
            (stamps.ms / 1000).to_numpy(),
            rows[layout.vehicle] if layout.vehicle else files,
        )

        def steps_of(lon: Floats, lat: Floats) -> Steps:
            return Steps(Points(lon, lat, time_s), ids)

        return scales.choose_unit(
            sheet,
            layout.position,
            layout.position.read(rows, layout.decimal_comma),
            steps_of,
            layout.read_speeds(rows).to_numpy() if layout.speed else None,
            self._surroundings,
        )

    def _in_degrees(self, sheet: Sheet, points: Pair, unit: str) -> tuple[PositionColumns, Pair]:
        position = self._layout.position
        if unit != DEGREES:
            position = replace(position, unit=unit)
        x, y = (to_degrees(axis, unit) for axis in points)
        if self._is_projected(sheet):
            return position, (x, y)
        if scales.runs_to_360(y, x):
            position, x, y = replace(position, swapped=not position.swapped), y, x
        if scales.runs_to_360(x, y):
            position, x = replace(position, to_360=True), to_west_and_east(x)
        return position, (x, y)


def _size(x: Floats, y: Floats) -> float:
    return float(np.median(np.abs(x) + np.abs(y))) if len(x) else np.inf


def _offset_s(layout: Layout, rows: pl.DataFrame) -> int | None:
    """The offset from UTC that the times, or their heading, state."""
    zone = layout.time.named_zone or ""
    in_heading = offset_meant_s(zone, None) if zone.startswith(("+", "-")) else None
    return written_offset_s(rows[layout.time.time]) or in_heading
