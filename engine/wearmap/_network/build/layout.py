"""The layout of a network: its plane, its roads, and the edges into which its segments join.

Edges and segments are kept as pairs of half-edges. Row r of `ends` has the half 2r, which leaves
its first end, and 2r + 1, which leaves its second. So `half >> 1` is the row, `half ^ 1` is the way
back, and `ends.ravel()[half]` is the point or node that a half starts from: its tail.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.geodesy import LocalPlane
from wearmap._base.remarks import Note
from wearmap._network.build import noding
from wearmap._network.build.ferries import find_ferries
from wearmap._network.build.noding import Segments
from wearmap._network.ragged import rows_of, starts_of
from wearmap._network.read.controls import read_controls
from wearmap._network.read.ways import NO_NODE, Ways, interpret_tags
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap_kernels.chains import walk_chains
from wearmap_kernels.jit import Bools, Floats, Ints

#: This far from its centre the plane shortens lengths by up to 1.2 %.
MAX_RADIUS_M = 1_000_000.0


@dataclass(frozen=True)
class Edges:
    """Stretches of road from junction to junction, or to where the tags change."""

    node_x_m: Floats  # [nodes]
    node_y_m: Floats
    node_id: Ints  # [nodes]: the OSM node, or NO_NODE
    ends: Ints  # [edges, 2]: nodes
    road: Ints  # [edges, 2]: row of the roads' table from each end to the other; -1 if one-way
    start: Ints  # [edges + 1]: each edge's first vertex
    x_m: Floats  # [vertices]
    y_m: Floats
    vertex_id: Ints  # [vertices]: the OSM node, or NO_NODE

    @cached_property
    def is_junction(self) -> Bools:
        """Whether three edges or more meet at each node."""
        return np.bincount(self.ends.ravel()) >= 3

    @cached_property
    def chainage_m(self) -> Floats:
        """Each vertex's place on one long line of all edges, with a metre between them."""
        step_m = np.hypot(np.diff(self.x_m), np.diff(self.y_m))
        step_m[self.start[1:-1] - 1] = 1.0
        return np.concatenate(([0.0], np.cumsum(step_m)))

    @cached_property
    def offset_m(self) -> Floats:
        """Each vertex's distance along its edge."""
        return self.chainage_m - self.chainage_m[self.start[rows_of(self.start)]]

    @cached_property
    def length_m(self) -> Floats:
        """The length of each edge."""
        return self.offset_m[self.start[1:] - 1]

    def locate(self, edge: Ints, offset_m: Floats) -> tuple[Floats, Floats]:
        """The positions at these distances along these edges."""
        at_m = self.chainage_m[self.start[edge]] + offset_m
        x_m, y_m = (np.interp(at_m, self.chainage_m, axis) for axis in (self.x_m, self.y_m))
        return x_m, y_m


class Layout(NamedTuple):
    """A network without heights."""

    plane: LocalPlane
    roads: pl.DataFrame  # from `interpret_tags`: each road once and the largest first
    edges: Edges
    controls: pl.DataFrame  # from `read_controls`
    ferry_points: Floats  # as in RoadGraph
    ferry_roads_m: Floats


def lay_out(ways: Ways, warnings: list[str]) -> Layout:
    """Keep the drivable lines and join them up."""
    attributes = interpret_tags(ways.tags)
    is_open = attributes.select("forward", "backward").to_numpy()
    drivable = is_open.max(axis=1)[rows_of(ways.start)] & np.isfinite(ways.lon)
    if not drivable.any():
        raise _no_roads(ways)
    if ways.directed is not False:  # As drawn only; if that is undecided, until the test below.
        is_open = is_open.max(axis=1, keepdims=True) & [True, False]
    roads, road = _distinct_roads(attributes.drop("forward", "backward", "ferry"))
    plane, x_m, y_m = _project(ways, np.flatnonzero(drivable))
    segments = noding.split_lines(
        ways, x_m, y_m, np.where(is_open, road[:, None], -1), attributes["layer"].to_numpy()
    )
    if not len(segments.ends):
        raise _no_roads(ways)

    if ways.directed is None:
        if noding.draws_each_direction(segments):
            warnings.append(
                Note(
                    "The road file has no one-way column, but draws many roads once in each "
                    "direction. Roads drawn only once were taken as one-way "
                    "(network.directed_lines)."
                )
            )
        else:
            segments = noding.open_both_ways(segments)
    if (ways.node_id == NO_NODE).all():
        segments = _join_lines(segments, roads, ways.cut_crossings, warnings)
    ferries = find_ferries(ways, attributes["ferry"].to_numpy(), plane, segments)
    return Layout(plane, roads, _join_segments(segments), read_controls(ways, x_m, y_m), *ferries)


def _no_roads(ways: Ways) -> WearmapError:
    return WearmapError(
        ways.source,
        "holds no drivable roads",
        "It needs lines of a road type such as primary or residential, with their nodes.",
    )


