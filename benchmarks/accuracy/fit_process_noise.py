"""Fit the smoother's process noise, so that it finds accelerations with the least error."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from benchmarks.accuracy.driving import DrivingSet
from benchmarks.accuracy.examples import best_speeds, smoothed_logs, true_samples
from benchmarks.accuracy.logs import Log, Logger, record
from benchmarks.accuracy.noise import any_receiver
from wearmap_kernels.jit import Floats
from wearmap_kernels.motion.smoother import ProcessNoise

#: From an earlier search on the same sets, and loosened.
_START = ProcessNoise(
    memory_s=8.64,
    first_pass_m2_s4=0.563,
    cruising_m2_s4=0.0985,
    slow_m2_s4=0.362,
    slow_m_s=9.12,
    per_braking=0.0771,
    per_change=0.208,
    neighbour_share=0.51,
)
#: The optimum is so flat that rounding alone leads the search a tenth away in some terms. So it
#: leaves the start only for an error that is lower by this share.
_LEAST_GAIN = 0.02
_INTERVALS_S = (1, 3, 3, 5)
_RECEIVERS = 5  # for each trip and interval
_TRIALS = 50
_WINDOW_S = 24
#: Chosen: the variances that ship are this much above the best. What noise adds to the braking can
#: be told from the noise, but what smoothing takes from it depends on the driver.
_LOOSENING = 1.7
_VARIANCES = np.array(
    [name.endswith("m2_s4") or name.startswith("per_") for name in _START._fields]
)


def fit_process_noise(sets: Sequence[DrivingSet]) -> ProcessNoise:
    """Search the logarithms of its terms."""
    rng = np.random.default_rng(0)
    drives = [drive for driving in sets for drive in best_speeds(driving)] * _RECEIVERS
    batches = [
        [
            Log(day, drive, record(drive, Logger(interval_s, any_receiver(rng)), rng))
            for day, drive in enumerate(drives)
        ]
        for interval_s in _INTERVALS_S
    ]

    def error(logs: Floats) -> float:
        return sum(_log_error(batch, ProcessNoise(*np.exp(logs).tolist())) for batch in batches)

    start = np.log(_START / _LOOSENING**_VARIANCES)
    best = minimize(
        error,
        start,
        method="COBYLA",
        bounds=[(x - 1.5, x + 1.5) for x in start],
        options={"maxiter": _TRIALS, "rhobeg": 0.5},
    )
    if error(start) - best.fun < _LEAST_GAIN * len(batches):
        return _START
    return ProcessNoise(*(float(f"{x:.3g}") for x in np.exp(best.x) * _LOOSENING**_VARIANCES))


def _log_error(logs: list[Log], process: ProcessNoise) -> float:
    """Error in each second's acceleration, and in the pattern of Σd³, whatever its scale."""
    motion = smoothed_logs(logs, process).motion
    truth, sample = true_samples(logs, motion)
    seen, true = -motion.accel_m_s2, -truth.accel_m_s2[sample] * ~motion.sparse
    windows = np.arange(0, len(seen), _WINDOW_S)
    seen_cubed, true_cubed = (np.add.reduceat(np.maximum(d, 0) ** 3, windows) for d in (seen, true))
    seen_cubed *= true_cubed.sum() / seen_cubed.sum()
    pattern = np.mean((seen_cubed - true_cubed) ** 2 / (seen_cubed + true_cubed + 3))
    return float(np.log(np.mean((seen - true) ** 2) * pattern))
