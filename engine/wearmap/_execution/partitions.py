"""Dividing the spilled fixes into partitions, and reading one back in batches."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._activity.trips import Streams
from wearmap._execution.job import Job
from wearmap._execution.spill import HEADER
from wearmap._store.clock import DAY_S
from wearmap_kernels.jit import Ints
from wearmap_kernels.trips import spill as kernels

#: In fixes: enough to be worth its files, and few enough for one thread's memory.
SMALLEST_PARTITION = 100_000
LARGEST_PARTITION = 8_000_000
#: Fixes plus seconds in a batch: enough to hide Python's share, few enough to stay in cache.
BATCH_SIZE = 900_000
_MOST_SECONDS_A_FIX = 120  # Fixes further apart than this are mostly parted by gaps, not driving.


class Slice(NamedTuple):
    """The part of one spilled chunk that belongs to a partition."""

    chunk: Path
    first_header: int
    headers: int
    records: int
    first_word: int
    words: int


def plan_partitions(chunks: Sequence[Path], workers: int) -> list[list[Slice]]:
    """Cut the cells into ranges of equal size, whose number is a multiple of the workers."""
    tables = [np.load(chunk.with_suffix(".cells.npy")) for chunk in chunks]
    if not tables:
        return []
    cells, cell = np.unique(np.concatenate([table[:, 0] for table in tables]), return_inverse=True)
    sizes = np.cumsum(np.bincount(cell, np.concatenate([table[:, 2] for table in tables])))
    rounds = max(2, -(-sizes[-1] // (workers * LARGEST_PARTITION)))
    count = int(max(min(rounds * workers, sizes[-1] // SMALLEST_PARTITION), 1))
    last_cells = np.unique(
        cells[np.searchsorted(sizes, sizes[-1] * np.arange(1, count + 1) / count)]
    )

    partitions: list[list[Slice]] = [[] for _ in last_cells]
    for chunk, table in zip(chunks, tables, strict=True):
        before = np.vstack(([0, 0, 0], np.cumsum(table[:, 1:], axis=0)))
        edges = before[np.append(0, np.searchsorted(table[:, 0], last_cells, side="right"))]
        for number in np.flatnonzero(np.diff(edges[:, 0])):
            header, _, word = edges[number].tolist()
            headers, records, words = (edges[number + 1] - edges[number]).tolist()
            partitions[number].append(Slice(chunk, header, headers, records, word, words))
    return partitions


def read_names(job: Job, slices: Sequence[Slice]) -> pl.DataFrame:
    """The vehicle and trip IDs as text, one row for each of a partition's headers."""
    return pl.concat(
        pl.read_parquet(part.chunk.with_suffix(".names"), glob=False).slice(
            part.first_header, part.headers
        )
        for part in slices
    )


def read_batches(job: Job, slices: Sequence[Slice]) -> Iterator[Streams]:
    """Yield a partition's records, whole vehicle-days at a time, in an order that the data fix."""
    headers, words = _read(slices)
    first_word = np.cumsum(headers["words"], dtype=np.int64) - headers["words"]
    order = np.lexsort([headers[key] for key in ("first_ms", "class", "trip", "vehicle", "day")])
    opens = _changes(headers[order], ("day", "vehicle", "trip", "class"))
    # A vehicle's trips go in order of time, so that renaming them changes nothing.
    began_ms = headers["first_ms"][order[opens]][np.cumsum(opens) - 1]
    order = order[np.lexsort((began_ms, headers["vehicle"][order], headers["day"][order]))]
    headers, first_word = headers[order], first_word[order]

    new_stream = _changes(headers, ("day", "vehicle", "trip", "class"))
    new_vehicle_day = _changes(headers, ("day", "vehicle"))
    vehicle_day = np.cumsum(new_vehicle_day)
    span_s = (headers["last_ms"] - headers["first_ms"]) // 1000
    work = headers["count"] + np.minimum(
        span_s, _MOST_SECONDS_A_FIX * headers["count"].astype(np.int64)
    )
    starts = np.flatnonzero(new_vehicle_day)
    batch = (np.cumsum(work) - work)[starts] // BATCH_SIZE
    bounds = np.append(starts[np.unique(batch, return_index=True)[1]], len(headers))

    for first, end in pairwise(bounds):
        counts = headers["count"][first:end].astype(np.int64)
        opening = np.flatnonzero(new_stream[first:end])
        stream = np.cumsum(new_stream[first:end])
        heads = headers[first + opening]
        yield Streams(
            records=_in_order(words, first_word[first:end], counts, stream),
            start=np.append((np.cumsum(counts) - counts)[opening], counts.sum()),
            midnight_s=heads["day"].astype(np.int64) * DAY_S - job.day_offset_s,
            vehicle=heads["vehicle"].copy(),
            vehicle_day=vehicle_day[first + opening],
            vehicle_class=heads["class"].copy(),
            header=order[first + opening],
        )


def _read(slices: Sequence[Slice]) -> tuple[np.ndarray, Ints]:
    headers = np.empty(sum(part.headers for part in slices), HEADER)
    words = np.empty(sum(part.words for part in slices), np.int16)
    header = word = 0
    for part in slices:
        path = part.chunk.with_suffix
        _read_into(headers[header:][: part.headers], path(".headers"), part.first_header)
        _read_into(words[word:][: part.words], path(".records"), part.first_word)
        header, word = header + part.headers, word + part.words
    return headers, words


def _read_into(into: np.ndarray, path: Path, first_row: int) -> None:
    with path.open("rb") as file:
        file.seek(first_row * into.strides[0])
        if file.readinto(into.view(np.uint8).data) != into.nbytes:
            raise OSError(f"{path} is cut short")


def _changes(headers: np.ndarray, keys: Sequence[str]) -> np.ndarray:
    return np.append(True, np.any([headers[key][1:] != headers[key][:-1] for key in keys], axis=0))


def _in_order(words: Ints, first: Ints, counts: Ints, stream: Ints) -> Ints:
    """Gather runs of records, sorted by stream and time, and equal times by their content."""
    out, key = np.empty((counts.sum(), 4), np.int32), np.empty(counts.sum(), np.int64)
    if kernels.gather(words, first, counts, stream, out, key):
        return out
    order = np.argsort(key, kind="stable")
    out, key = out.take(order, axis=0), key[order]
    equal = key[1:] == key[:-1]
    tied = np.flatnonzero(np.append(equal, False) | np.append(False, equal))
    out[tied] = out[tied[np.lexsort((*out[tied, 1:].T, key[tied]))]]
    return out
