"""The hidden Markov model that finds the roads behind fixes (Newson and Krumm 2009).

A hidden state is a point on a directed link near a fix. Every fix also has one state "off the
roads", so that a bad stretch costs its own fixes and never the trip. With costs as negative
log-likelihoods, Viterbi's recursion is

    cost(j) = emission(j) + min over the last fix's states i of [cost(i) + transition(i, j)]

    emission   = huber((distance from the road - allowance for its width) / σ)
                 + heading_cost × trust in the course × (1 - cos(link's direction - course))
                 + speeding_cost × (speed / link's speed - speeding_from), where positive
                 + slow_road_cost × slowness of the link + stop_cost × halt × distance to its end
    transition = |route length - straight distance| / β
                 + ρ |e(j) - ρ e(i)| / drift_m,   with ρ = τ / (τ + fix interval)
                 + turn_round_cost × turns

The state off the roads emits `off_road_cost`, and moving to or from it costs `leave_cost`.

The first term of each is Newson and Krumm's. A residual e is the vector from the road to the fix:
GPS error drifts slowly, so on the right road it changes little. `Hmm` has the coefficients.

The states j of a row are worked on side by side, in lanes.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numba import float32, float64, int64

from wearmap_kernels.jit import Bools, Floats, Ints, Record, Records, hot, inner
from wearmap_kernels.lanes import (
    LANES,
    Lanes,
    Mask,
    at_least,
    at_most,
    bits,
    lane,
    load,
    single,
    store,
    where,
)
from wearmap_kernels.matching.candidates import find_states
from wearmap_kernels.matching.grid import Grid, foot
from wearmap_kernels.matching.indices import (
    choose,
    gather,
    lane_numbers,
    least,
    load_indices,
    lowest_bit,
    prefetch_each,
    store_indices,
)
from wearmap_kernels.matching.lattice import describe_steps
from wearmap_kernels.matching.model import Hmm
from wearmap_kernels.matching.routing import MAX_COST_RATIO, Router, find_route, home_slot
from wearmap_kernels.matching.thinning import Rows, Track

#: Chosen: real errors have long tails, so beyond this many σ the Gaussian cost goes on linearly.
_HUBER_SIGMAS = 2.0
# The shapes of the lesser emission costs. All are chosen.
_MOST_SPEEDING = 0.5  # multiples of a road's speed beyond `speeding_from`; more costs no more
_TOWN_SPEED_M_S = 10.0  # a link's slowness is this over its speed,
_MOST_SLOWNESS = 2.0  # up to this
_FAR_FROM_END_M = 400.0  # a halt costs in full this far from the link's end

_FREE: Any = np.float32(0)  # Costs stay float32, so that the best can be found again in its lane.
_HALF: Any = np.float32(0.5)

# How a state was reached: on the same link, by a route, or by leaving the roads; and then perhaps
# by turning round.
ALONG, ROUTED, BROKEN = range(3)
TURNED = 4


class BestPath(NamedTuple):
    """The result, for each row."""

    link: Ints  # int32: -1 off the roads
    offset_m: Floats  # float32
    how: Ints  # int8. If TURNED, the vehicle came on the reverse of `link`.
    ambiguous: Bools  # a road above or below fits as well
    cost: Floats  # float64 [trips]: of the whole path
    roadless: Ints  # int64 [trips]: rows with no road in reach


@inner
def _emit(hmm: Hmm, segments: Records, links: Records, slots: int, row: Record, first: int) -> None:
    """Place a row's states from `first` on, and give them their emission costs."""
    real, number = lane_numbers() < row.off - first, load_indices(row.link, first)
    link = gather(links, choose(real, number, 0))
    segment = gather(segments, choose(real, load_indices(row.segment, first), 0))
    along_m, residual_x, residual_y = foot(segment, single(row.x), single(row.y))
    forwards = number == segment.link
    offset_m = at_most(segment.offset_m + along_m, link.length_m)
    offset_m = where(forwards, offset_m, link.length_m - offset_m)
    rest_m = link.length_m - offset_m
    alignment = segment.unit_x * row.course_x + segment.unit_y * row.course_y

    away_m = sqrt(residual_x * residual_x + residual_y * residual_y)
    z = at_least(away_m - segment.allowance_m, 0.0) / hmm.sigma_m
    huber = at_most(z, _HUBER_SIGMAS) * (z - 0.5 * at_most(z, _HUBER_SIGMAS))
    speeding = at_least(row.speed_m_s * link.pace_s_m - hmm.speeding_from, 0.0)
    emission = (
        huber
        + hmm.heading_cost * (row.trust - where(forwards, alignment, -alignment))
        + hmm.speeding_cost * at_most(speeding, _MOST_SPEEDING)
        + hmm.slow_road_cost * at_most(_TOWN_SPEED_M_S * link.pace_s_m, _MOST_SLOWNESS)
        + hmm.stop_cost * row.halt * at_most(rest_m * (1 / _FAR_FROM_END_M), 1.0)
    )
    store(row.cost, first, where(real, emission, inf))
    store(row.offset_m, first, offset_m)
    store(row.rest_m, first, rest_m)
    store(row.residual_x, first, residual_x)
    store(row.residual_y, first, residual_y)
    store_indices(row.start, first, link.start)
    store_indices(row.end, first, link.end)
    store_indices(row.reverse, first, link.reverse)
    # The spare lanes read where the first does, so that they wait for no memory of their own.
    store_indices(row.slot, first, home_slot(choose(real, link.start, lane(link.start, 0)), slots))


