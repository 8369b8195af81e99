"""Where ferries sail, and how far from their lines a vehicle can only be on board."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from wearmap._base.geodesy import LocalPlane
from wearmap._network.build.noding import Segments
from wearmap._network.graph import FERRY_STEP_M, LEAST_LEEWAY_M, MOST_LEEWAY_M
from wearmap._network.ragged import rows_of, starts_of
from wearmap._network.read.ways import Ways
from wearmap_kernels.jit import Bools, Floats

#: A ferry's line is kept this far beyond the square round the roads.
_BEYOND_ROADS_M = 300_000.0
#: Roads are sampled at this step to measure how far a ferry's line is from them.
_ROAD_STEP_M = 40.0


def find_ferries(
    ways: Ways, is_ferry: Bools, plane: LocalPlane, roads: Segments
) -> tuple[Floats, Floats]:
    """`ferry_points` and `ferry_roads_m` of the graph, from those of the lines that are ferries."""
    none = np.empty((0, 4)), np.empty((0, 2))
    if not is_ferry.any():
        return none
    roads_m = np.stack((roads.x_m[roads.ends], roads.y_m[roads.ends]), axis=-1)
    line = rows_of(ways.start)
    vertex = np.flatnonzero(is_ferry[line] & np.isfinite(ways.lon))
    at_m = np.column_stack(plane.forward(ways.lon[vertex], ways.lat[vertex]))
    first = np.flatnonzero((np.diff(vertex) == 1) & (np.diff(line[vertex]) == 0))
    legs_m = np.stack((at_m[first], at_m[first + 1]), axis=1)
    near = np.abs(legs_m).max(axis=2).min(axis=1) < np.abs(roads_m).max() + _BEYOND_ROADS_M
    legs_m = legs_m[near & (legs_m[:, 0] != legs_m[:, 1]).any(axis=1)]
    if not len(legs_m):
        return none

    # A graph has each leg once in each direction, and a crossing may be drawn as several ways.
    routes = shapely.get_parts(shapely.line_merge(shapely.union_all(shapely.linestrings(legs_m))))
    places_m, route = shapely.get_coordinates(
        shapely.segmentize(routes, FERRY_STEP_M), return_index=True
    )
    road_m, segment = _sample(roads_m, _ROAD_STEP_M)
    reach_m = 2 * MOST_LEEWAY_M
    to_road_m = _tree(road_m).query(places_m, distance_upper_bound=reach_m)[0]
    to_end_m = _tree(_landings(legs_m)).query(places_m, distance_upper_bound=reach_m)[0]
    clearance_m = np.minimum(np.minimum(to_road_m, to_end_m), reach_m)
    points = np.column_stack((places_m, clearance_m, shapely.length(routes)[route]))

    # Further from the line, a road is kept out by the clearance.
    beside_m = 2 * LEAST_LEEWAY_M + _ROAD_STEP_M
    beside = np.isfinite(_tree(places_m).query(road_m, distance_upper_bound=beside_m)[0])
    return points, _sample(roads_m[np.unique(segment[beside])], FERRY_STEP_M)[0]


def _tree(points_m: Floats) -> KDTree:
    return KDTree(points_m, balanced_tree=False, compact_nodes=False)  # Much the quickest to build.


def _sample(segments_m: Floats, step_m: float) -> tuple[Floats, np.ndarray]:
    """Points along segments, their ends included, and the segment of each."""
    along_m = segments_m[:, 1] - segments_m[:, 0]
    steps = np.ceil(np.hypot(*along_m.T) / step_m).astype(np.int64).clip(min=1)
    start = starts_of(steps + 1)
    segment = rows_of(start)
    share = (np.arange(len(segment)) - start[segment]) / steps[segment]
    return segments_m[segment, 0] + share[:, None] * along_m[segment], segment


def _landings(legs_m: Floats) -> Floats:
    """The points from which no two legs lead away from each other. Roads may not reach them."""
    tips_m, away_m = legs_m.reshape(-1, 2), (legs_m[:, ::-1] - legs_m).reshape(-1, 2)
    pairs = KDTree(tips_m).query_pairs(1.0, output_type="ndarray")
    onward = (away_m[pairs[:, 0]] * away_m[pairs[:, 1]]).sum(axis=1) < 0
    return np.delete(tips_m, pairs[onward].ravel(), axis=0)
