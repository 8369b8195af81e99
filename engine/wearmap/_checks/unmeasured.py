"""The footprint of fixes that were read but not measured, as most are in ``wearmap check``."""

import h3.api.basic_int as h3
import numpy as np
import polars as pl

from wearmap._base.geodesy import distance_m
from wearmap._checks.footprint import cell_of
from wearmap_kernels.trips.cutting import TripRules

#: Fixes are put in squares of this size, about 1 km, before their hexagons are looked up.
_SQUARE_DEG, _HEX_RESOLUTION = 0.01, 9


def rough_footprint(fixes: pl.DataFrame, rules: TripRules, timezone: str) -> pl.DataFrame:
    """From the straight steps between fixes. It also has the number of `fixes`."""
    fixes = fixes.select(pl.col("vehicle").hash(), "time_ms", "lon", "lat").sort(pl.all())
    vehicle, time_ms, lon, lat = (column.to_numpy() for column in fixes)
    step_m, step_s = distance_m(lon[:-1], lat[:-1], lon[1:], lat[1:]), np.diff(time_ms) / 1000
    driven = (vehicle[:-1] == vehicle[1:]) & (step_s > 0) & (step_s <= rules.most_gap_s)
    driven &= step_m <= rules.max_speed_m_s * step_s + rules.slack_m
    hour = pl.from_epoch("time_ms", "ms").dt.convert_time_zone(timezone).dt.truncate("1h")
    squares = (
        fixes.with_columns(km=np.append(step_m * driven, 0) / 1000)
        .filter(np.append(driven, False) | np.append(False, driven))
        .group_by((pl.col("lon", "lat") / _SQUARE_DEG).round(), hour_s=hour.dt.epoch("s"))
        .agg(pl.sum("km"), fixes=pl.len())
    )
    places = squares.select("lat", "lon").unique()
    hexagons = [
        h3.latlng_to_cell(*place, _HEX_RESOLUTION) for place in places.to_numpy() * _SQUARE_DEG
    ]
    return (
        squares.join(places.with_columns(pl.Series("hex", hexagons, pl.UInt64)), ["lat", "lon"])
        .group_by("hour_s", cell=cell_of(pl.col("hex")))
        .agg(pl.max("hex"), pl.sum("km", "fixes"))
        .sort("hour_s", "cell")
    )
