"""What a run read and did, from its counts: the activity's part of the summary."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.folders import write_json
from wearmap._schema.measures import SCALE
from wearmap._schema.summary import Inputs, Period, TraceSummary
from wearmap._store.clock import iso
from wearmap._store.kinds import COVERAGE, FACTS
from wearmap._store.sums import Named, add
from wearmap_kernels.batch import FixQuality
from wearmap_kernels.jit import Ints

_KEPT_AS_IS = ("measures", "sums", "notes", "fingerprints", "roads_digest")
#: A smaller share of fixes on the roads is worth a warning.
POOR_MATCH = 0.9
_NOTABLE_SHARE = 0.05
_LITTLE_DRIVING_M = 100.0

#: A trip of fewer fixes is too short to show braking; more than this share in such is notable.
SHORT_TRIP_FIXES = 6
SHORT_TRIPS_SHARE = 0.2

#: Fixes that the traces' own columns speak against.
DISOWNED = {
    "poor_accuracy": "their accuracy or HDOP states a large error; to keep them, raise "
    "traces.max_position_error_m",
    "network_fix": "they are from cell towers or Wi-Fi and state no good accuracy; to keep them, "
    "give --columns provider=none,fix=none",
    "no_fix": "the receiver says that it had no fix; if a column says so wrongly, give "
    "--columns fix=none",
    "ignition_off": "the ignition is off; to keep them, give --columns ignition=none",
}
_DROPPED = {
    **DISOWNED,
    "walk": "they move at a walking pace",
    "flight": "they move faster than road traffic",
    "ferry": "their vehicle is carried on a ferry, where it wears nothing",
    "impossible_jump": "no vehicle could have jumped there; check the vehicle and time columns",
    "duplicate": "their vehicle has another fix at the same time; check the vehicle column",
    "lone_fix": "no other fix is near in time; if they are meant to be this far apart, "
    "set driving.max_gap_s",
}


@dataclass
class Record:
    """All that an activity folder holds beside its tables. Everything in it adds up or joins."""

    timezone: str
    counts: Counter[str]
    measures: list[str]
    sums: Named
    notes: list[str]
    """Warnings that do not follow from the counts."""
    traces: list[dict[str, Any]]
    fingerprints: list[str]
    network: dict[str, Any] | None
    roads_digest: str | None
    stage_seconds: dict[str, float]
    references: list[dict[str, Any]] = field(default_factory=list)
    reading_notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, facts: Mapping[str, Any]) -> Self:
        """The record in an activity's facts."""
        summary = TraceSummary.model_validate(facts["summary"])
        return cls(
            timezone=summary.timezone,
            counts=Counter(facts["counts"]),
            traces=summary.inputs.traces,
            network=summary.inputs.network,
            references=summary.inputs.references,
            reading_notes=summary.inputs.notes,
            stage_seconds=summary.stage_seconds,
            **{key: facts[key] for key in _KEPT_AS_IS},
        )

    def write(self, folder: Path) -> None:
        """Write the facts into a run folder, which marks its activity as whole."""
        kept = {key: getattr(self, key) for key in _KEPT_AS_IS}
        summary = self._summary(pl.scan_parquet(folder / COVERAGE, glob=False)).model_dump()
        write_json(folder / FACTS, {"summary": summary, "counts": self.counts, **kept})

    def _summary(self, trips: pl.LazyFrame) -> TraceSummary:
        counts, zone = self.counts, self.timezone
        extent = trips.select(pl.n_unique("vehicle_hash"), pl.min("first_s"), pl.max("last_s"))
        vehicles, first_s, last_s = extent.collect().row(0)
        metres = add(self.sums["totals"].values()).get("metres", 0) / SCALE
        dense = 1000 * counts["fixes_dense"]
        return TraceSummary(
            fixes_read=counts["fixes_read"],
            fixes_used=counts["fixes_used"],
            fixes_matched=counts["fixes_matched"],
            fixes_ambiguous=counts["fixes_ambiguous"],
            fixes_dropped=by_reason(counts, "dropped."),
            fixes_held=counts["fixes_held"],
            position_error_m=round(counts["position_error_mm"] / dense, 2) if dense else None,
            clock_error_s=round(counts["clock_error_ms"] / dense, 2) if dense else None,
            vehicles=vehicles,
            trips=counts["trips"],
            trips_with_reported_speed=counts["trips_speed_used"],
            trip_splits=by_reason(counts, "split."),
            timezone=zone,
            period=Period(start=iso(first_s, zone), end=iso(last_s, zone)),
            inputs=Inputs(
                traces=self.traces,
                network=self.network,
                references=self.references,
                notes=self.reading_notes,
            ),
            warnings=[*_findings(counts, metres, has_roads=self.network is not None), *self.notes],
            stage_seconds={stage: round(took, 3) for stage, took in self.stage_seconds.items()},
        )


