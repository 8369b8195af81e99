"""Whether lines, with some of them taken as one-way, make a network that traffic can flow on."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wearmap._base.geodesy import LocalPlane
from wearmap._network.ragged import rows_of, take_rows
from wearmap_kernels.jit import Bools, Floats, Ints

# All chosen.
#: So many lines round the middle of the layer are judged.
_SAMPLE_LINES = 20_000
#: Fewer connected lines than this show nothing.
_FEWEST_LINES = 20
#: Lines run side by side if they are within 25 degrees of parallel, and this far apart or more.
_PARALLEL_COSINE, _LEAST_APART_M, _NEIGHBOURS = 0.9, 2.0, 12


class Flow:
    """The lines of a layer. A `sense` is for each feature: 1 as drawn, -1 against, 0 both ways.

    Args:
        start: Each line's first vertex.
        lon: Of the vertices.
        lat: Of the vertices.
        row: Each line's feature.
    """

    def __init__(self, start: Ints, lon: Floats, lat: Floats, row: Ints) -> None:
        self._all = start, lon, lat, row

    @cached_property
    def _sample(self) -> tuple[Ints, Ints, Floats]:
        """Each segment's feature and points, and the points in metres as east + i north."""
        start, lon, lat, row = self._all
        plane = LocalPlane(*(float(np.quantile(at, 0.5, method="lower")) for at in (lon, lat)))
        away_m = np.hypot(*plane.forward(lon[start[:-1]], lat[start[:-1]]))
        lines = np.argpartition(away_m, min(_SAMPLE_LINES, len(row)) - 1)[:_SAMPLE_LINES]
        start, vertex = take_rows(start, lines)
        x_m, y_m = np.round(plane.forward(lon[vertex], lat[vertex]), 1)
        points_m, point = np.unique(x_m + 1j * y_m, return_inverse=True)
        line = rows_of(start)
        first = np.flatnonzero((line[:-1] == line[1:]) & (point[:-1] != point[1:]))
        return row[lines][line[first]], np.column_stack((point[first], point[first + 1])), points_m

    def can_judge(self, is_road: Bools) -> bool:
        """Whether enough roads hang together for `stranded` to show anything."""
        return len(np.unique(self._sample[0][self._connected(is_road)])) >= _FEWEST_LINES

    def stranded(self, sense: Ints, is_road: Bools) -> float:
        """The share of the connected roads that this reading lets nobody reach, or leave."""
        feature, ends, _ = self._sample
        connected = self._connected(is_road)
        feature, ends = feature[connected], ends[connected]
        if (count := len(np.unique(feature))) < _FEWEST_LINES:
            return 0.0
        lost = ~self._in_largest_part(ends, sense[feature])
        return len(np.unique(feature[lost])) / count

    def opposed(self, sense: Ints, is_road: Bools) -> tuple[float, int]:
        """Of the one-way lines beside another, the share that runs against it; and their number.

        One-way roads come in pairs, as carriageways or as neighbouring streets.
        """
        feature, ends, points_m = self._sample
        one_way = np.flatnonzero(is_road[feature] & (sense[feature] != 0))
        if len(one_way) < 2:
            return 0.0, 0
        tail_m, head_m = points_m[ends[one_way]].T
        middle_m, feature = (tail_m + head_m) / 2, feature[one_way]
        heading = sense[feature] * (head_m - tail_m) / np.abs(head_m - tail_m)
        places_m = np.column_stack((middle_m.real, middle_m.imag))
        near = KDTree(places_m).query(places_m, min(_NEIGHBOURS, len(one_way)))[1]
        cosine = (heading[near] / heading[:, None]).real
        apart_m = (middle_m[near] - middle_m[:, None]) / heading[:, None]
        beside = np.abs(apart_m.imag) > np.maximum(np.abs(apart_m.real) / 2, _LEAST_APART_M)
        beside &= (np.abs(cosine) > _PARALLEL_COSINE) & (feature[near] != feature[:, None])
        paired = np.flatnonzero(beside.any(axis=1))
        paired = paired[np.unique(feature[paired], return_index=True)[1]]
        against = cosine[paired, beside[paired].argmax(axis=1)] < 0
        return float(against.sum() / max(len(paired), 1)), len(paired)

    def _connected(self, is_road: Bools) -> Ints:
        """The segments of the largest part that the roads make, if all are two-way."""
        feature, ends, _ = self._sample
        roads = np.flatnonzero(is_road[feature])
        return roads[self._in_largest_part(ends[roads], np.zeros(len(roads), np.int64))]

    def _in_largest_part(self, ends: Ints, sense: Ints) -> Bools:
        """Whether each segment is in the largest part within which every point reaches all."""
        if not len(ends):
            return np.zeros(0, np.bool_)
        tail, head = np.concatenate((ends[sense >= 0], ends[sense <= 0, ::-1])).T
        count = len(self._sample[2])
        arcs = coo_array((np.ones(len(tail)), (tail, head)), shape=(count, count))
        part = connected_components(arcs, connection="strong")[1][ends]
        return (part == np.bincount(part.ravel()).argmax()).all(axis=1)
