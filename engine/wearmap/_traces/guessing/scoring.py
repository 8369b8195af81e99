"""How well a reading of a sample behaves as road traffic, and which of several readings is best.

A reading's score has three parts: its driving, from about 1 down to -2; the support that its place
has; and, taken off, the doubt that its columns' names leave.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from wearmap._base.geodesy import distance_m
from wearmap._schema.earth import ROUGH_DEGREE_M
from wearmap._tables.zones import offset_name, own_offsets_s
from wearmap._traces.guessing import geography
from wearmap._traces.guessing.steps import Steps
from wearmap._traces.layout import FASTEST_M_S
from wearmap_kernels.jit import Floats, Ints

T = TypeVar("T")

#: A step counts in full between the middle two of these speeds, and not at all at the outer two.
_SPEEDS_M_S = (0.0, 5.0, 38.0, FASTEST_M_S)
#: What a receiver's noise, or a time that is cut to whole seconds, may add to a step.
_SLACK_M = 50.0
#: What a step that no vehicle could make costs, in smooth steps.
_JUMP_COST = 2.0
#: Added to every count of steps, so that a handful of them proves little.
_FEW_STEPS = 5

# The support of a place. Each outranks all those after it together.
ON_EARTH, _ON_ROADS, ON_LAND, _IN_GIVEN_ZONE, AT_OFFSET = 8.0, 2.0, 1.0, 0.5, 0.25
#: Coordinates can be degrees if this share of them is in range; the rest may be bad rows.
IN_RANGE = 0.3


class Driving(NamedTuple):
    """What a reading's steps show.

    Attributes:
        smoothness: For each step to a fresh position: 1 if it goes on as the step before did, at a
            speed of traffic, and down to 0 if it stands or turns about.
        rows: The sample's rows at the start and the end of each of those steps.
        moves: How many steps move, a slow one counting in part.
        jumps: How many of them no vehicle could make.
    """

    smoothness: Floats
    rows: Ints
    moves: float
    jumps: int

    @property
    def gain(self) -> float:
        """The smooth steps, less the cost of the jumps."""
        return float(self.smoothness.sum()) - _JUMP_COST * self.jumps

    @property
    def quality(self) -> float:
        """The gain of an average move."""
        return self.gain / (self.moves + _FEW_STEPS)

    @property
    def jump_share(self) -> float:
        """Of the steps to a fresh position."""
        return self.jumps / max(1, len(self.smoothness))


def judge_driving(steps: Steps) -> Driving:
    """Score each step by how well the step before it foretells it."""
    track = np.cumsum(np.append(0, ~steps.joined))[: len(steps.order)]
    fresh = _fresh(steps, track)
    lon, lat, time_s, track = (values[fresh] for values in (*steps.points, track))
    joined, seconds = np.diff(track) == 0, np.diff(time_s)
    east = ((np.diff(lon) + 180) % 360 - 180) * np.cos(np.radians(lat[1:]))
    step = ROUGH_DEGREE_M * (east + 1j * np.diff(lat))
    metres = np.abs(step)
    # Fixes that share a time are sorted by place, so each is held against the first of them.
    first = np.maximum.accumulate(np.arange(1, len(lon)) * ((seconds != 0) | ~joined))
    spread_m = distance_m(lon[first], lat[first], lon[1:], lat[1:])
    jumps = joined & (np.where(seconds > 0, metres, spread_m) > _SLACK_M + FASTEST_M_S * seconds)

    timed = joined & (seconds > 0) & ~jumps
    velocity = np.where(timed, step / np.where(timed, seconds, 1), 0)
    moving = np.interp(np.abs(velocity), _SPEEDS_M_S, (0, 1, 1, 0))
    foretold = np.roll(velocity, 1) * seconds
    miss = np.abs(step - foretold) / (metres + np.abs(foretold) + 1e-9)
    follows = np.append(False, timed)[:-1]
    smoothness = moving * np.where(follows, 1 - miss, 0.5)
    rows = steps.order[fresh]
    moves = np.where(timed, np.minimum(np.abs(velocity) / _SPEEDS_M_S[1], 1), jumps).sum()
    return Driving(
        smoothness[joined], np.array([rows[:-1], rows[1:]])[:, joined], moves, int(jumps.sum())
    )


def _fresh(steps: Steps, track: Ints) -> Ints:
    """The fixes that do not just repeat a position, as loggers do while they wait for the next."""
    lon, lat, time_s = steps.points
    place = lon + 1j * lat
    stale = np.zeros(len(place), bool)
    # A repeat may be sorted behind the fresh fix whose time it shares.
    stale[2:] = (place[2:] == place[:-2]) & (track[2:] == track[:-2]) & (time_s[2:] == time_s[1:-1])
    kept = np.flatnonzero(~stale)
    moved = (np.diff(place[kept]) != 0) | (np.diff(track[kept]) != 0)
    return kept[np.append(True, moved)[: len(kept)]]


#: The strongest support that a place can have.
LIES_ON_ROADS = "does it lie on the roads"


class Surroundings(NamedTuple):
    """What is known of where the traces are, apart from their coordinates."""

    roads: geography.RoadDistance | None = None
    timezone: str | None = None  # As the user gave it.
    offset_s: int | None = None  # The times' own, from UTC.

    def support(self, lon: Floats, lat: Floats) -> dict[str, float]:
        """What speaks for a place. Each key completes "only then ..."."""
        if geography.share_in_range(lon, lat) < IN_RANGE:
            return {}
        lon, lat = geography.in_range(lon, lat)
        found = {"are its latitudes in range": ON_EARTH}
        if self.roads and geography.is_covered(lon, lat, self.roads):
            return found | {LIES_ON_ROADS: _ON_ROADS + 2 * ON_LAND}
        centre = geography.centre(lon, lat)
        if not geography.is_land(*centre):
            return found
        found["does it lie on land"] = ON_LAND
        if self.timezone or self.offset_s:  # Times in UTC are kept the world over.
            zone = geography.zone_at(*centre)
            if zone == self.timezone:
                found[f"does it lie in {zone}"] = _IN_GIVEN_ZONE
            if self.offset_s and self.offset_s in own_offsets_s(zone).values():
                found[f"does it lie in {offset_name(self.offset_s)}, as its times do"] = AT_OFFSET
        return found


@dataclass(frozen=True)
class Candidate(Generic[T]):
    """One way to read something, with the evidence for it."""

    value: T
    doubt: float = 0.0
    driving: Driving | None = None
    support: float = 0.0
    cuts: float = 0.0  # Smooth steps that it would part between two vehicles or trips.


class Choice(NamedTuple, Generic[T]):
    """The best candidate, and those too close to it to be set aside although they differ."""

    best: Candidate[T]
    close: list[Candidate[T]]
    by_evidence: bool  # Whether the driving or the place, and not just a name, rules out the rest.


def choose(
    candidates: Sequence[Candidate[T]],
    margin: float,
    alike: Callable[[Candidate[T], Candidate[T]], bool] = lambda *_: False,
) -> Choice[T]:
    """Rank candidates. Of those within `margin` that give `alike` results, the earliest is best."""
    moves = max(c.driving.moves if c.driving else 0 for c in candidates) + _FEW_STEPS
    evidence = [
        ((c.driving.gain if c.driving else 0) - c.cuts) / moves + c.support for c in candidates
    ]
    scores = [shown - c.doubt for shown, c in zip(evidence, candidates, strict=True)]
    top = int(np.argmax(scores))
    near = [k for k, score in enumerate(scores) if score > scores[top] - margin]
    same = [k for k in near if k == top or alike(candidates[k], candidates[top])]
    best = min(same, key=lambda k: candidates[k].doubt)
    by_evidence = all(k == best or e < evidence[best] - margin for k, e in enumerate(evidence))
    return Choice(candidates[best], [candidates[k] for k in near if k not in same], by_evidence)
