"""Deciding what a file's coordinates are: right where the evidence is clear, an error where not."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from wearmap._base.errors import WearmapError
from wearmap._base.geodesy import Pair
from wearmap._base.remarks import Note
from wearmap._settings.traces import TraceSettings
from wearmap._tables.positions import PositionColumns, plain_crs, to_wgs84
from wearmap._tables.sheet import Sheet
from wearmap._traces.guessing import geography
from wearmap._traces.guessing.geography import SHIFTED_ROADS, DatumFit
from wearmap._traces.guessing.scales import are_degrees
from wearmap._traces.guessing.scoring import (
    AT_OFFSET,
    IN_RANGE,
    LIES_ON_ROADS,
    Candidate,
    Surroundings,
    choose,
)
from wearmap._traces.layout import DATUM_NAMES
from wearmap_kernels.jit import Floats

_CHINA = ("Asia/Shanghai", "Asia/Urumqi")
#: The doubt of exchanging axes whose order is stated. WKT is often written latitude first, so the
#: times' offset outranks it; it ties with columns' names; and only roads outrank the user.
_SAID_BY_WKT, _SAID_BY_NAMES, _SAID_BY_USER = AT_OFFSET / 2, AT_OFFSET, 1.9
_MARGIN = 0.05
_AT_HOME_DEG = 0.5
#: A file needs this many different places to have another datum than its group.
_ENOUGH_PLACES = 60


class Coordinates:
    """Settles the axes and the system of the files of one group, whose pooled points are `pool`."""

    def __init__(self, settings: TraceSettings, surroundings: Surroundings, pool: Pair) -> None:
        self._settings, self._surroundings, self._pool = settings, surroundings, pool
        self._roads = surroundings.roads
        self._fits: dict[bool, DatumFit | None] = {}

    def settle(
        self,
        sheet: Sheet,
        columns: PositionColumns,
        x: Floats,
        y: Floats,
        warn: Callable[[str], None],
    ) -> tuple[bool, str]:
        """Whether the axes have to be exchanged, and the coordinate system."""
        crs = self._system(sheet, x, y, warn)
        if not len(x):
            x, y = self._pool
        if not len(x):
            return False, crs
        if crs in DATUM_NAMES and geography.is_diagonal(x, y):
            raise sheet.error(
                None,
                f"its longitude ('{columns.x}') equals its latitude ('{columns.y}') in every row",
                "One was written twice. Export it again, or name other columns with --columns.",
            )
        swapped = self._is_swapped(sheet, columns, (x, y), crs, warn)
        x, y = (y, x) if swapped else (x, y)
        if crs in DATUM_NAMES:
            crs = self._datum(sheet, x, y, crs, swapped, warn)
        elif not geography.is_land(*geography.centre(*_on_earth(sheet, x, y, crs))):
            warn(f"lies at sea if it is in {crs[:60]}; check --crs")
        return swapped, crs

    def _system(self, sheet: Sheet, x: Floats, y: Floats, warn: Callable[[str], None]) -> str:
        given, stated = self._settings.crs, plain_crs(sheet.crs)
        if stated and is_projected(stated) and not (given and is_projected(given)):
            if given:
                warn(f"states its own coordinate system, so --crs {given[:60]} was not applied")
            return stated
        if given and is_projected(given) and are_degrees(x, y) and _spans_little(x, y):
            warn(f"is in degrees, so --crs {given[:60]} was not applied to it")
            return stated or "wgs84"
        return given or stated or "wgs84"

    @cached_property
    def _home(self) -> tuple[float, float] | None:
        """The middle of the group, if it lies on the roads as written, and far away if swapped."""
        if not len(self._pool[0]):
            return None
        x, y = geography.centre(*self._pool)
        if LIES_ON_ROADS not in self._surroundings.support(np.array([x]), np.array([y])):
            return None
        return (x, y) if abs(x - y) > 4 * _AT_HOME_DEG else None

    def _is_at_home(self, x: Floats, y: Floats) -> bool:
        """Whether a file is in its group's town, which saves each small file a search of roads."""
        home = self._home
        return home is not None and np.hypot(x - home[0], y - home[1]).max() < _AT_HOME_DEG

    def _is_swapped(
        self,
        sheet: Sheet,
        columns: PositionColumns,
        points: Pair,
        crs: str,
        warn: Callable[[str], None],
    ) -> bool:
        """Both orders drive equally well, so it is their places that are scored."""
        if "lon" in self._settings.columns or is_projected(crs):
            doubt = _SAID_BY_USER
        elif columns.x == columns.y and not sheet.crs:
            doubt = _SAID_BY_WKT * columns.ordered
        else:
            doubt = _SAID_BY_NAMES * columns.ordered
        if doubt > _MARGIN and not is_projected(crs) and self._is_at_home(*points):
            return False
        for x, y in (points, self._pool):
            ways = [(x, y), (y, x)]
            if is_projected(crs):
                ways = [to_wgs84(*way, crs) for way in ways]
            elif (possible := [geography.share_in_range(*w) >= IN_RANGE for w in ways]) == [1, 0]:
                return False
            elif not any(possible):
                continue
            kept = self._surroundings.support(*ways[0])
            if doubt > _MARGIN and LIES_ON_ROADS in kept:
                return False  # Nothing can outrank it.
            exchanged = self._surroundings.support(*ways[1])
            choice = choose(
                [
                    Candidate(False, 0.0, support=sum(kept.values())),
                    Candidate(True, doubt, support=sum(exchanged.values())),
                ],
                _MARGIN,
            )
            if kept.keys() == exchanged.keys() and x is points[0] and len(self._pool[0]) > len(x):
                continue  # The other files may show more.
            if choice.close:
                raise _unknown_axes(sheet, columns, ways)
            if choice.best.value and columns.ordered:
                why = next(reason for reason in exchanged if reason not in kept)
                swapped = f"has latitude and longitude swapped (only then {why})"
                unless = ", unless it is the roads that have" * (why == LIES_ON_ROADS)
                warn(f"{swapped}{unless}; they were put right")
            return choice.best.value
        return False

    def _datum(
        self,
        sheet: Sheet,
        x: Floats,
        y: Floats,
        crs: str,
        swapped: bool,
        warn: Callable[[str], None],
    ) -> str:
        given = self._settings.crs
        if self._roads is None:
            from_receiver = sheet.standard or sheet.details["format"] == "GeoLife"
            if (
                not (given or from_receiver)
                and geography.zone_at(*geography.centre(*geography.in_range(x, y))) in _CHINA
            ):
                warn(
                    "lies in China and was taken as WGS 84, with no roads to check it against; "
                    "if it is from a Chinese map service, give --crs gcj02 or --crs bd09"
                )
            return crs
        if swapped not in self._fits:
            pool = self._pool[::-1] if swapped else self._pool
            self._fits[swapped] = geography.fit_datums(pool[0], pool[1], self._roads)
        fit = self._fits[swapped]
        expected = fit.best if fit and fit.clear and fit.best in DATUM_NAMES else None
        own = geography.fit_datums(x, y, self._roads, expected)
        if own and own.clear and (own.places >= _ENOUGH_PLACES or not expected):
            fit = own
        if fit is None or fit.best == crs:
            return crs
        return _overrule(sheet, fit, crs, given is not None, warn)


