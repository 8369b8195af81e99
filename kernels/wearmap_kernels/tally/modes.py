"""What a vehicle does in each second: specific power, operating mode and braking.

With A, B and C the road load, m the mass and θ the slope, as in MOVES:

    force per kg = (A + B v + C v²) / m + a + g sin θ
    vehicle specific power (VSP) = v × force per kg × m / fixed mass
    deceleration d = -a - g sin θ
    excess deceleration e = d - (A + B v + C v²) / m, which the engine or a brake has to give
    braking: e exceeds the engine's drag; or, without engine braking, d that of coasting
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wearmap_kernels.batch import Modes, Motion
from wearmap_kernels.jit import Bools, Floats, Ints, hot, inner
from wearmap_kernels.lanes import (
    LANES,
    Lanes,
    Mask,
    at_least,
    at_most,
    bits,
    columns_of,
    load_part,
    mask_of,
    single,
    store_part,
    where,
)


class ModeRules(NamedTuple):
    """How a second is put into an operating mode."""

    gravity_m_s2: float
    idle_m_s: float  # slower than this is idling
    middle_m_s: float  # lower edges of the two faster speed classes
    fast_m_s: float
    hard_m_s2: float  # this deceleration is mode 0 at once
    sustained_m_s2: float  # more than this is mode 0 once it has lasted
    sustained_s: int  # this long
    idle_first: bool  # whether idling is tested before braking
    vsp_step_kw_t: float  # every edge between power bins is a multiple of this


class ValidRanges(NamedTuple):
    """Seconds outside these ranges are dropped."""

    max_speed_m_s: float
    min_accel_m_s2: float
    max_accel_m_s2: float
    min_vsp_kw_t: float
    max_vsp_kw_t: float


class BrakingRules(NamedTuple):
    """What counts as braking, and as one braking event."""

    gravity_m_s2: float  # 0 leaves grade out
    rolling_m_s: float  # below this speed, holding the vehicle on a slope wears nothing
    dropped_above_m_s2: float  # harder slowing is left out
    max_decel_m_s2: float  # no deceleration is taken to be harder
    least_road_load: tuple[float, float, float]  # per kg: below it, no class has to brake
    engine_braking: bool  # whether what the engine does alone is no braking
    speed_edges_m_s: tuple[float, float, float]  # between the classes of speed
    event_lost_m_s: float  # a run of braking seconds is an event once it has lost this much


class Vehicles(NamedTuple):
    """By class. Polynomials are in speed, of a deceleration without brakes."""

    power_terms: Floats  # [class, 4]: the three terms of the resistance per kg; mass / fixed mass
    coast_down: Floats  # [class, 3]: never higher than the road load
    road_load: Floats  # [class, 3]
    engine_drag: Floats  # [class, class of speed]


@hot
def smoothed_power(
    motion: Motion, vehicle_class: Ints, grade: Floats, vehicles: Vehicles, gravity_m_s2: float,
    memory: float, vsp_kw_t: Floats,
) -> None:  # fmt: skip
    """Specific power where speed and acceleration went through an exponential smoothing.

    Power is smoothed by itself, with the same `memory`, so it starts from the unsmoothed values.
    """
    for trip in range(len(motion.start) - 1):
        terms, vsp = vehicles.power_terms[vehicle_class[trip]], 0.0
        for i in range(motion.start[trip], motion.start[trip + 1]):
            speed, accel, kept = motion.speed_m_s[i], np.float64(motion.accel_m_s2[i]), 0.0
            if i > motion.start[trip]:
                speed, kept = motion.distance_m[i], memory
                accel = (accel - memory * motion.accel_m_s2[i - 1]) / (1 - memory)
            force = _polynomial(terms, speed) + accel + gravity_m_s2 * _sine(grade[i])
            vsp = vsp_kw_t[i] = kept * vsp + (1 - kept) * terms[3] * speed * force


@hot
def find_modes(
    motion: Motion,
    vehicle_class: Ints,
    grade: Floats,
    vehicles: Vehicles,
    running_modes: Floats,
    rules: ModeRules,
    valid: ValidRanges,
    braking: BrakingRules,
    has_power: bool,
    lost_m_s: Floats,
    out: Modes,
) -> None:
    """Fill `out`, but for its power if it `has_power`. Its `event_starts` must arrive false.

    Mode 0 is braking, 1 idling and -1 a dropped second. `running_modes` has the others, as [speed
    class, power bin], bin 0 being negative power, and a spare row. `lost_m_s` is scratch.
    """
    for trip in range(len(motion.start) - 1):
        code, end, slowed = vehicle_class[trip], motion.start[trip + 1], 0
        terms = vehicles.power_terms[code]
        # Lanes past a trip's end are written again by the next trip.
        for i in range(motion.start[trip], end, LANES):
            speed, accel = load_part(motion.speed_m_s, i), load_part(motion.accel_m_s2, i)
            sine = _sine(load_part(grade, i))
            felt = accel + rules.gravity_m_s2 * sine
            force = _polynomial(terms, speed) + felt
            store_part(out.traction_m_s2, i, where(speed > 0, at_least(force, 0), 0))
            vsp = load_part(out.vsp_kw_t, i) if has_power else terms[3] * speed * force
            store_part(out.vsp_kw_t, i, vsp)

            # A bit for each of these seconds, after one for each of those before.
            slowed = slowed >> LANES | bits(felt < -rules.sustained_m_s2) << LANES
            sustained = slowed
            for ago in range(1, rules.sustained_s):
                sustained &= slowed << ago
            hard = (felt <= -rules.hard_m_s2) | mask_of(sustained >> LANES)
            kept = _within(valid, speed, accel, vsp)
            store_part(
                out.opmode, i, where(kept, _mode(speed, vsp, hard, running_modes, rules), -1)
            )
            lost = _brake(motion, i, speed, -accel, sine, kept, vehicles, code, braking, out)
            store_part(lost_m_s, i, lost)
        own = slice(motion.start[trip], end)
        _mark_events(lost_m_s[own], braking.event_lost_m_s, out.event_starts[own])


@inner
def _mode(speed: Lanes, vsp: Lanes, hard: Mask, running_modes: Floats, rules: ModeRules) -> Lanes:
    bins = running_modes.shape[1]
    power_bin = at_most(at_least(math.floor(vsp / rules.vsp_step_kw_t) + 1, 0), bins - 1)
    band = single(speed >= rules.middle_m_s) + single(speed >= rules.fast_m_s)
    idle = speed < rules.idle_m_s
    mode = where(idle, 1, columns_of(running_modes, band * bins + power_bin)[0])
    return where(hard & ~(idle & rules.idle_first), 0, mode)


@inner
def _brake(
    motion: Motion, i: int, speed: Lanes, slowing: Lanes, sine: Lanes, kept: Mask,
    vehicles: Vehicles, code: int, rules: BrakingRules, out: Modes,
) -> Lanes:  # fmt: skip
    """Fill the braking of some seconds. Returns the speed lost to it, or -∞ where an event ends."""
    descent = where(speed >= rules.rolling_m_s, -rules.gravity_m_s2 * sine, 0)
    coasting, seen = _polynomial(vehicles.coast_down[code], speed), slowing + descent
    coasts = kept & ~(seen > coasting)
    slows = kept & ~coasts & ~(slowing > rules.dropped_above_m_s2)
    k, share = load_part(motion.sharpening, i), load_part(motion.slowing_share, i)
    time, decel = _sharpened(slowing, k, share, descent, coasting)
    decel = at_most(decel, rules.max_decel_m_s2)
    excess = where(slows, decel, seen) - _polynomial(vehicles.road_load[code], speed)
    drag, (slow, middle, fast) = vehicles.engine_drag[code], rules.speed_edges_m_s
    lower, upper = where(speed >= slow, drag[1], drag[0]), where(speed >= fast, drag[3], drag[2])
    friction = excess - where(speed >= middle, upper, lower)
    brakes = slows & ~((friction <= 0) & rules.engine_braking)
    others_brake = coasts & (seen > _polynomial(rules.least_road_load, speed))
    store_part(out.slowing_s, i, where(slows, time, 0))
    store_part(out.decel_m_s2, i, where(slows, decel, 0))
    store_part(out.excess_m_s2, i, where(slows | others_brake, excess, -math.inf))
    store_part(out.friction_m_s2, i, where(slows, at_least(friction, 0), 0))
    store_part(out.braking_s, i, where(brakes, time, 0))
    return where(brakes, seen, where(coasts | slows, -math.inf, 0))


@inner
def _mark_events(lost_m_s: Floats, least_m_s: float, event_starts: Bools) -> None:
    """Mark the start of each run of braking that loses enough speed."""
    start, lost = 0, 0.0
    for i in range(len(lost_m_s)):
        start += (i - start) * (lost == 0)
        lost = max(lost + lost_m_s[i], 0.0)
        event_starts[start] |= (lost > 0) & (lost >= least_m_s)


@inner
def _sharpened(
    slowing: Lanes, k: Lanes, time: Lanes, descent: Lanes, coasting: Lanes
) -> tuple[Lanes, Lanes]:
    """Time and strength of braking, if the slowing was k times as hard for part of the second."""
    time, k = where(slowing > 0, time, 1), where(slowing > 0, k, 1)
    hard = at_least(k * slowing + descent, 0)
    holding = (slowing > 0) & (descent > coasting)
    if not bits(holding):
        return time, hard
    # The brakes also hold the speed for the rest of the second. One strength stands for both
    # parts, with the same sums of d·dt and d³·dt.
    lost = time * hard + (1 - time) * descent
    decel = math.sqrt((time * hard * hard * hard + (1 - time) * descent * descent * descent) / lost)
    return where(holding, lost / decel, time), where(holding, decel, hard)


@inner
def _within(valid: ValidRanges, speed: Lanes, accel: Lanes, vsp: Lanes) -> Mask:
    return (
        (speed <= valid.max_speed_m_s)
        & ((valid.min_accel_m_s2 <= accel) & (accel <= valid.max_accel_m_s2))
        & ((valid.min_vsp_kw_t <= vsp) & (vsp <= valid.max_vsp_kw_t))
    )


@inner
def _sine(grade: Lanes) -> Lanes:
    return grade / math.sqrt(1.0 + grade * grade)


@inner
def _polynomial(terms: Any, x: Lanes) -> Lanes:
    return terms[0] + x * (terms[1] + x * terms[2])
