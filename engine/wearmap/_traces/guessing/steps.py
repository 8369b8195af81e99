"""What a sample's consecutive fixes show: the evidence for IDs, units and coordinates."""

from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._base.geodesy import distance_m
from wearmap_kernels.jit import Bools, Floats, Ints

#: Fixes further apart in time say nothing about each other.
_NEAR_S = 600.0


class Points(NamedTuple):
    """A sample's rows, in degrees and seconds; NaN where a row has none."""

    lon: Floats
    lat: Floats
    time_s: Floats


class Steps:
    """Each vehicle's fixes in order of time.

    Attributes:
        order: The rows that have a time and a place, sorted.
        vehicle: A hash of the ID of each.
        joined: Whether the next of them is of the same vehicle, and soon after.
        seconds: The time to the next.
        metres: The distance to the next.
    """

    def __init__(self, points: Points, vehicles: pl.Series) -> None:
        lon, lat, time_s = points
        group = vehicles.hash().to_numpy()
        usable = np.flatnonzero(np.isfinite([lon, lat, time_s]).all(0) & ((lon != 0) | (lat != 0)))
        self.order: Ints = usable[np.lexsort([key[usable] for key in (lat, lon, time_s, group)])]
        lon, lat, time_s, group = (values[self.order] for values in (lon, lat, time_s, group))
        self.points = Points(lon, lat, time_s)
        self.vehicle: Ints = group.view(np.int64)
        self.seconds: Floats = np.diff(time_s)
        self.metres: Floats = distance_m(lon[:-1], lat[:-1], lon[1:], lat[1:])
        self.joined: Bools = (group[1:] == group[:-1]) & (self.seconds < _NEAR_S)

    def median_moving_speed_m_s(self) -> float:
        """Zero if nothing moves."""
        moving = self.joined & (self.metres > 0) & (self.seconds > 0)
        return float(np.median(self.metres[moving] / self.seconds[moving])) if moving.any() else 0.0

    def lacks_seconds(self) -> bool:
        """Whether times were rounded so far that most moves seem to take no time."""
        moves = self.joined & (self.metres > 0)
        # A spreadsheet drops a date's seconds, and keeps only a Unix time's leading digits.
        coarse = (self.points.time_s % 60 == 0).all() or (self.points.time_s % 100 == 0).all()
        return bool(coarse and moves.sum() >= 5 and (self.seconds[moves] == 0).mean() > 0.6)
