"""Where on Earth a sample's coordinates lie: the order of the axes, the datum and the zone."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from tzfpy import get_tz

from wearmap._base.geodesy import Pair, in_gcj02_area, wgs84_to_gcj02
from wearmap._tables.positions import to_wgs84
from wearmap._traces.layout import DATUM_NAMES
from wearmap_kernels.jit import Floats

#: Metres from each longitude and latitude to the nearest road.
RoadDistance: TypeAlias = Callable[[Floats, Floats], Floats]

#: A fix this near a road is in the area that the roads cover.
COVERED_M = 1000.0
#: Not a datum of traces: the verdict that it is the roads that are shifted.
SHIFTED_ROADS = "roads"
#: Wider than a receiver's error, and far below the hundreds of metres between China's datums.
_ON_ROAD_M = 15.0
#: Points in one cell of this size, about 50 m, count as one place.
_CELL_DEG = 5e-4


class DatumFit(NamedTuple):
    """How well a sample lies on the roads in each datum."""

    on_road: dict[str, float]
    best: str
    clear: bool  # Whether the best beats every other beyond doubt.
    places: int  # How many different places near roads this rests on.

    def summary(self, *datums: str) -> str:
        """The evidence, for a message."""
        shares = (f"{self.on_road[datum]:.0%} as {DATUM_NAMES[datum]}" for datum in datums)
        return f"on the roads: {', '.join(shares)}"


def located(x: Floats, y: Floats) -> Pair:
    """The points that are neither missing nor at 0, 0."""
    keep = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    return x[keep], y[keep]


def distinct_places(x: Floats, y: Floats, most: int) -> Pair:
    """Some points of different places, so that standing counts once; the same in any row order."""
    order = np.lexsort((y, x))
    x, y = x[order], y[order]
    _, first = np.unique(np.round(x / _CELL_DEG) + 1j * np.round(y / _CELL_DEG), return_index=True)
    first = first[:: len(first) // most + 1]
    return x[first], y[first]


def in_range(lon: Floats, lat: Floats) -> Pair:
    """The points that can be degrees."""
    keep = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    return lon[keep], lat[keep]


def share_in_range(lon: Floats, lat: Floats) -> float:
    """The share of points that can be degrees."""
    return len(in_range(lon, lat)[0]) / len(lon) if len(lon) else 1.0


def centre(lon: Floats, lat: Floats) -> tuple[float, float]:
    """A point in the midst of the others that is itself one of them."""
    middle = np.argmin(np.abs(lon - np.median(lon)) + np.abs(lat - np.median(lat)))
    return float(lon[middle]), float(lat[middle])


def zone_at(lon: float, lat: float) -> str:
    """The IANA time zone of a place."""
    return get_tz(lon, lat) or "UTC"


def is_land(lon: float, lat: float) -> bool:
    """Whether a place has a country's time zone, and so may have roads."""
    return -60 < lat < 80 and abs(lon) <= 180 and not zone_at(lon, lat).startswith(("Etc/", "UTC"))


def is_covered(lon: Floats, lat: Floats, roads: RoadDistance) -> bool:
    """Whether any of a few of the points is near a road."""
    some = slice(None, None, len(lon) // 16 + 1)
    return bool((roads(lon[some], lat[some]) < COVERED_M).any())


def share_on_roads(lon: Floats, lat: Floats, roads: RoadDistance) -> float:
    """Of some different places."""
    lon, lat = distinct_places(*in_range(*located(lon, lat)), 200)
    return float(np.mean(roads(lon, lat) < _ON_ROAD_M)) if len(lon) else 0.0


def is_diagonal(x: Floats, y: Floats) -> bool:
    """Whether the two coordinates of points that differ are one number, written twice."""
    if not (x == y).any():
        return False
    x, y = located(x, y)
    return len(x) > 1 and bool(np.mean(x == y) > 0.95 and np.ptp(x))


def fit_datums(
    x: Floats, y: Floats, roads: RoadDistance, expected: str | None = None
) -> DatumFit | None:
    """Lay a sample on the roads in each datum of China.

    Returns None outside China, away from the roads, or if the `expected` datum plainly fits.
    """
    inside = in_gcj02_area(x, y)
    if not inside.any():
        return None
    x, y = x[inside], y[inside]
    if expected:
        some = slice(None, None, len(x) // 30 + 1)
        if np.mean(roads(*to_wgs84(x[some], y[some], expected)) < _ON_ROAD_M) > 0.7:
            return None
    x, y = distinct_places(x, y, 400)
    distances = {datum: roads(*to_wgs84(x, y, datum)) for datum in DATUM_NAMES}
    distances[SHIFTED_ROADS] = roads(*wgs84_to_gcj02(x, y))
    covered = np.min(list(distances.values()), axis=0) < COVERED_M / 4
    if not covered.any():
        return None
    near = {datum: metres[covered] < _ON_ROAD_M for datum, metres in distances.items()}
    on_road = {datum: float(hits.mean()) for datum, hits in near.items()}
    best = max(on_road, key=lambda datum: on_road[datum])
    # As in McNemar's test, only the places on which two datums disagree are evidence.
    contests = [
        ((near[best] & ~near[d]).sum(), (near[d] & ~near[best]).sum()) for d in near if d != best
    ]
    clear = on_road[best] >= 0.5 and all(won >= 3 * lost + 6 for won, lost in contests)
    return DatumFit(on_road, best, clear, int(covered.sum()))
