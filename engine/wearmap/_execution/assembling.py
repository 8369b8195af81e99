"""Adding the partitions' sums up into the tables of the activity folder."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from wearmap._activity.tally.segments import write_segments
from wearmap._execution.job import Job
from wearmap._execution.workers import Workers, file_task
from wearmap._store import kinds
from wearmap._store.activity import write_frames
from wearmap._store.adding import Shards, write_hours, write_pieces
from wearmap._store.hour_files import hour_files
from wearmap._store.shards import HOURS, PIECES, Shard
from wearmap_kernels.jit import Ints

_COPYING = 8  # A byte of segments is roughly so much quicker to write than one of sums to add.


def assemble(
    job: Job, parts: Sequence[Path], threshold: int, folder: Path, workers: Workers
) -> Ints:
    """Write the tables into a run folder. Returns the run's totals as [class, measure]."""
    shards: dict[int, Shards] = {HOURS: defaultdict(list), PIECES: defaultdict(list)}
    # By a file's name, what writes it and how many bytes that reads.
    files: dict[str, tuple[Callable[[Path], Ints | None], int]] = {}
    for number, part in enumerate(parts):
        sums = part / "sums"
        for shard in map(Shard._make, _array(part, "shards").tolist()):
            shards[shard.table][shard.number].append((sums, shard))
        write = partial(_write_segments, part, threshold, job.timezone)
        files[kinds.segments_name(number)] = write, (part / "segments").stat().st_size // _COPYING
    files[kinds.COVERAGE] = partial(_write_coverage, parts), 1
    driven = {hour: sum(s.seconds for _, s in alike) for hour, alike in shards[HOURS].items()}
    for name, starts_s in hour_files(driven, job.timezone):
        hours = {hour_s: shards[HOURS][hour_s] for hour_s in starts_s}
        files[name] = partial(write_hours, hours, job.timezone), _bytes(hours)
    files[kinds.PIECE_HOURS] = partial(write_pieces, shards[PIECES]), _bytes(shards[PIECES])

    tasks = [file_task(write, job.work, folder / n, size) for n, (write, size) in files.items()]
    tasks.sort(key=lambda task: -task.size)  # So that no long one is left to the end.
    totals = workers.run("Adding up", sum(task.size for task in tasks), tasks)
    return np.sum([total for total in totals if total is not None], axis=0)


def _array(part: Path, name: str) -> Ints:
    with np.load(part / "arrays.npz") as arrays:
        return arrays[name]


def _bytes(shards: Shards) -> int:
    return sum(shard.size for alike in shards.values() for _, shard in alike)


def _write_segments(part: Path, threshold: int, timezone: str, path: Path) -> None:
    write_segments(_array(part, "segment_keys"), part / "segments", threshold, timezone, path)


def _write_coverage(parts: Sequence[Path], path: Path) -> None:
    names = ["vehicle_hash", "first_s", "last_s", "fixes"]
    frames = (pl.from_numpy(_array(part, "coverage"), names, orient="row") for part in parts)
    write_frames(frames, pl.DataFrame(schema=dict.fromkeys(names, pl.Int64)), path)
