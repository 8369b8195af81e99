"""Positions as written: two columns, hemisphere letters, WKT, WKB, or a pair in one cell."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from wearmap._base.geodesy import Pair, bd09_to_wgs84, gcj02_to_wgs84
from wearmap._schema.headings import normalised, without_brackets
from wearmap._tables.angles import (
    DEGREES,
    DEGREES_AND_MINUTES,
    read_angles,
    to_degrees,
    unit_in_heading,
)
from wearmap._tables.names import find_all
from wearmap._tables.numbers import as_text, uses_decimal_comma
from wearmap_kernels.jit import Floats

if TYPE_CHECKING:
    from pyproj import Transformer

_LON = """lon longitude lng long längengrad laengengrad länge longitud longitudine lengtegraad
    długość boylam bujur долгота довгота 经度 經度 経度 경도 خطالطول ลองจิจูด"""
_LAT = """lat latitude breitengrad breite latitud latitudine breedtegraad szerokość enlem lintang
    широта 纬度 緯度 위도 خطالعرض ละติจูด"""
_X = "x easting east xcoord coordx pointx utmx utme utmeasting rechtswert geometryx xm"
_Y = "y northing north ycoord coordy pointy utmy utmn utmnorthing hochwert geometryy ym"
_POINT = "geometry geom wkt wkb thegeom point position location coordinates coords shape 坐标"
_LON_WORD, _LAT_WORD = (
    re.compile("|".join(sorted(map(normalised, words.split()), key=len, reverse=True)))
    for words in (_LON, _LAT)
)
#: What the rest of a pair's names says of it.
_NO_POSITION = re.compile("acc|err|std|sigma|delta|diff|vel|speed|jerk")
_OTHER_PLACE = re.compile("orig|dest|start|end|stop|pickup|dropoff|from|home|depot|next|prev|last")

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_WKT = rf"(?i)^(?:SRID=\d+;)?\s*POINT\s*[ZM]*\s*\(\s*(?<x>{_NUMBER})[\s,]+(?<y>{_NUMBER})"
_PAIR = r"^[(\[]?\s*(?<x>[-+]?\d+\.\d+°?\s*[NSEW]?)\s*[,; ]\s*(?<y>[-+]?\d+\.\d+°?\s*[NSEW]?)"
_HEX_WKB = r"^0[01][0-9A-Fa-f]{40,}$"
_WKB_POINT = b"\x01\x01\x00\x00\x00"


@dataclass(frozen=True)
class PositionColumns:
    """Where a table keeps its positions. `x` and `y` are the same column for a geometry."""

    x: str
    y: str
    ordered: bool = True  # Whether names, letters or a standard say which is the longitude.
    swapped: bool = False  # Whether to exchange the two after reading them.
    x_letters: str | None = None
    y_letters: str | None = None
    unit: str = DEGREES  # Or the file's own unit, if it has a projected coordinate system.
    to_360: bool = False  # Whether longitudes count on eastwards past 180.

    @property
    def columns(self) -> list[str]:
        """All that are read."""
        return list(dict.fromkeys(filter(None, (self.x, self.y, self.x_letters, self.y_letters))))

    def read(self, rows: pl.DataFrame, decimal_comma: bool) -> Pair:
        """East and north in the file's coordinates; NaN where a row has none."""
        if self.x == self.y:
            x, y = _read_points(rows[self.x])
        else:
            x = self._read_axis(rows, self.x, self.x_letters, decimal_comma)
            y = self._read_axis(rows, self.y, self.y_letters, decimal_comma)
        x, y = to_degrees(x, self.unit), to_degrees(y, self.unit)
        x, y = (y, x) if self.swapped else (x, y)
        return (to_west_and_east(x) if self.to_360 else x), y

    def has_decimal_comma(self, rows: pl.DataFrame) -> bool:
        """In a position, a comma that may be either is a decimal one."""
        cells = pl.concat(as_text(rows[axis].drop_nulls().head(500)) for axis in (self.x, self.y))
        shown = uses_decimal_comma(cells)
        return cells.str.contains(r"^-?\d+,\d+$").any() if shown is None else shown

    def _read_axis(
        self, rows: pl.DataFrame, column: str, letters: str | None, decimal_comma: bool
    ) -> Floats:
        values = read_angles(rows[column], decimal_comma).to_numpy()
        if letters:
            negative = as_text(rows[letters]).str.contains("^[SWsw]").fill_null(False).to_numpy()
            values = np.where(negative, -np.abs(values), values)
        return values


