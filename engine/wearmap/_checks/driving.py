"""Checks of whether the driving and its emissions are those of road traffic."""

from math import isnan

import numpy as np

from wearmap._base.wording import figure
from wearmap._checks import limits
from wearmap._checks.evidence import Evidence, Outcome, not_judged
from wearmap._schema.measures import DECEL_CAP_M_S2

_IDLING = "opmode_1_s"  # Parking is part of it.


def speeds(evidence: Evidence) -> Outcome:
    """Whether the vehicles move like road traffic, and as their own speeds say."""
    if evidence.km < limits.LITTLE_DRIVING_KM:
        return Outcome(
            "fail",
            f"The traces hold almost no driving: {1000 * evidence.km:.0f} m in all. Give traces of "
            "vehicles on the move; `wearmap check` shows which columns are read as the position.",
        )
    hours = (evidence.totals["seconds"] - evidence.totals[_IDLING]) / 3600
    speed_km_h, (slowest, fastest) = evidence.km / max(hours, 1e-9), limits.MEAN_SPEED_KM_H
    found = f"The mean speed on the move is {figure(speed_km_h)} km/h"
    if not slowest <= speed_km_h <= fastest:
        return Outcome(
            "warn",
            f"{found}, and road traffic keeps between {slowest:g} and {fastest:g}. Make sure that "
            "these are road vehicles; `wearmap check` shows how times and positions are read.",
        )
    refused, trips = evidence.counts["trips_speed_refused"], evidence.counts["trips"]
    if refused > limits.NOTABLE_SHARE * trips:
        return Outcome(
            "warn",
            f"The reported speed disagrees with the positions on {refused:,} of {trips:,} trips, "
            "and was not used there. Name the right column with --columns speed=NAME, or give "
            "--columns speed=none.",
        )
    return Outcome("pass", f"{found}.")


def decelerations(evidence: Evidence) -> Outcome:
    """Whether there is more very hard braking than drivers do."""
    if isnan(capped_s := evidence.totals["capped_braking_s"]):
        return not_judged("an earlier wearmap measured this run")
    share = capped_s / (evidence.totals["braking_s"] or 1)
    found = f"of the braking time is harder than {DECEL_CAP_M_S2:g} m/s²"
    if share <= limits.CAPPED_SHARE:
        return Outcome("pass", f"{share:.1%} {found}.")
    return Outcome(
        "warn",
        f"{share:.0%} {found}, and counts as braking at that strength. Drivers brake so only in "
        "an emergency. To find those seconds, make the run with --save seconds.",
    )


def grades(evidence: Evidence) -> Outcome:
    """Whether the roads that were driven have heights, and are no steeper than roads are."""
    if not evidence.network.get("dem"):
        return not_judged("without roads and a DEM, the ground is taken as flat")
    driven = evidence.activity.piece_hours(["metres"])
    if not (metres := driven["metres"].to_numpy()).any():
        return not_judged("no driving lies on the roads")
    pieces = evidence.pieces.select("grade", "elevation_m").collect()[driven["piece"]]
    grade = pieces["grade"].abs()
    flat = np.average(pieces["elevation_m"].fill_nan(None).is_null().to_numpy(), weights=metres)
    steep = np.average(grade.to_numpy() > limits.STEEP_GRADE, weights=metres)
    if steep <= limits.STEEP_SHARE:
        if flat > limits.NOTABLE_SHARE:
            return Outcome(
                "warn",
                f"{flat:.0%} of the driving on roads is where the DEM has no heights, and was "
                "taken as flat. Give a DEM that covers it.",
            )
        mean = np.average(grade.to_numpy(), weights=metres)
        return Outcome("pass", f"The roads that were driven slope by {mean:.1%} on average.")
    return Outcome(
        "warn",
        f"{steep:.0%} of the driving on roads is on grades over {limits.STEEP_GRADE:.0%}, which is "
        "more than in the steepest towns, and raises the brake wear. Compare elevation_m in "
        "pieces.parquet with heights that you know. If they differ, set network.dem_unit or give "
        "another DEM.",
    )


def emission_factors(evidence: Evidence) -> Outcome:
    """Whether each source's mg/km is within reach of what has been published."""
    if not evidence.mg_per_km:
        return not_judged("nothing was priced")
    if evidence.km < limits.LEAST_JUDGED_KM:
        return not_judged(f"there are less than {limits.LEAST_JUDGED_KM:g} km of driving")
    weight = 1 + (limits.HEAVY_FACTOR - 1) * evidence.heavy_share
    plain, odd, fails = [], [], False
    for source, (low, light_high) in limits.PLAUSIBLE_MG_PER_KM.items():
        if (factor := evidence.mg_per_km.get(source)) is None:
            continue
        high, calibration = weight * light_high, getattr(evidence.settings.calibration, source)
        plain.append(f"{source} {figure(factor)}")
        if not low <= factor <= high:
            fails |= factor > limits.FAILING_FACTOR * high
            bound = f"over {figure(high)}" if factor > high else f"under {figure(low)}"
            odd.append(
                f"{source.capitalize()} PM10 is {figure(factor)} mg/km, and {bound} is not "
                "plausible for the traffic of these classes."
                + f" calibration.{source} multiplies it by {calibration:g}."
                * (calibration != 1)
            )
    if not odd:
        return Outcome("pass", f"PM10 in mg/km is plausible: {', '.join(plain)}.")
    return Outcome(
        "fail" if fails else "warn",
        f"{' '.join(odd)} Before you use the result, see to any other warning, and look at the "
        "grades in pieces.parquet and the settings of the fleet and the models.",
    )
