"""Adding the partitions' sums up into the tables of the activity folder."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from wearmap._activity.tally.segments import write_segments
from wearmap._execution.job import Job
from wearmap._execution.workers import Workers, file_task
from wearmap._schema.measures import SCALE
from wearmap._store import kinds
from wearmap._store.activity import write_frames
from wearmap._store.adding import Shards, write_hours, write_pieces
from wearmap._store.clock import DAY_S
from wearmap._store.shards import HOURS, PIECES, Shard
from wearmap_kernels.jit import Ints

_FILE_SECONDS = 2_000_000  # Days share a file until it holds this much driving.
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
    for day, hours in _files(shards[HOURS], job.day_offset_s):
        name = kinds.hours_name(np.datetime64(day, "D"))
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


def _files(shards: Shards, day_offset_s: int) -> Iterator[tuple[int, Shards]]:
    """Group whole days by their driving time, which does not depend on the partitions."""
    held: Shards = {}
    first_day = last_day = seconds = 0
    for hour_s in sorted(shards):
        day = (hour_s + day_offset_s) // DAY_S
        if day != last_day and seconds >= _FILE_SECONDS * SCALE:
            yield first_day, held
            held, seconds = {}, 0
        first_day, last_day = first_day if held else day, day
        held[hour_s] = shards[hour_s]
        seconds += sum(shard.seconds for _, shard in shards[hour_s])
    if held:
        yield first_day, held


def _write_segments(part: Path, threshold: int, timezone: str, path: Path) -> None:
    write_segments(_array(part, "segment_keys"), part / "segments", threshold, timezone, path)


def _write_coverage(parts: Sequence[Path], path: Path) -> None:
    names = ["vehicle_hash", "first_s", "last_s", "fixes"]
    frames = (pl.from_numpy(_array(part, "coverage"), names, orient="row") for part in parts)
    write_frames(frames, pl.DataFrame(schema=dict.fromkeys(names, pl.Int64)), path)
