"""Move the braking between sparse fixes to where the road calls for it.

Each sign, signal, junction, turn and lower limit on the route pulls braking towards its approach:

    weight = 1 + Σ pull × exp(-distance before it / reach)

A trip keeps its wear on the roads, so real driving says how much there is, and the road says where.
"""

from math import exp
from typing import NamedTuple

from wearmap_kernels.batch import Motion
from wearmap_kernels.jit import Bools, Floats, Ints, hot, inner
from wearmap_kernels.tally.placing import (
    FIRST_SPAN,
    PIECE,
    PLACE,
    SAMPLE,
    TICKS,
    TRIP,
    any_sparse,
    end_sample,
    share_of,
)

# Columns of Approaches.links: the directions in which it starts and ends, its limit, the rank of
# its road type (0 for the largest), and 1 if it ends at a junction.
START_X, START_Y, END_X, END_Y, LIMIT, RANK, AT_JUNCTION = range(7)

_HARD_OVER_GENTLE = 3.0  # about what a second of hard braking wears, beside one of gentle braking
_FELT_REACHES = 16  # From further ahead, a pull is lost in the rounding of a float32 weight.
_ROUNDS = 3  # of giving back what a second that is all braking cannot take


class Pulls(NamedTuple):
    """What draws braking, beside open road at 1. Fitted by ``benchmarks/accuracy``."""

    reach_m: float
    signal: float
    junction: float
    yielding: float  # on entering a larger road
    turn: float  # for a right angle
    lower_limit: float  # for a limit that falls to nothing


class Approaches(NamedTuple):
    """What the roads show."""

    pulls: Pulls
    piece_pull: Floats  # float32 [pieces]: of a sign or signal in the piece
    links: Floats  # float32 [links, 7]


@hot
def find_felt(motion: Motion, spans: Ints, visits: Ints, reach_m: float, felt: Bools) -> None:
    """Mark the visits that hold a sparse sample, or are near enough after one to pull at it."""
    left_m = 0.0
    for visit in range(len(felt)):
        first, end = visits[visit, FIRST_SPAN], visits[visit + 1, FIRST_SPAN]
        if visit and visits[visit, TRIP] != visits[visit - 1, TRIP]:
            left_m = 0.0
        sparse = any_sparse(motion, spans[first, SAMPLE], end_sample(spans, end))
        felt[visit] = sparse or left_m > 0
        if sparse:
            left_m = _FELT_REACHES * reach_m
        elif left_m > 0:
            for sample in range(spans[first, SAMPLE] + 1, spans[end, SAMPLE]):
                left_m -= motion.distance_m[sample]


@hot
def weigh_approaches(
    motion: Motion, spans: Ints, visits: Ints, felt: Bools, roads: Approaches, weights: Floats
) -> None:
    """Add the weight of each sparse sample on the roads to an array of zeros."""
    pull, per_m, later_piece = 0.0, 1 / roads.pulls.reach_m, -1
    for visit in range(len(visits) - 2, -1, -1):
        if not felt[visit]:
            later_piece = -1
            continue
        first, end = visits[visit, FIRST_SPAN], visits[visit + 1, FIRST_SPAN]
        goes_on = visit + 2 < len(visits) and visits[visit + 1, TRIP] == visits[visit, TRIP]
        if not goes_on or spans[first, PIECE] < 0 or later_piece < 0:
            pull, later_piece = 0.0, spans[end - 1, PIECE]
        elif visits[visit, PLACE] != visits[visit + 1, PLACE]:
            pull += _at_node(roads, visits[visit, PLACE], visits[visit + 1, PLACE])
        for span in range(end - 1, first - 1, -1):
            piece = spans[span, PIECE]
            if piece < 0:
                break
            if piece != later_piece:
                pull, later_piece = pull + roads.piece_pull[piece], piece
            for sample in range(end_sample(spans, span + 1) - 1, spans[span, SAMPLE] - 1, -1):
                share = share_of(spans, span, span + 1, sample) / TICKS
                half = exp(-0.5 * share * motion.distance_m[sample] * per_m)
                weights[sample] += motion.sparse[sample] * share * (1 + pull * half)
                pull *= half * half


@inner
def _at_node(roads: Approaches, link: int, onward: int) -> float:
    here, there, pulls = roads.links[link], roads.links[onward], roads.pulls
    cosine = here[END_X] * there[START_X] + here[END_Y] * there[START_Y]
    return (
        here[AT_JUNCTION] * (pulls.junction + pulls.yielding * (there[RANK] < here[RANK]))
        + pulls.turn * max(1 - cosine, 0.0)
        + pulls.lower_limit * max(1 - there[LIMIT] / here[LIMIT], 0.0)
    )


@hot
def move_braking(motion: Motion, weights: Floats) -> None:
    """Multiply `motion.braking_shares` by the weights above zero, keeping each trip's wear."""
    shares = motion.braking_shares
    for trip in range(len(motion.start) - 1):
        first, end, scale = motion.start[trip], motion.start[trip + 1], 0.0
        while first < end and not weights[first] > 0:
            first += 1
        for done in range(_ROUNDS + 1):
            before = after = 0.0
            for sample in range(first, end):
                gentle, hard = shares[sample, 0], shares[sample, 1]
                if not (weights[sample] > 0 and gentle + hard > 0):
                    continue
                factor = weights[sample]
                if done:
                    factor = min(scale * factor, 1 / (gentle + hard))
                wear = motion.speed_m_s[sample] * (gentle + _HARD_OVER_GENTLE * hard)
                before, after = before + wear, after + factor * wear
                if done == _ROUNDS:
                    shares[sample, 0], shares[sample, 1] = factor * gentle, factor * hard
            if not after > 0:
                break
            scale = (scale if done else 1.0) * before / after
