"""The lattice of one trip: a row for each observed fix, with what the fixes alone say about it."""

from math import sqrt

import numpy as np
from numba import float64

from wearmap_kernels.jit import Ints, Records, inner
from wearmap_kernels.lanes import LANES
from wearmap_kernels.matching.model import Hmm
from wearmap_kernels.matching.thinning import Track

MAX_ROADS = LANES  # Chosen: the nearest eight are a fix's candidates.
#: The most states that a row can have: both directions of each road, and off the roads.
_STATES = 2 * MAX_ROADS + 1

ROW = np.dtype(
    [
        # The fix, and the step to it from the last row.
        ("x", "f4"),
        ("y", "f4"),
        ("trust", "f4"),  # in the course
        ("course_x", "f4"),  # a vector of that length
        ("course_y", "f4"),
        ("speed_m_s", "f4"),
        ("halt", "f4"),  # from 0 to 1
        ("straight_m", "f4"),
        ("longest_m", "f4"),  # of any route
        ("beta_m", "f4"),
        ("rho", "f4"),
        ("bends", "i4"),  # the track turns by more than 60° here
        ("cell", "i4"),  # of the grid, and its first entry
        ("entry", "u4"),
        # Its states: `off` on the roads, a road's two directions adjacent, and then one off them.
        ("off", "i4"),
        ("link", "i4", _STATES),  # -1 off the roads
        ("segment", "i4", _STATES),
        ("start", "i4", _STATES),  # these three are the link's
        ("end", "i4", _STATES),
        ("reverse", "i4", _STATES),
        ("slot", "i4", _STATES),  # where the table of routes has `start`
        ("offset_m", "f4", _STATES),  # along the link
        ("rest_m", "f4", _STATES),  # to its end
        ("residual_x", "f4", _STATES),
        ("residual_y", "f4", _STATES),
        # The best path to each.
        ("cost", "f4", _STATES),  # at first, of the emission alone
        ("back", "i1", _STATES),  # its state in the last row
        ("runner_up", "i1", _STATES),  # that of a path which costs nearly as little, or -1
        ("how", "i1", _STATES),
    ],
    align=True,
)

# All chosen.
_COURSE_SPAN_M = 200.0  # a course over this distance, a block or two, is trusted by half
_CLOCK_SLACK_S = 0.5  # added to an interval, so that rounded times make no speeding
_MOVING_M_S = 8.0  # time that driving at this speed does not account for is a halt,
_FULL_HALT_S = 10.0  # which counts in full from this long

_HUGE = 1e6  # metres or seconds: beyond any step of a trip


@inner
def _finite(difference: float) -> float:
    """A NaN cost would break the path, whatever input it came from."""
    return difference if abs(difference) < _HUGE else _HUGE


@inner
def describe_steps(hmm: Hmm, track: Track, fixes: Ints, lattice: Records) -> None:
    """Begin a row for each of a trip's observed fixes."""
    _, x, y, time_s = track
    ax = ay = straight_m = elapsed_s = interval_s = 0.0  # Step a leads to a row, and b on from it.
    for number in range(len(lattice)):
        row, fix, following = (
            lattice[number],
            fixes[number],
            fixes[min(number + 1, len(lattice) - 1)],
        )
        bx, by = (
            _finite(float64(x[following] - x[fix])),
            _finite(float64(y[following] - y[fix])),
        )
        onward_m, wait_s = sqrt(bx * bx + by * by), _finite(time_s[following] - time_s[fix])
        span_m = sqrt((ax + bx) * (ax + bx) + (ay + by) * (ay + by))
        # A course means little over a few metres of noise or over several blocks.
        blocks = span_m * (1 / _COURSE_SPAN_M)
        trust_per_m = 1.0 / ((span_m + 2.0 * hmm.sigma_m) * (1.0 + blocks * blocks))
        row.x, row.y, row.trust = x[fix], y[fix], trust_per_m * span_m
        row.course_x, row.course_y = trust_per_m * (ax + bx), trust_per_m * (ay + by)
        row.speed_m_s = straight_m / (elapsed_s + _CLOCK_SLACK_S)
        row.halt = min(max((wait_s - span_m / _MOVING_M_S) * (1 / _FULL_HALT_S), 0.0), 1.0)
        row.straight_m = straight_m
        row.longest_m = hmm.max_speed_m_s * (elapsed_s + 2 * _CLOCK_SLACK_S) + hmm.radius_m
        row.beta_m = hmm.detour_m + hmm.detour_per_m * straight_m + hmm.detour_m_s * interval_s
        row.rho = hmm.drift_memory_s / (hmm.drift_memory_s + interval_s)
        row.bends = ax * bx + ay * by < 0.5 * straight_m * onward_m
        ax, ay, straight_m, elapsed_s = bx, by, onward_m, abs(wait_s)
        interval_s = abs(_finite(time_s[following] - time_s[following - 1]))
