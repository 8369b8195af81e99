"""The grade and height of each piece, from the user's DEM files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._network.build.layout import Layout
from wearmap._network.build.links import Pieces
from wearmap._network.ragged import rows_of
from wearmap._network.read.ways import DEFAULTS
from wearmap._network.terrain.dem import sample_dem
from wearmap._network.terrain.heights import fit_heights, place_stations
from wearmap._network.terrain.layers import choose_ground
from wearmap._network.terrain.mosaic import lay_together
from wearmap._network.terrain.units import metres_per_unit
from wearmap._schema.vocabulary import ROAD_TYPES
from wearmap._settings.network import NetworkSettings
from wearmap_kernels.jit import Floats

#: The bound on the grade of a bridge or tunnel, which are built gentler than the streets near them.
_STEEPEST_STRUCTURE = 0.12
#: A smaller share of the roads' length would be printed as 0.0 % or so, and is not warned of.
_LEAST_GAP_SHARE = 0.001


class Grades(NamedTuple):
    """The profile of the edges' pieces."""

    grade: Floats  # going from the edge's first end; 0 where unknown
    elevation_m: Floats  # of the piece's middle; NaN where unknown
    description: dict[str, Any]


def find_grades(
    layout: Layout,
    pieces: Pieces,
    files: list[Path],
    settings: NetworkSettings,
    warnings: list[str],
) -> Grades:
    """Sample the DEMs and fit the roads' heights to them. Where they overlap, the finest wins."""
    stations = place_stations(layout.edges, pieces)
    lon, lat = layout.plane.inverse(stations.x_m, stations.y_m)
    dems = [
        dem
        for path in files
        for dem in sample_dem(path, lon, lat, stations.ends, settings.dem_nodata)
    ]
    if not dems:
        raise WearmapError(
            _listing(files),
            f"the DEM covers none of the roads, which lie from longitude {lon.min():.3f}, "
            f"latitude {lat.min():.3f} to {lon.max():.3f}, {lat.max():.3f}",
            "Give a DEM of that area, or leave out --dem to treat the ground as flat.",
        )
    if unused := sorted(set(files) - {dem.path for dem in dems}):
        warnings.append(
            f"{len(unused)} of the {len(files)} DEM files cover none of the roads and were not "
            f"used ({_listing(path.name for path in unused)})."
        )

    dems = choose_ground(dems, trusted=settings.dem_unit is not None, remarks=warnings)
    for fill in sorted({fill for dem in dems for fill in dem.fills}):
        names = _listing(dem.name for dem in dems if fill in dem.fills)
        why = "since the ground ends in a cliff there (network.dem_nodata)"
        warnings.append(Note(f"In {names}, {fill:g} was taken to stand for no data, {why}."))

    road = layout.edges.road
    road = np.where(road < 0, road[:, ::-1], road)
    is_structure = (layout.roads["bridge"] | layout.roads["tunnel"]).to_numpy()[road].max(axis=1)
    # Of two that are as fine the smoother wins, as bare ground does over roofs and trees.
    dems.sort(key=lambda dem: (-float(f"{dem.pixel_m:.2g}"), -dem.noise))
    scales = metres_per_unit(dems, settings.dem_unit, layout.edges, is_structure, warnings)
    ground = lay_together(dems, scales, stations)
    if all(dem.is_blank for dem in dems):
        warnings.append(
            f"The DEM is exactly {dems[0].pixel[0]:g} under every road, so the ground is taken as "
            "flat. If that stands for no data, give a DEM that covers the roads."
        )
    del dems

    by_type = np.array([DEFAULTS[name].steepest_grade for name in ROAD_TYPES])
    steepest = by_type[layout.roads["road_type"].to_numpy()[road.min(axis=1)]]
    steepest = np.where(is_structure, np.minimum(steepest, _STEEPEST_STRUCTURE), steepest)
    edge = rows_of(pieces.start)
    height_m, grade = fit_heights(stations, ground, is_structure[edge], steepest[edge])

    elevation_m = height_m[stations.ends].mean(axis=1)
    share = stations.length_m / stations.length_m.sum()
    unknown = np.isnan(elevation_m)
    filled = ~unknown & ~is_structure[edge] & np.isnan(ground.height_m[stations.ends]).any(axis=1)
    _warn_of_gaps(float(share[unknown].sum()), float(share[filled].sum()), warnings)
    description = {
        "dem_pixel_m": round(float(np.nanmedian(ground.pixel_m)), 1),
        "dem_error_m": round(float(np.nanmedian(ground.error_m)), 2),
        "dem_covered_share": round(float(share[~unknown].sum()), 4),
        "dem_filled_share": round(float(share[filled].sum()), 4),
    }
    return Grades(grade, elevation_m, description)


def _listing(files: Iterable[Path | str]) -> str:
    names = [str(file) for file in files]
    return ", ".join(names[:3]) + ", ..." * (len(names) > 3)


def _warn_of_gaps(unknown: float, filled: float, warnings: list[str]) -> None:
    if unknown >= _LEAST_GAP_SHARE:
        warnings.append(
            f"The DEM does not cover {100 * unknown:.1f} % of the roads' length, which was treated "
            "as flat."
        )
    if filled >= _LEAST_GAP_SHARE:
        warnings.append(
            f"On {100 * filled:.1f} % of the roads' length the DEM has voids or ends, and heights "
            "were carried over from the roads nearby."
        )
