"""A seeded sample of 500 m trip segments, for the trip analysis of Chen et al. (2025).

Each segment has a fixed random priority, and those with the lowest are kept. So the sample does
not depend on how the work was divided, and two runs' samples can be merged.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from wearmap._activity.tally.rows import ROW, row_type
from wearmap._schema.measures import MEASURES, SEGMENT_FEATURES
from wearmap._store.activity import as_stored, write_tables
from wearmap._store.clock import clock_hours, zoned
from wearmap._store.packed import with_packed
from wearmap_kernels.batch import Motion
from wearmap_kernels.jit import Floats, Ints
from wearmap_kernels.sums import keep_runs
from wearmap_kernels.tally import segments as kernels
from wearmap_kernels.tally.segments import Segments

if TYPE_CHECKING:
    import pyarrow as pa

SEGMENT_M = 500.0
KEEP_ALL = 2**63 - 1
_COLUMNS = (*SEGMENT_FEATURES, *MEASURES)
_SEGMENT = row_type("f4", _COLUMNS, columns=_COLUMNS, measures=MEASURES)
_ROWS_AT_ONCE = 32_768
_VEHICLE_GROUPS = 2**14  # Few enough that a group does not single out a vehicle ID.


def room_for_segments(motion: Motion, vehicle: Ints, seed: int, threshold: int) -> Segments:
    """For the tally to fill with a batch's segments whose priority is at most `threshold`."""
    return _room(
        int(motion.distance_m.sum() * 1.01 // SEGMENT_M) + 1, vehicle ^ (seed << 24), threshold
    )


def no_segments() -> Segments:
    """For a tally that is to cut none."""
    return _room(0, np.empty(0, np.int64), -1)


def _room(count: int, trip_salt: Ints, threshold: int) -> Segments:
    values = np.empty(2 * count * len(_COLUMNS), np.float32)
    scratch = np.empty(1, ROW), np.empty(1, _SEGMENT)
    keys = np.zeros((count + 1, 4), np.int64)
    return Segments(SEGMENT_M, threshold, trip_salt, *scratch, keys, values, values.view(np.uint32))


def filled(
    segments: Segments, count: int, vehicle: Ints, vehicle_class: Ints
) -> tuple[Ints, Floats]:
    """The segments that the tally cut.

    Returns:
        Rows of priority, vehicle group, class, Unix time and size, and the packed values of all.
    """
    priority, trip, time_s = segments.keys[1 : count + 1, : kernels.END].T
    end = segments.keys[: count + 1, kernels.END]
    columns = (priority, vehicle[trip] % _VEHICLE_GROUPS, vehicle_class[trip], time_s, np.diff(end))
    return np.column_stack(columns), segments.values[: end[-1]]


class SegmentSample:
    """The lowest priorities seen so far."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lowest: Ints = np.empty(0, np.int64)

    def add(self, priorities: Ints) -> None:
        """Take note of more segments."""
        self._lowest = np.sort(np.concatenate((self._lowest, priorities)))[: self._size]

    @property
    def threshold(self) -> int:
        """No segment with a higher priority can end up in the sample."""
        return KEEP_ALL if len(self._lowest) < self._size else int(self._lowest.max(initial=-1))


def write_segments(keys: Ints, source: Path, threshold: int, timezone: str, path: Path) -> None:
    """Write a partition's share of the sample, from its keys and its file of values."""

    def table(own: Ints) -> "pa.Table":
        values, wanted = np.fromfile(file, np.float32, own[:, -1].sum()), own[:, 0] <= threshold
        values = values[: keep_runs(values, own[:, -1].copy(), wanted)]
        priority, group, vehicle_class, time_s, size = own[wanted].T
        hour_s = clock_hours(time_s, time_s, timezone)[0]
        columns = [
            pl.Series("priority", priority),
            pl.Series("vehicle_group", group, dtype=pl.UInt32),
            pl.Series("class", vehicle_class, dtype=pl.UInt8),
            zoned("hour", hour_s[np.searchsorted(hour_s, time_s, "right") - 1] * 1000, timezone),
        ]
        return with_packed(as_stored(pl.DataFrame(columns)), _COLUMNS, values, size)

    with source.open("rb") as file:
        tables = (table(keys[at:][:_ROWS_AT_ONCE]) for at in range(0, len(keys), _ROWS_AT_ONCE))
        write_tables(tables, table(keys[:0]).schema, path)
