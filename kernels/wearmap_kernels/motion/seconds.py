"""From smoothed epochs to samples a second apart."""

import math
from typing import NamedTuple

import numpy as np

from wearmap_kernels.batch import Motion, Trips
from wearmap_kernels.jit import Floats, Records, hot, inner
from wearmap_kernels.lanes import LANES, double, load_part, total
from wearmap_kernels.motion.kalman import RESPONSE_A, RESPONSE_S, RESPONSE_V
from wearmap_kernels.motion.records import Fit


class FillingRules(NamedTuple):
    """How a smoothed stretch is reconciled with its measured length."""

    max_scale: float = 1.03  # speeds may be scaled by up to this, either way
    significance: float = 2.5  # moving fewer standard deviations of the noise is standing still
    drift_memory_s: float = 20.0  # drift stops adding up after this long


@hot
def fill_stretches(fit: Fit, transitions: Floats, rules: FillingRules, motion: Motion) -> None:
    """Write the mean speed and the acceleration of each second that a stretch covers.

    Smoothing moves a little distance into the drift, and cutting off negative speeds adds some.
    So each stretch is scaled towards its measured length.
    """
    day_start, epochs, states, noises = fit
    speed_m_s, accel_m_s2 = motion.speed_m_s, motion.accel_m_s2
    for day in range(len(noises)):
        noise, opened = noises[day], day_start[day]
        # Of the distance between two fixes of a vehicle that has not moved.
        variance = 2 * noise.white_m2 + rules.drift_memory_s * noise.drift_m2_s
        for end in range(opened + 1, day_start[day + 1] + 1):
            if end < day_start[day + 1] and epochs[end].gap_s:
                _fill_gap(epochs, states, end, transitions, speed_m_s, accel_m_s2)
                continue
            own = epochs[opened:end]
            samples = slice(own[0].sample, own[-1].sample)
            speed, accel = speed_m_s[samples], accel_m_s2[samples]
            _settle(own, rules.significance * math.sqrt(variance), speed, accel)
            covered, measured = _total(speed), _position(own, own[-1].sample)
            if covered > 0:
                scale = min(max(measured / covered, 1 / rules.max_scale), rules.max_scale)
                _scale(speed, accel, scale)
            opened = end


@inner
def _settle(epochs: Records, noise_m: float, speed: Floats, accel: Floats) -> None:
    """Remove the short hops that noise makes of a standstill, unless together they get somewhere.

    Between two held standstills, any progress is real: that receiver does not drift at rest.
    """
    first = hops_from = 0
    hopped = 0.0
    while first <= len(speed):
        end, distance = first, 0.0
        while end < len(speed) and speed[end] > 0:
            end, distance = end + 1, distance + speed[end]
        alone = end - first == len(speed)
        if distance < noise_m and not alone:
            hopped += distance
        if distance >= noise_m or end == len(speed):
            hops = slice(hops_from, first if distance >= noise_m else end)
            if hopped > 0:
                origin = epochs[0].sample
                net = _position(epochs, origin + hops.stop) - _position(epochs, origin + hops.start)
                real = net >= noise_m or (epochs[0].at_rest and epochs[-1].at_rest and net > 0)
                _scale(speed[hops], accel[hops], min(net / hopped, 1.0) if real else 0.0)
            hops_from, hopped = end, 0.0
        first = end + 1


@inner
def _position(epochs: Records, sample: int) -> float:
    """The last measured position up to a sample."""
    low, high = 0, len(epochs)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if epochs[middle].sample <= sample else (low, middle)
    while low >= 0 and math.isnan(epochs[low].position_m):
        low -= 1
    return epochs[low].position_m if low >= 0 else 0.0


@inner
def _total(values: Floats) -> float:
    sums = double(0)
    for at in range(0, len(values), LANES):
        sums += load_part(values, at)
    return total(sums)


@inner
def _scale(speed: Floats, accel: Floats, factor: float) -> None:
    for i in range(len(speed)):
        speed[i] *= factor if factor > 0 else 0.0
        accel[i] *= factor if factor > 0 else 0.0


@inner
def _fill_gap(
    epochs: Records,
    states: Records,
    i: int,
    transitions: Floats,
    speed_m_s: Floats,
    accel_m_s2: Floats,
) -> None:
    """Replay the seconds before epoch i, adding to each its smoothed process noise.

    With k seconds left to the epoch, that is q (F^k g)' r, in the terms of `kalman`.
    """
    before, state = states[i - 1], states[i]
    speed, accel = before.speed_m_s, before.accel_m_s2
    opening = 0.0 if before.resting else _forward(speed)
    for left in range(epochs[i].gap_s - 1, -1, -1):
        speed += accel
        accel = transitions[1, RESPONSE_A] * accel + (
            transitions[left, RESPONSE_S] * state.qr_s
            + transitions[left, RESPONSE_V] * state.qr_v
            + transitions[left, RESPONSE_A] * state.qr_a
        )
        resting = (state.resting != 0) & ((left == 0) | (before.resting != 0))
        closing = 0.0 if resting else _forward(speed)
        sample = epochs[i].sample - 1 - left
        speed_m_s[sample], accel_m_s2[sample] = 0.5 * (opening + closing), closing - opening
        opening = closing


@inner
def _forward(speed: float) -> float:
    return speed if (speed > 0) & (speed < math.inf) else 0.0


@hot
def distance_at_fixes(trips: Trips, origin_s: Floats, motion: Motion) -> None:
    """Sum each trip's distances up to its fixes. `origin_s` is when its first sample begins."""
    fix_start, time_s, start = trips.start, trips.time_s, motion.start
    for trip in range(len(start) - 1):
        own = motion.distance_m[start[trip] : start[trip + 1]]
        second, driven = 0, 0.0
        for fix in range(fix_start[trip], fix_start[trip + 1]):
            time = time_s[fix] - origin_s[trip] if fix + 1 < fix_start[trip + 1] else np.inf
            while second < len(own) and second + 1 <= time:
                driven += own[second]
                second += 1
            partial = own[second] * (time - second) if second < len(own) and time > second else 0.0
            motion.fix_distance_m[fix] = driven + partial