@inner
def _transition(
    hmm: Hmm,
    router: Router,
    before: Record,
    i: int,
    row: Record,
    first: int,
    so_far: Lanes,
    to_beat: Lanes,
    best: float,
) -> tuple[Lanes, Mask, float]:
    """Add to `so_far` the transitions from state `i` of the last row to those from `first` on.

    Also returns which stay on the link, and the row's new `best` cost. A route is searched for only
    as far as it could still cost less than `to_beat`, and be within the beam.
    """
    drift_x = load(row.residual_x, first) - row.rho * before.residual_x[i]
    drift_y = load(row.residual_y, first) - row.rho * before.residual_y[i]
    so_far += row.rho / hmm.drift_m * sqrt(drift_x * drift_x + drift_y * drift_y)
    link, start = load_indices(row.link, first), load_indices(row.start, first)
    onward_m = load(row.offset_m, first) - before.offset_m[i]
    # Noise may put a fix behind the last one on its link. That is no drive round the block.
    along = (link == before.link[i]) & (onward_m >= -hmm.radius_m)
    on_links_m = before.rest_m[i] + load(row.offset_m, first)

    source, per_m = int64(before.end[i]), float32(1) / row.beta_m
    slot = load_indices(row.slot, first)
    node, between_m, first_link, last_link = gather(router.table[source], slot)
    while True:
        routed = ~along & (node == start)
        route_m = where(along, onward_m, on_links_m + between_m)
        turns = single((first_link == before.reverse[i]) | (link == before.reverse[i]))
        turns = where(along, 0.0, turns + single(last_link == load_indices(row.reverse, first)))
        cost = so_far + abs(route_m - row.straight_m) * per_m + hmm.turn_round_cost * turns
        cost = where(along | routed & (route_m <= row.longest_m), cost, inf)

        # Where the table's slot holds another node, that one's route bounds the one looked for.
        room = at_most(to_beat, best + hmm.beam) - so_far
        limit_m = at_most(row.straight_m + room * row.beta_m, row.longest_m) - on_links_m
        wanted = bits(~along & ~routed & (room > 0.0) & (limit_m * MAX_COST_RATIO >= between_m))
        if not wanted:
            return cost, along, min(best, least(cost))
        if least(cost) < best:  # Then less may need searching for.
            best = least(cost)
            continue
        n = lowest_bit(wanted)
        found = find_route(router, source, int64(lane(start, n)), float64(lane(limit_m, n)))
        asked = lane_numbers() == n
        node, between_m = choose(asked, start, node), where(asked, found[0], between_m)
        first_link = choose(asked, found[1], first_link)
        last_link = choose(asked, found[2], last_link)


@inner
def _turn_round(hmm: Hmm, row: Record) -> None:
    """Let each state be reached from its twin in the other direction, which is next to it."""
    for state in range(row.off - 1):
        if row.segment[state] == row.segment[state + 1]:
            lead = state + (row.cost[state + 1] < row.cost[state])
            other, cost = 2 * state + 1 - lead, row.cost[lead] + hmm.turn_round_cost
            if cost < row.cost[other]:
                row.cost[other], row.how[other] = cost, row.how[lead] | TURNED
                row.back[other], row.runner_up[other] = row.back[lead], -1


