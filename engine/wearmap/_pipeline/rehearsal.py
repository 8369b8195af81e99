"""Stages of a run on a made-up trip, which leave their kernels in Numba's cache.

``python -m wearmap._pipeline.rehearsal STAGE`` rehearses one. Neither needs the kernels of the
stages before it, so other processes can compile them while a first run compiles those.
"""

import sys
from io import BytesIO

import numpy as np

from wearmap._activity.matching.matcher import off_road
from wearmap._activity.motion.estimate import estimate_motion, known_motion
from wearmap._activity.tally.modes import classify
from wearmap._activity.tally.placing import pieces_of, place
from wearmap._activity.tally.segments import no_segments
from wearmap._activity.tally.tallying import Tally
from wearmap._settings import Settings
from wearmap_kernels.batch import Trips

_FIXES, _SPEED_M_S = 60, 10.0


def _trip() -> Trips:
    """A minute of steady driving along the equator."""
    time_s = np.arange(_FIXES, dtype=float)
    x_m, level = _SPEED_M_S * time_s, np.zeros(_FIXES)
    start, day, kind = np.array([0, _FIXES]), np.zeros(1, np.int64), np.zeros(1, np.uint8)
    unreported = np.full(_FIXES, np.nan, np.float32)
    return Trips(start, day, kind, time_s, x_m / 111_320, level, x_m, level, unreported)


def rehearse_motion() -> None:
    """From fixes to speeds."""
    estimate_motion(_trip(), off_road(_FIXES).matches, Settings().driving)


def rehearse_tally() -> None:
    """From speeds to sums."""
    trip, settings, pieces = _trip(), Settings(), pieces_of(None)
    motion = known_motion([np.full(_FIXES, _SPEED_M_S)])
    motion = motion._replace(fix_distance_m=trip.x_m)
    motion.sparse[-1] = True
    placed = place(trip, off_road(_FIXES), motion, pieces, "UTC", settings.network.hex_resolution)
    modes = classify(motion, placed.placement.sample_grade, trip.vehicle_class, settings.driving)
    tally = Tally(pieces.start, settings.driving, BytesIO())
    tally.add(placed, motion, modes, trip.vehicle_class, no_segments())
    tally.flush()


if __name__ == "__main__":
    {"motion": rehearse_motion, "tally": rehearse_tally}[sys.argv[1]]()
