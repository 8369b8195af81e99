"""GeoJSON: points, and lines that have a time for each of their points."""

import re
import struct
from collections.abc import Iterator
from typing import Any

import polars as pl

from wearmap._tables.json_text import Broken
from wearmap._tables.sheet import FAULT
from wearmap._traces.formats.fixes import NOT_A_FIX, UNPAIRED
from wearmap._traces.formats.json_rows import STEP, Row, as_cell, flattened
from wearmap._traces.formats.json_sheet import JsonSheet
from wearmap._traces.formats.json_values import JsonFile, items, member, text

GEOMETRY = "geometry"
_TIMES = re.compile(r"(?i)time|date|when")
_WKB_POINT = struct.Struct("<BIdd")


class GeoJsonSheet(JsonSheet):
    """The properties are columns, and the position is WKB, as from any other GIS file."""

    def __init__(self, source: JsonFile) -> None:
        self._stated_crs: str | None = None
        super().__init__(source, "GeoJSONSeq" if source.by_line else "GeoJSON")
        self.crs = self._stated_crs or "EPSG:4326"

    def rows_of(self, value: Any) -> Iterator[Row]:
        if isinstance(value, Broken):
            yield {FAULT: value.value}
        elif isinstance(value, dict) and GEOMETRY not in value:
            self._stated_crs = text(value, "crs", "properties", "name") or self._stated_crs
            for feature in items(value, "features") or items(value, "locations"):
                yield from _feature_rows(feature)
        else:
            for feature in value if isinstance(value, list) else [value]:
                is_collection = bool(items(feature, "features"))
                yield from self.rows_of(feature) if is_collection else _feature_rows(feature)

    def column(self, name: str, cells: list[Any]) -> pl.Series:
        if name == GEOMETRY:
            return pl.Series(name, cells, pl.Binary)
        return super().column(name, cells)


def _feature_rows(feature: Any) -> Iterator[Row]:
    if not isinstance(feature, dict):
        yield {FAULT: Broken.UNREADABLE.value}
        return
    properties = member(feature, "properties")
    cells, lists = flattened(properties if isinstance(properties, dict) else {})
    if name := text(feature, "id"):
        cells.setdefault("id", name)
    kind = (text(feature, GEOMETRY, "type") or "point").lower()
    points = items(feature, GEOMETRY, "coordinates")
    if kind == "point" or (kind == "multipoint" and len(points) == 1):
        words = {path: as_cell(v) for path, v in lists.items() if v and isinstance(v[0], str)}
        yield cells | words | {GEOMETRY: _wkb(points if kind == "point" else points[0])}
    elif kind in ("linestring", "multipoint"):
        yield from _line_rows(points, cells, lists)
    elif kind == "multilinestring":
        yield from _line_rows(_joined(points), cells, {p: _joined(v) for p, v in lists.items()})
    else:
        yield {FAULT: NOT_A_FIX}


def _line_rows(points: list[Any], cells: Row, lists: dict[str, list[Any]]) -> Iterator[Row]:
    """Times are a list among the properties, or the fourth coordinate, as kepler.gl has them."""
    along = {path.rpartition(STEP)[2]: values for path, values in lists.items()}
    for path, value in cells.items():
        if value and value.count(",") == len(points) - 1 > 0 and _TIMES.search(path):
            along[path] = value.split(",")
    named = next(filter(_TIMES.search, along), None)
    times = along.pop(named) if named else [p[3] for p in points if len(items(p)) > 3]
    if not times:
        yield {FAULT: NOT_A_FIX}
        return
    shared = {path: value for path, value in cells.items() if not _TIMES.search(path)}
    if len(times) != len(points):
        yield from (shared | {GEOMETRY: _wkb(point), FAULT: UNPAIRED} for point in points)
        return
    along = {name: values for name, values in along.items() if len(values) == len(points)}
    for k, point in enumerate(points):
        own = {name: as_cell(values[k]) for name, values in along.items()}
        yield shared | own | {"time": as_cell(times[k]), GEOMETRY: _wkb(point)}


def _joined(parts: list[Any]) -> list[Any]:
    return [item for part in parts for item in (part if isinstance(part, list) else [part])]


def _wkb(point: Any) -> bytes | None:
    if not point:
        return None
    try:
        return _WKB_POINT.pack(1, 1, float(point[0]), float(point[1]))
    except (ValueError, TypeError, LookupError):
        return _WKB_POINT.pack(1, 1, float("nan"), float("nan"))
