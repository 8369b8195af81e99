"""``wearmap check``: what a run would make of the traces, judged from a sample."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from wearmap._activity.matching.roadmap import Roadmap
from wearmap._activity.trips import clean, cleaning_rules
from wearmap._base.errors import WearmapError
from wearmap._base.folders import AnyPath, read_json
from wearmap._base.geodesy import distance_m
from wearmap._base.progress import progress
from wearmap._base.workers import all_cores
from wearmap._execution.intake import disk_needed_bytes
from wearmap._execution.job import Job
from wearmap._execution.measuring import measure_partition, part_folder
from wearmap._execution.partitions import plan_partitions, read_batches
from wearmap._execution.spill import spill_chunk
from wearmap._inventory import check_pricing
from wearmap._network import Network, load_network, unused_options
from wearmap._pipeline.preflight import preflight
from wearmap._settings import Config, Settings, load_settings
from wearmap._store import facts
from wearmap._store.clock import iso
from wearmap._traces import Traces
from wearmap._traces.excerpt import Excerpt, take_excerpt
from wearmap._traces.guessing.triggers import BY_DISTANCE, is_logged_by_distance
from wearmap_kernels.jit import Floats, Ints
from wearmap_kernels.motion.records import MAX_GAP_S

#: Up to this interval and this noise, single stops show.
_RESOLVED_INTERVAL_S = 5.0
_RESOLVED_ERROR_M = 15.0
#: Start-up, pricing and the report, which a small run consists of.
_FIXED_S = 5.0


class _Trial(NamedTuple):
    """The excerpt, put through the stages of a run."""

    counts: Counter[str]
    intervals_s: Floats
    trip_fixes: Ints
    by_distance: bool
    seconds: float

    @property
    def short_share(self) -> float:
        """The share of the used fixes that are in trips too short to show braking."""
        short = self.trip_fixes[self.trip_fixes < facts.SHORT_TRIP_FIXES]
        return float(short.sum() / max(1, self.trip_fixes.sum()))


def check(
    traces: Any,
    *,
    roads: Any = None,
    place: str | None = None,
    dem: AnyPath | Sequence[AnyPath] | None = None,
    crs: str | None = None,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    start_date: str | date | None = None,
    speed_unit: str | None = None,
    position_unit: str | None = None,
    encoding: str | None = None,
    max_bad_share: float | None = None,
    config: Config = None,
) -> dict[str, Any]:
    """Look at a sample of the traces, however large they are. The arguments are those of `run`.

    Returns:
        What was found, as JSON; docs/traces.md lists the keys.

    Raises:
        WearmapError: Where a run would stop for what the sample shows.
    """
    given = {
        "crs": crs,
        "timezone": timezone,
        "columns": columns,
        "date_order": date_order,
        "start_date": start_date,
        "speed_unit": speed_unit,
        "position_unit": position_unit,
        "encoding": encoding,
        "max_bad_share": max_bad_share,
    }
    settings = load_settings(config, {"traces": given})
    network = None
    if roads is not None or place is not None:
        network = load_network(roads, place=place, dem=dem, settings=settings.network)
    opened = preflight(traces, settings, network)
    with progress("Trying a sample"):
        excerpt = take_excerpt(opened)
        trial = _try(excerpt.fixes, opened.timezone, settings, network)
    if excerpt.is_everything and not trial.counts["trips"]:
        dropped = {f"dropped.{reason}": count for reason, count in excerpt.rejected.items()}
        counts = {**trial.counts, **dropped, "fixes_read": excerpt.rows}
        raise facts.no_driving(counts, opened.sources[0].name)

    found = _about_input(opened, excerpt) | _about_driving(excerpt, trial, network is not None)
    per_fix_s = trial.seconds / max(1, excerpt.fixes.height) / all_cores()
    run_s = found["fixes_estimated"] * (per_fix_s + excerpt.seconds / max(1, excerpt.rows))
    # The settings may be those of a run with --pois, which is not checked.
    but_for_pois = settings.network.model_copy(update={"pois_crs": None, "poi_classes": {}})
    return found | {
        "run_time_s": round(_FIXED_S + run_s),
        "run_disk_bytes": disk_needed_bytes(found["fixes_estimated"]),
        "notes": [*opened.notes, *(network.notes if network else ())],
        "warnings": [
            *_doubts(found, excerpt, trial),
            *opened.warnings,
            *(network.warnings if network else ()),
            *unused_options(but_for_pois, roads, place, dem, pois=None),
            *_pricing_faults(settings),
        ],
    }


def _pricing_faults(settings: Settings) -> list[str]:
    """A check prices nothing, but it can say whether a run would accept the models and tables."""
    try:
        check_pricing(settings)
    except WearmapError as error:
        return [f"A run would stop: {error}"]
    return []


def _try(fixes: pl.DataFrame, timezone: str, settings: Settings, network: Network | None) -> _Trial:
    if fixes.is_empty():
        return _Trial(Counter(), np.empty(0), np.empty(0, int), False, 0.0)
    # The smoother estimates the noise, whichever method the run is to use.
    driving = settings.driving.model_copy(update={"speed": "smoother"})
    roadmap = Roadmap(network.graph, network.plane, all_cores()) if network else None
    with TemporaryDirectory(prefix="wearmap-", ignore_cleanup_errors=True) as folder:
        resolution = settings.network.hex_resolution
        job = Job("check", Path(folder), driving, timezone, resolution, frozenset())
        chunk = job.work / "spill" / "excerpt"
        chunk.parent.mkdir()
        for _ in range(2):  # The first round also loads the kernels.
            began = perf_counter()
            spill_chunk(fixes, job, chunk)
            slices = [part for parts in plan_partitions([chunk], 1) for part in parts]
            measure_partition(job, roadmap, 0, slices, 0, lambda _: None)
            seconds = perf_counter() - began
        intervals_s, trip_fixes = [], []
        for streams in read_batches(job, slices):
            trips = clean(streams, cleaning_rules(driving)).trips
            intervals_s.append(np.delete(np.diff(trips.time_s), trips.start[1:-1] - 1))
            trip_fixes.append(np.diff(trips.start))
        counts = Counter(read_json(part_folder(job, 0) / "done.json")["counts"])
    by_distance = is_logged_by_distance(fixes)
    return _Trial(
        counts, np.concatenate(intervals_s), np.concatenate(trip_fixes), by_distance, seconds
    )


def _about_input(traces: Traces, excerpt: Excerpt) -> dict[str, Any]:
    seen = pl.concat(rows["time_ms", "lon", "lat"] for rows in (traces.sample(), excerpt.fixes))
    estimated = sum(source.estimated_fixes for source in traces.sources)
    found: dict[str, Any] = {
        "files": len(traces.sources),
        "traces": [source.describe() for source in traces.inspected],
        "fixes_estimated": excerpt.rows if excerpt.is_all_read else estimated,
        "timezone": traces.timezone,
        "period": None,
        "area": None,
    }
    if seen.height:
        first_s, last_s = np.percentile(seen["time_ms"], [0, 100]).astype(int) // 1000
        # A stray fix would make the box useless.
        (west, south), (east, north) = np.percentile(seen["lon", "lat"], [0.1, 99.9], axis=0)
        middle = (south + north) / 2
        sides_km = distance_m(
            *np.array([[west, middle, east, middle], [west, south, west, north]]).T
        )
        edges = {"start": int(first_s), "end": int(last_s)}
        found["period"] = {edge: iso(time_s, traces.timezone) for edge, time_s in edges.items()}
        box = {"west": west, "south": south, "east": east, "north": north}
        box |= {"width_km": sides_km[0] / 1000, "height_km": sides_km[1] / 1000}
        found["area"] = {side: round(float(value), 4) for side, value in box.items()}
    return found


def _about_driving(excerpt: Excerpt, trial: _Trial, has_roads: bool) -> dict[str, Any]:
    counts = trial.counts
    used, dense = counts["fixes_used"], counts["fixes_dense"]
    interval_s = round(float(np.median(trial.intervals_s)), 2) if used else None
    error_m = round(counts["position_error_mm"] / dense / 1000, 1) if dense else None
    held_share = counts["fixes_held"] / max(1, used)
    dropped = facts.by_reason(counts, "dropped.")
    return {
        "fixes_sampled": excerpt.fixes.height + excerpt.rejected.total(),
        "fixes_used": used,
        "fixes_dropped": dict(sorted((excerpt.rejected + Counter(dropped)).items())),
        "fix_interval_s": interval_s,
        "position_error_m": error_m,
        "clock_error_s": round(counts["clock_error_ms"] / dense / 1000, 2) if dense else None,
        "held_share": round(held_share, 3),
        "matched_share": round(counts["fixes_matched"] / used, 4) if has_roads and used else None,
        "braking": _verdict(interval_s / (1 - held_share), error_m, trial) if interval_s else None,
    }


def _verdict(interval_s: float, error_m: float | None, trial: _Trial) -> str:
    """How well braking shows in fresh positions that are this far apart and this noisy."""
    if interval_s > MAX_GAP_S or error_m is None or trial.by_distance or trial.short_share > 0.5:
        return "unresolved"
    most_are_short = np.median(trial.trip_fixes) < facts.SHORT_TRIP_FIXES
    if most_are_short or trial.short_share > facts.SHORT_TRIPS_SHARE:
        return "partly_resolved"
    sharp = interval_s <= _RESOLVED_INTERVAL_S * 1.1 and error_m <= _RESOLVED_ERROR_M
    return "resolved" if sharp else "partly_resolved"


def _doubts(found: Mapping[str, Any], excerpt: Excerpt, trial: _Trial) -> list[str]:
    matched = found["matched_share"]
    doubts = {
        "The sample holds no driving.": not found["fixes_used"],
        BY_DISTANCE: trial.by_distance,
        "The rows are in no order and only some were read, so the fixes are closer together "
        "than the sample shows.": excerpt.is_thinned,
        "Many fixes lie off the roads. Check that the roads cover the traces, and --crs.": (
            matched is not None and matched < facts.POOR_MATCH
        ),
    }
    disowned = {why: n for why, n in found["fixes_dropped"].items() if why in facts.DISOWNED}
    return [
        *(sentence for sentence, holds in doubts.items() if holds),
        *facts.about_dropped(disowned, found["fixes_sampled"]),
        *facts.about_short_trips(trial.short_share),
    ]
