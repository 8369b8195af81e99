"""Matching a batch of trips to the roads."""

from typing import NamedTuple

import numpy as np

from wearmap._activity.matching.coefficients import Coefficients, fitted
from wearmap._activity.matching.noise import noisy_days, rough_days
from wearmap._activity.matching.roadmap import RoadIndex, own_router
from wearmap_kernels.batch import Matches
from wearmap_kernels.jit import Floats, Ints, Records
from wearmap_kernels.lanes import LANES
from wearmap_kernels.matching.lattice import ROW
from wearmap_kernels.matching.legs import Legs, Snapped, lay_legs
from wearmap_kernels.matching.noise import count_strays
from wearmap_kernels.matching.snapping import ANCHOR, Anchors, snap_fixes
from wearmap_kernels.matching.thinning import Rows, Track, thin
from wearmap_kernels.matching.viterbi import BestPath, best_paths

# All chosen, on Chengdu's roads with simulated noise and with simulated offsets.
#: A day may be noisy if this share of its fixes, and two at least, are so far from their route.
_STRAY_SHARE, _STRAY_M = 0.1, 20.0
_TRIAL_NOISE_M, _TRIAL_JITTER_M = 30.0, 20.0  # Its noise is measured on a match that assumes these.
#: Moved aside by these, fixes that were truly on the roads cost so many times as much to match.
_DECOYS_M, _DECOY_RATIO = ((170.0, -230.0), (-260.0, -140.0)), 1.6
_ROUGH_DECOY_RATIO = 1.05  # Less will do where the fixes by themselves prove the noise.


class Routes(NamedTuple):
    """The routes of a batch, and where on them each fix lies."""

    legs: Legs
    snapped: Snapped
    radius_m: Floats  # float32 [fixes]: how far from its road the day's noise can put a fix
    cost: Floats  # [trips]: the negative log-likelihood of the match; empty without roads

    @property
    def matches(self) -> Matches:
        """What the speed estimate needs of them."""
        snapped = self.snapped
        return Matches(snapped.joined, snapped.route_m, snapped.heading_x, snapped.heading_y)


def off_road(fixes: int) -> Routes:
    """Routes on which no fix lies."""
    return Routes(_new_legs(0), _unsnapped(fixes), np.zeros(fixes, np.float32), cost=np.empty(0))


def _new_legs(count: int) -> Legs:
    return Legs(
        link=np.empty(count, np.int32),
        start_m=np.empty(count),
        end_m=np.empty(count),
        from_m=np.empty(count),
        first=np.empty(count, np.bool_),
    )


def _unsnapped(fixes: int) -> Snapped:
    return Snapped(
        leg=np.full(fixes, -1, np.int32),
        link=np.full(fixes, -1, np.int32),
        joined=np.zeros(fixes, np.bool_),
        route_m=np.zeros(fixes),
        dx_m=np.zeros(fixes, np.float32),
        dy_m=np.zeros(fixes, np.float32),
        heading_x=np.zeros(fixes, np.float32),
        heading_y=np.zeros(fixes, np.float32),
        ambiguous=np.zeros(fixes, np.bool_),
    )


class _Fixes(NamedTuple):
    """Trips in the index's metres."""

    track: Track
    day: Ints  # of each trip, counted from 0

    @property
    def day_start(self) -> Ints:
        """Each day's first fix, and the end."""
        first_trip = np.searchsorted(self.day, np.arange(self.day.max(initial=-1) + 2))
        return self.track.trip_start[first_trip]

    def on(self, days: Ints) -> tuple["_Fixes", Ints]:
        """Those of some days, and their places among all."""
        trip_start, x_m, y_m, time_s = self.track
        trips = np.flatnonzero(np.isin(self.day, days))
        sizes = np.diff(trip_start)[trips]
        start, day = np.append(0, np.cumsum(sizes)), np.searchsorted(days, self.day[trips])
        fix = np.arange(start[-1]) + np.repeat(trip_start[trips] - start[:-1], sizes)
        return _Fixes(_track(start, x_m[fix], y_m[fix], time_s[fix]), day), fix


