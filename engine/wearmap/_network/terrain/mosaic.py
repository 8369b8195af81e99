"""Laying rasters together into one ground, and refusing those that do not fit together."""

import numpy as np

from wearmap._base.errors import WearmapError
from wearmap._network.terrain.dem import DemSample
from wearmap._network.terrain.heights import Ground, Stations
from wearmap_kernels.jit import Floats, Ints

# All chosen.
#: However smooth a DEM looks, it is trusted to no better than this share of its pixel's size.
_LEAST_ERROR_PIXELS = 0.03
#: On a hillside a road is a ledge, which the DEM misplaces by about this share of a pixel.
_MISPLACEMENT_PIXELS = 0.25
#: Nothing on Earth is higher, so such a reading is a void's.
_HIGHEST_GROUND_M = 9000.0
#: No road rises so far, or lies on ground that rises so far, within a piece or a small pixel.
_SPIKE_M, _SPIKE_SLOPE = 100.0, 3.0
#: Two rasters disagree if they differ by more than roofs and trees explain, and where they only
#: meet, by so many times the usual step along a road. That takes so many readings.
_APART_M, _SEAM_STEPS, _FEWEST_READINGS = 20.0, 4, 3


def lay_together(dems: list[DemSample], scales: list[float], stations: Stations) -> Ground:
    """Each station's reading from the last raster that has one. `scales` are metres a unit."""
    ground = Ground(*np.full((3, len(stations.x_m)), np.nan))
    owner = np.full(len(stations.x_m), -1, np.int32)
    for number, (dem, scale) in enumerate(zip(dems, scales, strict=True)):
        height_m, rise_m = dem.height * scale, dem.rise_per_pixel * scale
        _check_overlap(dems, number, owner[dem.point], height_m - ground.height_m[dem.point])
        is_void = rise_m > max(_SPIKE_M, _SPIKE_SLOPE * dem.pixel_m)
        noise_m = max(dem.noise * scale, _LEAST_ERROR_PIXELS * dem.pixel_m)
        owner[dem.point] = number
        ground.height_m[dem.point] = np.where(is_void, np.nan, height_m)
        ground.error_m[dem.point] = np.hypot(noise_m, _MISPLACEMENT_PIXELS * rise_m)
        ground.pixel_m[dem.point] = dem.pixel_m
    ground.height_m[ground.height_m > _HIGHEST_GROUND_M] = np.nan
    step_m = np.abs(np.diff(ground.height_m[stations.ends])[:, 0])
    _check_seams(dems, owner[stations.ends], step_m)
    # One such reading would pass for the DEM's noise, and level all the roads around it.
    ground.height_m[stations.ends[step_m > _SPIKE_M]] = np.nan
    return ground


def _check_overlap(dems: list[DemSample], number: int, beneath: Ints, above_m: Floats) -> None:
    known = np.isfinite(above_m)
    for other in np.unique(beneath[known]):
        apart_m = np.abs(above_m[known & (beneath == other)])
        # A coarse pixel on a hillside is out by a share of its size.
        limit_m = _APART_M + _MISPLACEMENT_PIXELS * dems[other].pixel_m
        if len(apart_m) >= _FEWEST_READINGS and np.median(apart_m) > limit_m:
            raise _disagreement(dems[other], dems[number], apart_m, "on the same roads")


def _check_seams(dems: list[DemSample], owners: Ints, step_m: Floats) -> None:
    known = np.isfinite(step_m)
    crosses = owners[:, 0] != owners[:, 1]
    if not (known & crosses).any() or not (known & ~crosses).any():
        return
    limit_m = max(_APART_M, _SEAM_STEPS * float(step_m[known & ~crosses].mean()))
    pairs, step_m = np.sort(owners[known & crosses]), step_m[known & crosses]
    for a, b in np.unique(pairs[step_m > limit_m], axis=0):
        apart_m = step_m[(pairs == (a, b)).all(axis=1)]
        if len(apart_m) >= _FEWEST_READINGS and np.median(apart_m) > limit_m:
            raise _disagreement(dems[a], dems[b], apart_m, "where roads pass from one to the other")


def _disagreement(a: DemSample, b: DemSample, apart_m: Floats, where: str) -> WearmapError:
    cure = "Give only files of heights, in one unit and above one datum, or leave one out."
    for dem in (a, b):
        if dem.is_blank:
            value = float(dem.pixel[0])
            cure = (
                f"{dem.name} is {value:g} under every road. If that stands for no data, set "
                f"dem_nodata = [{value:g}] under [network]."
            )
    cause = f"differ by about {np.median(apart_m):,.0f} m {where}"
    return WearmapError(f"{a.name} and {b.name}", cause, cure)
