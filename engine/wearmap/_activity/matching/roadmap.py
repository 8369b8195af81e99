"""The roads as the matcher reads them: segments in a grid, and a table of short routes."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearmap._activity.matching.ferries import Ferries
from wearmap._base.geodesy import LocalPlane
from wearmap._network.graph import RoadGraph
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap_kernels.jit import Floats, Ints, Records
from wearmap_kernels.lanes import LANES
from wearmap_kernels.matching.grid import CELL_M, LISTED_M, SEGMENT, TILE_BITS, Grid, visit_cells
from wearmap_kernels.matching.routing import (
    ARC,
    DM,
    LABEL,
    LINK,
    MAX_COST_RATIO,
    ROUTE,
    SEARCH,
    Router,
    fill_table,
)
from wearmap_kernels.matching.snapping import VERTEX

# Sizes that decide speed and memory, and no result.
_TABLE_BYTES = 400e6
_TABLE_SLOTS = (64, 128, 256, 512)  # for each node, of 16 bytes; half stay empty

_LONGEST_SEGMENT_M = 500.0
#: A road may be drawn along one outer lane while a vehicle drives in the other. So a fix may be off
#: the line by the road's width less a lane, up to four lanes, at no cost. Chosen: a usual lane.
_LANE_M = 3.5

#: Chosen: between distant fixes, drivers keep to larger roads, so a metre of these counts for more.
_ROUTING_COST = {
    "unclassified": 1.15,
    "residential": 1.2,
    "living_street": MAX_COST_RATIO,
    "service": MAX_COST_RATIO,
}


class RoadIndex(NamedTuple):
    """A network ready for matching. Positions count from `corner_m` of the network's plane."""

    corner_m: tuple[float, float]
    links: Records
    vertices: Records
    segments: Records
    grid: Grid
    router: Router  # Each thread needs a copy from `own_router`.


def build_index(graph: RoadGraph, threads: int = 1) -> RoadIndex:
    """Index a network, in time linear in its size."""
    corner_m = (graph.vertex_x_m.min() - 2 * LISTED_M, graph.vertex_y_m.min() - 2 * LISTED_M)
    links = _records(
        LINK,
        start=graph.link_from,
        end=graph.link_to,
        reverse=graph.link_reverse,
        layer=graph.link_layer,
        length_m=graph.link_length_m,
        pace_s_m=1 / np.maximum(graph.link_speed_m_s, 1),
        first_vertex=graph.vertex_start[:-1],
        last_vertex=graph.vertex_start[1:] - 1,
    )
    vertices = _vertices(graph, corner_m)
    segments = _segments(graph, vertices)
    extent_m = np.array([vertices["y"].max(), vertices["x"].max()]) + 2 * LISTED_M
    grid = _grid(segments, extent_m)
    return RoadIndex(corner_m, links, vertices, segments, grid, _router(graph, threads))


def own_router(router: Router) -> Router:
    """The same routes, with scratch space for one thread's searches."""
    return router._replace(
        labels=np.zeros(len(router.table), LABEL),
        heap=np.empty(len(router.arcs) + 2, np.int64),
        search=np.array([(-1, 0, 0)], SEARCH),
    )


def _records(kind: np.dtype[np.void], **columns: Floats | Ints) -> Records:
    records = np.empty(len(next(iter(columns.values()))), kind)
    for name in kind.names or ():
        records[name] = columns[name]
    return records


def _vertices(graph: RoadGraph, corner_m: tuple[float, float]) -> Records:
    x, y = graph.vertex_x_m - corner_m[0], graph.vertex_y_m - corner_m[1]
    dx, dy = np.diff(x, append=0), np.diff(y, append=0)
    length_m = np.maximum(np.hypot(dx, dy), 1e-9)
    dx /= length_m
    dy /= length_m
    return _records(VERTEX, x=x, y=y, offset_m=graph.vertex_offset_m, unit_x=dx, unit_y=dy)