class Matcher:
    """One thread's matcher, which keeps its scratch space from batch to batch."""

    def __init__(self, index: RoadIndex, coefficients: Coefficients | None = None) -> None:
        self._index = index
        self._coefficients = coefficients or fitted()
        self._router = own_router(index.router)
        self._lattice = np.zeros(0, ROW)

    def match(
        self,
        trip_start: Ints,
        x_m: Floats,
        y_m: Floats,
        time_s: Floats,
        vehicle_day: Ints | None = None,
    ) -> Routes:
        """Match trips whose positions are in the network's plane.

        All are matched as clean, and the days that prove noisy again, with longer lengths.
        Without `vehicle_day`, each trip is a day of its own.
        """
        day = np.arange(len(trip_start) - 1)
        if vehicle_day is not None:
            day[1:] = (vehicle_day[1:] != vehicle_day[:-1]).cumsum()
        track = _track(trip_start, x_m, y_m, time_s, self._index.corner_m)
        fixes = _Fixes(track, day)
        routes, rows = self._route(track, self._coefficients.for_clean(len(day)))

        if not self._coefficients.per_noise:
            return routes
        counts, snapped = np.zeros((2, len(day)), np.int64), routes.snapped
        residuals = snapped.leg, snapped.dx_m, snapped.dy_m
        count_strays(self._index.grid, track, rows, day, *residuals, _STRAY_M, counts)
        days: Ints = (counts[1] >= np.maximum(_STRAY_SHARE * counts[0], 2)).nonzero()[0]
        if len(days):
            days, hmms = self._fit_noise(fixes, days)
        if not len(days):
            return routes
        noisy, places = fixes.on(days)
        again = self._route(noisy.track, hmms)[0]
        routes.cost[np.isin(day, days)] = again.cost
        return _replaced(routes, places, again)

    def observed(self, trip_start: Ints, x_m: Floats, y_m: Floats, time_s: Floats) -> Ints:
        """The fixes that thinning leaves for the model to see, on a clean day."""
        track = _track(trip_start, x_m, y_m, time_s, self._index.corner_m)
        return self._thin(track, self._coefficients.for_clean(len(trip_start) - 1)).fix

    def _fit_noise(self, fixes: _Fixes, days: Ints) -> tuple[Ints, Records]:
        """Those of the days that stray for noise and no other reason, and their trips' models."""
        tried = fixes.on(days)[0]
        loose = np.full((len(tried.day), 2), (_TRIAL_NOISE_M, _TRIAL_JITTER_M))
        snapped = self._route(tried.track, self._coefficients.for_noise(*loose.T))[0].snapped
        found, noise_m, jitter_m = noisy_days(snapped, tried.day_start, tried.track.time_s)
        noisy = tried.on(found)[0]
        hmms = self._coefficients.for_noise(noise_m[noisy.day], jitter_m[noisy.day])

        # In a town, a model that is loose enough finds some road for any trace. So the fixes must
        # fit far better where they are than moved aside. Those beyond the map say nothing of that.
        track, rows = noisy.track, self._thin(noisy.track, hmms)
        in_place = self._best_path(track, rows, hmms)
        decoys = [
            self._best_path(track._replace(x=track.x + east, y=track.y + north), rows, hmms)
            for east, north in _DECOYS_M
        ]
        beyond = in_place.roadless * hmms["off_road_cost"]
        aside = np.mean([decoy.cost for decoy in decoys], axis=0) - beyond
        rough = rough_days(track.trip_start, noisy.day_start, track.x, track.y, track.time_s)
        ratio = np.where(rough, _ROUGH_DECOY_RATIO, _DECOY_RATIO)[noisy.day]
        proven = np.bincount(noisy.day, aside - ratio * (in_place.cost - beyond)) > 0
        return days[found[proven]], hmms[proven[noisy.day]]

    def _thin(self, track: Track, hmms: Records) -> Rows:
        """Choose the rows, and make room for them in the lattice."""
        start, fix = np.empty(len(hmms) + 1, np.int64), np.empty(len(track.time_s), np.int64)
        if (most := thin(hmms, track, Rows(start, fix))) > len(self._lattice):
            self._lattice = np.zeros(most, ROW)
        return Rows(start, fix[: start[-1]])

    def _best_path(self, track: Track, rows: Rows, hmms: Records) -> BestPath:
        _, links, _, segments, grid, _ = self._index
        path = BestPath(
            link=np.empty(len(rows.fix), np.int32),
            offset_m=np.empty(len(rows.fix), np.float32),
            how=np.empty(len(rows.fix), np.int8),
            ambiguous=np.empty(len(rows.fix), np.bool_),
            cost=np.zeros(len(hmms)),
            roadless=np.zeros(len(hmms), np.int64),
        )
        best_paths(hmms, grid, segments, links, self._router, track, rows, self._lattice, path)
        return path

    def _route(self, track: Track, hmms: Records) -> tuple[Routes, Rows]:
        """Match each trip with its own model."""
        links, fixes, rows = self._index.links, len(track.time_s), self._thin(track, hmms)
        path = self._best_path(track, rows, hmms)
        row_leg, room, count = np.empty(len(rows.fix), np.int32), len(rows.fix), -1
        while count < 0:
            room = 4 * room + 1
            legs = _new_legs(room)
            count = lay_legs(links, self._router, track.x, track.y, rows, path, legs, row_leg)
        legs, snapped = Legs._make(column[:count] for column in legs), _unsnapped(fixes + LANES)
        anchors = Anchors(np.empty(len(rows.fix), ANCHOR), np.empty(fixes + LANES, np.int32))
        snap_fixes(
            links, self._index.vertices, hmms, track, rows, path, legs, row_leg, anchors, snapped
        )
        snapped = Snapped._make(column[:fixes] for column in snapped)
        radius_m = hmms["radius_m"].repeat(track.trip_start[1:] - track.trip_start[:-1])
        return Routes(legs, snapped, radius_m, path.cost), rows


