"""Writing fixes to disk, sorted by day and vehicle, so that input of any size and order will do.

Each chunk of input becomes packed records and one header for each stream in it. Headers and
records are in order of *cell*: a day and a bucket of vehicles. A partition is a range of cells, and
so one slice of each chunk.
"""

from contextlib import suppress
from functools import lru_cache
from hashlib import blake2b
from pathlib import Path

import numpy as np
import polars as pl

from wearmap._activity.trips import cleaning_rules
from wearmap._execution.job import Job
from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap_kernels.jit import Ints
from wearmap_kernels.trips import spill as kernels

BUCKET_BITS = 8
#: At most. Fixes a few seconds apart, in order of time, take 6 to 8.
RECORD_BYTES = 2 * kernels.MOST_WORDS
_USUAL_STREAMS = 2**15  # in a chunk: a table for so many stays in the cache
HEADER = np.dtype(
    [
        ("vehicle", "<i8"),
        ("trip", "<i8"),
        ("day", "<i4"),
        ("count", "<i4"),
        ("words", "<i4"),
        ("first_ms", "<i4"),
        ("last_ms", "<i4"),
        ("class", "u1"),
    ]
)


def spill_chunk(fixes: pl.DataFrame, job: Job, stem: Path) -> None:
    """Write `stem` + ``.records``, ``.headers``, ``.cells.npy`` and, to save IDs, ``.names``.

    A row of ``.cells.npy`` is a cell, and its numbers of headers, records and words.
    """
    time_ms = _read_only(fixes["time_ms"])
    streams, member = _find_streams(fixes, time_ms, job)
    ids = fixes.select(pl.col("^(vehicle|trip|class)$").gather(streams[:, kernels.ROW]))
    headers = _headers(streams, ids)
    cell = cell_of(headers)
    order = np.argsort(cell, kind="stable")
    headers, cell = headers[order], cell[order]
    counts = headers["count"].astype(np.int64)
    ends = np.cumsum(counts)
    cursor = np.empty_like(ends)
    cursor[order] = ends - counts

    records = np.empty((ends[-1], 4), np.int32)
    speed = fixes.get_column("speed_m_s", default=pl.Series(dtype=pl.Float32))
    lon, lat, speed_m_s = map(_read_only, (fixes["lon"], fixes["lat"], speed))
    midnight_ms = streams[:, kernels.DAY] * kernels.DAY_MS - job.day_offset_s * 1000
    kernels.scatter(member, midnight_ms, cursor, time_ms, lon, lat, speed_m_s, records)
    words = np.empty(kernels.MOST_WORDS * len(records), np.int16)
    run_words = np.empty_like(counts)
    words = words[: kernels.pack(records, counts, words, run_words)]
    headers["words"] = run_words

    cells, first, sizes = np.unique(cell, return_index=True, return_counts=True)
    totals = np.add.reduceat(np.column_stack((counts, run_words)), first)
    stem.with_suffix(".records").write_bytes(words.data)
    stem.with_suffix(".headers").write_bytes(headers.data)
    np.save(stem.with_suffix(".cells.npy"), np.column_stack((cells, sizes, totals)))
    if job.save:
        trip = pl.col("trip") if "trip" in ids.columns else pl.lit(None, pl.String)
        ids[order].select("vehicle", trip=trip).write_parquet(stem.with_suffix(".names"))


def free_chunk(stem: Path) -> None:
    """Remove the bulk of a chunk. Its cells stay, since a resumed run plans by them."""
    for suffix in (".records", ".headers", ".names"):
        with suppress(OSError):  # Gone already, or still open on Windows.
            stem.with_suffix(suffix).unlink()


def cell_of(headers: np.ndarray) -> Ints:
    """Cells rise with the day, and within it with the vehicle's hash."""
    bucket = (headers["vehicle"] >> (64 - BUCKET_BITS)) + 2 ** (BUCKET_BITS - 1)
    return (headers["day"].astype(np.int64) << BUCKET_BITS) + bucket


def _read_only(column: pl.Series) -> np.ndarray:
    """Polars gives a writable array if it has to copy, for which kernels would compile again."""
    values = column.to_numpy()
    values.flags.writeable = False
    return values


def _find_streams(fixes: pl.DataFrame, time_ms: Ints, job: Job) -> tuple[Ints, Ints]:
    # Each column has its own seed and weight, so that equal texts in two of them cannot cancel.
    hashes = fixes["vehicle"].hash()
    for seed, column in enumerate(sorted({"trip", "class"} & set(fixes.columns)), start=1):
        hashes += fixes[column].hash(seed) * 3
    identity = _read_only(hashes).view(np.int64)
    rules = cleaning_rules(job.driving)
    # A day needs a gap's worth of the day before, and as much of the next as a trip may overrun.
    gap_ms = int(rules.most_gap_s * 1000) + 1
    days = kernels.Days(job.day_offset_s * 1000, gap_ms, int(rules.overrun_s * 1000) + gap_ms)
    member, room = np.empty((fixes.height, 2), np.int32), _USUAL_STREAMS
    while True:
        slots, streams = np.zeros(2 * room, np.int32), np.empty((room, 6), np.int64)
        if (count := kernels.find_streams(identity, time_ms, days, slots, streams, member)) >= 0:
            return streams[:count], member
        room *= 8


def _headers(streams: Ints, ids: pl.DataFrame) -> np.ndarray:
    headers = np.zeros(len(streams), HEADER)
    for name in {"vehicle", "trip"} & set(ids.columns):
        headers[name] = np.fromiter(map(_lasting_hash, ids[name].to_list()), np.int64)
    headers["class"] = ids["class"].to_numpy() if "class" in ids.columns else UNCLASSIFIED
    headers["day"], headers["count"] = streams[:, kernels.DAY], streams[:, kernels.COUNT]
    headers["first_ms"] = streams[:, kernels.FIRST_MS]
    headers["last_ms"] = streams[:, kernels.LAST_MS]
    return headers


@lru_cache(maxsize=2**16)  # The same vehicles come in chunk after chunk.
def _lasting_hash(text: str | None) -> int:
    """Unlike Polars' own hash, this one is the same in every release, so runs can be merged."""
    if text is None:
        return 0
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest(), "little", signed=True)
