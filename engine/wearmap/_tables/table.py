"""A small table, held whole, whose columns are asked for by meaning."""

from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError, suggest
from wearmap._base.geodesy import Pair
from wearmap._base.remarks import reworded
from wearmap._schema.headings import normalised
from wearmap._schema.units import UNITS, size_of, split_heading
from wearmap._tables import names
from wearmap._tables.dates import AmbiguousDateError
from wearmap._tables.files import File, is_clutter
from wearmap._tables.formats import open_sheet
from wearmap._tables.frames import frame_sheet, is_frame
from wearmap._tables.limits import MAX_TABLE_ROWS
from wearmap._tables.numbers import (
    AMBIGUOUS_MARK,
    as_text,
    is_blank,
    parse_numbers,
    take_units,
    uses_decimal_comma,
)
from wearmap._tables.positions import find_positions, plain_crs, to_wgs84
from wearmap._tables.sheet import FAULT, LINE, Sheet
from wearmap._tables.times import (
    CLOCK_ALONE,
    find_date_order,
    from_spreadsheet_days,
    in_named_zone,
    join_date_and_clock,
    parse_times,
    to_utc,
    zone_of_headings,
)
from wearmap._tables.zones import AmbiguousZoneError

_FAULTS = {
    "extra_fields": (
        "has more cells than the header",
        "Put quotes round text that holds the separator.",
    ),
    "cut_off_line": ("is cut off", "Complete the line, or delete it."),
}


def read_table(source: Any) -> "Table":
    """Read a file (text, Excel, Parquet or GIS, compressed or not) or a data frame."""
    if is_frame(source):
        return Table(frame_sheet(source, "the data frame"))
    files = File(Path(source).expanduser()).members()
    files = [f for f in files if not (f.member and is_clutter(PurePath(f.member.filename)))]
    if len(files) != 1:
        raise WearmapError(source, f"holds {len(files)} files, not one table", "Unpack it first.")
    files[0].check_ratio()
    return Table(open_sheet(files[0]))


