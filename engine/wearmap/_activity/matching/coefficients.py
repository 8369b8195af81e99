"""The matcher's fitted coefficients, and how its lengths grow with a vehicle-day's noise."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from wearmap._base.folders import read_json
from wearmap_kernels.jit import Floats, Records, record
from wearmap_kernels.matching.grid import REACH_M
from wearmap_kernels.matching.model import Hmm

#: Written by `benchmarks/matching/fit.py`.
FILE = Path(__file__).with_name("coefficients.json")
_HMM_RECORD = record("f4", *Hmm._fields)

#: The fit's start, from earlier searches. ``--method chen2025`` keeps it, so that its results stay.
FIRST_HMM = Hmm(
    radius_m=REACH_M,
    margin_m=24.0,
    spacing_m=18.0,
    in_line_m=6.0,
    stride_m=160.0,
    swerve_m_s2=3.0,
    sigma_m=8.0,
    heading_cost=1.5,
    speeding_from=0.9,
    speeding_cost=2.5,
    slow_road_cost=0.1,
    stop_cost=0.6,
    off_road_cost=7.0,
    detour_m=6.0,
    detour_per_m=0.08,
    detour_m_s=0.6,
    drift_m=5.0,
    drift_memory_s=25.0,
    turn_round_cost=10.0,
    leave_cost=12.0,
    max_speed_m_s=60.0,
    beam=10.5,
    tie_cost=1.0,
)


class Coefficients(NamedTuple):
    """The model for clean fixes, and the least that its lengths are for each metre of noise.

    Noise is the σ of the whole error on one axis. Jitter is the part that is new at each fix.
    """

    clean: Hmm
    per_noise: dict[str, float]
    per_jitter: dict[str, float]

    @classmethod
    def from_json(cls, fit: dict[str, Any]) -> Self:
        """Take them from the contents of `FILE`."""
        return cls(Hmm(**fit["clean"]), fit["per_noise"], fit["per_jitter"])

    def for_clean(self, trips: int) -> Records:
        """The same `Hmm` record for each trip."""
        return np.array([self.clean], np.float32).repeat(trips, axis=0).view(_HMM_RECORD)[:, 0]

    def for_noise(self, noise_m: Floats, jitter_m: Floats) -> Records:
        """An `Hmm` record for each trip."""
        hmms = self.for_clean(len(noise_m))
        for size_m, factors in ((noise_m, self.per_noise), (jitter_m, self.per_jitter)):
            for name, factor in factors.items():
                hmms[name] = np.maximum(hmms[name], factor * size_m)
        return hmms


@cache
def fitted() -> Coefficients:
    """The coefficients that wearmap ships."""
    return Coefficients.from_json(read_json(FILE))
