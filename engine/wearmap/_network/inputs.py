"""What a network is made from, and which settings apply to it."""

import glob
import re
from codecs import BOM_UTF8
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from wearmap._base.errors import WearmapError
from wearmap._base.folders import AnyPath
from wearmap._settings.network import NetworkSettings
from wearmap._tables.encodings import Decoder
from wearmap._tables.files import File

_OSM_ENDINGS = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".osm.xml")
#: Enough for an XML declaration and the root element, a PBF file's or Overpass's header.
_HEAD_BYTES = 2048
_OVERPASS_JSON = re.compile(rb'\s*\{.*"elements"\s*:\s*\[', re.DOTALL)
_FEATURE = re.compile(rb'"type"\s*:\s*"Feature')
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".wkt", ".xlsx", ".xlsm", ".xls", ".ods")
#: A GMNS network's table of links, and the tables beside it that are read with it.
GMNS_LINKS, GMNS_OTHERS = "link.csv", ("node.csv", "geometry.csv", "config.csv")
_DEM_ENDINGS = (".tif", ".tiff", ".hgt", ".hgt.zip", ".hgt.gz", ".asc", ".img", ".bil", ".dt2")


class Inputs(NamedTuple):
    """The user's roads, terrain and POIs. `roads` and `pois` are each a Path, an object or None."""

    roads: Any
    place: str | None
    dem: list[Path]
    pois: Any
    settings: NetworkSettings

    def describe(self) -> dict[str, Any]:
        """The inputs by name, as JSON."""
        return {
            "roads": name_of(self.roads),
            "place": self.place,
            "dem": [str(path) for path in self.dem],
            "pois": name_of(self.pois),
        }


def as_source(source: Any) -> Any:
    """A Path for a file's name; anything else as it is."""
    return Path(source).expanduser() if isinstance(source, str | PathLike) else source


def name_of(source: Any) -> str | None:
    """What to call an input in a message."""
    if source is None:
        return None
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"


def is_osm(source: Any) -> bool:
    """Whether an input is an OpenStreetMap file, by its name or else by its first bytes."""
    if not isinstance(source, Path):
        return False
    if not source.is_file():  # A folder, or a fault that the next reader will explain.
        return False
    head = opening_bytes(source)
    is_named = source.name.lower().endswith(_OSM_ENDINGS)
    return is_named or b"<osm " in head or b"OSMHeader" in head or is_overpass_json(source)


def is_overpass_json(path: Path) -> bool:
    """Whether a file is an answer of Overpass API in JSON."""
    head = opening_bytes(path)
    return _OVERPASS_JSON.match(head) is not None and not _FEATURE.search(head)


def opening_bytes(path: Path) -> bytes:
    """The start of a file, unpacked, with UTF-16 as UTF-8; nothing if it cannot be read."""
    try:
        head = File(path).head(_HEAD_BYTES)
    except WearmapError:
        return b""
    return b"".join(Decoder(str(path), head).ascii_compatible([head])).removeprefix(BOM_UTF8)


def is_graph(source: Any) -> bool:
    """Whether an input is an osmnx graph, in memory or saved as GraphML."""
    if isinstance(source, Path):
        return source.suffix.lower() == ".graphml"
    return hasattr(source, "is_directed")


def has_layers(source: Any) -> bool:
    """Whether a GIS input is one that GDAL opens, and not a table or a frame."""
    return isinstance(source, Path) and not is_parquet(source) and not is_table(source)


def is_parquet(path: Path) -> bool:
    """Whether a path is a Parquet file, or a folder of their parts."""
    if path.is_dir():
        return any(path.glob("*.parquet"))
    return path.suffix.lower() in (".parquet", ".geoparquet")


def is_table(path: Path) -> bool:
    """Whether a path is a table of text or a workbook, or a GMNS folder."""
    if path.is_dir():
        return (path / GMNS_LINKS).is_file() and not any(path.glob("*.shp"))
    if File(path).plain_name.suffix.lower() not in _TABLE_ENDINGS:
        return False
    return not opening_bytes(path).lstrip().startswith((b"{", b"<"))


def dem_files(dem: AnyPath | Sequence[AnyPath] | None) -> list[Path]:
    """Expand folders and patterns, which not every shell does."""
    files = []
    for given in [dem] if isinstance(dem, str | PathLike) else dem or []:
        path = Path(given).expanduser()
        if path.is_dir():
            found = [file for file in path.rglob("*") if file.name.lower().endswith(_DEM_ENDINGS)]
        else:
            found = [path] if path.exists() else list(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not found:
            raise WearmapError(path, "no DEM is there", "Name GeoTIFF files or SRTM .hgt tiles.")
        files += sorted(found)
    return files


def unused_options(
    settings: NetworkSettings, roads: Any, place: str | None, dem: Any, pois: Any
) -> list[str]:
    """A warning for each option, and each setting off its default, that these inputs cannot use.

    Where that depends on what a file holds, as for one entry of `poi_classes`, its reader warns.
    """
    roads, pois = as_source(roads), as_source(pois)
    for_lines = ["roads_layer", "cut_crossings", "directed_lines"]
    for_tables = ["roads_crs", "roads_columns"]
    for_pois = ["pois_crs", "poi_classes"]
    for_dems = ["dem_unit", "dem_nodata"]
    no_roads = roads is None and place is None
    # The first reason that holds for a setting is the one given.
    reasons = [
        (no_roads, "no roads were given", [*for_lines, *for_tables, *for_dems]),
        (is_osm(roads), "the roads are an OpenStreetMap file", [*for_lines, *for_tables]),
        (place is not None, "the roads come from OpenStreetMap", [*for_lines, "roads_crs"]),
        (is_graph(roads), "the roads are a graph and not GIS lines", for_lines),
        (not has_layers(roads), "the roads are one table, without layers", ["roads_layer"]),
        (not dem, "no DEM was given (--dem)", for_dems),
        (pois is None, "no POI file was given (--pois)", for_pois),
        (is_osm(pois), "the POIs are an OpenStreetMap file", for_pois),
        (place is None, "nothing is downloaded without --place", ["nominatim_url", "overpass_url"]),
    ]
    warnings = []
    if dem and no_roads:
        warnings.append("The DEM was not used, since grade belongs to roads.")
    for name in settings.model_dump(exclude_defaults=True):
        if found := [reason for holds, reason, names in reasons if holds and name in names]:
            warnings.append(f"network.{name} was not used, since {found[0]}.")
    return warnings
