"""GIS layers of roads, POIs or areas: opening them, and bringing their coordinates to WGS 84."""

import re
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.dataset
import pyarrow.parquet as pq
import pyogrio
import pyproj
from pyogrio.errors import DataLayerError, DataSourceError

from wearmap._base.errors import WearmapError, suggest
from wearmap._network.inputs import opening_bytes
from wearmap._network.read.shapes import no_shapes, with_shapes
from wearmap._network.read.text import is_plain_utf8, read_text
from wearmap._tables import positions
from wearmap._tables.encodings import guess_encoding
from wearmap._tables.files import File
from wearmap._tables.gis import check_features
from wearmap_kernels.jit import Floats

#: What GDAL is to open: a path, or the content of a file.
Source: TypeAlias = str | bytes
_DATUMS = ("wgs84", "gcj02", "bd09")
_GEOJSON = re.compile(rb'\s*\{.*"(features|geometry|Feature(Collection)?)"', re.DOTALL)
_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".gml", ".kml", ".tab", ".gdb")


def list_layers(path: Path) -> dict[str, tuple[Source, str, str]]:
    """The layers of a file, folder or zip archive: name -> (GDAL's path, layer, geometry type)."""
    layers: dict[str, tuple[Source, str, str]] = {}
    failure = "it holds no layer"
    for source in _sources(path):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = pyogrio.list_layers(source)
        except (DataSourceError, DataLayerError) as error:
            failure = str(error).partition(";")[0]
            continue
        layers |= {name: (source, name, kind) for name, kind in found if kind is not None}
    if not layers:
        raise WearmapError(
            path,
            f"cannot be read as a GIS file ({failure})",
            "Use a shapefile with its .shx and .dbf, a GeoPackage, GeoJSON or GeoParquet.",
        )
    return layers


def is_geojson(path: Path) -> bool:
    """Whether a file begins as GeoJSON does, whatever its name and encoding."""
    return _GEOJSON.match(opening_bytes(path)) is not None


def _sources(path: Path) -> list[Source]:
    """GDAL looks only at the top of an archive, but people zip whole folders."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        is_foreign = _is_text(path) and not is_plain_utf8(path)
        return [_as_utf8(path) if is_foreign else str(path.resolve())]
    with zipfile.ZipFile(path) as archive:
        names = {
            name.partition(".gdb/")[0] + ".gdb" * (".gdb/" in name) for name in archive.namelist()
        }
    return [
        f"/vsizip/{path.resolve().as_posix()}/{name}"
        for name in sorted(names)
        if name.lower().endswith(_IN_ARCHIVES) and not name.startswith("__MACOSX")
    ]


def _is_text(path: Path) -> bool:
    return opening_bytes(path).lstrip().startswith((b"{", b"<"))


def _as_utf8(path: Path) -> bytes:
    """JSON or XML in the one encoding that GDAL reads."""
    return re.sub(r"""^(<\?xml[^>]*?)\sencoding=["'][^"']*["']""", r"\1", read_text(path)).encode()


def read_layer(path: Path, source: Source, layer: str) -> gpd.GeoDataFrame:
    """Read one of the layers that `list_layers` found."""
    if path.is_file() and is_geojson(path):
        check_features(File(path))
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read_in_any_encoding(path, source, layer)
    except (DataSourceError, DataLayerError, ValueError) as error:
        raise WearmapError(
            path, f"is damaged ({error})", "Export it again from the program that made it."
        ) from error


def _read_in_any_encoding(path: Path, source: Source, layer: str) -> gpd.GeoDataFrame:
    read = partial(pyogrio.read_dataframe, force_2d=True, on_invalid="ignore")
    # GDAL names the one layer of JSON after its file, which content in memory lacks.
    is_json = isinstance(source, bytes) and source.lstrip().startswith(b"{")
    try:
        return read(source, layer=None if is_json else layer)
    except UnicodeDecodeError as error:
        encoding = guess_encoding(error.object)  # A shapefile whose .cpg is wrong.
        return read(source, layer=layer, encoding="latin-1" if encoding == "utf-8" else encoding)


def holds_layers(path: Path) -> bool:
    """Whether a file is an archive of GIS files."""
    return zipfile.is_zipfile(path) and path.suffix.lower() == ".zip" and bool(_sources(path))


def read_all_layers(path: Path) -> gpd.GeoDataFrame:
    """The layers of points and areas in one frame. Each has its name as a fallback `kind`."""
    layers = [layer for layer in list_layers(path).values() if "Line" not in layer[2]]
    if not layers:
        raise WearmapError(path, "holds only lines", "Give a layer of points or areas.")
    frames = [read_layer(path, source, name) for source, name, _ in layers]
    if len(frames) == 1:
        return frames[0]
    crs = next((frame.crs for frame in frames if frame.crs), None)
    return pd.concat(
        (frame.to_crs(crs) if frame.crs else frame.set_crs(crs)).assign(
            kind=frame.get("kind", name)
        )
        for frame, (_, name, _) in zip(frames, layers, strict=True)
    )


def is_geoparquet(path: Path) -> bool:
    """Whether a file is Parquet with a geometry column."""
    try:
        return b"geo" in (pq.read_metadata(path).metadata or {})
    except (OSError, ValueError):
        return False


def parquet_columns(path: Path) -> list[str]:
    """The columns of a Parquet file or folder; none if it cannot be read."""
    try:
        return list(pyarrow.dataset.dataset(path).schema.names)
    except (OSError, ValueError):
        return []


def read_geoparquet(path: Path, columns: list[str] | None = None) -> gpd.GeoDataFrame:
    """Read GeoParquet, or plain Parquet with a column of shapes; a file or a folder of parts."""
    try:
        if b"geo" in (pyarrow.dataset.dataset(path).schema.metadata or {}):
            return gpd.read_parquet(path, columns=columns)
        plain = pd.read_parquet(path, columns=columns)
        if (frame := with_shapes(plain, str(path))) is None:
            raise no_shapes(path, plain.columns)
        return frame
    except (OSError, ValueError) as error:
        cause = f"is not GeoParquet ({str(error).splitlines()[0]})"
        raise WearmapError(path, cause, "Write it with GeoDataFrame.to_parquet.") from error


def to_wgs84(
    x: Floats, y: Floats, crs: pyproj.CRS | str | None, source: str, setting: str
) -> tuple[Floats, Floats]:
    """Convert coordinates. With no CRS they must be degrees; the key `setting` names one."""
    named = str(crs or "wgs84")
    datum = named.lower().replace("-", "").replace(" ", "")
    try:
        x, y = positions.to_wgs84(x, y, datum if datum in _DATUMS else named)
    except pyproj.exceptions.ProjError as error:
        raise WearmapError(
            source,
            f"its CRS '{getattr(crs, 'name', crs)}' is not one that has a place on Earth",
            f"Set network.{setting}. " + suggest(crs, ("EPSG:n", *_DATUMS)),
        ) from error
    wrong = np.flatnonzero(~((np.abs(x) <= 180) & (np.abs(y) <= 90)))
    if len(wrong):
        stated = "it names no CRS" if crs is None else "its CRS does not fit its coordinates"
        raise WearmapError(
            source,
            f"{stated}: {x[wrong[0]]:.7g}, {y[wrong[0]]:.7g} is no longitude and latitude",
            f'Name the CRS in the settings, as in {setting} = "EPSG:32632" under [network].',
        )
    return x, y