class Table:
    """Columns of cells, with errors that name the file and the line.

    Attributes:
        name: The file.
        columns: The names as written; "1", "2" and so on if there is no header.
        height: The number of rows, without empty ones and a last row of totals.
        warnings: Sentences for the user.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.name, self.columns = sheet.name, sheet.columns
        if not self.columns:
            raise WearmapError(self.name, "is empty", "Give a table with a header and rows.")
        chunks, height = [], 0
        for chunk in sheet.chunks(self.columns):
            chunks.append(chunk)
            if (height := height + chunk.height) > MAX_TABLE_ROWS:
                cause = f"has over {MAX_TABLE_ROWS:,} rows, which is the limit"
                raise WearmapError(self.name, cause, "Keep the rows that the run needs.")
        self._rows = pl.concat(chunks or [sheet.empty()], how="diagonal")
        self.warnings = [reworded(said, f"{self.name} {said}.") for said in sheet.warnings]
        label = next(filter(None, self._rows[self.columns].row(-1)), "") if height > 1 else ""
        if isinstance(label, str) and normalised(label) in ("total", "totals", "sum", "合计"):
            self._rows = self._rows.head(-1)
            self.warnings.append(f"{self.name} ends in a row of totals, which was left out.")
        self.height = self._rows.height
        if FAULT in self._rows.columns and len(
            faulty := self._rows[FAULT].is_not_null().arg_true()
        ):
            raise self.error(faulty[0], *_FAULTS[self._rows[FAULT][faulty[0]]])

    def find(self, *aliases: str, kind: str | None = None) -> str | None:
        """The column with the first of these names.

        Case, spacing, brackets and a zone do not matter, nor does a unit of that `kind`.
        """
        return names.find(self.columns, aliases, [kind] if kind else [])

    def require(self, *aliases: str, kind: str | None = None) -> str:
        """As `find`, but a missing column is an error."""
        if column := self.find(*aliases, kind=kind):
            return column
        found = f"Its columns are: {names.listing(self.columns)}."
        cure = f"Add it, or rename one. {found}" if self._sheet.named else "Add a row of names."
        raise WearmapError(self.name, f"has no column '{aliases[0]}'", cure)

    def unit(self, column: str, kind: str | None = None) -> str | None:
        """The unit in a heading's brackets or a row of units; if of that `kind`, also after it."""
        return split_heading(column, [kind] if kind else []).unit

    def text(self, column: str) -> pl.Series:
        """Trimmed text, null for empty cells."""
        return as_text(self._rows[column]).str.strip_chars().str.normalize("NFC").replace("", None)

    def numbers(self, column: str) -> pl.Series:
        """Finite Float64, null for blanks. Anything else is an error."""
        return self._numbers(column, self._rows[column])

    def has_units_in_cells(self, column: str, kind: str) -> bool:
        """Whether every number is followed by a unit of that kind."""
        cells, sizes = take_units(self._rows[column], kind)
        return sizes is not None and bool((sizes.is_not_null() | is_blank(cells)).all())

    def quantity(self, column: str, kind: str, unit: str | None = None) -> pl.Series:
        """Numbers times the size of their unit: the cell's, else `unit`, else the heading's."""
        unit = unit or self.unit(column, kind)
        if (size := size_of(unit, kind) if unit else 1.0) is None:
            where = f"{self.name}, column '{column}'"
            raise WearmapError(
                where, f"the unit '{unit}' is unknown", suggest(unit or "", UNITS[kind])
            )
        cells, sizes = take_units(self._rows[column], kind)
        if sizes is not None and not unit:
            if sizes.drop_nulls().n_unique() > 1:
                bare = sizes.is_null() & (self.parse_numbers(cells) != 0)
                self._refuse(column, bare, "followed by its unit, as the others are")
            size = sizes.drop_nulls()[0]
        return self._numbers(column, cells) * (size if sizes is None else sizes.fill_null(size))

    def parse_numbers(self, cells: pl.Series) -> pl.Series:
        """Numbers by this table's conventions, null for blanks and junk."""
        comma = None
        if cells.dtype == pl.String and (doubtful := cells.str.contains(AMBIGUOUS_MARK)).any():
            comma = uses_decimal_comma(cells)
            comma = self._decimal_comma if comma is None else comma
            example = cells.filter(doubtful)[0]
            separator = self._sheet.details.get("separator", "comma")
            if (
                comma is None
                and separator != "comma"
                and (separator == "semicolon" or "," in example)
            ):
                raise self.error(
                    doubtful.arg_true()[0] if len(cells) == self.height else None,
                    f"'{example}' can be read in two ways, a thousand times apart",
                    "Write numbers without thousands marks, and one of them with more decimals.",
                )
        numbers = parse_numbers(cells, bool(comma))
        return numbers.set(~numbers.is_finite().fill_null(True), None)

    def times(self, column: str, timezone: str) -> pl.Series:
        """Times in `timezone`; null for blanks.

        Those without an offset are in the zone that their heading names, or else in `timezone`.
        A column of dates or of clock times is joined with its other half, if there is one.
        """
        cells, headings = self._whole_times(column)
        try:
            stamps = parse_times(cells, find_date_order(cells), timezone)
            if stamps.ms.null_count() == self.height:
                stamps = from_spreadsheet_days(parse_numbers(cells), to_ms=1000)
            zone = zone_of_headings(headings)
            if not (zone and "/" in zone):
                stamps, zone = in_named_zone(stamps, zone, timezone), timezone
        except AmbiguousZoneError as error:
            cure = "Write the offset in its place, as in +08:00, or 'time (UTC+8)' in a heading."
            raise self.error(None, f"its time zone {error}", cure) from error
        except AmbiguousDateError as error:
            row = cells.str.starts_with(error.written.split()[0]).arg_max()
            cause = f"the date '{error.written}' can be read day first or month first"
            raise self.error(row, cause, "Write dates as 2024-01-31.") from error
        self._refuse(column, stamps.ms.is_null() & ~is_blank(self._rows[column]), "a date and time")
        # When the clocks go back, a series has the same hour twice in a row.
        repeats = stamps.ms.is_duplicated() & ~stamps.ms.is_first_distinct()
        only_then = stamps.ms.filter(repeats).n_unique() <= max(1, stamps.ms.n_unique() / 4)
        utc = to_utc(stamps, zone, later=repeats & only_then)
        self._refuse(
            column,
            utc.is_null() & stamps.ms.is_not_null(),
            f"a time in {zone}, whose clocks skipped it",
        )
        aware = utc.cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(timezone)
        return aware.dt.cast_time_unit("us").alias(column)

    @property
    def has_positions(self) -> bool:
        """Whether any columns hold coordinates or points."""
        return find_positions(self._rows, self.columns) is not None

    def positions(self) -> Pair:
        """Longitude and latitude in WGS 84, as arrays; NaN where a row leaves them blank."""
        found = find_positions(self._rows, self.columns)
        if found is None:
            cure = f"Name two columns lon and lat. Its columns are: {names.listing(self.columns)}."
            raise WearmapError(self.name, "has no positions", cure)
        x, y = found.read(self._rows, found.has_decimal_comma(self._rows))
        for column, values in ((found.x, x), (found.y, y)):
            self._refuse(
                column,
                ~is_blank(self._rows[column]) & pl.Series(~np.isfinite(values)),
                "a position",
            )
        if len(x) > 1 and (x == y).all() and np.ptp(x):
            cause = f"'{found.x}' equals '{found.y}' in every row"
            raise self.error(None, cause, "Export it again, with both longitude and latitude.")
        lon, lat = to_wgs84(x, y, plain_crs(self._sheet.crs) or "wgs84")
        if (np.abs(lat) > 90).sum() > len(lat) / 2 and not (np.abs(lon) > 90).any():
            lon, lat = lat, lon
            self.warnings.append(
                f"{self.name} has latitude and longitude swapped; they were put right."
            )
        elif not found.ordered and not (np.abs(lon) > 90).any():
            cause = f"'{found.x}' does not show which number is the latitude"
            raise WearmapError(self.name, cause, "Name the column lat_lon or lon_lat.")
        if len(outside := np.flatnonzero((np.abs(lon) > 180) | (np.abs(lat) > 90))):
            row = int(outside[0])
            raise self.error(
                row,
                f"{x[row]:g}, {y[row]:g} is not a longitude and a latitude",
                "Give degrees, or a GIS file that states its coordinate system.",
            )
        return lon.copy(), lat.copy()

    def error(self, row: int | None, cause: str, cure: str) -> WearmapError:
        """An error at a row, counted from 0; None for the table as a whole."""
        return self._sheet.error(None if row is None else self._rows[LINE][int(row)], cause, cure)

    @cached_property
    def _decimal_comma(self) -> bool | None:
        text = [cells.head(2000) for cells in self._rows if cells.dtype == pl.String]
        return uses_decimal_comma(pl.concat(text)) if text else None

    def _numbers(self, column: str, cells: pl.Series) -> pl.Series:
        numbers = self.parse_numbers(cells)
        self._refuse(column, numbers.is_null() & ~is_blank(cells), "a number")
        return numbers

    def _whole_times(self, column: str) -> tuple[pl.Series, list[str]]:
        """The cells, and the headings that they are from."""
        date, clock = self.find(*names.DATE), self.find(*names.TIME, *names.HOUR)
        if date and clock and column in (date, clock):
            clocks = self.text(clock)
            if clocks.str.contains(r"^\d{1,2}$").all():
                clocks += ":00"
            if clocks.str.contains(CLOCK_ALONE).all():
                return join_date_and_clock(self._rows[date], clocks), [clock, date]
        return self._rows[column], [column]

    def _refuse(self, column: str, wrong: pl.Series, expected: str) -> None:
        if wrong.any():
            row = wrong.arg_true()[0]
            cause = f"'{str(self._rows[column][row])[:60]}' in column '{column}' is not {expected}"
            raise self.error(row, cause, "Correct it, or leave the cell empty.")
