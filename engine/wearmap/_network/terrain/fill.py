"""Values that stand for "no data" in a DEM that does not declare them."""

import re
from pathlib import Path

import numpy as np

from wearmap._base.errors import WearmapError
from wearmap_kernels.jit import Bools, Floats, Ints

# All chosen. A sea or lake is level too, but the ground leads down to it; a fill ends in a cliff.
#: The step to a fill is this many times the ground's usual step; from the second, it may be one.
_CLIFF_STEPS, _SUSPECT_STEPS = 8, 4
#: And at least this high, in the file's unit, which a kerb or a quay is not.
_LEAST_CLIFF = 3.0
#: A value that may be a fill is asked about if this share of the roads lies on it.
_SUSPECT_SHARE = 0.05
_USUAL_FILL = re.compile(r"0|-1|-?9{2,}(\.9+)?|255|-100")
#: Resampling blends a fill into the ground. That is followed for so many pieces along a road.
_BLENDED_PIECES = 4


def is_usual_fill(value: float) -> bool:
    """Whether programs write this for no data."""
    return _USUAL_FILL.fullmatch(f"{value:g}") is not None


def blended_into_voids(around: Floats, neighbours: Ints, pixel_m: float) -> Bools:
    """The points on a cliff that leads into a void. The arguments are those of `find_fills`."""
    around = around.reshape(-1, 9)
    reached = np.isnan(around.sum(axis=1))
    if reached.all() or not reached.any():
        return np.zeros(len(around), np.bool_)
    relief = _relief(around)
    on_cliff = relief > _cliff_relief(relief[~reached], pixel_m)
    for _ in range(_BLENDED_PIECES):
        next_to = neighbours[reached[neighbours].any(axis=1)]
        reached[next_to[on_cliff[next_to]]] = True
    return reached & on_cliff


def _relief(around: Floats) -> Floats:
    return np.fmax.reduce(around, axis=1) - np.fmin.reduce(around, axis=1)


def _cliff_relief(of_ground: Floats, pixel_m: float) -> float:
    """More relief than this within three pixels is steeper than a bank, and unlike the ground."""
    return max(_CLIFF_STEPS * float(np.median(of_ground)), pixel_m, _LEAST_CLIFF)


def find_fills(path: Path, around: Floats, neighbours: Ints, pixel_m: float) -> list[float]:
    """The fill values under the roads.

    Args:
        path: The file, for messages.
        around: [points, 3, 3]: the pixels round each point, with NaN for known voids.
        neighbours: [pairs, 2]: points that follow each other on a road.
        pixel_m: The size of a pixel.
    """
    fills: list[float] = []
    around = around.reshape(-1, 9)
    while len(around) and np.isfinite(low := np.fmin.reduce(around, axis=None)):
        high = np.fmax.reduce(around, axis=None)
        values = dict.fromkeys(map(float, (low, high, np.clip(0, low, high))))
        fill = next((v for v in values if _is_fill(path, v, around, neighbours, pixel_m)), None)
        if fill is None:
            break
        fills.append(fill)
        around = np.where(around == fill, np.nan, around)
    return fills


def _is_fill(path: Path, value: float, around: Floats, neighbours: Ints, pixel_m: float) -> bool:
    has_value = around == value
    is_usual = is_usual_fill(value)
    if not has_value.any() or not (is_usual or has_value.all(axis=1).any()):
        return False
    centre, is_on = around[:, 4], has_value[:, 4]
    is_ground = np.isfinite(centre) & ~is_on
    if not is_ground.any():
        return False

    # The ground beside it, on the grid or along a road. Where there is none, all the ground.
    beside = has_value.any(axis=1)
    for here, there in (neighbours.T, neighbours.T[::-1]):
        beside[here[is_on[there]]] = True
    beside &= is_ground
    cliff = float(np.median(np.abs(centre[beside if beside.any() else is_ground] - value)))
    if cliff < _LEAST_CLIFF:
        return False
    if is_usual and beside.any():  # If resampling has blurred the cliff, its steps are its own.
        relief = _relief(around)
        if np.median(relief[beside]) > _cliff_relief(relief[is_ground], pixel_m):
            return True

    local = neighbours[is_ground[neighbours].all(axis=1)]
    local = local[beside[local].any(axis=1)] if beside[local].any() else local
    along = np.abs(np.diff(centre[local])).ravel()
    across = np.abs(np.where(has_value, np.nan, around)[beside] - centre[beside, None])
    across = np.delete(across, 4, axis=1)
    steps = [part[np.isfinite(part)] for part in (along, across)]
    step = max((float(part.mean()) for part in steps if len(part)), default=0.0)
    if not is_usual:  # It must also be steeper than a bank, and the other side must be ground.
        return cliff > max(_CLIFF_STEPS * step, pixel_m) and step > 0
    if _SUSPECT_STEPS * step < cliff <= _CLIFF_STEPS * step and is_on.mean() > _SUSPECT_SHARE:
        raise WearmapError(
            path,
            f"{value:g} may stand for no data: {is_on.mean():.0%} of the roads lie at exactly that "
            f"height, and the ground beside them about {cliff:.0f} away from it",
            f"Under [network], set dem_nodata = [{value:g}] if so, and dem_nodata = [] if not.",
        )
    return cliff > _CLIFF_STEPS * step