def count_fix_quality(quality: FixQuality, trip_fixes: Ints) -> Counter[str]:
    """What the smoother found in a batch, as whole numbers that add up."""
    dense = ~np.isnan(quality.position_error_m)
    errors = (quality.position_error_m[dense], quality.clock_error_s[dense])
    position_mm, clock_ms = (
        np.rint(1000 * error).astype(int) @ trip_fixes[dense] for error in errors
    )
    return Counter(
        fixes_dense=int(trip_fixes[dense].sum()),
        position_error_mm=int(position_mm),
        clock_error_ms=int(clock_ms),
        fixes_in_short_trips=int(trip_fixes[trip_fixes < SHORT_TRIP_FIXES].sum()),
        fixes_rough=int(trip_fixes[quality.rough].sum()),
        fixes_held=int(quality.held_fixes.sum()),
        trips_speed_used=int(np.count_nonzero(quality.speed_scale)),
        trips_speed_refused=int(quality.speed_refused.sum()),
    )


def no_driving(counts: Mapping[str, int], where: object) -> WearmapError:
    """The error for a run that found nothing to measure, which says what became of the fixes."""
    dropped = by_reason(counts, "dropped.")
    found = ", ".join(f"{n:,} {reason.replace('_', ' ')}" for reason, n in dropped.items())
    cause = f"no driving found in {counts.get('fixes_read', 0):,} fixes"
    commonest = max(dropped, key=dropped.__getitem__, default="")
    commonest = "no_fix" if commonest == "before_first_fix" else commonest
    why = f"Most were dropped because {_DROPPED[commonest]}. " if commonest in _DROPPED else ""
    return WearmapError(
        where,
        f"{cause} (dropped: {found})" if found else cause,
        f"{why}Give a road vehicle's trips; `wearmap check` shows how files are read.",
    )


def about_dropped(dropped: Mapping[str, int], read: int) -> list[str]:
    """A warning for each reason that cost a notable share of the fixes that were read."""
    return [
        f"{n:,} fixes ({n / read:.0%}) were dropped because {_DROPPED[reason]}."
        for reason, n in dropped.items()
        if reason in _DROPPED and (reason in ("walk", "flight") or n > _NOTABLE_SHARE * read)
    ]


def about_short_trips(share: float) -> list[str]:
    """A warning, if this share of the used fixes in short trips is notable."""
    warning = (
        f"{share:.0%} of the fixes are in trips of fewer than {SHORT_TRIP_FIXES} fixes. These are "
        "too short to show braking, so it is estimated from their speeds. Check the vehicle and "
        "trip columns (--columns)."
    )
    return [warning] if share > SHORT_TRIPS_SHARE else []


def _findings(counts: Counter[str], metres: float, *, has_roads: bool) -> list[str]:
    """Warnings about the traces that only the whole run can give."""
    found = about_dropped(by_reason(counts, "dropped."), counts["fixes_read"])
    found += about_short_trips(counts["fixes_in_short_trips"] / max(counts["fixes_used"], 1))
    if shared := counts.get("split.shared_id"):
        found.append(
            f"One vehicle ID is in two places at once ({shared:,} trips): two vehicles seem to "
            "share it, and were followed apart."
        )
    if refused := counts["trips_speed_refused"]:
        found.append(
            f"The reported speed disagrees with the positions on {refused:,} of "
            f"{counts['trips']:,} trips, and was not used there."
        )
    if counts["fixes_held"] > _NOTABLE_SHARE * counts["fixes_used"]:
        found.append(
            f"{counts['fixes_held'] / counts['fixes_used']:.0%} of the fixes repeat an old "
            "position while the vehicle moves on, so the data are sparser than they look."
        )
    if counts["fixes_rough"] > _NOTABLE_SHARE * counts["fixes_used"]:
        found.append(
            f"{counts['fixes_rough'] / counts['fixes_used']:.0%} of the fixes are on trips whose "
            "positions leap about, as among tall buildings. They are averaged over 14 s, and "
            "unless a speed is reported their braking is estimated as for sparse fixes."
        )
    matched = counts["fixes_matched"] / max(counts["fixes_used"], 1)
    if has_roads and matched < POOR_MATCH:
        found.append(
            f"Only {matched:.0%} of the fixes lie on the roads; the rest count in totals, hours "
            "and hexagons only. Noise of up to about 40 m is allowed for, but a steady offset is "
            "not: check that the roads cover the traces, and --crs."
        )
    if metres < _LITTLE_DRIVING_M:
        found.append("The traces hold almost no driving: the vehicles stand still.")
    return found


def by_reason(counts: Mapping[str, int], prefix: str) -> dict[str, int]:
    """The non-zero counts under a prefix such as ``dropped.``, named without it."""
    return {
        name.removeprefix(prefix): n
        for name, n in sorted(counts.items())
        if name.startswith(prefix) and n
    }