@inner
def _forward(hmm: Hmm, router: Router, lattice: Records) -> tuple[int, float]:
    """Viterbi's recursion. Returns the best state of the last row, and its path's cost."""
    # Of the last row: its best state, whose cost is taken off all, and as bits those in the beam.
    before, leader, lowest, alive, total = lattice[0], 0, _FREE, 0, 0.0
    # Any state can be reached by leaving the roads. Starting off them costs half as much.
    leave_from, leave, leave_and_return = 0, _HALF * hmm.leave_cost, _FREE
    for row in lattice:
        best = off_cost = leave + hmm.off_road_cost
        for first in range(0, row.off, LANES):
            emission = load(row.cost, first)
            cost, how = leave_and_return + emission, single(BROKEN)
            back, runner_up = single(leave_from), single(-1)
            best, waiting, i = min(best, least(cost)), alive, leader
            while waiting:
                i = i if waiting >> i & 1 else lowest_bit(waiting)
                waiting ^= 1 << i
                so_far, to_beat = before.cost[i] - lowest + emission, cost + hmm.tie_cost
                new, along, best = _transition(
                    hmm, router, before, i, row, first, so_far, to_beat, best
                )
                wins = new < cost
                displaced = where(cost < new + hmm.tie_cost, back, -1)
                runner_up = where(wins, displaced, where(new < to_beat, i, runner_up))
                cost, back = at_most(new, cost), where(wins, i, back)
                how = where(wins, where(along, ALONG, ROUTED), how)
            store(row.cost, first, cost)
            store(row.back, first, back)
            store(row.runner_up, first, runner_up)
            store(row.how, first, how)
        if row.bends:
            _turn_round(hmm, row)

        low, high, off = load(row.cost, 0), load(row.cost, LANES), row.off
        row.cost[off], row.back[off] = off_cost, leave_from
        row.runner_up[off], row.how[off] = -1, BROKEN
        alive = bits(low < best + hmm.beam) | bits(high < best + hmm.beam) << LANES
        alive &= (1 << off) - 1
        leader = lowest_bit(bits(low == best) | bits(high == best) << LANES | 1 << off)
        before, lowest, total = row, best, total + best
        leave_from = off if off_cost - best < hmm.leave_cost else leader
        leave = min(off_cost - best, hmm.leave_cost)
        leave_and_return = leave + hmm.leave_cost
    return leader, total


@inner
def _stacked(links: Records, link: int, other: int) -> bool:
    """Whether two states are on roads at different levels."""
    return link >= 0 and other >= 0 and links[link].layer != links[other].layer


@inner
def _backtrack(
    hmm: Hmm, links: Records, lattice: Records, state: int, path: BestPath, first: int
) -> None:
    """Store the path to a state of the last row, following a runner-up until they merge."""
    row, runner_up = lattice[-1], -1
    for other in range(row.off):
        close = row.cost[other] < row.cost[state] + hmm.tie_cost
        if close and _stacked(links, row.link[state], row.link[other]):
            runner_up = other
    for number in range(len(lattice) - 1, -1, -1):
        row, at = lattice[number], first + number
        path.link[at], path.offset_m[at] = row.link[state], row.offset_m[state]
        path.how[at], path.ambiguous[at] = row.how[state], False
        if runner_up >= 0:
            path.ambiguous[at] = _stacked(links, row.link[state], row.link[runner_up])
            runner_up = row.back[runner_up]
        if runner_up < 0 or runner_up == row.back[state]:
            runner_up = row.runner_up[state]
        state = row.back[state]


@hot
def best_paths(
    hmms: Records,
    grid: Grid,
    segments: Records,
    links: Records,
    router: Router,
    track: Track,
    rows: Rows,
    scratch: Records,
    path: BestPath,
) -> None:
    """Fill `path` for a batch of trips, each with its own `Hmm`. `scratch` fits any lattice."""
    for trip in range(len(hmms)):
        hmm, first, end = hmms[trip], rows.trip_start[trip], rows.trip_start[trip + 1]
        if first == end:
            continue
        lattice = scratch[: end - first]
        describe_steps(hmm, track, rows.fix[first:end], lattice)
        find_states(hmm, grid, segments, links, lattice)
        before = lattice[0]
        for row in lattice:
            path.roadless[trip] += row.off == 0
            for block in range(0, row.off, LANES):
                _emit(hmm, segments, links, router.table.shape[1], row, block)
                for i in range(before.off):
                    prefetch_each(router.table[before.end[i]], load_indices(row.slot, block))
            before = row
        state, path.cost[trip] = _forward(hmm, router, lattice)
        _backtrack(hmm, links, lattice, state, path, first)
