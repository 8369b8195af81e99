"""Getting every partition measured."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wearmap._activity.matching.roadmap import Roadmap
from wearmap._activity.tally.segments import SegmentSample
from wearmap._execution.job import Job
from wearmap._execution.measuring import measure_partition, part_folder
from wearmap._execution.partitions import Slice
from wearmap._execution.spill import free_chunk
from wearmap._execution.workers import Advance, Task, Workers, draft_folder, publish

Plan = Sequence[Sequence[Slice]]


def measure_all(
    job: Job, plan: Plan, roadmap: Callable[[], Roadmap] | None, workers: Workers
) -> int:
    """Measure the unfinished partitions, and free each chunk of the spill after its last use.

    Returns:
        The highest priority of a segment in the sample.
    """
    sample = SegmentSample(job.driving.max_segments)
    uses = Counter(part.chunk for slices in plan for part in slices)

    def take(number: int) -> None:
        with np.load(part_folder(job, number) / "arrays.npz") as arrays:
            sample.add(arrays["segment_keys"][:, 0])
        for part in plan[number]:
            uses[part.chunk] -= 1
            if not uses[part.chunk]:
                free_chunk(part.chunk)

    sizes = {}
    for number, slices in enumerate(plan):
        if part_folder(job, number).exists():
            take(number)
        else:
            sizes[number] = sum(part.records for part in slices)

    def tasks() -> Iterator[Task[int]]:
        """Each is made at the last moment, for a tight threshold."""
        for number, size in sizes.items():
            yield Task(
                partial(_measure, job, roadmap, number, plan[number], sample.threshold), size
            )

    for number in workers.run("Measuring trips", sum(sizes.values()), tasks()):
        take(number)
    return sample.threshold


def _measure(
    job: Job,
    roadmap: Callable[[], Roadmap] | None,
    number: int,
    slices: Sequence[Slice],
    threshold: int,
    advance: Advance,
) -> int:
    with draft_folder(job.work) as folder:
        draft = replace(job, work=folder)
        measure_partition(draft, roadmap() if roadmap else None, number, slices, threshold, advance)
        publish(part_folder(draft, number), part_folder(job, number))
    return number
