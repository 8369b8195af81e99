"""Tables whose shapes are WKT or WKB in one column, whatever that is called."""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wearmap._base.errors import WearmapError
from wearmap._network.inputs import opening_bytes
from wearmap._network.read.cells import words_of
from wearmap._network.read.text import read_text
from wearmap._tables import Table, read_table
from wearmap._tables.names import listing
from wearmap._tables.numbers import is_blank

_SRID = r"(?i)^\s*SRID=(\d+);"
_WKT = re.compile(
    r"(?i)\s*(SRID=\d+;)?\s*(multi)?(point|linestring|polygon|geometrycollection)\s*[zm]*\s*\("
)
_HEX_WKB = re.compile(r"0[01][0-9a-fA-F]{40,}$")
_SAMPLE_ROWS = 50


def read_shapes(path: Path, warnings: list[str]) -> gpd.GeoDataFrame:
    """Read a table of text or a workbook, or a file of nothing but shapes."""
    if (frame := read_bare_shapes(path)) is not None:
        return frame
    table = read_table(path)
    warnings += table.warnings
    if (frame := with_shapes(as_frame(table), table)) is None:
        raise no_shapes(table.name, table.columns)
    return frame


def read_bare_shapes(path: Path) -> gpd.GeoDataFrame | None:
    """A file of WKT without a header, whose commas part no cells; None for any other file."""
    if not _WKT.match(opening_bytes(path).decode("latin-1")):
        return None
    shapes = re.split(r"(?<=\))\s*[\r\n]\s*(?=[A-Za-z])", read_text(path).strip())
    return with_shapes(pd.DataFrame({"geometry": shapes}), str(path))


def no_shapes(source: object, columns: Any) -> WearmapError:
    """The error for a table in which `with_shapes` found none."""
    return WearmapError(
        source,
        "cannot be read as shapes, since no column holds WKT such as LINESTRING (9 48, 9 49)",
        f"Add one, or give a GIS file. Its columns are: {listing(list(map(str, columns)))}.",
    )


def as_frame(table: Table) -> pd.DataFrame:
    """All cells as text, with nothing for the usual words for a blank."""
    cells = {name: table.text(name) for name in table.columns}
    return pd.DataFrame(
        {n: text.set(is_blank(text), None).to_pandas() for n, text in cells.items()}
    )


def with_shapes(frame: pd.DataFrame, source: Table | str) -> gpd.GeoDataFrame | None:
    """The frame with its column of shapes as its geometry; None if it has no such column.

    Of several, that of the fullest shapes is taken, since the others hold their middles or ends.
    """
    samples = {name: cells.dropna().head(_SAMPLE_ROWS) for name, cells in frame.items()}
    dimensions = {
        name: shapely.get_dimensions(_parse(cells)).max()
        for name, cells in samples.items()
        if 2 * sum(map(_is_shape, cells)) > len(cells)
    }
    names = [name for name in dimensions if dimensions[name] == max(dimensions.values())]
    names = [name for name in names if words_of(name) in (["geometry"], ["wkt"])][:1] or names
    if not names:
        return None
    where = source if isinstance(source, str) else source.name
    if len(names) > 1:
        cause = f"has several columns of shapes ({listing(list(map(str, names)))})"
        raise WearmapError(where, cause, "Name the one that is meant 'geometry'.")
    cells = frame[names[0]]
    shapes = _parse(cells)
    if len(wrong := np.flatnonzero(shapely.is_missing(shapes) & cells.notna().to_numpy())):
        cause = f"'{str(cells.iloc[wrong[0]])[:40]}' in column '{names[0]}' is not a whole shape"
        cure = "Export the table again. A spreadsheet cuts a cell short at 32,767 characters."
        if isinstance(source, str):
            raise WearmapError(f"{source}, row {wrong[0] + 1}", cause, cure)
        raise source.error(wrong[0], cause, cure)
    first = samples[names[0]].iloc[0]
    stated = re.match(_SRID, first) if isinstance(first, str) else None
    code = int(stated[1] if stated else shapely.get_srid(shapes).max())
    others = frame.drop(columns=[*dimensions, "geometry"], errors="ignore")
    try:
        return gpd.GeoDataFrame(others, geometry=shapes, crs=code if code > 0 else None)
    except pyproj.exceptions.CRSError as error:
        cause = f"its SRID {code} is no EPSG code"
        raise WearmapError(where, cause, "Export it in longitude and latitude.") from error


def _is_shape(cell: Any) -> bool:
    if isinstance(cell, bytes):
        cell = cell.hex()
    if isinstance(cell, str):
        return bool(_WKT.match(cell) or _HEX_WKB.match(cell))
    return isinstance(cell, shapely.Geometry)


def _parse(cells: pd.Series) -> np.ndarray:
    """None for a blank, and for what is no shape."""
    values = cells.to_numpy(dtype=object, na_value=None)
    first = next(filter(_is_shape, values), None)
    if isinstance(first, shapely.Geometry):
        return np.array([v if isinstance(v, shapely.Geometry) else None for v in values], object)
    values = np.array([v if isinstance(v, type(first)) else None for v in values], object)
    if isinstance(first, str) and _WKT.match(first):
        if re.match(_SRID, first):
            values = np.array([value and re.sub(_SRID, "", value) for value in values], object)
        return shapely.from_wkt(values, on_invalid="ignore")
    return shapely.from_wkb(values, on_invalid="ignore")
