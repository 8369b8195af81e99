"""Measurement tables: a user's table with units, detection limits, sample periods and places."""

import re
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.folders import AnyPath
from wearmap._schema.headings import normalised
from wearmap._schema.units import UNITS, Heading, size_of, split_heading
from wearmap._tables import read_table
from wearmap._tables.flows import flow_unit
from wearmap._tables.names import DATE, DATE_AND_TIME, HOUR
from wearmap._tables.names import TIME as CLOCK
from wearmap._tables.time_columns import edge_of
from wearmap.field._statistics.estimates import Floats, Reading

#: A file, or a Polars or pandas frame.
TableLike: TypeAlias = AnyPath | pl.DataFrame | Any

TIME = (
    *("time", "hour", "start", "datetime", "date_time", "timestamp", "date", "start_time"),
    *("time_start", "start_date", "date_start", "start_datetime", "utc"),
    *(*HOUR, *CLOCK, *DATE_AND_TIME, *DATE),
)
END = ("end", "stop", "end_time", "time_end", "stop_time", "end_date", "date_end", "end_datetime")
LIGHT = ("light", "ldv", "light_vehicles", "n_ldv")
HEAVY = ("heavy", "hdv", "heavy_vehicles", "n_hdv")
VEHICLES = ("vehicles", "traffic", "count")

#: The quantities whose unit may end a heading without brackets. With a grade's among them,
#: "heavy_percent" would pass for a count of heavy vehicles.
_KINDS = UNITS.keys() - {"deceleration", "grade", "rainfall", "wear rate"}
_UNDETECTED = r"(?i)^(<\s*=?|≤|below\s*)?\s*(lod|loq|m?dl|bdl|n\.?\s?d\.?|not detected|detection)$"
_BELOW = r"^(<\s*=?|≤)\s*"
_UNIT_IN_CELL = r"^[-+−]?[\d.,]+(?:[eE][-+]?\d+)?\s*(\p{L}.*)$"
_GAP = r"(?i)^(|-+|–|—|n/?a|#n/a|nan|null|no ?data|missing)$"
#: What data loggers write for a gap.
_GAP_CODES = (-999.0, -9999.0, -99999.0, -999.9, -9999.9)
_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")


