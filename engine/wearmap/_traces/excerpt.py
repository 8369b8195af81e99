"""Whole stretches of some vehicles' traces, for trying a run on."""

from collections import Counter
from time import perf_counter
from typing import NamedTuple

import polars as pl

from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._traces.traces import Traces

_KEPT_FIXES = 100_000
#: Reading stops after so many rows or so much time, shared among the files.
_MOST_ROWS = 4_000_000
_MOST_S = 4.0
_LARGE_FILES = 4
_MOST_SNAPSHOTS = 240


class Excerpt(NamedTuple):
    """The starts of some files, thinned by vehicle and not by fix."""

    fixes: pl.DataFrame
    unthinned: pl.DataFrame  # All the fixes that were read.
    rejected: Counter[str]  # In proportion to the fixes kept.
    rows: int  # Read to get them.
    seconds: float  # Taken by that.
    is_all_read: bool
    is_thinned: bool  # Whether a file's rows are in no order, so that its start has gaps.

    @property
    def is_everything(self) -> bool:
        """Whether nothing was left out."""
        return self.is_all_read and self.rows == self.fixes.height + self.rejected.total()


def take_excerpt(traces: Traces) -> Excerpt:
    """Read a bounded part of the files that were inspected."""
    sources = traces.inspected
    if len(sources) < len(traces.sources) and _are_snapshots(traces):
        each = max(source.estimated_fixes for source in sources)
        count = min(max(len(sources), 2 * _KEPT_FIXES // each), _MOST_SNAPSHOTS)
        sources = traces.sources[max(0, (len(traces.sources) - count) // 2) :][:count]
    elif sum(source.estimated_fixes for source in sources) > _MOST_ROWS:
        sources = sources[:: -(-len(sources) // _LARGE_FILES)]
    parts, rejected, rows, seconds = [traces.sample().clear()], Counter[str](), 0, 0.0
    all_read, thinned = len(sources) == len(traces.sources), False
    for source in sources:
        read, began = [], perf_counter()
        batches, count = source.batches(), 0
        for batch in batches:
            read.append(batch.fixes)
            count += batch.fixes.height + batch.rejected.height
            rejected.update(dict(batch.rejected["reason"].value_counts().iter_rows()))
            slow = perf_counter() - began > _MOST_S / len(sources) and count > _KEPT_FIXES
            if slow or count >= _MOST_ROWS / min(len(sources), _LARGE_FILES):
                all_read, thinned = False, thinned or _is_shuffled(batch.fixes)
                break
        rows, seconds = rows + count, seconds + perf_counter() - began
        parts += read
    fixes = pl.concat(parts, how="diagonal")
    kept = _some_vehicles(fixes)
    if "class" in kept.columns:
        kept = kept.with_columns(pl.col("class").fill_null(UNCLASSIFIED))
    share = kept.height / fixes.height if fixes.height else 1
    rejected = +Counter({reason: round(count * share) for reason, count in rejected.items()})
    return Excerpt(kept, fixes, rejected, rows, seconds, all_read, thinned)


def _are_snapshots(traces: Traces) -> bool:
    """Whether a file has about one fix of each vehicle, so that a trip runs through many files."""
    source = max(traces.inspected, key=lambda source: source.estimated_fixes)
    if source.estimated_fixes > _KEPT_FIXES or not (batch := next(source.batches(), None)):
        return False
    return batch.fixes["vehicle"].n_unique() > batch.fixes.height / 2


def _some_vehicles(fixes: pl.DataFrame) -> pl.DataFrame:
    """Vehicle-hours picked at random, so that one long log does not crowd out the rest."""
    if fixes.height <= _KEPT_FIXES:
        return fixes
    # A hash, and not a random draw, so that a check always gives the same answer.
    lot = pl.col("vehicle").hash() ^ (pl.col("time_ms") // 3_600_000).hash()
    return fixes.filter(lot <= lot.quantile(_KEPT_FIXES / fixes.height, "lower")).head(
        2 * _KEPT_FIXES
    )


def _is_shuffled(fixes: pl.DataFrame) -> bool:
    steps = fixes.select(pl.col("time_ms").diff().over("vehicle")).to_series().drop_nulls()
    return min((steps > 0).sum(), (steps < 0).sum()) > 0.2 * len(steps)
