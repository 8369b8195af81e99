"""Changes of coordinates that every fix goes through."""

import math

import numpy as np

from wearmap_kernels.jit import Floats, hot, inner

#: Where points that cannot be seen from the plane are put: far from any road.
FAR_M = 1e8


@inner
def _small_sin_cos(angle: float) -> tuple[float, float]:
    """Sine and cosine by a series that is exact to rounding within 0.1 rad."""
    q = angle * angle
    sine = angle * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880)))))
    return sine, 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320))))


@inner
def _project(
    east: tuple[float, float], north: tuple[float, float], origin: tuple[float, ...]
) -> tuple[float, float]:
    """Project a point given by the sines and cosines of its angles from the origin."""
    sin0, cos0, polar0_m, axis_m, e2 = origin
    sin_lat = sin0 * north[1] + cos0 * north[0]
    cos_lat = cos0 * north[1] - sin0 * north[0]
    normal_m = axis_m / math.sqrt(1 - e2 * sin_lat * sin_lat)
    flattening_m = e2 * (polar0_m - normal_m * sin_lat) * cos0
    x_m = normal_m * cos_lat * east[0]
    y_m = normal_m * (sin_lat * cos0 - cos_lat * sin0 * east[1]) + flattening_m
    visible = sin0 * sin_lat + cos0 * cos_lat * east[1] > 0
    return (x_m if visible else FAR_M), (y_m if visible else FAR_M)


@hot
def to_plane(
    lon: Floats,
    lat: Floats,
    lon0: float,
    lat0: float,
    axis_m: float,
    e2: float,
    x_m: Floats,
    y_m: Floats,
) -> None:
    """Fill `x_m` and `y_m` with the ellipsoidal orthographic projection (EPSG method 9840)."""
    sin0, cos0 = math.sin(math.radians(lat0)), math.cos(math.radians(lat0))
    origin = (sin0, cos0, axis_m * sin0 / math.sqrt(1 - e2 * sin0 * sin0), axis_m, e2)
    count = min(lon.size, lat.size, x_m.size, y_m.size)
    # Two loops: with a branch in one, the compiler calls the library's sine for every point.
    for i in range(count):
        east, north = math.radians(lon[i] - lon0), math.radians(lat[i] - lat0)
        x_m[i], y_m[i] = _project(_small_sin_cos(east), _small_sin_cos(north), origin)
    for i in range(count):
        east, north = math.radians(lon[i] - lon0), math.radians(lat[i] - lat0)
        if not (abs(east) < 0.1 and abs(north) < 0.1):
            x_m[i], y_m[i] = _project(
                (math.sin(east), math.cos(east)), (math.sin(north), math.cos(north)), origin
            )


@hot
def unshift(
    lon: Floats,
    lat: Floats,
    shifted_lon: Floats,
    shifted_lat: Floats,
    by_lon: Floats,
    by_lat: Floats,
    rows_per_degree: float,
    origin: Floats,
) -> None:
    """Take one step towards the points that a tabulated shift moves to the shifted ones.

    `lon` and `lat` hold the guess and are improved in place; a guess outside the tables stays.
    With x and y the degrees from `origin[2:4]`, the shift east is
    ``(by_lon[0] + by_lat[0] + origin[4] * x * y) * by_lat[2]``, and the shift north is the same
    with columns 1 and 3. The tables' first rows are at `origin[0:2]`.
    """
    for i in range(min(lon.size, lat.size, shifted_lon.size, shifted_lat.size)):
        u = (lon[i] - origin[0]) * rows_per_degree
        v = (lat[i] - origin[1]) * rows_per_degree
        if not (0 <= u < by_lon.shape[0] - 1 and 0 <= v < by_lat.shape[0] - 1):
            continue
        j, k = np.uint32(u), np.uint32(v)
        u, v = u - j, v - k
        cross = origin[4] * (lon[i] - origin[2]) * (lat[i] - origin[3])
        east = by_lon[j, 0] + u * (by_lon[j + 1, 0] - by_lon[j, 0])
        north = by_lon[j, 1] + u * (by_lon[j + 1, 1] - by_lon[j, 1])
        east += by_lat[k, 0] + v * (by_lat[k + 1, 0] - by_lat[k, 0]) + cross
        north += by_lat[k, 1] + v * (by_lat[k + 1, 1] - by_lat[k, 1]) + cross
        lon[i] = shifted_lon[i] - east * (by_lat[k, 2] + v * (by_lat[k + 1, 2] - by_lat[k, 2]))
        lat[i] = shifted_lat[i] - north * (by_lat[k, 3] + v * (by_lat[k + 1, 3] - by_lat[k, 3]))
