"""Reading the dense traces that a user gives as a reference for sparse ones."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from wearmap._activity.matching.matcher import off_road
from wearmap._activity.motion.calibration import shipped
from wearmap._activity.motion.estimate import estimate_motion
from wearmap._activity.motion.sparse import REFERENCE_INTERVALS_S, Reference
from wearmap._activity.tally.reference import reference_of
from wearmap._activity.trips import clean, cleaning_rules
from wearmap._base.errors import WearmapError
from wearmap._execution.intake import take_in
from wearmap._execution.job import Job
from wearmap._execution.partitions import plan_partitions, read_batches
from wearmap._execution.workers import Workers
from wearmap._traces import Traces
from wearmap_kernels.batch import Motion
from wearmap_kernels.motion.records import MAX_GAP_S

_LEAST_MINUTES = 20  # Chosen: less holds too few stops to beat the calibration.


def read_reference(traces: Traces, job: Job, workers: Workers) -> Reference:
    """Measure the traces without roads, in a folder of the job's that is gone afterwards.

    Raises:
        WearmapError: If they hold too little dense driving.
    """
    own = replace(job, work=job.work / "reference", save=frozenset())
    shutil.rmtree(own.work, ignore_errors=True)
    own.work.mkdir()
    try:
        reference = reference_of(_motions(traces, own, workers), shipped())
    finally:
        shutil.rmtree(own.work, ignore_errors=True)
    if 60 * reference.hours < _LEAST_MINUTES:
        raise WearmapError(
            f"--reference {traces.sources[0].name}",
            f"it holds {60 * reference.hours:.0f} minutes on the move with fixes at most "
            f"{MAX_GAP_S} s apart, and a reference needs {_LEAST_MINUTES}",
            "Give some hours of the same fleet at 1 to 3 s, or leave it out.",
        )
    return reference


def describe(traces: Traces, reference: Reference) -> dict[str, Any]:
    """A reference's entry in the summary. Its factors are for fixes at 30 s with no speed."""
    gentle, hard = reference.factors[0][REFERENCE_INTERVALS_S.index(30)]
    return {
        "files": [source.name for source in traces.sources],
        "moving_hours": round(reference.hours, 2),
        "gentle_braking_factor": gentle,
        "hard_braking_factor": hard,
    }


def _motions(traces: Traces, job: Job, workers: Workers) -> Iterator[Motion]:
    for slices in plan_partitions(take_in(traces, job, workers).chunks, workers=1):
        for streams in read_batches(job, slices):
            trips = clean(streams, cleaning_rules(job.driving)).trips
            yield estimate_motion(trips, off_road(len(trips.time_s)).matches, job.driving)
