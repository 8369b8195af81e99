"""Coordinates that are not plain degrees: scaled whole numbers, minutes, radians or metres."""

from collections.abc import Callable

import numpy as np

from wearmap._base.geodesy import Pair
from wearmap._schema.earth import ROUGH_DEGREE_M
from wearmap._tables.angles import ANGLE_NAMES, DEGREES, DEGREES_AND_MINUTES, to_degrees
from wearmap._tables.positions import PositionColumns
from wearmap._tables.sheet import Sheet
from wearmap._traces.guessing import geography
from wearmap._traces.guessing.scoring import (
    AT_OFFSET,
    IN_RANGE,
    ON_EARTH,
    ON_LAND,
    Candidate,
    Surroundings,
    choose,
    judge_driving,
)
from wearmap._traces.guessing.speeds import measure_scale
from wearmap._traces.guessing.steps import Steps
from wearmap_kernels.jit import Floats

_METRES = "metres"
#: The units of whole numbers, the coarsest first.
_SCALED = ("e5", "e6", "milliarcseconds", "e7", "semicircles")
#: Rare units have to fit better than the usual ones.
_DOUBTS = {"milliarcseconds": 0.15, "radians": 0.5}
#: No projection has larger northings; an easting may have a zone's number before it.
_MOST_NORTH_M, _MOST_EAST_M = 2.1e7, 6.1e7
_MARGIN = 0.2
#: The support of a scale at which the reported speeds are in a usual unit.
_SPEEDS_AGREE = 0.3


def are_degrees(x: Floats, y: Floats) -> bool:
    """Whether points can be degrees, in either order."""
    return geography.share_in_range(x, y) >= IN_RANGE or geography.share_in_range(y, x) >= IN_RANGE


def may_be_radians(x: Floats, y: Floats) -> bool:
    """Whether points lie, as degrees, in the Gulf of Guinea."""
    return len(x) > 0 and max(abs(x[0]), abs(y[0])) <= np.pi and bool(np.abs([x, y]).max() <= np.pi)


def runs_to_360(x: Floats, y: Floats) -> bool:
    """Whether longitudes over 180 lie in the west, and are not just bad rows."""
    if not len(x) or x.max() <= 180:
        return False
    past = (x > 180) & (x <= 360) & (np.abs(y) <= 90)
    if x.min() < 0 or len(np.unique(x[past])) < min(3, len(np.unique(x))):
        return False
    # The others, if any, have to be just across the meridian of Greenwich or of 180.
    apart = abs((np.median(x[past]) - np.median(x) + 180) % 360 - 180)
    return bool(apart < 10 and np.ptp(np.percentile(y[past], [10, 90])) < 20)


def rough_degrees(x: Floats, y: Floats, given: str | None) -> Pair:
    """Points that move about as the true degrees do, whatever their unit and their order."""
    known = geography.located(x, y)
    if not (are_degrees(*known) or runs_to_360(*known)):
        units = _possible_units(*known)
        unit = given if given and given in units else next(iter(units), _METRES)
        x, y = _in_unit(x, y, unit)
        known = geography.located(x, y)
    elif may_be_radians(*known):
        x, y = np.degrees(x), np.degrees(y)
    return (y, x) if len(known[1]) and np.median(np.abs(known[1])) > 90 else (x, y)


def choose_unit(
    sheet: Sheet,
    columns: PositionColumns,
    points: Pair,
    steps_of: Callable[[Floats, Floats], Steps],
    speeds: Floats | None,
    surroundings: Surroundings,
) -> str:
    """The unit of angle in which a sample's points behave best.

    Raises:
        WearmapError: If they behave as well in another, or as metres.
    """
    x, y = geography.located(*points)
    candidates = []
    for unit in [DEGREES, "radians"] if are_degrees(x, y) else _possible_units(x, y):
        lon, lat = _in_unit(*points, unit)
        ways = [
            (sum(surroundings.support(*geography.located(*way)).values()) - doubt, way)
            for way, doubt in (((lon, lat), 0.0), ((lat, lon), AT_OFFSET * columns.ordered))
        ]
        support, way = max(ways, key=lambda found: found[0])
        steps = steps_of(*way)
        if speeds is not None and (scale := measure_scale(steps, speeds)) and scale.is_exact:
            support += _SPEEDS_AGREE
        # These are the names in FIT files, whose semicircles are within a fifth of e7.
        unlike_fit = unit == "e7" and columns.x.lower().endswith("position_long")
        doubt = _DOUBTS.get(unit, 0.0) + 2 * _MARGIN * unlike_fit
        candidates.append(Candidate(unit, doubt, judge_driving(steps), support))
    smaller, larger = np.sort(np.median(np.abs([x, y]), axis=1))
    if not candidates or (
        not are_degrees(x, y) and smaller < _MOST_NORTH_M and larger < _MOST_EAST_M
    ):
        driving = judge_driving(steps_of(*_in_unit(*points, _METRES)))
        candidates.append(Candidate(_METRES, 0.0, driving, ON_EARTH + ON_LAND))
    best, close, _ = choose(candidates, _MARGIN)
    if best.value != _METRES and not close and (best.value == DEGREES or best.support > ON_EARTH):
        return best.value

    example = "{:.10g}, {:.10g}".format(*geography.centre(x, y))
    units = [c.value for c in (best, *close) if c.value != _METRES]
    if not units:
        cause = f"its coordinates, such as {example}, are not degrees, and it has no CRS for them"
        scaled = " If they are scaled degrees, give --position-unit." * (len(candidates) > 1)
        raise sheet.error(None, cause, sheet.crs_cure + scaled)
    names = [f"{ANGLE_NAMES[u]} (at {_place(*_in_unit(x, y, u))})" for u in units]
    options = [f"--position-unit {unit}" for unit in units]
    if len(units) <= len(close):
        names, options = [*names, "metres"], [*options, "--crs EPSG:n for metres"]
    raise sheet.error(
        None,
        f"its coordinates, such as {example}, are not degrees, and may be scaled degrees: "
        + " or ".join(names),
        f"Give {' or '.join(options)}. Roads (--roads) would also settle it.",
    )


def _possible_units(x: Floats, y: Floats) -> list[str]:
    if not len(x):
        return []
    both = np.abs([x, y])
    units = [DEGREES_AND_MINUTES] if np.mean(both % 100 < 60) > 0.98 else []
    units += _SCALED if np.mean(both % 1 == 0) > 0.98 and np.median(both.max(0)) > 1e5 else ()
    return [unit for unit in units if are_degrees(*_in_unit(x, y, unit))]


def _in_unit(x: Floats, y: Floats, unit: str) -> Pair:
    if unit != _METRES:
        return to_degrees(x, unit), to_degrees(y, unit)
    x_m, y_m = np.median(geography.located(x, y), axis=1)
    x = np.where((x == 0) & (y == 0), np.nan, x)
    # Off the origin, which stands for no fix.
    return 1 + (x - x_m) / ROUGH_DEGREE_M, (y - y_m) / ROUGH_DEGREE_M


def _place(lon: Floats, lat: Floats) -> str:
    return "{:.2f}, {:.2f}".format(*geography.centre(lon, lat))
