"""Telling fixes that are logged by distance or by turning from those logged by the clock.

Such a logger is silent while its vehicle stops, so its median interval flatters it. The thresholds
are judgements, not published figures.
"""

import numpy as np
import polars as pl

from wearmap._traces.guessing.steps import Points, Steps
from wearmap_kernels.jit import Floats

_JUDGED_FIXES = 20_000
_JUDGED_VEHICLES = 20
#: Loggers may mix; those with this share of the fixes are worth a warning.
_NOTABLE_SHARE = 0.25
#: A shorter step may be noise at a standstill.
_MOVE_M = 10.0
#: With a shorter distance between fixes, a logger only pauses at a standstill.
_LEAST_SPACING_M = 20.0
_LEAST_GAPS = 8
#: A bend of this much at both ends of a step is a turn.
_TURN_RAD = np.radians(5)


def is_logged_by_distance(fixes: pl.DataFrame) -> bool:
    """Judged on some vehicles of a table of fixes, together and one by one."""
    if fixes.height > _JUDGED_FIXES:
        lot = fixes["vehicle"].hash()
        some = lot.gather_every(fixes.height // 1000).quantile(
            _JUDGED_FIXES / fixes.height, "lower"
        )
        fixes = fixes.filter(lot.cast(pl.Float64) <= some)
        fixes = fixes.bottom_k(_JUDGED_FIXES, by=[pl.col("vehicle").hash(), "time_ms"])
    if fixes.height < 2 * _LEAST_GAPS:
        return False
    time_s = fixes["time_ms"].to_numpy() / 1000
    steps = Steps(
        Points(fixes["lon"].to_numpy(), fixes["lat"].to_numpy(), time_s), fixes["vehicle"]
    )
    timed = np.flatnonzero(steps.joined & (steps.seconds > 0))
    table = np.array([steps.seconds, steps.metres, _bends(steps)])[:, timed]
    if _is_triggered(*table):
        return True
    vehicle = steps.vehicle[timed]
    vehicles, counts = np.unique(vehicle, return_counts=True)
    largest = np.argsort(-counts, kind="stable")[:_JUDGED_VEHICLES]
    triggered = [k for k in largest if _is_triggered(*table[:, vehicle == vehicles[k]])]
    return bool(counts[triggered].sum() > _NOTABLE_SHARE * counts[largest].sum())


def _bends(steps: Steps) -> Floats:
    """The lesser turn at the ends of each step; negative if they differ in side, as noise does."""
    lon, lat, _ = steps.points
    east = np.diff(lon) * np.cos(np.radians(lat[1:]))
    heading = east + 1j * np.diff(lat)
    turn = np.pad(np.angle(heading[1:] * heading[:-1].conj()), 1)
    return np.minimum(np.abs(turn[1:]), np.abs(turn[:-1])) * np.sign(turn[1:] * turn[:-1])


def _is_triggered(seconds: Floats, metres: Floats, bends: Floats) -> bool:
    moves = metres > _MOVE_M
    if moves.sum() < 2 * _LEAST_GAPS:
        return False
    moved = seconds[moves], metres[moves]
    return _by_distance(*moved) or _is_capped(*moved) or _by_turning(seconds, metres, bends)


def _by_distance(seconds: Floats, metres: Floats) -> bool:
    """Whether the long gaps all cover one distance, and it is that of the other steps."""
    usual_s = np.median(seconds)
    long = seconds >= 2 * usual_s
    if long.sum() < _LEAST_GAPS:
        return False
    spacing_m, speed_m_s = np.median(metres[long]), metres / seconds
    even = np.mean(np.abs(metres[long] / spacing_m - 1) < 0.25) > 0.6
    # Across lost fixes a vehicle is as fast as ever, and across a pause it hardly moves.
    slow = np.median(speed_m_s[long]) < 0.7 * np.median(speed_m_s[~long])
    alike = spacing_m >= _LEAST_SPACING_M and 0.7 < np.median(metres) / spacing_m < 1.7
    # A clock gives steps of one duration and of any length.
    ticks_m = metres[np.abs(seconds / np.quantile(seconds, 0.5, method="lower") - 1) < 0.1]
    clocked = np.sum(np.abs(ticks_m / np.median(ticks_m) - 1) > 0.3) > 0.1 * len(metres)
    return bool(even and slow and alike and not clocked)


def _is_capped(seconds: Floats, metres: Floats) -> bool:
    """Whether the longest steps share a length but not a duration, whatever turns add between."""
    cap_m = np.quantile(metres, 0.95)
    full = np.abs(metres / cap_m - 0.95) < 0.1
    if full.sum() < 3 * _LEAST_GAPS or metres[full].sum() < 0.3 * metres.sum():
        return False
    quick_s, slow_s = np.quantile(seconds[full], [0.1, 0.9])
    return bool(cap_m >= 2 * _LEAST_SPACING_M and slow_s > 1.5 * quick_s + 1)


def _by_turning(seconds: Floats, metres: Floats, bends: Floats) -> bool:
    """Whether the quickest steps are in turns, and most of the way lies in far longer ones."""
    quick_s = np.quantile(seconds, 0.2)
    quick, long = (seconds <= quick_s) & (metres > 0), seconds >= 4 * quick_s
    if min(quick.sum(), long.sum()) < _LEAST_GAPS or metres[long].sum() < 0.5 * metres.sum():
        return False
    return bool(np.mean(bends[quick] > _TURN_RAD) > 0.5)
