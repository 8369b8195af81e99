"""What the checks are given, and what each gives back."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from wearmap._schema.measures import MEASURES
from wearmap._schema.summary import Verdict
from wearmap._settings import Settings
from wearmap._store.activity import Activity
from wearmap._store.kinds import COVERAGE


class Outcome(NamedTuple):
    """A verdict with its reason. One that is no pass also says what to do."""

    verdict: Verdict
    message: str


def not_judged(reason: str) -> Outcome:
    """The outcome of a check that has nothing to go by."""
    return Outcome("pass", f"Not judged: {reason}.")


@dataclass(frozen=True)
class Evidence:
    """A run, or a sample of its input that was put through the same stages.

    Attributes:
        pieces: The roads' table of them; empty without roads.
        footprint: Marked with its strays.
        mg_per_km: The PM10 of each source that was priced.
        heavy_share: The share of the distance that was priced as buses and trucks.
        is_sample: Whether a part of the input is missing,
        is_thinned: and whether that took fixes out of the midst of trips.
    """

    activity: Activity
    settings: Settings
    pieces: pl.LazyFrame
    footprint: pl.DataFrame
    mg_per_km: Mapping[str, float]
    heavy_share: float
    is_sample: bool = False
    is_thinned: bool = False

    @cached_property
    def counts(self) -> Counter[str]:
        """What became of the fixes. A count that an earlier release did not keep is 0."""
        return Counter(self.activity.facts["counts"])

    @cached_property
    def totals(self) -> dict[str, float]:
        """Each measure of the whole run; NaN if an earlier release did not take it."""
        return dict(zip(MEASURES, self.activity.totals.sum(axis=0).tolist(), strict=True))

    @property
    def km(self) -> float:
        """The probes' distance."""
        return self.totals["metres"] / 1000

    @property
    def network(self) -> Mapping[str, Any]:
        """The description of the roads; empty without any."""
        return self.activity.summary.inputs.network or {}

    @property
    def trips(self) -> pl.LazyFrame:
        """Each trip's `first_s` and `last_s` and, unless an earlier release made it, `fixes`."""
        return self.activity.files.scan(COVERAGE)

    def share_of_used(self, count: str) -> float:
        """One of `counts`, over the fixes that were used."""
        return self.counts[count] / max(self.counts["fixes_used"], 1)
