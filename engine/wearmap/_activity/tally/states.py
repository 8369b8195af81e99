"""The measures of a second between sparse fixes, in each state of driving.

They come from the ordinary formulas, run on the cells of the calibration's speed-acceleration
frequency distribution. So they follow the class, the grade and the settings as dense seconds do.
"""

from collections.abc import Callable

import numpy as np

from wearmap._activity.motion.calibration import Distribution
from wearmap._activity.motion.smoothing import standing_motion
from wearmap._activity.tally.modes import classify
from wearmap._schema.measures import MEASURES, SPARSE_RATE_MEASURES
from wearmap._settings.driving import DrivingSettings
from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Floats
from wearmap_kernels.tally.sparse import weigh_cells

#: Chosen: steeper roads are rare, and a percent is a quarter of what makes a car brake.
GRADES = np.linspace(-0.15, 0.15, 31)

_RUN_UP_S = 2  # Events and operating modes look this far back.


def state_rates(
    distribution: Distribution,
    vehicle_class: int,
    settings: DrivingSettings,
    measure: Callable[[Motion, Modes], Floats],
) -> Floats:
    """As [grade, mean speed, state, measure]. `measure` adds up each trip of a motion."""
    cells = len(distribution.speed_m_s)
    run_ups = standing_motion(np.zeros(cells), np.full(cells, _RUN_UP_S + 1), fixes=0)
    run_ups.speed_m_s[:] = np.repeat(distribution.speed_m_s, _RUN_UP_S + 1)
    as_now = np.arange(_RUN_UP_S, -1, -1) <= distribution.braked_s[:, None]
    run_ups.accel_m_s2[:] = (as_now * distribution.accel_m_s2[:, None]).ravel()
    last = standing_motion(np.zeros(cells), np.ones(cells), fixes=0)
    last.speed_m_s[:], last.accel_m_s2[:] = distribution.speed_m_s, distribution.accel_m_s2
    classes = np.full(cells, vehicle_class, np.uint8)
    shares = distribution.shares.reshape(-1, cells)
    rates = np.zeros((len(GRADES), len(shares), len(MEASURES)))
    for grade, on_grade in zip(GRADES, rates, strict=True):
        modes = classify(run_ups, np.full_like(run_ups.speed_m_s, grade), classes, settings)
        own = Modes._make(column[_RUN_UP_S :: _RUN_UP_S + 1].copy() for column in modes)
        weigh_cells(shares, measure(last, own), on_grade)
    table = rates.reshape(len(GRADES), *distribution.shares.shape[:2], len(MEASURES))
    return table * np.isin(MEASURES, SPARSE_RATE_MEASURES)