def find_positions(rows: pl.DataFrame, columns: Sequence[str]) -> PositionColumns | None:
    """The position columns whose names speak for them most."""
    found = possible_positions(rows, columns)
    return min(found, key=found.__getitem__, default=None)


def possible_positions(
    rows: pl.DataFrame, columns: Sequence[str], x: str | None = None, y: str | None = None
) -> dict[PositionColumns, float]:
    """Every pair of columns and every geometry that may be the position; with `x` and `y` if given.

    Each comes with how much its names speak against it, from 0 to 0.5.
    """
    names = [*filter(None, (x, y)), *columns]
    pairs = _matching_names(names)
    for doubt, x_names, y_names in ((0.1, _LON, _LAT), (0.3, _X, _Y)):
        easts = [x] if x else find_all(columns, x_names.split())
        norths = [y] if y else find_all(columns, y_names.split())
        if len(easts) != len(norths):
            pairs |= dict.fromkeys(product(easts, norths), doubt)
        else:
            pairs |= dict.fromkeys(zip(easts, norths, strict=True), doubt)
    found = {
        with_letters(rows, columns, PositionColumns(*pair, unit=_unit_named(*pair))): doubt
        for pair, doubt in pairs.items()
        if pair[0] != pair[1] and x in (None, pair[0]) and y in (None, pair[1])
    }
    if y or (x and found):
        return found
    for column in [x] if x else columns:
        is_named = without_brackets(column) in _POINT.split()
        if is_named and rows[column].dtype == pl.Binary:  # A GIS file's own.
            found[PositionColumns(column, column)] = 0.0
        elif geometry := _as_geometry(rows[column]):
            found[geometry] = 0.2 if is_named else _doubt_of(without_brackets(column)) + 0.05
    return found


def with_letters(
    rows: pl.DataFrame, columns: Sequence[str], found: PositionColumns
) -> PositionColumns:
    """Add what hemisphere letters say, whether they are in the cells or in columns of their own."""
    letters, at = {}, rows.columns.index
    for column in columns:
        cells = rows[column].drop_nulls().head(200)
        if cells.dtype == pl.String and len(cells) and len(cells[0]) <= 5:
            beside = {at(column) - at(axis) for axis in (found.x, found.y)}
            if 1 in beside or re.search(
                "^ns$|^ew$|^we$|hemi|(lat|lon).*(dir|ref)", normalised(column)
            ):
                for kind, pattern in (("ew", "^(e|w|east|west)$"), ("ns", "^(n|s|north|south)$")):
                    if cells.str.to_lowercase().str.contains(pattern).mean() > 0.8:  # type: ignore[operator]
                        letters[kind] = column
    if len(letters) == 2:
        found = replace(found, x_letters=letters["ew"], y_letters=letters["ns"])
    first = as_text(rows[found.x].drop_nulls().head(200))
    northern = first.str.contains(r"^[NSns]|[NSns]$").sum() > len(first) / 2
    lettered = northern or first.str.contains(r"^[EWew]|[EWew]$").sum() > len(first) / 2
    if not lettered and len(letters) < 2:
        return found
    if northern or (not found.ordered and at(letters.get("ns", found.x)) == at(found.x) + 1):
        found = replace(found, x=found.y, y=found.x)
    size = np.abs(np.concatenate(found.read(rows, False)))
    size = size[np.isfinite(size)]
    in_minutes = (
        len(size) > 0 and np.mean((size > 180) & (size <= 18_000) & (size % 100 < 60)) > 0.4
    )
    return replace(found, ordered=True, unit=DEGREES_AND_MINUTES if in_minutes else found.unit)


def to_west_and_east(lon: Floats) -> Floats:
    """Longitudes of 0 to 360 as those of -180 to 180."""
    return np.where((lon > 180) & (lon <= 360), lon - 360, lon)


