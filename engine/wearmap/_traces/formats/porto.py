"""Tables with a trip in each row, as the Porto taxi set ships."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl

from wearmap._tables.names import find
from wearmap._tables.numbers import as_text, parse_numbers
from wearmap._tables.sheet import FAULT, LINE, Sheet

#: The set's description (ECML/PKDD 2015 challenge) gives one position for each 15 s of a trip.
_INTERVAL_S = 15
_TYPICAL_POINTS = 50
_NEEDED = ("polyline", "timestamp", "taxi_id", "trip_id")


def with_polylines_spread(sheet: Sheet) -> Sheet:
    """A sheet with one row for each fix, if this one has Porto's columns; else itself."""
    found = [find(sheet.columns, [name]) for name in _NEEDED]
    return _PolylineSheet(sheet, list(filter(None, found))) if all(found) else sheet


class _PolylineSheet(Sheet):
    def __init__(self, trips: Sheet, needed: list[str]) -> None:
        form = f"a trip a row, a fix every {_INTERVAL_S} s"
        super().__init__(trips.name, form, ("vehicle", "trip", "time", "lon", "lat"))
        self._trips, self._needed = trips, needed
        self._gappy = find(trips.columns, ["missing_data"])
        self.standard, self.line_word, self.encoding = True, trips.line_word, trips.encoding
        self.span = trips.span

    def estimate_rows(self) -> int:
        return self._trips.estimate_rows() * _TYPICAL_POINTS

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        wanted = [*self._needed, *filter(None, [self._gappy])]
        yield from map(self._spread, self._trips.chunks(wanted))
        self.own_lines = self._trips.own_lines

    def parts(self) -> Sequence[Sheet]:
        return [_PolylineSheet(part, self._needed) for part in self._trips.parts()]

    def sample(self) -> pl.DataFrame:
        return self._spread(self._trips.sample())

    def _spread(self, trips: pl.DataFrame) -> pl.DataFrame:
        polyline, start, vehicle, trip = (trips[name] for name in self._needed)
        text = pl.lit(as_text(polyline).str.replace_all(" ", "", literal=True))
        gappy = as_text(trips[self._gappy]).str.to_lowercase() == "true" if self._gappy else False
        fault = (
            pl.when(text == "[]")
            .then(pl.lit("no_fix"))
            .when(~text.str.ends_with("]]"))
            .then(pl.lit("unreadable_position"))
            .when(gappy)  # Fixes are missing somewhere, so the times of the others are unknown.
            .then(pl.lit("missing_data"))
        )
        points = text.str.strip_chars("[]").str.split("],[").fill_null([""])
        fixes = trips.select(
            LINE,
            pl.coalesce(trips.get_column(FAULT, default=None), fault).alias(FAULT),
            vehicle=vehicle,
            trip=trip,
            time=parse_numbers(start),
            point=points,
            step=pl.int_ranges(points.list.len()),
        ).explode("point", "step")
        pair = pl.col("point").str.split_exact(",", 1).struct.rename_fields(["lon", "lat"])
        timed = fixes.with_columns(pair, time=pl.col("time") + _INTERVAL_S * pl.col("step"))
        return timed.unnest("point").drop("step")
