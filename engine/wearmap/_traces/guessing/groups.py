"""Files with the same columns, whose evidence is pooled.

A day's file, or one vehicle's, often cannot show by itself whether the day comes first or what the
unit of speed is. So the group decides, and a file departs from it only on clear evidence.
"""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._base.geodesy import distance_m
from wearmap._base.remarks import Note
from wearmap._schema.units import split_heading
from wearmap._schema.zones import LOCAL
from wearmap._settings.traces import TraceSettings
from wearmap._tables.dates import DateOrder
from wearmap._tables.names import find
from wearmap._tables.numbers import as_text, parse_numbers
from wearmap._tables.positions import to_wgs84
from wearmap._tables.sheet import Sheet
from wearmap._tables.times import FIRST_MS, UNIX_UNITS_MS, unix_unit
from wearmap._tables.titles import ZONE_NAMES, plain_zone_in_titles, zone_in_titles
from wearmap._tables.zones import unknown_zone_in
from wearmap._traces.guessing import geography
from wearmap._traces.guessing.columns import find_columns
from wearmap._traces.guessing.positions import Positions
from wearmap._traces.guessing.quality import believed
from wearmap._traces.guessing.speeds import SpeedScale, measure_scale, stated_unit
from wearmap._traces.guessing.steps import Points, Steps
from wearmap._traces.guessing.times import is_ambiguous, may_be_year_first
from wearmap._traces.layout import DATUM_NAMES, Layout, TimeColumns, short_year_error

#: So many rows, shared among a group's files, are its pooled evidence.
_POOL_ROWS = 60_000
#: How far into the files to look for a date that shows its order.
_DATE_SEARCH_ROWS = 5_000_000
#: Files nearer than this to the others keep their clock, even across a border.
_SAME_CLOCK_M = 300_000
#: Metres that are read as degrees move faster than this. Jumps between two cars that share an ID
#: do not.
_ABSURD_M_S = 50_000
#: A file needs this many spans of driving to have another unit of speed than its group.
_ENOUGH_SPANS = 50
#: Speeds up to this could be in any unit, and are taken as the documented m/s.
_PLAUSIBLE_M_S = 25
#: Where dates are written year first, also with a year of two digits.
_YEAR_FIRST = re.compile("Shanghai|Urumqi|Taipei|Tokyo|Seoul|Ulaanbaatar|Budapest|Vilnius")
#: 1 January 2000. Until that year, civil GPS was degraded to about 100 m.
_FIRST_TRACES_MS = 946_684_800_000


class FileSample(NamedTuple):
    """A file with its sample."""

    sheet: Sheet
    rows: pl.DataFrame


def group_key(sample: FileSample) -> Hashable:
    """Equal for files whose columns must mean the same."""
    sheet, rows = sample
    telling = [c for c in sheet.columns if not sheet.named or re.search("(?i)time|date|^ts?$", c)]
    shapes = tuple(_shape(rows[column]) for column in telling[:12])
    kinds = tuple(str(rows.schema[column]) for column in sheet.columns)
    return sheet.details["format"], sheet.crs, sheet.named, tuple(sheet.columns), kinds, shapes


