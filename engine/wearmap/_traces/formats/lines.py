"""Tables with a line in each row, and a list of its points' times beside it, as fmm takes them."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from wearmap._schema.headings import normalised
from wearmap._tables.names import distinct, find
from wearmap._tables.numbers import as_text
from wearmap._tables.positions import find_positions
from wearmap._tables.sheet import FAULT, LINE, SAMPLE_ROWS, Sheet
from wearmap._traces.formats.fixes import UNPAIRED, Opening, PassedOver

#: As WKT, as GeoJSON, or as a bare list of pairs.
_LINE_TEXT = r'(?i)LINESTRING\s*[ZM]*\s*\(|LineString"|[\[(]\s*[\[(]\s*-?\d[\d.]*\s*,\s*-?\d'
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_POINT = (
    rf"(?<x>{_NUMBER})[\s,]+(?<y>{_NUMBER})(?:[\s,]+(?<z>{_NUMBER}))?(?:[\s,]+(?<m>{_NUMBER}))?"
)
_TIMES = re.compile(r"time|^ts?$|stamp|date|epoch|when|时间")
#: What is true of a whole line, and would be mistaken for a point's own.
_OF_THE_LINE = re.compile(
    r"time|date.|.date|stamp|speed|veloc|start|end$|l(at|on|ng)$|itude|^[xy]$|duration"
)
_GEOMETRY = re.compile(
    r"(?i)geom|(wk[bt]|shape|line(string)?|path|coord(inate)?s|points|track|trajectory)$"
)
_PROBED_ROWS = 200
#: WKB of a line of two points. Any single point is shorter.
_LEAST_LINE_BYTES = 41
#: So many rows are spread at a time, to bound the memory.
_SPREAD_ROWS = 2000


def has_line_text(text: str) -> bool:
    """Whether the start of a text table may hold lines. Most are ruled out at a glance."""
    body = text.partition("\n")[2] or text  # A heading may have a unit in brackets.
    return ("(" in body or "[" in body) and re.search(_LINE_TEXT, body) is not None


def with_lines_spread(sheet: Sheet, opening: Opening, *, may_have_lines: bool = False) -> Sheet:
    """A sheet with a row for each point, if this one has lines; else itself.

    Only a sheet that `may_have_lines`, or has a column named as a geometry, is looked into.
    """
    named = [name for name in sheet.columns if may_have_lines or _GEOMETRY.search(name)]
    if not named:
        return sheet
    rows = sheet.sample()
    probe = rows.head(_PROBED_ROWS)
    lines = [name for name in named if _holds_lines(probe[name])]
    others = [name for name in sheet.columns if name not in lines]
    for line in lines:
        counts = _points(probe[line]).list.len()
        paired = [name for name in others if _is_paired(probe[name], counts)]
        times = next((name for name in paired if _holds_times(probe[name])), None)
        if times or _has_measures(probe[line]):
            return _LineSheet(sheet, rows, _Columns(line, times, paired, others), opening)
    if not lines or find_positions(rows, others):
        return sheet
    holds = "lines without a time for each point, as roads do"
    return PassedOver(sheet.name, sheet.details["format"], holds)


class _Columns(NamedTuple):
    line: str
    times: str | None  # None if they are the points' last coordinate.
    paired: list[str]  # Those with an item for each point.
    others: list[str]


class _LineSheet(Sheet):
    """Each row is a trip. Failing an ID of a vehicle, it is a vehicle too."""

    def __init__(self, sheet: Sheet, sample: pl.DataFrame, of: _Columns, opening: Opening) -> None:
        line, self._times, paired, others = of
        self._lines, self._line, self._paired = sheet, line, paired
        self._prefix = opening.qualified(f"{sheet.line_word} ")
        self._shared = [
            name
            for name in others
            if name not in paired
            and not _OF_THE_LINE.search(normalised(name))
            and not sample[name].dtype.is_nested()
        ]
        # WKT and GeoJSON put the longitude first; a bare list may not.
        is_ordered = _text(sample[line].head(_PROBED_ROWS)).str.contains("[Ll][Ii][Nn][Ee]").any()
        own = ["lon", "lat"] if is_ordered else ["point"]
        own += [] if self._times else ["time"]
        names = distinct([*self._shared, *paired, *own, "trip"])
        super().__init__(sheet.name, f"{sheet.details['format']}, a line a row", names)
        self._is_ordered, self._sampled = is_ordered, sample
        self.vehicle_column = find(self._shared, ["id", "fid", "tripid", "trajid"]) or names[-1]
        self.line_word, self.encoding, self.crs = sheet.line_word, sheet.encoding, sheet.crs
        self.details = sheet.details | self.details
        self.warnings = sheet.warnings

    def estimate_rows(self) -> int:
        points = _points(self._sampled[self._line].head(_PROBED_ROWS)).list.len()
        return self._lines.estimate_rows() * int(points.sum()) // len(points)

    def sample(self) -> pl.DataFrame:
        return next(self._spread_in_turn(self._sampled)).head(4 * SAMPLE_ROWS)

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        for rows in self._lines.chunks([*self._shared, *self._paired, self._line]):
            yield from self._spread_in_turn(rows)

    def _spread_in_turn(self, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
        return map(self._spread, rows.iter_slices(_SPREAD_ROWS))

    def _spread(self, rows: pl.DataFrame) -> pl.DataFrame:
        points = _points(rows[self._line])
        counts = points.list.len()
        lists = {name: _listed(rows[name]) for name in self._paired}
        unpaired = lists[self._times].list.len().fill_null(0) != counts if self._times else False
        empty = pl.when(counts == 0).then(pl.lit("missing_position"))
        fault = empty.when(unpaired).then(pl.lit(UNPAIRED))
        known = rows.get_column(FAULT, default=None)
        # Each point's row in the table, and its place on the line.
        places = pl.select(
            row=pl.int_range(rows.height),
            step=pl.int_ranges(counts.clip(lower_bound=1)),
            fault=pl.coalesce(known, fault),
        ).explode("step")
        row = places["row"]

        def spread(cells: pl.Series) -> pl.Series:
            return _each(cells, row, places["step"])

        point = spread(points).str.extract_groups(_POINT).struct.unnest()
        own = [point["x"], point["y"]] if self._is_ordered else [point["x"] + ", " + point["y"]]
        own += [] if self._times else [point["m"].fill_null(point["z"])]
        lines = rows[LINE].gather(row)
        # A sample's later rows may not know their lines.
        trips = rows[LINE].fill_null(pl.int_range(0, -rows.height, -1, eager=True)).gather(row)
        shared = (rows[name].gather(row) for name in self._shared)
        cells = [*shared, *map(spread, lists.values()), *own, self._prefix + as_text(trips)]
        named = (column.alias(name) for name, column in zip(self.columns, cells, strict=True))
        return pl.DataFrame([lines, places["fault"].alias(FAULT), *named])


def _each(lists: pl.Series, row: pl.Series, step: pl.Series) -> pl.Series:
    """The item at each row and step; null where a list is too short."""
    lengths = lists.list.len().fill_null(0).cast(pl.Int64)
    at = (lengths.cum_sum() - lengths).gather(row) + step
    return lists.filter(lengths > 0).explode().gather(at.set(step >= lengths.gather(row), None))


def _text(cells: pl.Series) -> pl.Series:
    """Geometries and lists of pairs as text."""
    if cells.dtype == pl.Binary:
        import shapely

        shapes = shapely.from_wkb(cells.to_numpy(), on_invalid="ignore")
        return pl.Series(shapely.to_wkt(shapes, rounding_precision=-1).tolist(), dtype=pl.String)
    inner = cells.dtype.inner if isinstance(cells.dtype, pl.List) else None
    if isinstance(inner, pl.List | pl.Array) and inner.inner.is_numeric():
        pairs = cells.cast(pl.List(pl.List(pl.String))).list.eval(pl.element().list.join(","))
        return "[[" + pairs.list.join("],[") + "]]"
    return cells if cells.dtype == pl.String else pl.Series([None] * len(cells), dtype=pl.String)


def _holds_lines(cells: pl.Series) -> bool:
    if cells.dtype == pl.Binary and (cells.bin.size() < _LEAST_LINE_BYTES).all():
        return False
    text = _text(cells).drop_nulls()
    is_line = text.str.contains(_LINE_TEXT) & ~text.str.contains("(?i)polygon")
    return is_line.sum() >= max(1, len(text) / 2)


def _points(lines: pl.Series) -> pl.Series:
    """The text of each point. In WKT, commas part the points; elsewhere, brackets do."""
    text = _text(lines).str.replace(r'"bbox"\s*:\s*\[[^\]]*\]', "").fill_null("")
    bracketed = text.str.extract_all(rf"[\[(]\s*{_NUMBER}\s*,[^\[\]()]*")
    spaced = text.str.extract_all(rf"{_NUMBER}(?: +{_NUMBER})+")
    return spaced.zip_with(text.str.contains(r"(?i)LINESTRING\s*[ZM]*\s*\("), bracketed)


def _listed(cells: pl.Series) -> pl.Series:
    """Cells as lists of items, which commas, semicolons, bars or else spaces part."""
    if isinstance(cells.dtype, pl.List):
        return cells
    text = as_text(cells).str.strip_chars("[](){} ").str.replace_all("['\"]", "")
    text = text.zip_with(text.str.contains("[,;|:]"), text.str.replace_all(r"\s+", ","))
    return text.str.extract_all(r"[^,;|\s][^,;|]*")


def _is_paired(cells: pl.Series, counts: pl.Series) -> bool:
    """Whether cells mostly list one number or time for each point."""
    lists = _listed(cells)
    fits = (lists.list.len() == counts).filter(counts > 1)
    if fits.sum() <= len(fits) / 2 or lists.dtype.inner.is_nested():  # type: ignore[attr-defined]
        return False
    return lists.explode().cast(pl.String).str.contains(r"^[-+]?[\d.]").sum() > counts.sum() / 2


def _holds_times(cells: pl.Series) -> bool:
    first = _listed(cells).list.first().cast(pl.String)
    is_stamp = first.str.contains(r"^\d{9}|\d:\d\d")
    return bool(_TIMES.search(normalised(cells.name))) or is_stamp.sum() > len(first) / 2


def _has_measures(lines: pl.Series) -> bool:
    """Whether the points' last coordinate is a Unix time, as in PostGIS's trajectories."""
    point = _points(lines).explode().str.extract_groups(_POINT).struct.unnest()
    last = point["m"].fill_null(point["z"]).cast(pl.Float64, strict=False)
    return (last > 1e8).sum() > len(last) / 2