def _overrule(
    sheet: Sheet, fit: DatumFit, crs: str, given: bool, warn: Callable[[str], None]
) -> str:
    """What to do when another datum than `crs` puts more of a sample on the roads."""
    best = fit.best
    # A lead that is neither clear nor large is chance, as in a dense grid of streets.
    if not fit.clear and fit.on_road[best] < max(0.5, fit.on_road[crs] + 0.2):
        return crs
    if best == SHIFTED_ROADS:
        cause = "lies on the roads only if those are in GCJ-02"
        if fit.clear and not given:
            cure = 'Set roads_crs = "gcj02" under [network], or give --crs wgs84 to go on as it is.'
            raise sheet.error(None, cause, cure)
        if fit.clear:
            warn(cause)
        return crs
    evidence = fit.summary(best, crs)
    if given:
        if fit.clear:
            warn(f"was read as --crs {crs} says, but looks like {DATUM_NAMES[best]} ({evidence})")
        return crs
    if not fit.clear:
        cause = f"may be in {DATUM_NAMES[best]}, but the roads do not settle it ({evidence})"
        raise sheet.error(None, cause, f"Give --crs {best} or --crs {crs}.")
    warn(Note(f"is in {DATUM_NAMES[best]} ({evidence}), and was converted to WGS 84"))
    return best


def _unknown_axes(sheet: Sheet, columns: PositionColumns, ways: list[Pair]) -> WearmapError:
    cure = f"Give --columns lon={columns.x},lat={columns.y} or the reverse, --roads or --timezone."
    if columns.x == columns.y:
        cure = "Give --roads or --timezone, or name the column lat_lon or lon_lat."
    zones = (geography.zone_at(*geography.centre(*geography.in_range(*way))) for way in ways)
    cause = (
        "does not show which number is the longitude and which the latitude: in one order of the "
        "axes it lies in {}, and in the other in {}".format(*zones)
    )
    if columns.ordered:
        cause += ", which agrees with the UTC offset of its times"
    return sheet.error(None, cause, cure)


def _on_earth(sheet: Sheet, x: Floats, y: Floats, crs: str) -> Pair:
    lon, lat = to_wgs84(x, y, crs)
    if geography.share_in_range(lon, lat) < IN_RANGE:
        raise sheet.error(None, f"its coordinates lie outside {crs[:60]}", "Check --crs.")
    return geography.in_range(lon, lat)


def _spans_little(x: Floats, y: Floats) -> bool:
    """Whether points are too close together to be a journey in metres."""
    return len(x) > 0 and bool(np.ptp(np.percentile([x, y], [5, 95], axis=1), axis=0).max() < 2)


@lru_cache
def is_projected(crs: str | None) -> bool:
    """Whether coordinates in that system are lengths, not angles."""
    if crs is None or crs in DATUM_NAMES:
        return False
    from pyproj import CRS

    return bool(CRS(crs).is_projected)
