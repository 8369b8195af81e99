"""Adding the partitions' sums up into the tables of the activity folder."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from wearmap._activity.tally.segments import write_segments
from wearmap._base.progress import progress
from wearmap._base.workers import on_threads
from wearmap._execution.job import Job
from wearmap._schema.measures import SCALE
from wearmap._store import kinds
from wearmap._store.activity import write_frames
from wearmap._store.adding import Shards, write_hours, write_pieces
from wearmap._store.clock import DAY_S
from wearmap._store.shards import HOURS, PIECES, Shard
from wearmap_kernels.jit import Ints

_FILE_SECONDS = 2_000_000  # Days share a file until it holds this much driving.


def assemble(job: Job, parts: Sequence[Path], threshold: int, folder: Path, threads: int) -> Ints:
    """Write the tables into a run folder. Returns the run's totals as [class, measure]."""
    shards: dict[int, Shards] = {HOURS: defaultdict(list), PIECES: defaultdict(list)}
    tasks: list[Callable[[], Ints | None]] = []
    coverage = []
    for number, part in enumerate(parts):
        with np.load(part / "arrays.npz") as arrays:
            for shard in map(Shard._make, arrays["shards"].tolist()):
                shards[shard.table][shard.number].append((part / "sums", shard))
            segments = (arrays["segment_keys"], part / "segments", threshold, job.timezone)
            tasks.append(partial(write_segments, *segments, folder / kinds.segments_name(number)))
            coverage.append(arrays["coverage"])

    tasks.append(partial(_write_coverage, coverage, folder / kinds.COVERAGE))
    for day, hours in _files(shards[HOURS], job.day_offset_s):
        path = folder / kinds.hours_name(np.datetime64(day, "D"))
        tasks.append(partial(write_hours, hours, job.timezone, path))
    tasks.append(partial(write_pieces, shards[PIECES], folder / kinds.PIECE_HOURS))
    totals = []
    with progress("Adding up", len(tasks)) as advance:
        for total in on_threads(reversed(tasks), threads):  # The longest first.
            totals += [] if total is None else [total]
            advance(1)
    return np.sum(totals, axis=0)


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


def _write_coverage(parts: Sequence[Ints], path: Path) -> None:
    names = ["vehicle_hash", "first_s", "last_s"]
    frames = (pl.from_numpy(part, names, orient="row") for part in parts)
    write_frames(frames, pl.DataFrame(schema=dict.fromkeys(names, pl.Int64)), path)
