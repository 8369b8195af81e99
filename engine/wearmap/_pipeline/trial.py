"""Putting an excerpt of the traces through the stages of a run, and through its checks."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import numpy as np
import polars as pl

from wearmap._activity.matching.roadmap import Roadmap
from wearmap._activity.trips import clean, cleaning_rules
from wearmap._base.workers import all_cores
from wearmap._checks import Evidence, checks_without_driving, footprint, run_checks, strays
from wearmap._checks.limits import YEAR_S
from wearmap._checks.unmeasured import rough_footprint
from wearmap._execution.assembling import assemble
from wearmap._execution.build import gather, new_record
from wearmap._execution.job import Job
from wearmap._execution.measuring import measure_partition, part_folder
from wearmap._execution.partitions import Slice, plan_partitions, read_batches
from wearmap._execution.spill import spill_chunk
from wearmap._execution.workers import Workers
from wearmap._inventory.pricing import calculator_for, probe_factors
from wearmap._network import Network
from wearmap._schema.summary import Check
from wearmap._settings import Settings
from wearmap._store.activity import Activity
from wearmap._store.facts import LOGGED_BY_DISTANCE
from wearmap._store.run_files import RunFiles
from wearmap._traces.excerpt import Excerpt
from wearmap._traces.guessing.triggers import is_logged_by_distance
from wearmap_kernels.jit import Floats, Ints

_NO_PIECES = pl.LazyFrame(schema={"link": pl.Int32, "hex": pl.UInt64})


class Trial(NamedTuple):
    """What came of it. `seconds` is the time that measuring took."""

    counts: Counter[str]
    intervals_s: Floats
    trip_fixes: Ints
    seconds: float
    checks: list[Check]


def try_excerpt(
    excerpt: Excerpt, timezone: str, settings: Settings, network: Network | None, *, priced: bool
) -> Trial:
    """Measure the excerpt and check the result; its emissions too, if it is to be `priced`."""
    read = Counter({f"dropped.{reason}": count for reason, count in excerpt.rejected.items()})
    read["fixes_read"] = excerpt.fixes.height + excerpt.rejected.total()
    if excerpt.fixes.is_empty():
        return Trial(read, np.empty(0), np.empty(0, int), 0.0, checks_without_driving())
    read[LOGGED_BY_DISTANCE] = is_logged_by_distance(excerpt.fixes)
    # The smoother estimates the noise, whichever method the run is to use.
    driving = settings.driving.model_copy(update={"speed": "smoother"})
    with TemporaryDirectory(prefix="wearmap-", ignore_cleanup_errors=True) as folder:
        resolution = settings.network.hex_resolution
        job = Job("check", Path(folder), driving, timezone, resolution, frozenset())
        slices, seconds = _measure(excerpt.fixes, job, network)
        parts, run, checks = [part_folder(job, 0)], job.work / "run", checks_without_driving()
        counts, sums, _ = gather(parts)
        counts += read
        if sums.pop("seconds"):
            sums["totals"] = assemble(job, parts, 0, run, Workers(1))
            new_record(job, counts, sums, network).write(run)
            activity = Activity(RunFiles(run))
            checks = run_checks(_evidence(activity, excerpt, settings, network, priced))
        return Trial(counts, *_about_trips(job, slices), seconds, checks)


def _measure(fixes: pl.DataFrame, job: Job, network: Network | None) -> tuple[list[Slice], float]:
    roadmap = Roadmap(network.graph, network.plane, all_cores()) if network else None
    chunk = job.work / "spill" / "excerpt"
    chunk.parent.mkdir()
    for _ in range(2):  # The first round also loads the kernels.
        began = perf_counter()
        spill_chunk(fixes, job, chunk)
        slices = [part for parts in plan_partitions([chunk], 1) for part in parts]
        measure_partition(job, roadmap, 0, slices, 0, lambda _: None)
    return slices, perf_counter() - began


def _about_trips(job: Job, slices: list[Slice]) -> tuple[Floats, Ints]:
    """The time between each two fixes of a trip, and each trip's number of fixes."""
    intervals_s, trip_fixes = [], []
    for streams in read_batches(job, slices):
        trips = clean(streams, cleaning_rules(job.driving)).trips
        intervals_s.append(np.delete(np.diff(trips.time_s), trips.start[1:-1] - 1))
        trip_fixes.append(np.diff(trips.start))
    return np.concatenate(intervals_s), np.concatenate(trip_fixes)


def _evidence(
    activity: Activity, excerpt: Excerpt, settings: Settings, network: Network | None, priced: bool
) -> Evidence:
    pieces, zone = _NO_PIECES, activity.timezone
    if network:
        pieces = pl.scan_parquet(network.cache_folder / "pieces.parquet", glob=False)
    travel = footprint.of_activity(activity, pieces)
    if not excerpt.is_everything:  # Thinning would lose most strays, and make gaps of its own.
        of_all = rough_footprint(excerpt.unthinned, cleaning_rules(settings.driving), zone)
        travel = of_all if of_all.height else travel
    factors = probe_factors(activity, calculator_for(activity, settings)) if priced else ({}, 0.0)
    return Evidence(
        activity,
        settings,
        pieces,
        strays.mark(travel, zone, least_gap_s=0 if excerpt.is_all_read else YEAR_S),
        *factors,
        is_sample=not excerpt.is_everything,
        is_thinned=excerpt.is_thinned,
    )