def _track(
    trip_start: Ints,
    x_m: Floats,
    y_m: Floats,
    time_s: Floats,
    corner_m: tuple[float, float] = (0, 0),
) -> Track:
    x, y = np.zeros(len(time_s) + LANES, np.float32), np.zeros(len(time_s) + LANES, np.float32)
    np.subtract(x_m, corner_m[0], out=x[:-LANES])
    np.subtract(y_m, corner_m[1], out=y[:-LANES])
    return Track(trip_start, x, y, time_s)


def _replaced(routes: Routes, places: Ints, other: Routes) -> Routes:
    """Give the fixes at `places`, which are whole trips, the routes of `other`."""
    leg, old_legs = routes.snapped.leg, len(routes.legs.link)
    for column, values in zip(routes.snapped, other.snapped, strict=True):
        column[places] = values
    leg[places[other.snapped.leg >= 0]] += old_legs
    routes.radius_m[places] = other.radius_m

    # Keep the routes on which a fix still lies, in the order of their fixes.
    both = Legs._make(map(np.concatenate, zip(routes.legs, other.legs, strict=True)))
    route, fixes = np.cumsum(both.first) - 1, np.flatnonzero(leg >= 0)
    a_fix = np.full(len(route), -1)
    a_fix[route[leg[fixes]]] = fixes
    kept = np.flatnonzero(a_fix[route] >= 0)
    kept = kept[np.argsort(a_fix[route[kept]], kind="stable")]
    number = np.empty(len(route), np.int32)
    number[kept] = np.arange(len(kept))
    leg[fixes] = number[leg[fixes]]
    return routes._replace(legs=Legs._make(column[kept] for column in both))