def to_wgs84(x: Floats, y: Floats, crs: str) -> Pair:
    """Longitude and latitude from ``wgs84``, ``gcj02``, ``bd09`` or anything that PROJ knows."""
    if crs == "wgs84":
        return x, y
    if crs in ("gcj02", "bd09"):
        return gcj02_to_wgs84(x, y) if crs == "gcj02" else bd09_to_wgs84(x, y)
    lon, lat = _transformer(crs).transform(
        x.tolist() if len(x) == 1 else x, y.tolist() if len(y) == 1 else y
    )
    return np.asarray(lon), np.asarray(lat)


@lru_cache
def plain_crs(crs: str | None) -> str | None:
    """A file's own coordinate system by its shortest name; None if it is of no use."""
    if crs is None or crs in ("OGC:CRS84", "EPSG:4326", "EPSG:4979"):
        return crs and "wgs84"
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS(crs)
    except CRSError:
        return None
    if not (system.is_geographic or system.is_projected):
        return None
    if system.to_2d().equals("EPSG:4326", ignore_axis_order=True):
        return "wgs84"
    return ":".join(system.to_authority(min_confidence=100) or ()) or system.to_wkt()


@lru_cache
def _transformer(crs: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _matching_names(columns: Sequence[str]) -> dict[tuple[str, str], float]:
    """Pairs of names that differ only as longitude and latitude do, such as gps_lng and gps_lat."""
    easts, norths = (
        {
            name[: found.start()] + "*" + name[found.end() :]: column
            for column, name in zip(columns, map(without_brackets, columns), strict=True)
            for found in word.finditer(name)
        }
        for word in (_LON_WORD, _LAT_WORD)
    )
    shared = (rest for rest in easts if rest in norths and not _NO_POSITION.search(rest))
    return {(easts[rest], norths[rest]): _doubt_of(rest) for rest in shared}


def _doubt_of(name: str) -> float:
    if _OTHER_PLACE.search(name):
        return 0.4
    return 0.15 if re.search("wgs|gps|gnss|vehicle|current", name) else 0.25


def _unit_named(x: str, y: str) -> str:
    return unit_in_heading(x) or unit_in_heading(y) or DEGREES


def _as_geometry(cells: pl.Series) -> PositionColumns | None:
    column, some = cells.name, cells.drop_nulls().head(200)
    if some.dtype == pl.Binary and some.bin.size().min() == 21:
        return PositionColumns(column, column)
    if some.dtype != pl.String:
        return None
    if some.str.contains(f"{_WKT}|{_HEX_WKB}|(?i)^(MULTI)?POLYGON").sum() > len(some) / 2:
        return PositionColumns(column, column)
    if some.str.contains(_PAIR + r"\s*[)\]]?$").sum() > len(some) / 2:
        lat_first = (
            bool(re.search("lat.*(lon|lng)", normalised(column)))
            or some.str.contains("[NS].*[EW]").any()
        )
        ordered = lat_first or bool(re.search("(lon|lng).*lat", normalised(column)))
        return PositionColumns(column, column, ordered=ordered, swapped=lat_first)
    return None


def _read_points(cells: pl.Series) -> Pair:
    if cells.dtype == pl.String:
        if cells.drop_nulls().head(20).str.contains(_HEX_WKB).any():
            return _read_points(cells.str.decode("hex", strict=False))
        parts = cells.str.extract_groups(_WKT).struct.unnest()
        if parts["x"].has_nulls():
            pairs = cells.str.extract_groups(_PAIR).struct.unnest()
            parts = parts.with_columns(parts[axis].fill_null(pairs[axis]) for axis in "xy")
        return read_angles(parts["x"], False).to_numpy(), read_angles(parts["y"], False).to_numpy()
    cells = cells.cast(pl.Binary)
    if (cells.bin.starts_with(_WKB_POINT) & (cells.bin.size() == 21)).all():
        x, y = (cells.bin.slice(at, 8).bin.reinterpret(dtype=pl.Float64) for at in (5, 13))
        return x.to_numpy(), y.to_numpy()
    import shapely

    shapes = shapely.from_wkb(cells.to_numpy(), on_invalid="ignore")
    single = shapely.get_num_geometries(shapes) == 1
    points = shapely.get_geometry(np.where(single & ~shapely.is_empty(shapes), shapes, None), 0)
    return shapely.get_x(points), shapely.get_y(points)
