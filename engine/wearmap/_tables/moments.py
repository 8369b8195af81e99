"""The times of a table's rows, from all the columns that have a part of them."""

from typing import TYPE_CHECKING

import polars as pl

from wearmap._schema.zones import LOCAL
from wearmap._tables.clocks import as_clocks, take_ranges
from wearmap._tables.dates import AmbiguousDateError
from wearmap._tables.numbers import is_blank, parse_numbers
from wearmap._tables.time_columns import edge_of, time_columns
from wearmap._tables.times import (
    Stamps,
    find_date_order,
    from_spreadsheet_days,
    in_named_zone,
    join_date_and_clock,
    parse_times,
    to_utc,
    zone_of_headings,
)
from wearmap._tables.titles import ZONE_NAMES, plain_zone_in_titles, zone_in_titles, zone_named
from wearmap._tables.zones import AmbiguousZoneError, unknown_zone_in

if TYPE_CHECKING:
    from wearmap._tables.table import Table

_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
#: So many digits are a date with its hour, and with its minute, as weather services write them.
_PACKED = r"^((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)?$"


def start_column(table: "Table") -> str | None:
    """As `Table.start_column`."""
    found = time_columns(table.columns)
    starts = [c for c in found if c.edge != "end"]
    are_days = all(c.is_date and not _has_clock(table.text(c.column)) for c in starts)
    for end in (c.column for c in found if c.edge == "end" and are_days):
        if not starts or as_clocks(table.text(end), end) is not None:
            cause = f"'{end}' gives the end of each period, and no column gives its start"
            raise table.error(None, cause, "Add a column start_time.")
    return starts[0].column if starts else None


