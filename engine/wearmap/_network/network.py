"""A prepared network, opened from its cache folder."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from wearmap._base.errors import WearmapError
from wearmap._base.folders import AnyPath, read_json
from wearmap._base.geodesy import LocalPlane
from wearmap._base.progress import progress
from wearmap._network.cache import cache_root, network_key, store
from wearmap._network.graph import RoadGraph
from wearmap._network.inputs import Inputs, as_source, dem_files
from wearmap._network.locate import LinkIndex
from wearmap._network.ragged import rows_of, take_rows
from wearmap._settings.network import NetworkSettings
from wearmap_kernels.jit import Bools, Floats, Ints

# Sizes that decide speed and memory, and no result.
_LINKS_A_BOX, _PAIRS_AT_ONCE = 32, 100_000


class Network:
    """Roads with their grades, pieces, intersections and POIs.

    Attributes:
        key: Changes with the inputs, the settings and the version.
        cache_folder: Where it is stored.
        plane: The projection of the graph's metres.
        graph: The arrays that the kernels take.
        warnings: What the user should know about the inputs.
        notes: How they were read, where that was not plain.
    """

    def __init__(self, folder: Path, inputs: Inputs) -> None:
        facts = read_json(folder / "network.json")
        if any((folder / name).stat().st_size != size for name, size in facts["files"].items()):
            raise ValueError("a cached file is damaged")
        self.key = folder.name
        self.cache_folder = folder
        self.plane = LocalPlane(*facts["plane"])
        self.graph = RoadGraph(*(np.load(folder / f"{name}.npy") for name in RoadGraph._fields))
        self.warnings: list[str] = facts["warnings"]
        self.notes: list[str] = facts["notes"]
        self._tables = [name for name in facts["files"] if name.endswith(".parquet")]
        self._description = inputs.describe() | facts["description"]

    def describe(self) -> dict[str, Any]:
        """The inputs and what was found in them, as JSON."""
        return dict(self._description)

    def write_tables(self, folder: Path) -> None:
        """Write the links, pieces and intersections as GeoParquet, and any POIs."""
        folder.mkdir(parents=True, exist_ok=True)
        for name in self._tables:
            shutil.copyfile(self.cache_folder / name, folder / name)

    def distance_to_road_m(self, lon: Floats, lat: Floats) -> Floats:
        """How far each of a sample of points lies from the nearest road."""
        return _nearest_links(self.graph, self.plane, lon, lat)[1]

    def dem_covers(self, lon: Floats, lat: Floats) -> Bools:
        """Whether the road nearest to each of a sample of points has heights from a DEM."""
        has_heights = np.load(self.cache_folder / "link_has_heights.npy")
        return has_heights[_nearest_links(self.graph, self.plane, lon, lat)[0]]


def _nearest_links(
    graph: RoadGraph, plane: LocalPlane, lon: Floats, lat: Floats
) -> tuple[Ints, Floats]:
    """For each of a sample of positions, the nearest link and the distance to it.

    Shapely's lines are large, so only links that may be the nearest become one. Links with
    neighbouring numbers lie close together, and are ruled out by the box around them.
    """
    first, vertices_m = graph.vertex_start[:-1:_LINKS_A_BOX], (graph.vertex_x_m, graph.vertex_y_m)
    low_m = np.array([np.minimum.reduceat(axis_m, first) for axis_m in vertices_m])[:, None]
    high_m = np.array([np.maximum.reduceat(axis_m, first) for axis_m in vertices_m])[:, None]
    places_m, wanted = np.array(plane.forward(lon, lat))[..., None], np.zeros(len(first), np.bool_)
    for at_m in np.array_split(places_m, len(lon) * len(first) // _PAIRS_AT_ONCE + 1, axis=1):
        to_low_m, to_high_m = low_m - at_m, at_m - high_m
        nearest_m2 = np.square(np.maximum(to_low_m, to_high_m).clip(min=0)).sum(axis=0)
        furthest_m2 = np.square(np.minimum(to_low_m, to_high_m)).sum(axis=0)
        wanted |= (nearest_m2 <= furthest_m2.min(axis=1, keepdims=True)).any(axis=0)

    link = np.arange(len(graph.link_reverse))
    link = link[
        wanted[link // _LINKS_A_BOX] & (graph.link_reverse < link)
    ]  # One direction of each.
    start, vertex = take_rows(graph.vertex_start, link)
    lines = shapely.linestrings(*(axis_m[vertex] for axis_m in vertices_m), indices=rows_of(start))
    nearest, distance_m = LinkIndex(lines, plane).nearest(lon, lat)
    return link[nearest], distance_m


def load_network(
    roads: Any = None,
    *,
    place: str | None = None,
    dem: AnyPath | Sequence[AnyPath] | None = None,
    pois: Any = None,
    settings: NetworkSettings,
) -> Network:
    """Open the network from the cache, preparing it first if these inputs are new.

    Args:
        roads: An OSM, GraphML or GIS file, a GeoDataFrame of lines, or an osmnx graph.
        place: Instead of `roads`, the name of a place whose roads are to be downloaded.
        dem: Raster files, folders or patterns.
        pois: A table, GIS file or frame of POIs. By default, those that come with OSM roads.
        settings: The ``[network]`` section.
    """
    if (roads is None) == (place is None):
        cause = "both are given" if place is not None else "neither is given"
        raise WearmapError("--roads and --place", cause, "Give one of them.")
    inputs = Inputs(as_source(roads), place, dem_files(dem), as_source(pois), settings)
    folder = cache_root() / "networks" / network_key(inputs)
    if folder.is_dir():
        try:
            os.utime(folder)  # Marks it as in use, since unused networks are removed.
            return Network(folder, inputs)
        except (WearmapError, OSError, ValueError, KeyError):
            shutil.rmtree(folder, ignore_errors=True)

    from wearmap._network.prepare import prepare

    with progress("Preparing the roads"):
        store(folder, lambda draft: prepare(inputs, draft))
    return Network(folder, inputs)
