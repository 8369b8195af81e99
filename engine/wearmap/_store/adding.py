"""Writing the activity's tables of sums, from the shards that the partitions left."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from wearmap._schema.measures import MEASURES, PIECE_MEASURES
from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._store.activity import write_frames
from wearmap._store.clock import zoned
from wearmap._store.shards import CLASS_BITS, Shard, add_shards
from wearmap_kernels.jit import Ints

#: By a shard's number, where the partitions' shards of that number are.
Shards = dict[int, list[tuple[Path, Shard]]]

_STEP_ROWS = 20_000  # Small shards are added up together, until they hold this many rows.
_FIRST_HEXAGON = 2**32  # An H3 cell's number is far above any link's.


def _steps(shards: Shards, width: int) -> Iterator[tuple[Ints, Ints, Ints]]:
    held: list[tuple[Path, Shard]] = []
    for number in sorted(shards):
        held += shards[number]
        if sum(shard.rows for _, shard in held) >= _STEP_ROWS:
            yield add_shards(held, width)
            held = []
    if held:
        yield add_shards(held, width)


def write_hours(shards: Shards, timezone: str, path: Path) -> Ints:
    """Write one file of hours. Returns its totals as [class, measure]."""
    totals = []

    def frame(where: Ints, when: Ints, columns: Ints) -> pl.DataFrame:
        vehicle_class = when % 2**CLASS_BITS
        total = np.zeros((UNCLASSIFIED + 1, len(MEASURES)), np.int64)
        for code in np.unique(vehicle_class):
            total[code] = columns.sum(axis=1, where=vehicle_class == code)
        totals.append(total)
        place, on_road = pl.lit(pl.Series(where)), pl.Series(where < _FIRST_HEXAGON)
        keys = pl.select(
            link=pl.when(on_road).then(place).cast(pl.Int32),
            hex=pl.when(~on_road).then(place).cast(pl.UInt64),
            hour=zoned("hour", (when >> CLASS_BITS) * 1000, timezone),
        )
        return keys.hstack(
            [pl.Series("class", vehicle_class, pl.UInt8), *map(pl.Series, MEASURES, columns)]
        )

    nothing = frame(*add_shards([], len(MEASURES)))
    write_frames((frame(*step) for step in _steps(shards, len(MEASURES))), nothing, path)
    return np.sum(totals, axis=0)


def write_pieces(shards: Shards, path: Path) -> None:
    """Write the table of pieces."""

    def frame(piece: Ints, when: Ints, columns: Ints) -> pl.DataFrame:
        return pl.DataFrame(
            [
                pl.Series("piece", piece, pl.Int32),
                pl.Series("hour_of_day", when >> CLASS_BITS, pl.UInt8),
                pl.Series("class", when % 2**CLASS_BITS, pl.UInt8),
                *map(pl.Series, PIECE_MEASURES, columns),
            ]
        )

    nothing = frame(*add_shards([], len(PIECE_MEASURES)))
    write_frames((frame(*step) for step in _steps(shards, len(PIECE_MEASURES))), nothing, path)
