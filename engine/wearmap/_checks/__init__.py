"""One list of checks, for ``wearmap check`` and for every run. See ``docs/checks.md``.

They work from an activity's sums and counts, so they cost nothing for each fix, and a stored run
gets them when it is priced again.
"""

from collections.abc import Callable

from wearmap._checks import driving, extent, fixes
from wearmap._checks.evidence import Evidence, Outcome, not_judged
from wearmap._schema.summary import Check

__all__ = ["Evidence", "checks_without_driving", "run_checks"]

#: A check's name in the summary is that of its function, so these names stay.
_CHECKS: tuple[Callable[[Evidence], Outcome], ...] = (
    extent.dates,
    extent.places,
    extent.time_zones,
    fixes.dropped_fixes,
    fixes.vehicle_ids,
    fixes.fix_interval,
    fixes.position_noise,
    fixes.trip_lengths,
    fixes.matched_share,
    driving.speeds,
    driving.decelerations,
    driving.grades,
    driving.emission_factors,
    extent.privacy,
)


def run_checks(evidence: Evidence) -> list[Check]:
    """The verdict of every check, always in the same order."""
    return [Check(name=check.__name__, **check(evidence)._asdict()) for check in _CHECKS]


def checks_without_driving() -> list[Check]:
    """The same for a sample in which no trip was found."""
    nothing = Outcome("warn", "The sample holds no driving. A run will show whether the rest does.")
    outcomes = dict.fromkeys(_CHECKS, not_judged("there is no driving")) | {driving.speeds: nothing}
    return [Check(name=check.__name__, **found._asdict()) for check, found in outcomes.items()]
