"""When and where the driving was, coarsely: a row for each clock hour and large H3 cell.

The columns are `hour_s` (the hour's start as Unix time), `cell`, `km`, and `hex`: a small hexagon
in which some of that travel lies.
"""

import polars as pl

from wearmap._checks.limits import CELL_RESOLUTION
from wearmap._schema.measures import SCALE
from wearmap._store.activity import Activity
from wearmap._store.kinds import HOURS

# An H3 index has its resolution in four bits from this one, and below them three bits for each of
# 15 resolutions, which are all ones where they are not used.
_RESOLUTION_BIT, _DIGIT_BITS, _FINEST = 52, 3, 15


def cell_of(hexagon: pl.Expr) -> pl.Expr:
    """The large cell that an H3 index lies in."""
    unused = 2 ** (_DIGIT_BITS * (_FINEST - CELL_RESOLUTION)) - 1
    without_resolution = pl.lit(2**64 - 1 - (15 << _RESOLUTION_BIT), pl.UInt64)
    return (hexagon & without_resolution) | pl.lit(
        CELL_RESOLUTION << _RESOLUTION_BIT | unused, pl.UInt64
    )


def link_hexagons(pieces: pl.LazyFrame) -> pl.Series:
    """The hexagon in which each link starts."""
    starts = pl.col("link").ne_missing(pl.col("link").shift())
    return pieces.select(pl.col("hex").filter(starts)).collect().to_series()


def of_activity(activity: Activity, pieces: pl.LazyFrame) -> pl.DataFrame:
    """The footprint of a run, whose roads have these pieces."""
    hexagons, days = link_hexagons(pieces), []
    for table in activity.scan(HOURS):
        rows = table.select("hour", "link", "hex", "metres").collect()
        days.append(
            rows.with_columns(hex=hexagons.gather(rows["link"]).fill_null(rows["hex"]))
            .group_by(hour_s=pl.col("hour").dt.epoch("s"), cell=cell_of(pl.col("hex")))
            .agg(pl.max("hex"), km=pl.sum("metres") / (1000 * SCALE))
        )
    return pl.concat(days).sort("hour_s", "cell")
