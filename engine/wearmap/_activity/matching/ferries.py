"""Finding the fixes of vehicles that are carried on a ferry.

A fix is afloat if it lies near a ferry's line, and plainly nearer to that than to any road. So a
bridge or tunnel along the line stays a road. A run of such fixes is a crossing if it gets somewhere
along the line, at a ship's speed.
"""

import numpy as np

from wearmap._network.graph import FERRY_STEP_M, LEAST_LEEWAY_M, MOST_LEEWAY_M
from wearmap_kernels.jit import Bools, Floats, Ints

# All chosen.
_NEARER_M = 15.0  # than any road: about twice the usual error of a fix
_FASTEST_M_S = 25.0  # 49 knots
#: A crossing covers this share of its line, or this distance.
_LEAST_SHARE, _ENOUGH_M = 0.5, 500.0
#: A crossing begins or ends this near to a landing, or else keeps this near to the line.
_CLOSE_M = 150.0
#: The grid that rules out fixes far from any ferry. It decides speed and memory, and no result.
_LEAST_CELL_M, _MOST_CELLS = 50.0, 3000


class Ferries:
    """A network's `ferry_points` and `ferry_roads_m`, indexed. Threads can share one."""

    def __init__(self, points: Floats, roads_m: Floats) -> None:
        from scipy.spatial import KDTree

        self._places_m, self._clearance_m, self._line_m = points[:, :2], *points[:, 2:].T
        self._lines, self._roads = KDTree(self._places_m), KDTree(roads_m)
        # Ships keep less closely to their line in open water.
        self._leeway_m = np.clip(self._clearance_m / 2, LEAST_LEEWAY_M, MOST_LEEWAY_M)

        self._cell_m = max(_LEAST_CELL_M, np.ptp(self._places_m, axis=0).max() / _MOST_CELLS)
        reach = np.ceil(self._leeway_m / self._cell_m).astype(np.int64)
        margin = reach.max() + 2  # The outer cells stay empty, and stand for all beyond them.
        self._corner_m = self._places_m.min(axis=0) - margin * self._cell_m
        cells = ((self._places_m - self._corner_m) / self._cell_m).astype(np.int64)
        self._near = np.zeros(cells.max(axis=0) + margin + 1, np.bool_)
        for x, y, by in np.unique(np.column_stack((cells, reach)), axis=0).tolist():
            self._near[x - by : x + by + 1, y - by : y + by + 1] = True

    def aboard(self, trip_start: Ints, x_m: Floats, y_m: Floats, time_s: Floats) -> Bools:
        """Whether each fix is on a crossing. Positions are in the network's plane."""
        cells = tuple(
            ((at_m - corner_m) / self._cell_m).clip(0, size - 1).astype(np.int32)
            for at_m, corner_m, size in zip(
                (x_m, y_m), self._corner_m, self._near.shape, strict=True
            )
        )
        near = np.flatnonzero(self._near[cells])
        afloat = near[self._are_afloat(np.column_stack((x_m[near], y_m[near])))]
        aboard = np.zeros(len(x_m), np.bool_)
        trips, first = np.unique(np.searchsorted(trip_start, afloat, "right"), return_index=True)
        for trip, fixes in zip(trips, np.split(afloat, first)[1:], strict=True):
            own = slice(trip_start[trip - 1], trip_start[trip])
            at_m = np.column_stack((x_m[own], y_m[own]))
            for run in self._runs(at_m, fixes - own.start):
                if self._is_crossing(at_m, time_s[own], run):
                    aboard[own][run[0] : run[-1] + 1] = True
        return aboard

    def _are_afloat(self, at_m: Floats) -> Bools:
        off_m, point = self._lines.query(at_m)
        to_road_m = self._roads.query(at_m, distance_upper_bound=LEAST_LEEWAY_M + _NEARER_M)[0]
        return (off_m <= self._leeway_m[point]) & (to_road_m > off_m + _NEARER_M)

    def _runs(self, at_m: Floats, afloat: Ints) -> list[Ints]:
        """Group a trip's fixes that are afloat. Between those of a run it cannot have gone inland.

        It may have passed under a bridge, called at a quay, or sailed wide of the line.
        """
        off_m, point = self._lines.query(at_m[afloat[0] : afloat[-1] + 1])
        inland = off_m > np.maximum(self._clearance_m[point], LEAST_LEEWAY_M)
        return np.split(afloat, np.flatnonzero(np.diff(inland.cumsum()[afloat - afloat[0]])) + 1)

    def _is_crossing(self, at_m: Floats, time_s: Floats, run: Ints) -> bool:
        """Judge a run with the fix on either side of it, since fixes may be far apart."""
        first, last = max(run[0] - 1, 0), min(run[-1] + 1, len(at_m) - 1)
        at_m, run = at_m[first : last + 1], run - first
        off_m, point = self._lines.query(at_m)
        covered_m = np.hypot(*np.ptp(self._places_m[point], axis=0)) + FERRY_STEP_M
        line_m = np.median(self._line_m[point[run]])

        # On a bridge, a stray fix is afloat now and then, but most of the way is not.
        step_m = np.pad(np.hypot(*np.diff(at_m, axis=0).T), 1)
        afloat_m = (step_m[run] + step_m[run + 1]).sum() / 2
        between_m = np.hypot(*np.diff(at_m[run], axis=0).T)[np.diff(run) > 1].sum()

        # Beyond the road file's edge, a road along the shore is not known as one.
        ends = [0, -1]
        to_land_m = self._clearance_m[point[ends]] + off_m[ends]
        return bool(
            covered_m >= min(_LEAST_SHARE * line_m, _ENOUGH_M)
            and covered_m <= _FASTEST_M_S * (time_s[last] - time_s[first])
            and afloat_m >= between_m
            and min(to_land_m.min(), np.median(off_m[run])) <= _CLOSE_M
        )
