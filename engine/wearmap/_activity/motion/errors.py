"""The systematic error of each trip's wear: what more traces of its kind would not reduce."""

import math

import numpy as np

from wearmap._activity.motion.calibration import REFERENCE_HOURS, Errors
from wearmap._activity.motion.sharpening import Slowdowns
from wearmap._activity.motion.sparse import Reference, Steps
from wearmap_kernels.batch import Motion
from wearmap_kernels.jit import Floats, Ints


def systematic_error(
    motion: Motion,
    slowdowns: Slowdowns,
    slowdown_wear: Floats,
    steps: Steps,
    step_wear: Floats,
    errors: Errors,
    reference: Reference | None,
) -> Floats:
    """Each trip's mean over its slowdowns and its sparse steps, weighted by their wear work."""

    def by_trip(spans: Ints, values: Floats) -> Floats:
        counts = np.diff(np.searchsorted(spans[:, 0], motion.start))
        return np.bincount(np.arange(len(counts)).repeat(counts), values, len(counts)).astype(float)

    of_noise = errors.per_root_error * slowdowns.blur * slowdowns.speed_error_m_s**0.5
    dense = slowdown_wear * (
        errors.dense + of_noise + errors.per_root_gap * slowdowns.unseen_s**0.5
    )
    sparse = step_wear * errors.sparse
    if reference:
        # A longer reference may still be of other drivers or roads, so it earns no more trust.
        shortfall = math.sqrt(max(REFERENCE_HOURS / reference.hours, 1))
        scaled = step_wear * max(errors.referenced * shortfall, reference.error)
        sparse = np.minimum(sparse, scaled) if shortfall > 1 else scaled
    error = by_trip(slowdowns.spans, dense) + by_trip(steps.spans, sparse)
    wear = by_trip(slowdowns.spans, slowdown_wear) + by_trip(steps.spans, step_wear)
    return np.divide(error, wear, out=np.full(len(wear), errors.dense), where=wear > 0)