class Measurements:
    """A table of measurements, whose columns are read in SI.

    Args:
        source: A file or a frame.
        warnings: The list to which its warnings are added.
    """

    def __init__(self, source: TableLike, warnings: list[str]) -> None:
        self.table = read_table(source)
        self.name = self.table.name
        self.warnings = warnings
        self.headings = {column: _heading(column) for column in self.table.columns}
        self.height = self.table.height
        warnings += self.table.warnings
        if not self.height:
            raise self.error("holds no measurements", "Check that it is the right file.")

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that occurs, whatever its unit."""
        for name in names:
            found = [
                key
                for key, head in self.headings.items()
                if normalised(head.name) == normalised(name)
            ]
            if len(found) > 1:
                raise self.error(f"both '{found[0]}' and '{found[1]}' could be {name}", "Keep one.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> str:
        """As `find`, but the column has to be there."""
        return self.find(*names) or self.table.require(*names)

    def error(self, cause: str, cure: str) -> WearmapError:
        """An error about the table as a whole."""
        return WearmapError(self.name, cause, cure)

    def measures(self, column: str, kind: str) -> bool:
        """Whether the column's unit is of that kind."""
        in_cells = self.text(column).head(100).str.extract(_UNIT_IN_CELL).drop_nulls().head(1)
        return any(size_of(unit or "", kind) for unit in (self.headings[column].unit, *in_cells))

    def species(self) -> list[str]:
        """The columns that hold a mass concentration, other than a detection limit."""
        return [
            column
            for column, heading in self.headings.items()
            if self.measures(column, "concentration")
            and not re.search("^lod|lod$|mdl$", normalised(heading.name))
        ]

    def text(self, column: str) -> pl.Series:
        """A column's trimmed text, null in the gaps."""
        text = self.table.text(column)
        return text.set(text.str.contains(_GAP).fill_null(value=False), None)

    def reading(self, column: str, kind: str) -> Reading:
        """A measured column, which may hold gaps and values below detection."""
        text = self.text(column)
        unquantified = text.str.contains(_UNDETECTED).fill_null(value=False)
        below = (text.str.contains(_BELOW).fill_null(value=False) | unquantified).to_numpy()
        numbers = text.set(unquantified, None).str.replace(_BELOW, "")
        values = self._in_si(column, numbers, kind)
        if unquantified.any():
            limits = self._limits(column, kind, values[~below], unquantified.to_numpy())
            values = np.where(unquantified.to_numpy(), limits, values)
        return Reading(np.where(below, values / 2, values), np.where(below, values / 2, 0.0))

    def amounts(self, column: str, kind: str | None = None) -> Floats:
        """A column of counts, or with `kind` of amounts, that cannot be negative. Gaps are NaN."""
        text = self.text(column)
        if not kind:
            self._require_one_unit_of_traffic(column)
        values = self._in_si(column, text, kind) if kind else self._parse(column, text)
        self.refuse(values < 0, f"'{column}' is negative", "Correct it, or leave it blank.")
        return values

    def counts(self, *names: str) -> Floats:
        """A column of counts over each whole sample, which a flow per hour is not."""
        column = self.require(*names)
        unit = flow_unit(self.headings[column].unit)
        if unit is None or unit.period_s or self.measures(column, "rate"):
            cause = f"'{column}' is a rate" if unit else f"'{column}' is a rate or a share"
            raise self.error(cause, "Give the count over the whole sample.")
        return self.amounts(column) * unit.size

    def refuse(self, wrong: Any, cause: str, cure: str) -> None:
        """Raise an error that names the first row for which `wrong` is true, if there is one."""
        rows = np.flatnonzero(np.asarray(wrong))
        if len(rows):
            raise self.table.error(int(rows[0]), cause, cure)

    def times(self, column: str) -> pl.Series:
        """Times in UTC where the table gives offsets, and else as its clock showed them."""
        times = self.table.times(column, "UTC").dt.cast_time_unit("us")
        self.refuse(times.is_null(), f"'{column}' is blank", "Give the time, or delete the row.")
        # Only a time without an offset moves when it is read in another zone.
        fixed = self.table.times(column, "Etc/GMT-1").dt.epoch("s") == times.dt.epoch("s")
        self.refuse(
            fixed != fixed[0], "only some times have a UTC offset", "Give all of them one, or none."
        )
        return times if fixed[0] else times.dt.replace_time_zone(None)

    def periods(self) -> pl.DataFrame:
        """Each row's `hour` (its start) and `end`, in the table's order.

        Without an end, a sample lasts an hour, or a day if all of several start at midnight.
        """
        otherwise = self.table.start_column()
        start = self.times(self.find(*TIME) or otherwise or self.require(*TIME))
        if column := self.find(*END):
            end = self.times(column)
            self.require_same_clock(start, end)
            self.refuse(end <= start, "the sample ends before it starts", "Correct its times.")
        else:
            daily = start.n_unique() > 1 and (start.dt.truncate("1d") == start).all()
            end = start + timedelta(hours=24 if daily else 1)
        return pl.DataFrame({"hour": start, "end": end})

    def require_same_clock(self, times: pl.Series, others: pl.Series) -> None:
        """Refuse to set times that have a UTC offset against times that have none."""
        if times.dtype != others.dtype:
            raise self.error(
                "times with a UTC offset meet times without one",
                "Write the offset in every table and column, or in none.",
            )

    def places(self) -> pl.DataFrame:
        """The columns `link`, `lon`, `lat` and `both_directions`, as far as the table has them."""
        places = {}
        if column := self.find("link", "link_id"):
            links = self.amounts(column)
            cure = "Take it from the column 'link' of links.parquet."
            self.refuse((links % 1 > 0) | (links >= 2**31), f"'{column}' is no link's number", cure)
            places["link"] = pl.Series(links, nan_to_null=True).cast(pl.Int32)
        elif self.find("lon", "longitude", "lng", "long", "geometry", "wkt", "lat_lon", "lon_lat"):
            places["lon"], places["lat"] = map(pl.Series, self.table.positions())
            self.warnings += self.table.warnings
        if column := self.find("both_directions"):
            text = self.text(column).str.to_lowercase()
            unclear = ~text.is_in([*_YES, *_NO]).fill_null(value=True)
            self.refuse(unclear, f"'{column}' is neither true nor false", "Write one of them.")
            places["both_directions"] = text.is_in(_YES)
        return pl.DataFrame(places)

    def _require_one_unit_of_traffic(self, column: str) -> None:
        """Light and heavy vehicles are set against each other, so any unit will do for both."""
        light, heavy = self.find(*LIGHT), self.find(*HEAVY)
        if light and heavy and column in (light, heavy):
            first, second = (flow_unit(self.headings[name].unit) for name in (light, heavy))
            if (first and first[:2]) != (second and second[:2]):
                cause = f"'{light}' and '{heavy}' are in different units"
                raise self.error(cause, "Give both as numbers of vehicles.")

    def _in_si(self, column: str, text: pl.Series, kind: str) -> Floats:
        """Numbers in the unit that stands beside them, or else in the heading's."""
        beside = text.str.extract(_UNIT_IN_CELL)
        sizes = {unit: size_of(unit, kind) for unit in beside.drop_nulls().unique()}
        own = beside.replace_strict(sizes, default=None, return_dtype=pl.Float64)
        numbers = text.zip_with(own.is_null(), text.str.strip_suffix(beside.fill_null("")))
        if (own.is_null() & text.is_not_null()).any():
            own = own.fill_null(self._scale(column, kind))
        return self._parse(column, numbers.str.strip_chars()) * own.to_numpy()

    def _scale(self, column: str, kind: str) -> float:
        name, unit = self.headings[column]
        units = list(UNITS[kind])
        # Saved in a code page without it, µg/m3 is ?g/m3, which is not g/m3.
        size = size_of(unit, kind) if unit and not re.search("[?\ufffd]g", column) else None
        if size is None:
            found = f"is in {unit}, which is no unit of {kind}" if unit else "has no unit"
            raise self.error(
                f"column '{column}' {found}",
                f"Head it like '{name} ({units[0]})', with one of: {', '.join(units)}.",
            )
        return size

    def _parse(self, column: str, text: pl.Series) -> Floats:
        values = self.table.parse_numbers(text).to_numpy()
        for row in np.flatnonzero(text.is_not_null().to_numpy() & ~np.isfinite(values))[:1]:
            raise self.table.error(
                int(row),
                f"'{self.text(column)[int(row)]}' in column '{column}' is not a number",
                "Write a number, <0.5 or <LOD below detection, or nothing for a gap.",
            )
        if text.equals(self.table.text(column)):
            # A frame's 1.234 is a number already, and must not be read again with a decimal comma.
            values = self.table.numbers(column).to_numpy()
        coded = np.isin(values, _GAP_CODES)
        if coded.any():
            self.warnings.append(
                f"{self.name}: {values[coded][0]:g} in '{column}' is read as a gap."
            )
        return np.where(coded, np.nan, values)

    def _limits(self, column: str, kind: str, detected: Floats, needed: Any) -> Floats:
        """The detection limits of a column whose cells say no more than ``<LOD``."""
        name = self.headings[column].name
        if limits_column := self.find(f"{name} LOD", f"{name} MDL", f"LOD {name}"):
            limits = self.amounts(limits_column, kind)
            self.refuse(needed & np.isnan(limits), f"'{limits_column}' is blank", "Give the limit.")
            return limits
        cure = f"Write the limit as in <0.5, or add a column '{name} LOD' with its unit."
        if not np.any(detected > 0):
            raise self.error(f"'{column}' is always below a limit that it does not give", cure)
        self.warnings.append(
            f"{self.name}: the smallest value of '{column}' stands in for its detection limit. "
            + cure
        )
        return np.full(self.height, detected[detected > 0].min())


def _heading(column: str) -> Heading:
    """In ``time (end)``, the brackets hold a part of the name."""
    heading, edge = split_heading(column, _KINDS), edge_of(column)
    if edge and not edge_of(heading.name):
        return Heading(f"{heading.name} {edge}", None)
    return heading