def _shape(cells: pl.Series) -> str:
    """What tells a Unix time from a count, and one style of date from another."""
    if cells.dtype != pl.String or cells.null_count() == len(cells):
        return ""
    cells = cells.drop_nulls() if cells.has_nulls() else cells
    cell = cells[len(cells) // 2]
    if number := re.fullmatch(r"-?(\d+)([.,]\d+)?", cell):
        return "long" if len(number[1]) > 8 else "number"
    return "".join(sorted(set(re.findall(r"(?<=\d)[-/:](?=\d)", cell))))


class FileGroup:
    """Settles the layout of the files that were sampled, and of later ones like them."""

    def __init__(
        self,
        samples: Sequence[FileSample],
        settings: TraceSettings,
        roads: geography.RoadDistance | None,
    ) -> None:
        self._sheets, self._settings = [sample.sheet for sample in samples], settings
        sheet, each = self._sheets[0], _POOL_ROWS // len(samples)
        parts = [rows[sheet.columns].head(each) for _, rows in samples]
        self._pool = pl.concat(parts)
        self._files = pl.Series(np.repeat(np.arange(len(parts)), [len(part) for part in parts]))
        self._layout, self._notes = find_columns(sheet, self._pool, self._files, settings, roads)
        self._positions = Positions(sheet, self._pool, self._files, self._layout, settings, roads)
        self._order_shown = self._layout.time.date_order(
            pl.concat(rows[self._layout.time.columns] for _, rows in samples)
        )
        self._home: tuple[float, float] | None = None
        self._pool_scale: SpeedScale | None = None
        self._pool_measured = False
        self._checked = False

    def understand(self, sample: FileSample, warn: Callable[[str], None]) -> Layout:
        """The layout of one file."""
        sheet, rows = sample
        layout, settings = self._layout, self._settings
        for note in self._notes:
            warn(note)
        x, y = self._positions.as_written(rows)
        if not len(x):  # A logger may wait for its first fix for longer than the sample.
            chunks = sheet.chunks(layout.columns)
            rows = next((part for part in chunks if len(self._positions.as_written(part)[0])), rows)
            sample, (x, y) = FileSample(sheet, rows), self._positions.as_written(rows)
        position, crs, degrees = self._positions.settle(sheet, rows, (x, y), warn)
        timezone = settings.timezone or self._zone(*to_wgs84(*degrees, crs))
        layout = replace(
            layout,
            position=position,
            time=_with_titled_zone(sheet, layout.time, timezone, warn),
            crs=crs,
            timezone=timezone,
            has_spaced_ids=any(_has_spaces(rows[c]) for c in (layout.vehicle, layout.trip) if c),
            date_order=settings.date_order or self._date_order(rows),
        )
        is_open = not settings.date_order and _YEAR_FIRST.search(layout.timezone)
        if is_open and (written := may_be_year_first(layout.time, rows)):
            raise short_year_error(sheet, written)
        if layout.time.unix_unit and not sheet.standard:
            _doubt_epoch(rows, layout, warn)
        if layout.quality.columns:
            layout = _with_believed_quality(sample, layout, warn)
        if layout.speed or not self._checked:
            steps = _steps(sheet, rows, layout)
            _require_driving(sheet, steps, layout)
            self._checked = True
            if layout.speed:
                return self._with_speed_unit(sample, layout, layout.speed, steps, warn)
        return layout

    def _zone(self, lon: np.ndarray, lat: np.ndarray) -> str:
        lon, lat = geography.in_range(lon, lat)
        here = geography.centre(lon, lat) if len(lon) else self._home
        if here is None:
            return "UTC"
        self._home = self._home or here
        apart_m = distance_m(*np.array([*here, *self._home]))
        return geography.zone_at(*(self._home if apart_m < _SAME_CLOCK_M else here))

    def _date_order(self, rows: pl.DataFrame) -> DateOrder | None:
        time = self._layout.time
        if time.unix_unit:
            return None
        shown = time.date_order(rows) or self._order_shown
        return shown or (self._order_further_on if is_ambiguous(time, rows) else None)

    @cached_property
    def _order_further_on(self) -> DateOrder | None:
        time, searched = self._layout.time, 0
        for sheet in self._sheets:
            for rows in sheet.chunks(time.columns):
                searched += rows.height
                if (order := time.date_order(rows)) or searched > _DATE_SEARCH_ROWS:
                    return order
        return None

    def _with_speed_unit(
        self,
        sample: FileSample,
        layout: Layout,
        column: str,
        steps: Steps,
        warn: Callable[[str], None],
    ) -> Layout:
        given, stated = self._settings.speed_unit, layout.speed_unit_in_cells or stated_unit(column)
        speeds = _speeds(sample.rows, layout)
        own = measure_scale(steps, speeds)
        scale = self._group_scale(sample, layout, own) or own
        unit = scale.best_unit(stated) if scale else stated
        if own and own.spans >= _ENOUGH_SPANS and not (unit and own.fits(unit)):
            scale, unit = own, own.best_unit(stated)
        if given:
            if scale and not scale.fits(given):
                warn(f"has speeds that do not agree with its positions if they are in {given}")
            return replace(layout, speed_unit=given)
        if unit is None:
            if scale is None and np.nanmax(speeds, initial=0) <= _PLAUSIBLE_M_S:
                return layout
            why = "agrees with the positions in no usual unit" if scale else "has no known unit"
            warn(f"has a column '{column}' that {why}, so it was not used (see --speed-unit)")
            return replace(layout, speed=None)
        if stated and unit != stated:
            warn(f"has '{column}' in {unit}, not in {stated}, as its positions show")
        elif not stated and "/" in (split_heading(column).unit or ""):
            warn(
                f"has '{column}' in a unit that is not known, so it was read in {unit}, the "
                "nearest by its positions; convert it, or give --columns speed=none"
            )
        elif not stated and unit != "m/s":
            warn(Note(f"has '{column}' in {unit}, as its positions show"))
        return replace(layout, speed_unit=unit)

    def _group_scale(
        self, sample: FileSample, layout: Layout, own: SpeedScale | None
    ) -> SpeedScale | None:
        if not self._pool_measured:
            sheet, scale = sample.sheet, own
            if len(self._sheets) > 1:
                steps = _steps(sheet, self._pool, layout, self._files)
                scale = measure_scale(steps, _speeds(self._pool, layout))
            weak = scale is None or scale.spans < _ENOUGH_SPANS or not scale.dense
            if weak and sheet.estimate_rows() > 2 * sample.rows.height:
                rows = _some_vehicles(sheet, layout)
                steps = _steps(sheet, rows, layout)
                scale = measure_scale(steps, _speeds(rows, layout)) or scale
            self._pool_scale, self._pool_measured = scale, True
        return self._pool_scale


def _with_titled_zone(
    sheet: Sheet, time: TimeColumns, place: str, warn: Callable[[str], None]
) -> TimeColumns:
    """Each file's titles are its own, though its columns are those of the group."""
    if time.unix_unit or time.named_zone:
        return time
    if not find(sheet.columns, ZONE_NAMES) and (zone := zone_in_titles(sheet.titles)):
        if plain := plain_zone_in_titles(sheet.titles):
            warn(Note(f"has the time zone {plain} in its title"))
            return replace(time, titled_zone=plain)
        if zone not in (LOCAL, place):
            warn(
                f"has a title that mentions the zone {zone} among other words, so times without an "
                "offset were taken as local; if they are not, give the offset, as in 'time (UTC+8)'"
            )
    if unknown := unknown_zone_in(time.time):
        warn(
            f"has the zone '{unknown}', which is not known, so times without an offset were taken "
            "as local; if they are not, give the offset, as in 'time (UTC+8)'"
        )
    return time


def _doubt_epoch(rows: pl.DataFrame, layout: Layout, warn: Callable[[str], None]) -> None:
    """Apple's seconds from 2001, FIT's from 1989 and .NET's ticks all pass for early Unix times."""
    middle = parse_numbers(rows[layout.time.time], layout.decimal_comma).median()
    if not isinstance(middle, float) or not (unit := unix_unit(middle)):
        return
    if middle * UNIX_UNITS_MS[unit] < _FIRST_TRACES_MS:
        warn(
            f"has times from before 2000 if '{layout.time.time}' is in Unix time; if it counts "
            "from another day than 1 January 1970, write the times as dates"
        )


def _with_believed_quality(
    sample: FileSample, layout: Layout, warn: Callable[[str], None]
) -> Layout:
    """Each file is judged by itself, since each may be from another logger."""
    sheet, rows = sample
    if not layout.quality.tests(rows, layout.decimal_comma):
        return layout
    evidence = [rows]
    if sheet.estimate_rows() > 2 * rows.height:
        evidence.append(_some_vehicles(sheet, layout))
    for rows in evidence:
        steps = _steps(sheet, rows, layout)
        quality = believed(layout.quality, rows, steps, layout.decimal_comma, warn)
        layout = replace(layout, quality=quality)
    return layout


def _some_vehicles(sheet: Sheet, layout: Layout) -> pl.DataFrame:
    """Among many vehicles, or rows in no order, a sample has few consecutive fixes."""
    rows = next(sheet.chunks(layout.columns, layout.number_columns))
    if not layout.vehicle:
        return rows
    return rows.filter(rows[layout.vehicle].hash() % (rows.height // _POOL_ROWS + 1) == 0)


def _speeds(rows: pl.DataFrame, layout: Layout) -> np.ndarray:
    return layout.read_speeds(rows).to_numpy()


def _has_spaces(ids: pl.Series) -> bool:
    if ids.dtype != pl.String or not ids.count():
        return False
    # A small file has one plain ID, as a rule, and Polars is slow to prepare this search.
    if (first := str(ids.min())) == ids.max() and first.isascii():
        return any(map(str.isspace, first))
    return ids.str.contains(r"[\s\u200b\ufeff\p{M}]").any()


def _steps(
    sheet: Sheet, rows: pl.DataFrame, layout: Layout, files: pl.Series | None = None
) -> Steps:
    x, y = layout.position.read(rows, layout.decimal_comma)
    lon, lat = to_wgs84(np.where((x == 0) & (y == 0), np.nan, x), y, layout.crs)
    time_s = (layout.read_times(sheet, rows).ms / 1000).to_numpy()
    files = pl.Series(np.zeros(rows.height, np.int64)) if files is None else files
    vehicles = as_text(rows[layout.vehicle] if layout.vehicle else files)
    if layout.trip:
        vehicles += "\n" + as_text(rows[layout.trip]).fill_null("")
    return Steps(Points(lon, lat, time_s), vehicles)


def _require_driving(sheet: Sheet, steps: Steps, layout: Layout) -> None:
    """Stop where every row can be read, but the rows together cannot be driving."""
    time_s = steps.points.time_s
    if len(time_s) > 10 and time_s.max() < FIRST_MS / 1000 and np.median(steps.seconds) < 0.01:
        cause = "has times in 1970 that hardly advance: Unix times were converted in the wrong unit"
        raise sheet.error(None, cause, "Give the Unix times themselves.")
    if steps.lacks_seconds():
        raise sheet.error(
            None,
            f"has times without seconds in column '{layout.time.time}', so many fixes share one",
            "A spreadsheet rounds them on saving: use the original file. If several vehicles are "
            "in it, name their column with --columns vehicle=NAME.",
        )
    if steps.median_moving_speed_m_s() > _ABSURD_M_S and layout.crs in DATUM_NAMES:
        raise sheet.error(
            None,
            "its positions move too fast to be degrees; they look like metres, with no CRS",
            "Give their coordinate system with --crs EPSG:n. If several vehicles are in it, name "
            "their column with --columns vehicle=NAME.",
        )