def _segments(graph: RoadGraph, vertices: Records) -> Records:
    """One direction of each road as straight segments, none so long that its box is huge."""
    link = np.repeat(np.arange(len(graph.link_from), dtype=np.int32), np.diff(graph.vertex_start))
    wanted = (graph.link_reverse[link] < 0) | (graph.link_reverse[link] > link)
    wanted[graph.vertex_start[1:] - 1] = False
    vertex = np.flatnonzero(wanted)
    length_m = graph.vertex_offset_m[vertex + 1] - graph.vertex_offset_m[vertex]
    parts = np.ceil(length_m / _LONGEST_SEGMENT_M).astype(int)
    vertex, length_m = np.repeat(vertex, parts), np.repeat(length_m / parts, parts)
    along_m = (np.arange(len(vertex)) - np.repeat(np.cumsum(parts) - parts, parts)) * length_m
    start, link = vertices[vertex], link[vertex]
    return _records(
        SEGMENT,
        x=start["x"] + along_m * start["unit_x"],
        y=start["y"] + along_m * start["unit_y"],
        unit_x=start["unit_x"],
        unit_y=start["unit_y"],
        length_m=length_m,
        offset_m=start["offset_m"] + along_m,
        allowance_m=np.clip(graph.link_width_m[link] - _LANE_M, 0, 4 * _LANE_M),
        link=link,
    )


def _grid(segments: Records, extent_m: Floats) -> Grid:
    tiles = np.full((extent_m // (CELL_M * 2**TILE_BITS)).astype(int) + 1, -1, np.int32)
    grid = Grid(tiles, np.empty(0, np.uint32), np.empty(0, np.int32), np.empty(0, np.uint8))
    visit_cells(segments, grid, np.empty(0, np.int32))
    used = np.count_nonzero(tiles == 0)
    tiles[tiles == 0] = np.arange(used)

    counts = np.zeros(used << (2 * TILE_BITS), np.int32)
    visit_cells(segments, grid, counts)
    start = np.append(0, np.cumsum(counts))
    entries = np.zeros(start[-1] + LANES, np.int32), np.empty(start[-1], np.uint8)
    grid = Grid(tiles, start.astype(np.uint32), *entries)
    visit_cells(segments, grid, np.zeros_like(counts))
    return grid


def _router(graph: RoadGraph, threads: int) -> Router:
    nodes = len(graph.node_x_m)
    affordable = [slots for slots in _TABLE_SLOTS if nodes * slots * ROUTE.itemsize <= _TABLE_BYTES]
    length_dm = np.maximum(np.rint(graph.link_length_m * DM), 1)
    factor = np.array([_ROUTING_COST.get(name, 1.0) for name in ROAD_TYPES])[graph.link_road_type]
    router = Router(
        np.empty((nodes, max(affordable, default=_TABLE_SLOTS[0])), ROUTE),
        np.searchsorted(graph.link_from, np.arange(nodes + 1)).astype(np.int32),
        _records(ARC, end=graph.link_to, length_dm=length_dm, cost_dm=length_dm * factor),
        labels=np.empty(0, LABEL),
        heap=np.empty(0, np.int64),
        search=np.empty(0, SEARCH),
    )
    bounds = np.linspace(0, nodes, threads + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill_table, [own_router(router) for _ in range(threads)], bounds, bounds[1:]))
    return router


class Roadmap:
    """A road graph, its plane and the matcher's index of it. Threads can share one."""

    def __init__(self, graph: RoadGraph, plane: LocalPlane, threads: int = 1) -> None:
        self.graph = graph
        self.plane = plane
        self.index = build_index(graph, threads)
        has_ferries = len(graph.ferry_points) > 0
        self.ferries = Ferries(graph.ferry_points, graph.ferry_roads_m) if has_ferries else None

    def locate(self, link: Ints, offset_m: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude of points on links."""
        link_start_m, vertex_m = self._end_to_end_m
        at_m = link_start_m[link] + np.clip(offset_m, 0, self.graph.link_length_m[link])
        x_m, y_m = self.graph.vertex_x_m, self.graph.vertex_y_m
        return self.plane.inverse(np.interp(at_m, vertex_m, x_m), np.interp(at_m, vertex_m, y_m))

    @cached_property
    def _end_to_end_m(self) -> tuple[Floats, Floats]:
        """Links and their vertices on one scale, a metre apart, for a single interpolation."""
        spans_m = self.graph.link_length_m + 1
        link_start_m = np.cumsum(spans_m) - spans_m
        vertices = np.diff(self.graph.vertex_start)
        return link_start_m, np.repeat(link_start_m, vertices) + self.graph.vertex_offset_m
