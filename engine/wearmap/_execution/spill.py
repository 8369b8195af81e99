"""Writing fixes to disk, sorted by day and vehicle, so that input of any size and order will do.

Each chunk of input becomes 16-byte records and one header for each stream in it. Headers and
records are in order of *cell*: a day and a bucket of vehicles. A partition is a range of cells, and
so one slice of each chunk.
"""

from contextlib import suppress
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
RECORD_BYTES = 16
HEADER = np.dtype(
    [
        ("vehicle", "<i8"),
        ("trip", "<i8"),
        ("day", "<i4"),
        ("count", "<i4"),
        ("first_ms", "<i4"),
        ("last_ms", "<i4"),
        ("class", "u1"),
    ]
)


def spill_chunk(fixes: pl.DataFrame, job: Job, stem: Path) -> None:
    """Write `stem` + ``.records``, ``.headers``, ``.cells.npy`` and, to save IDs, ``.names``.

    A row of ``.cells.npy`` is a cell, its number of headers and its number of records.
    """
    # Each column has its own seed and weight, so that equal texts in two of them cannot cancel.
    identity = pl.col("vehicle").hash()
    for seed, column in enumerate(sorted({"trip", "class"} & set(fixes.columns)), start=1):
        identity = identity + pl.col(column).hash(seed) * 3
    identities = fixes.select(identity.reinterpret(signed=True)).to_series().to_numpy(writable=True)
    local_ms = fixes["time_ms"].to_numpy() + job.day_offset_s * 1000
    rules = cleaning_rules(job.driving)
    # A day needs a gap's worth of the day before, and as much of the next as a trip may overrun.
    gap_ms = int(rules.most_gap_s * 1000) + 1
    streams, member = kernels.find_streams(
        identities, local_ms, gap_ms, int(rules.overrun_s * 1000) + gap_ms
    )

    ids = fixes.select(pl.col("^(vehicle|trip|class)$").gather(streams[:, kernels.ROW]))
    headers = _headers(streams, ids)
    cell = cell_of(headers)
    order = np.argsort(cell, kind="stable")
    headers, cell = headers[order], cell[order]
    ends = np.cumsum(headers["count"], dtype=np.int64)
    cursor = np.empty_like(ends)
    cursor[order] = ends - headers["count"]

    records = np.empty((headers["count"].sum(), 4), np.int32)
    lon, lat = (fixes[name].to_numpy(writable=True) for name in ("lon", "lat"))
    speed = fixes.get_column("speed_m_s", default=pl.Series(dtype=pl.Float32))
    days = streams[:, kernels.DAY].copy()
    kernels.scatter(
        member, days, cursor, local_ms, lon, lat, speed.to_numpy(writable=True), records
    )

    cells, first, sizes = np.unique(cell, return_index=True, return_counts=True)
    totals = np.add.reduceat(headers["count"], first, dtype=np.int64)
    stem.with_suffix(".records").write_bytes(records.data)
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


def _headers(streams: Ints, ids: pl.DataFrame) -> np.ndarray:
    headers = np.zeros(len(streams), HEADER)
    for name in {"vehicle", "trip"} & set(ids.columns):
        headers[name] = _lasting_hash(ids[name])
    headers["class"] = ids["class"].to_numpy() if "class" in ids.columns else UNCLASSIFIED
    headers["day"], headers["count"] = streams[:, kernels.DAY], streams[:, kernels.COUNT]
    headers["first_ms"] = streams[:, kernels.FIRST_MS]
    headers["last_ms"] = streams[:, kernels.LAST_MS]
    return headers


def _lasting_hash(texts: pl.Series) -> Ints:
    """Unlike Polars' own hash, this one is the same in every release, so runs can be merged."""
    distinct = texts.drop_nulls().unique()
    digests = b"".join(blake2b(text.encode(), digest_size=8).digest() for text in distinct)
    hashes = pl.Series(np.frombuffer(digests, "<i8"))
    return texts.replace_strict(distinct, hashes, default=0, return_dtype=pl.Int64).to_numpy()
