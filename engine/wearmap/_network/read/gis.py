"""Roads from GIS lines in a file or a GeoDataFrame, with their columns as OpenStreetMap's tags."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from wearmap._base.errors import WearmapError, suggest
from wearmap._network.inputs import is_parquet, is_table
from wearmap._network.ragged import starts_of
from wearmap._network.read import gmns, overture, vector
from wearmap._network.read.columns import tags_from_columns
from wearmap._network.read.flow import Flow
from wearmap._network.read.ways import NO_NODE, Ways
from wearmap._settings.network import NetworkSettings

#: Of several layers of lines, the only one with such a word in its name holds the roads.
_ROAD_WORDS = ("road", "street", "edge", "link", "segment")
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)


def read_gis_ways(path: Path, settings: NetworkSettings, warnings: list[str]) -> Ways:
    """Read the lines of a file, folder or archive."""
    if is_table(path):
        frame = gmns.read_links(path, warnings)
    elif is_parquet(path):
        frame = vector.read_geoparquet(path, _needed_columns(path, settings))
    else:
        layers = vector.list_layers(path)
        source, layer, _ = layers[_choose_layer(path, layers, settings.roads_layer)]
        frame = vector.read_layer(path, source, layer)
    return frame_ways(frame, str(path), settings, warnings)


def _needed_columns(path: Path, settings: NetworkSettings) -> list[str] | None:
    """Overture's files are mostly lists of sources and connectors, which take long to read."""
    columns = vector.parquet_columns(path)
    if settings.roads_columns or not overture.is_overture(columns):
        return None
    needed = [name for name in (*overture.COLUMNS, "geometry") if name in columns]
    return needed if "geometry" in needed and overture.is_overture(needed) else None


def _choose_layer(
    path: Path, layers: dict[str, tuple[vector.Source, str, str]], given: str | None
) -> str:
    if given is not None:
        if given not in layers:
            raise WearmapError(path, f"has no layer '{given}'", suggest(given, layers))
        return given
    lines = [name for name, (*_, kind) in layers.items() if "Line" in kind or "Curve" in kind]
    named = [name for name in lines if any(word in name.lower() for word in _ROAD_WORDS)]
    for choices in (lines, named, list(layers)):
        if len(choices) == 1:
            return choices[0]
    raise WearmapError(
        path,
        f"holds several layers ({', '.join(lines or layers)})",
        "Name the one with the roads as roads_layer under [network] in the settings.",
    )


def frame_ways(
    frame: gpd.GeoDataFrame, source: str, settings: NetworkSettings, warnings: list[str]
) -> Ways:
    """Take the lines of a GeoDataFrame, with its columns translated to OpenStreetMap's tags."""
    cut_crossings = settings.cut_crossings
    if overture.is_overture(frame.columns):
        frame, cut_crossings = overture.as_tagged_lines(frame, source), bool(cut_crossings)
    elif gmns.is_gmns(frame):
        frame, cut_crossings = gmns.as_driven(frame, warnings), bool(cut_crossings)
    parts, row = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    parts, part = shapely.get_parts(parts, return_index=True)  # Collections may hold multi-lines.
    is_line = np.isin(shapely.get_type_id(parts), _LINE_TYPES) & ~shapely.is_empty(parts)
    lines, row = parts[is_line], row[part[is_line]]
    if not len(lines):
        raise WearmapError(source, "holds no lines", "Give a layer of road centre lines.")
    if skipped := len(frame) - len(np.unique(row)):
        warnings.append(f"{skipped:,} features of the roads are not lines and were left out.")

    x, y = np.ascontiguousarray(shapely.get_coordinates(lines).T)
    lon, lat = vector.to_wgs84(x, y, settings.roads_crs or frame.crs, source, "roads_crs")
    columns = frame.drop(columns=frame.geometry.name)
    start = starts_of(shapely.get_num_coordinates(lines))
    flow = Flow(start, lon, lat, row)
    tags = tags_from_columns(columns, source, settings.roads_columns, warnings, flow)
    says_direction = "oneway" in tags.columns
    if says_direction and settings.directed_lines is False:
        warnings.append(
            "network.directed_lines was not used, since the roads say which of them are one-way."
        )
    return Ways(
        source,
        start,
        lon,
        lat,
        np.full(len(lon), NO_NODE),
        tags[row],
        cut_crossings=cut_crossings,
        directed=bool(settings.directed_lines) if says_direction else settings.directed_lines,
    )