class Moments:
    """A column of times, with those that complete it.

    Attributes:
        clocks: The times of day, if the table has no dates for them.
    """

    def __init__(self, table: "Table", column: str) -> None:
        self._table, self._column = table, column
        self._cells, self._headings = table.cells(column), [column]
        self._dates: str | None = None
        self.clocks: pl.Series | None = None
        found, edge = time_columns(table.columns), edge_of(column) or "start"
        own = [c for c in found if (c.edge or "start") == edge and c.column != column]
        # An end is on the date and the clock of its start, unless it has its own.
        starts = [c for c in found if edge == "end" and c.edge != "end"]
        if self._cells.dtype == pl.Date or not self._cells.dtype.is_temporal():
            self._cells = self._text(column)
        is_date = any(c.is_date for c in found if c.column == column)
        if not is_date and (clocks := as_clocks(self._text(column), column)) is not None:
            dated = (
                c.column
                for c in (*own, *starts)
                if c.is_date or _is_repeated(clocks, table.text(c.column))
            )
            self._join(next(dated, None), clocks)
        elif not _has_clock(table.text(column)):
            for other in own:
                if not other.is_date and (clocks := self._clocks_in(other.column)) is not None:
                    self._headings.insert(0, other.column)
                    self._join(column, clocks)
                    break
        self._headings += [c.column for c in starts if c.edge or c is starts[0]]

    def zones(self) -> pl.Series:
        """The zone that the table names for each row: in a heading, a column or a title."""
        table, named = self._table, zone_of_headings(self._headings)
        if named is None and (column := table.find(*ZONE_NAMES)):
            text = self._text(column)
            known = {cell: zone_named(cell) for cell in text.drop_nulls().unique()}
            zones = text.replace_strict(known, default=None, return_dtype=pl.String)
            table.refuse(column, zones.is_null() & text.is_not_null(), "a known time zone")
            return zones
        named = named or plain_zone_in_titles(table.titles)
        if not named:
            self._warn_of_unread_zones()
        return pl.repeat(named, table.height, dtype=pl.String, eager=True)

    def _warn_of_unread_zones(self) -> None:
        table = self._table
        unknown = filter(None, map(unknown_zone_in, self._headings))
        doubts = [f"'{zone}' is no known zone" for zone in unknown]
        if (mentioned := zone_in_titles(table.titles)) not in (None, LOCAL):
            doubts.append(f"a title mentions the zone {mentioned} among other words")
        for doubt in doubts:
            table.warnings.append(
                f"{table.name}: {doubt}, so its times were taken as local. "
                "If they are not, give the offset, as in 'time (UTC+8)'."
            )

    def in_zone(self, timezone: str) -> pl.Series:
        """As `Table.times`."""
        table, column = self._table, self._column
        try:
            stamps = self._stamps(timezone)
            utc = stamps.ms
            if (
                pl.Series([stamps.local]) if isinstance(stamps.local, bool) else stamps.local
            ).any():
                zones = self.zones()
                for named in zones.unique(maintain_order=True):
                    rows = zones.eq_missing(named)
                    utc = self._in_utc(stamps, named, timezone, rows).zip_with(rows, utc)
        except AmbiguousZoneError as error:
            cure = "Write the offset in its place, as in +08:00, or 'time (UTC+8)' in a heading."
            raise table.error(None, f"its time zone {error}", cure) from error
        except AmbiguousDateError as error:
            row = self._cells.str.starts_with(error.written.split()[0]).arg_max()
            cause = f"the date '{error.written}' can be read day first or month first"
            raise table.error(row, cause, "Write dates as 2024-01-31.") from error
        aware = utc.cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(timezone)
        return aware.dt.cast_time_unit("us").alias(column)

    def _stamps(self, timezone: str) -> Stamps:
        table, cells = self._table, self._cells
        if self.clocks is not None:
            cause = f"'{self._column}' has times of day, and no column has their dates"
            raise table.error(None, cause, "Add a column date.")
        stamps = parse_times(cells, find_date_order(cells), timezone)
        if stamps.ms.null_count() == table.height:
            stamps = from_spreadsheet_days(parse_numbers(cells), to_ms=1000)
        unread = stamps.ms.is_null() & ~is_blank(table.cells(self._headings[0]))
        if self._dates and unread.any():
            row = unread.arg_true()[0]
            written = " ".join(table.text(c)[row] or "" for c in (self._dates, self._headings[0]))
            where = f"columns '{self._dates}' and '{self._headings[0]}'"
            cause = f"'{written.strip()[:60]}' in {where} is not a date and time"
            raise table.error(row, cause, "Give each row its date, as in 2024-01-31.")
        table.refuse(self._headings[0], unread, "a date and time")
        return stamps

    def _in_utc(
        self, stamps: Stamps, named: str | None, timezone: str, rows: pl.Series
    ) -> pl.Series:
        zone = named if named and "/" in named else timezone
        stamps = in_named_zone(stamps, named, zone)
        # When the clocks go back, a series has the same hour twice in a row.
        repeats = stamps.ms.is_duplicated() & ~stamps.ms.is_first_distinct()
        only_then = stamps.ms.filter(repeats).n_unique() <= max(1, stamps.ms.n_unique() / 4)
        utc = to_utc(stamps, zone, later=repeats & only_then)
        skipped = utc.is_null() & stamps.ms.is_not_null() & rows
        self._table.refuse(self._column, skipped, f"a time in {zone}, whose clocks skipped it")
        return utc

    def _text(self, column: str) -> pl.Series:
        text = self._table.text(column)
        text = text.set(is_blank(text), None)
        if text.str.contains(_PACKED).all():
            text = text.str.replace(_PACKED, "${1} ${2}:${3}").str.replace(":$", ":00")
        if (ranges := take_ranges(text)) is None:
            return text
        text, minutes = ranges
        if (other := ~minutes.is_in([59, 60])).any():
            cause = f"the period in column '{column}' is not one hour long"
            raise self._table.error(other.arg_true()[0], cause, "Give a row for each whole hour.")
        return text

    def _clocks_in(self, column: str) -> pl.Series | None:
        return as_clocks(self._text(column), column)

    def _join(self, dates: str | None, clocks: pl.Series) -> None:
        table = self._table
        if (minute := table.find("minute")) and clocks.str.ends_with(":00:00").all():
            clocks = clocks.str.head(-5) + table.text(minute).str.zfill(2)
        year, month, day = (table.find(name) for name in ("year", "month", "day"))
        if year and month and day and dates in (None, day):
            dates, days = day, table.text(year) + "-" + table.text(month) + "-" + table.text(day)
        elif dates is None:
            self.clocks = clocks
            return
        else:
            days = self._text(dates)
        serial = from_spreadsheet_days(parse_numbers(days)).ms
        if serial.count() == days.count():
            days = serial.cast(pl.Datetime("ms")).dt.to_string("%F %T")
        self._headings.append(dates)
        if _is_repeated(clocks, days):
            self._cells = days
        else:
            self._dates = dates
            self._cells = join_date_and_clock(days.str.replace(_MIDNIGHT, ""), clocks)


def _is_repeated(clocks: pl.Series, text: pl.Series) -> bool:
    """Whether times of day only repeat the hours of a column of dates with times."""
    hours, own = (t.str.extract(r"(\d\d?):\d\d").cast(pl.Int64) for t in (clocks, text))
    is_dated = _has_clock(text) and as_clocks(text, "") is None
    return is_dated and hours.equals(own)


def _has_clock(text: pl.Series) -> bool:
    return text.str.replace(_MIDNIGHT, "").str.contains(r"\d:\d\d|^\d{9}|^\d{5}[.,]\d*[1-9]").any()