def _distinct_roads(attributes: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """Each distinct row once, so that the parts of a road join again, and each line's row."""
    # These do not part one road from another, and hold for it only if all its lines agree.
    flags = ("has_limit", "roundabout")
    order = ["road_type", "way_id"]
    order += sorted(set(attributes.columns) - {*order, *flags})
    roads = attributes.group_by(order).agg(pl.col(flags).all()).sort(order, nulls_last=True)
    rows = attributes.join(
        roads.drop(flags).with_row_index(), on=order, nulls_equal=True, maintain_order="left"
    )
    return roads, rows["index"].to_numpy().astype(np.int64)


def _project(ways: Ways, drivable: Ints) -> tuple[LocalPlane, Floats, Floats]:
    """Centre a plane on the drivable vertices. All others come out as NaN."""
    lon, lat = ways.lon[drivable], ways.lat[drivable]
    east = (lon - lon[0] + 180) % 360 - 180  # So that the date line is no edge.
    lon0 = (lon[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    plane = LocalPlane(round(float(lon0), 4), round(float(lat.min() + lat.max()) / 2, 4))
    x_m, y_m = np.full((2, len(ways.lon)), np.nan)
    x_m[drivable], y_m[drivable] = plane.forward(lon, lat)
    if np.nanmax(np.hypot(x_m, y_m)) > MAX_RADIUS_M:
        raise WearmapError(
            ways.source,
            f"its roads reach from {lon.min():.2f}, {lat.min():.2f} to {lon.max():.2f}, "
            f"{lat.max():.2f}, which is more than {2 * MAX_RADIUS_M / 1000:,.0f} km",
            "Cut out the region that the traces cover, and remove any stray lines.",
        )
    return plane, x_m, y_m


def _join_lines(
    segments: Segments, roads: pl.DataFrame, cut: bool | None, warnings: list[str]
) -> Segments:
    """Make the junctions that GIS lines lack, and say so where that was a guess."""
    road = segments.road.max(axis=1)
    is_motorway = roads["road_type"].to_numpy()[road] == ROAD_TYPES.index("motorway")
    segments, crossings = noding.add_junctions(
        segments, roads["layer"].to_numpy()[road], is_motorway, cut
    )
    if crossings and cut is None:
        warnings.append(
            Note(
                f"The road lines are not cut at junctions, so {crossings:,} crossings were made "
                "into junctions. Mark flyovers with a bridge or layer column "
                "(network.cut_crossings)."
            )
        )
    return segments


def _join_segments(segments: Segments) -> Edges:
    """Join segments through every point at which the same road simply carries on."""
    tail, road = segments.ends.ravel(), segments.road.ravel()
    order = np.empty(len(segments.ends), dtype=np.int64)
    is_first = np.empty(len(order), dtype=np.bool_)
    walk_chains(_onward(segments), order, is_first)

    first = np.flatnonzero(is_first)
    after = np.append(first[1:], len(order))
    head = tail[order[after - 1] ^ 1]
    vertices = np.insert(tail[order], after, head)
    points, ends = np.unique(np.column_stack((tail[order[first]], head)), return_inverse=True)
    by_place = np.argsort(_z_order(segments.x_m[points], segments.y_m[points]), kind="stable")
    points = points[by_place]
    return Edges(
        node_x_m=segments.x_m[points],
        node_y_m=segments.y_m[points],
        node_id=segments.node_id[points],
        ends=np.argsort(by_place)[ends].reshape(-1, 2),
        road=np.column_stack((road[order[first]], road[order[first] ^ 1])),
        start=starts_of(after - first + 1),
        x_m=segments.x_m[vertices],
        y_m=segments.y_m[vertices],
        vertex_id=segments.node_id[vertices],
    )


def _onward(segments: Segments) -> Ints:
    """For each half of a segment, the half that carries it on, as `walk_chains` takes them."""
    tail, road = segments.ends.ravel(), segments.road.ravel()
    leaving = np.flatnonzero(segments.degree[tail] == 2)
    a, b = leaving[np.argsort(tail[leaving], kind="stable")].reshape(-1, 2).T
    same_road = (road[a ^ 1] == road[b]) & (road[b ^ 1] == road[a])
    a, b = a[same_road], b[same_road]
    onward = np.full(len(tail), -1, dtype=np.int64)
    onward[a ^ 1], onward[b ^ 1] = b, a
    return onward


def _z_order(x_m: Floats, y_m: Floats) -> Ints:
    """Morton codes: the bits of whole metres east and north, interleaved."""
    east, north = (x_m - x_m.min()).astype(np.int64), (y_m - y_m.min()).astype(np.int64)
    code = np.zeros(len(east), dtype=np.int64)
    for bit in range(int(max(east.max(), north.max())).bit_length()):
        code |= ((east >> bit & 1) | (north >> bit & 1) << 1) << 2 * bit
    return code
