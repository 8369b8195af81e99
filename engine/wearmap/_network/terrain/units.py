"""The unit of a DEM's heights: as the user says, as the file says, or as makes ground of them."""

from collections import defaultdict

import numpy as np

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._network.build.layout import Edges
from wearmap._network.read.ways import M_PER_FOOT
from wearmap._network.terrain.dem import DemSample
from wearmap_kernels.jit import Bools

_SIZE_M = {"m": 1.0, "ft": M_PER_FOOT, "dm": 0.1, "cm": 0.01}
_NAMES = {"m": "metres", "ft": "feet", "dm": "decimetres", "cm": "centimetres"}
#: No road lies higher; those over the Himalayan passes stay below 6,000 m.
_HIGHEST_ROAD_M = 6000.0
#: Chosen: far beyond the noise from pixel to pixel of any DEM, and the slope of any town's ground.
_MOST_NOISE_M, _STEEPEST_GROUND = 25.0, 1.0
#: A unit may be wrong, or must be, if it makes a tenth of the roads steeper than this.
#: Truly in metres, Monaco, Andorra and San Francisco's Russian Hill give 0.10 to 0.13.
_SUSPECT_GRADE, _IMPOSSIBLE_GRADE = 0.21, 0.30
#: That test needs this many edges, each so long that neither a kerb, a pixel's step nor the noise
#: makes it steep: in metres, in pixels and in multiples of the noise.
_FEWEST_EDGES, _SHORTEST_EDGE_M, _SHORTEST_EDGE_PIXELS, _SHORTEST_EDGE_NOISES = 20, 60.0, 2, 30


def metres_per_unit(
    dems: list[DemSample], given: str | None, edges: Edges, is_structure: Bools, remarks: list[str]
) -> list[float]:
    """For each raster. Tiles of one kind are judged together, since one may be flat or small."""
    if given is not None:
        return [_SIZE_M[given]] * len(dems)
    kinds = [
        (dem.unit, dem.grid_in_feet, dem.is_whole, round(np.log2(dem.pixel_m))) for dem in dems
    ]
    tiles = defaultdict(list)
    for kind, dem in zip(kinds, dems, strict=True):
        tiles[kind].append(dem)
    units = {kind: _Trial(some, edges, is_structure).unit(remarks) for kind, some in tiles.items()}
    return [_SIZE_M[units[kind]] for kind in kinds]


class _Trial:
    """What the roads would be like on these tiles, in each unit."""

    def __init__(self, tiles: list[DemSample], edges: Edges, is_structure: Bools) -> None:
        self._first = tiles[0]
        self._name = tiles[0].name + " (and the tiles like it)" * (len(tiles) > 1)
        self._noise = float(np.median([dem.noise for dem in tiles]))
        self._height = float(np.median(np.concatenate([dem.height[::7] for dem in tiles])))
        rise = np.median(np.concatenate([dem.rise_per_pixel[::7] for dem in tiles]))
        self._slope = float(rise - 2 * self._noise) / self._first.pixel_m
        at_nodes = np.full(len(edges.node_x_m), np.nan)
        for dem in tiles:
            is_node = dem.point < len(at_nodes)
            at_nodes[dem.point[is_node]] = dem.height[is_node]
        grade = np.abs(np.diff(at_nodes[edges.ends])[:, 0]) / edges.length_m
        known = np.isfinite(grade) & ~is_structure
        self._grade, self._length_m = grade[known], edges.length_m[known]

    def unit(self, remarks: list[str]) -> str:
        """The unit that clearly fits. Any smaller one fits too, so the usual ones come first."""
        dem, stated = self._first, self._first.unit
        if stated and not self._fault(stated, _SUSPECT_GRADE / M_PER_FOOT):
            if stated != "m":
                remarks.append(Note(f"{self._name} says that its heights are in {_NAMES[stated]}."))
            return stated
        fitting = [unit for unit in _SIZE_M if not self._fault(unit, _SUSPECT_GRADE)]
        as_metres = f"read as metres, {self._fault('m', _SUSPECT_GRADE)}"
        if stated:
            fault = self._fault(stated, _SUSPECT_GRADE)
            cause = f"says that its heights are in {_NAMES[stated]}, but then {fault}"
        elif "m" in fitting:
            if not dem.grid_in_feet:
                return "m"
            cause = "the heights may be in feet: its grid is, and it names no unit for them"
            fitting = ["ft", "m"]
        elif not self._fault("m", _IMPOSSIBLE_GRADE):
            cause, fitting = f"the heights may be in feet: {as_metres}", ["ft", "m"]
        elif "ft" not in fitting:
            cause = f"the heights fit neither metres nor feet: {as_metres}"
        elif dem.is_whole and not dem.grid_in_feet:  # Small units are used to get whole numbers.
            cause = f"the heights may be in feet, decimetres or centimetres: {as_metres}"
        else:
            remarks.append(Note(f"{self._name} was read in feet (network.dem_unit): {as_metres}."))
            return "ft"
        choices = " or ".join(f'"{unit}"' for unit in fitting or _SIZE_M)
        cure = f"If it holds heights, set dem_unit = {choices} under [network] in the settings."
        raise WearmapError(dem.path, cause, cure)

    def _fault(self, unit: str, steepest: float) -> str | None:
        """Why the heights make no ground in this unit."""
        size_m = _SIZE_M[unit]
        shortest_m = max(
            _SHORTEST_EDGE_M,
            _SHORTEST_EDGE_PIXELS * self._first.pixel_m,
            _SHORTEST_EDGE_NOISES * self._noise * size_m,
        )
        grade = self._grade[self._length_m > shortest_m] * size_m
        if len(grade) >= _FEWEST_EDGES and (steep := np.quantile(grade, 0.9)) > steepest:
            return f"a tenth of the roads would be steeper than {100 * steep:.0f} %"
        if self._height * size_m > _HIGHEST_ROAD_M:
            return f"the roads would lie {self._height * size_m:,.0f} m high"
        if self._slope * size_m > _STEEPEST_GROUND or self._noise * size_m > _MOST_NOISE_M:
            return "the ground would be cliffs all over"
        return None
