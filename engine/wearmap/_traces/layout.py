"""How a file is understood: everything that it takes to turn its rows into fixes."""

import datetime
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._schema.headings import normalised
from wearmap._schema.units import UNITS, size_of, split_heading
from wearmap._tables.angles import ANGLE_NAMES, DEGREES
from wearmap._tables.dates import AmbiguousDateError, DateOrder
from wearmap._tables.numbers import as_text, parse_numbers, take_units
from wearmap._tables.positions import PositionColumns
from wearmap._tables.sheet import Sheet
from wearmap._tables.times import (
    DAY_S,
    Stamps,
    find_date_order,
    from_spreadsheet_days,
    in_named_zone,
    join_date_and_clock,
    parse_times,
    zone_of_headings,
)
from wearmap._tables.zones import AmbiguousZoneError

_KIND_NAMES = {
    "stamp": "date and time",
    "clock": "time of day",
    "spreadsheet": "spreadsheet days",
}
COUNTED_IN = {
    "s": "seconds",
    "ms": "milliseconds",
    "µs": "microseconds",
    "ns": "nanoseconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
_COUNT_UNITS_S = {**UNITS["duration"], "d": DAY_S}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: 252 km/h: no road vehicle is faster.
FASTEST_M_S = 70.0
DATUM_NAMES = {"wgs84": "WGS 84", "gcj02": "GCJ-02", "bd09": "BD-09"}
QUALITY_ROLES = ("accuracy", "hdop", "fix", "provider", "ignition")
#: The range error that HDOP multiplies. It is the usual rule of thumb, and lies between the 3.75 m
#: (with corrections) and 15 m (without) that gpsd takes for 95 % confidence: its H_UERE constants.
_HDOP_M = 5.0
#: The largest values that fields hold, which loggers write for an error that they do not know.
_UNKNOWN = [255.0, 999.0, 9999.0, 65_535.0, 99_999.0, 999_999.0, 2.0**31 - 1, 2.0**32 - 1]
_UNKNOWN_HDOP = [25.5, 99.0, 99.9, 99.99, 655.35, *_UNKNOWN]

# Cells, as `word_of` writes them.
NO_FIX = "nofix notfixed void invalid v false no 0 未定位 不定位 无效 无效定位"
NETWORK = """network net cell cellular cellid celltower gsm lbs wifi wlan 基站 基站定位 lbs定位
    wifi定位 网络 网络定位"""
OFF = """off false no 0 accoff ignoff ignitionoff engineoff keyoff 关 关闭 熄火 acc关 acc关闭 aus
    apagado desligado выкл"""
ON = """on true yes 1 accon ignon ignitionon engineon keyon 开 开启 点火 acc开 acc开启 an ein
    encendido ligado вкл"""

Kind = Literal["stamp", "clock", "count", "spreadsheet"]
#: Further columns whose cells go on a column's text, each with the mark that comes before it.
Tails = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class TimeColumns:
    """Where a table keeps its times.

    A ``stamp`` is whole in itself, and so are a ``spreadsheet``'s days. A ``clock`` reading and a
    ``count`` are from the midnight of the `date` column, or of a fixed day.
    """

    time: str
    kind: Kind
    date: str | None = None
    unix_unit: str | None = None  # Where a stamp is a Unix time.
    count_unit: str = "s"
    tails: Tails = ()
    date_tails: Tails = ()
    titled_zone: str | None = None  # As the lines above the header state it.

    @property
    def columns(self) -> list[str]:
        """All that are read."""
        date = [self.date, *(column for _, column in self.date_tails)] if self.date else []
        return [*date, self.time, *(column for _, column in self.tails)]

    @property
    def named_zone(self) -> str | None:
        """The zone in the headings, or else in a title."""
        return zone_of_headings(filter(None, (self.time, self.date))) or self.titled_zone

    @property
    def undated(self) -> bool:
        """Whether the day has to be made up."""
        return self.kind in ("clock", "count") and not self.date

    @property
    def description(self) -> str:
        """How the times are written, for users to read."""
        if self.kind == "clock" and self.date:
            return "date and time of day"
        if self.kind == "count":
            return f"{COUNTED_IN[self.count_unit]} from midnight"
        return f"Unix {self.unix_unit}" if self.unix_unit else _KIND_NAMES[self.kind]

    def read(
        self,
        rows: pl.DataFrame,
        order: DateOrder | None,
        zone: str | None,
        start: datetime.date,
        comma: bool,
    ) -> Stamps:
        """The clock readings of rows.

        Raises:
            AmbiguousDateError: If `order` is needed and not given.
            AmbiguousZoneError: If `zone`, that of the place, does not settle an abbreviation.
        """
        cells = _joined(rows, self.time, self.tails)
        days = self.dated_cells(rows) if self.date else pl.Series([start.isoformat()])
        if self.kind == "stamp":
            stamps = parse_times(cells, order, zone)
        elif self.kind == "clock":
            stamps = parse_times(join_date_and_clock(days, cells), order, zone)
        elif self.kind == "spreadsheet":
            stamps = from_spreadsheet_days(parse_numbers(cells, comma))
        else:
            if cells.dtype == pl.Duration:
                cells = cells.dt.total_milliseconds() / 1000
            ms = parse_numbers(cells, comma) * (1000 * _COUNT_UNITS_S[self.count_unit])
            ms += parse_times(as_text(days), order, zone).ms
            stamps = Stamps(ms.round().cast(pl.Int64, strict=False), True)
        return in_named_zone(stamps, self.named_zone, zone)

    def date_order(self, rows: pl.DataFrame) -> DateOrder | None:
        """Day first or month first, if these rows prove one."""
        return find_date_order(self.dated_cells(rows))

    def dated_cells(self, rows: pl.DataFrame) -> pl.Series:
        """The cells that have the date in them."""
        if not self.date:
            return rows[self.time]
        return written_dates(_joined(rows, self.date, self.date_tails))


def written_dates(cells: pl.Series) -> pl.Series:
    """Dates alone: 230515 and 15052023 get their marks, and a midnight in UTC is taken off."""
    if cells.dtype.is_temporal():
        return cells
    text = as_text(cells)
    written = text.unique().drop_nulls()
    plain = (
        written.str.replace(r"^(\d{5}|\d{7})$", "0${1}")
        .str.replace(r"^(\d\d)(\d\d)(\d\d)$", "${1}-${2}-${3}")
        .str.replace(r"^(\d\d)(\d\d)((19|20)\d\d)$", "${1}/${2}/${3}")
        .str.replace(r"T00:00:00(\.0+)?Z$", "")
    )
    return text if plain.equals(written) else text.replace(written, plain)


def _joined(rows: pl.DataFrame, column: str, tails: Tails) -> pl.Series:
    if not tails:
        return rows[column]
    text = as_text(rows[column])
    for mark, tail in tails:
        text = text + mark + as_text(rows[tail]).fill_null("" if mark == " " else "?")
    return text


@dataclass(frozen=True)
class Quality:
    """The columns that say a fix is no good, by role, and the largest error let through."""

    columns: Mapping[str, str] = field(default_factory=dict)
    max_error_m: float = float("inf")

    def tests(self, rows: pl.DataFrame, decimal_comma: bool) -> dict[str, pl.Series]:
        """The rows that fail, for each reason that some do. A row gets the first that applies."""
        if not self.columns:
            return {}
        cells = {role: rows[column] for role, column in self.columns.items()}
        never = pl.Series(np.zeros(rows.height, bool))
        poor = no_fix = network = off = accurate = never
        if "hdop" in cells:
            poor = _HDOP_M * _stated(cells["hdop"], _UNKNOWN_HDOP, decimal_comma) > self.max_error_m
        if "accuracy" in cells:
            error_m = stated_errors_m(cells["accuracy"], decimal_comma)
            # HDOP is only the satellites' geometry, so an accuracy outranks it; and it may be left
            # over from the last satellite fix, so it speaks for no other kind.
            poor = (error_m > self.max_error_m).fill_null(poor)
            accurate = (error_m <= self.max_error_m).fill_null(False)
        if "fix" in cells:
            no_fix = says(cells["fix"], NO_FIX.split())
        for role in cells.keys() & {"fix", "provider"}:
            network = network | says(cells[role], NETWORK.split())
        if "ignition" in cells:
            off = says(cells["ignition"], OFF.split())
        tests = {
            "no_fix": no_fix & ~accurate,
            "poor_accuracy": poor.fill_null(False) if poor.has_nulls() else poor,
            "network_fix": network & ~accurate,
            "ignition_off": off,
        }
        return {reason: test for reason, test in tests.items() if test.any()}


@dataclass(frozen=True)
class Layout:
    """The columns by their meaning, and the conventions of their cells."""

    position: PositionColumns
    time: TimeColumns
    start_date: datetime.date
    decimal_comma: bool
    vehicle: str | None = None
    trip: str | None = None
    speed: str | None = None
    vehicle_class: str | None = None
    quality: Quality = field(default_factory=Quality)
    crs: str = "wgs84"
    timezone: str = "UTC"
    date_order: DateOrder | None = None
    speed_unit: str = "m/s"
    speed_unit_in_cells: str | None = None  # The usual one, where speeds are written as "45 km/h".
    has_spaced_ids: bool = False

    @property
    def columns(self) -> list[str]:
        """All that are read."""
        others = (
            self.vehicle,
            self.trip,
            self.speed,
            self.vehicle_class,
            *self.quality.columns.values(),
        )
        return list(
            dict.fromkeys([*self.position.columns, *self.time.columns, *filter(None, others)])
        )

    @property
    def number_columns(self) -> set[str]:
        """Those that the reader may try to hand over as numbers."""
        x, y = self.position.x, self.position.y
        unix_time = self.time.time if self.time.unix_unit else None
        speed = None if self.speed_unit_in_cells else self.speed
        numbers = {*((x, y) if x != y else ()), unix_time, speed} - {self.vehicle, self.trip}
        return set() if self.decimal_comma else set(filter(None, numbers))

    def read_times(self, sheet: Sheet, rows: pl.DataFrame) -> Stamps:
        """The clock readings of some of a sheet's rows."""
        conventions = self.timezone, self.start_date, self.decimal_comma
        try:
            return self.time.read(rows, self.date_order, *conventions)
        except AmbiguousDateError as error:
            if re.search(r"^\d\d?\D+\d\d?\D+\d\d\b", error.written):
                raise short_year_error(sheet, error.written) from error
            raise sheet.error(
                None,
                f"its dates, such as {error.written}, can be read two ways: "
                "day first or month first",
                "Give --date-order dmy for day first, or --date-order mdy for month first.",
            ) from error
        except AmbiguousZoneError as error:
            cause = f"its time zone {error}, and its own place is in {self.timezone}"
            cure = "Give the zone that is meant with --timezone, or write the times with offsets."
            raise sheet.error(None, cause, cure) from error

    def read_ids(self, cells: pl.Series) -> pl.Series:
        """IDs as text. Spaces that look the same are the same."""
        ids = as_text(cells)
        if not self.has_spaced_ids:
            return ids
        written = ids.unique().drop_nulls()
        plain = written.str.normalize("NFC").str.replace_all(r"[\u200b\ufeff]", "")
        plain = plain.str.replace_all(r"\s+", " ").str.strip_chars()
        return ids if plain.equals(written) else ids.replace(written, plain)

    def read_speeds(self, rows: pl.DataFrame) -> pl.Series:
        """The speed column's numbers, all in one unit."""
        cells = rows[self.speed or ""]
        if not self.speed_unit_in_cells:
            return parse_numbers(cells, self.decimal_comma)
        cells, sizes = take_units(cells, "speed")
        speeds = parse_numbers(cells, self.decimal_comma)
        usual = UNITS["speed"][self.speed_unit_in_cells]
        return speeds if sizes is None else speeds * (sizes.fill_null(usual) / usual)

    def describe(self) -> dict[str, Any]:
        """The same for users, as JSON."""
        position, time = self.position, self.time
        lon, lat = (position.y, position.x) if position.swapped else (position.x, position.y)
        columns = {
            "vehicle": self.vehicle,
            "trip": self.trip,
            "date": " + ".join(time.columns[: -1 - len(time.tails)]),
            "time": " + ".join(time.columns[-1 - len(time.tails) :]),
            **({"geometry": lon} if lon == lat else {"lon": lon, "lat": lat}),
            "speed": self.speed,
            "class": self.vehicle_class,
            **self.quality.columns,
        }
        notes = [
            time.description,
            _ORDERS.get(self.date_order or ""),
            f"on {self.start_date}" if time.undated else None,
        ]
        crs = DATUM_NAMES.get(self.crs, self.crs if len(self.crs) < 100 else "the file's own")
        return {
            "columns": {role: name for role, name in columns.items() if name},
            "crs": crs if position.unit == DEGREES else f"{crs}, in {ANGLE_NAMES[position.unit]}",
            "time": ", ".join(filter(None, notes)),
            "timezone": self.timezone,
            "speed_unit": self.speed_unit if self.speed else None,
        }


def short_year_error(sheet: Sheet, written: str) -> WearmapError:
    """For dates in which any of three numbers may be the day."""
    return sheet.error(
        None,
        f"its dates, such as {written}, have a year of two digits, and can be read in several ways",
        "Give --date-order dmy for day first, mdy for month first, or ymd for year first.",
    )


def stated_errors_m(cells: pl.Series, decimal_comma: bool = False) -> pl.Series:
    """A column of accuracies, in the unit of its heading, or of a cell such as ``±12 ft``."""
    unit_m = length_unit_m(cells.name) or 1.0
    cells, sizes = take_units(cells, "distance")
    errors = _stated(cells, _UNKNOWN, decimal_comma)
    return errors * (unit_m if sizes is None else sizes.fill_null(unit_m))


def length_unit_m(column: str) -> float | None:
    """The size of the unit in a heading: 1 without one, and None if it is not a length."""
    unit = split_heading(column, ["distance"]).unit
    return 1.0 if unit is None or normalised(unit) == "horizontal" else size_of(unit, "distance")


def says(cells: pl.Series, words: Collection[str]) -> pl.Series:
    """Where cells hold one of the words."""
    text = as_text(cells)
    spellings = [cell for cell in text.unique().drop_nulls() if word_of(cell) in words]
    return text.is_in(spellings).fill_null(False)


@lru_cache(maxsize=4096)
def word_of(cell: str) -> str:
    """A cell without its case and punctuation; a number keeps its sign, so -1 is not 1."""
    try:
        return f"{float(cell.replace(',', '.')):g}"
    except ValueError:
        return normalised(cell)


def _stated(cells: pl.Series, unknown: list[float], decimal_comma: bool) -> pl.Series:
    """The errors, with null for blanks, for 0 and -1, and for the other codes for none."""
    numbers = parse_numbers(cells, decimal_comma)
    if np.all(((plain := numbers.to_numpy()) > 0) & (plain < min(unknown) - 1)):
        return numbers
    value = pl.lit(numbers)
    known = value.is_finite() & (value > 0) & ~value.round(2).is_in(unknown)
    return pl.select(pl.when(known).then(value)).to_series()
