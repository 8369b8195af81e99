"""The default estimate of motion: screen the fixes, measure the steps, smooth, fill the seconds."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from wearmap._activity.motion.passes import fit_epochs
from wearmap._activity.motion.sharpening import Slowdowns, find_slowdowns
from wearmap._activity.motion.sparse import Steps, find_steps
from wearmap_kernels.batch import FixQuality, Matches, Motion, Trips
from wearmap_kernels.jit import Floats, Ints, Records
from wearmap_kernels.motion.epochs import EpochRules, lay_epochs
from wearmap_kernels.motion.kalman import transition_table
from wearmap_kernels.motion.records import (
    EPOCH,
    MAX_GAP_S,
    POINT,
    STEP,
    Fit,
    Reported,
    Track,
)
from wearmap_kernels.motion.reported_speed import (
    ReportedRules,
    check_reported_speed,
    drop_stuck_speeds,
    speed_by_second,
)
from wearmap_kernels.motion.screening import ScreeningRules, screen_fixes
from wearmap_kernels.motion.seconds import FillingRules, distance_at_fixes, fill_stretches
from wearmap_kernels.motion.smoother import ProcessNoise
from wearmap_kernels.motion.steps import StepRules, measure_steps

_transitions = cache(transition_table)


class Smoothed(NamedTuple):
    """A motion whose hidden braking is not yet added, and what tells of that."""

    motion: Motion
    slowdowns: Slowdowns
    steps: Steps


def smooth_trips(trips: Trips, matches: Matches, process: ProcessNoise) -> Smoothed:
    """Estimate motion along the matched route, or along the track where there is none."""
    first_s = trips.time_s[trips.start[:-1]]
    seconds = np.floor(trips.time_s[trips.start[1:] - 1] - first_s + 0.5)
    motion = standing_motion(first_s, seconds, len(trips.time_s))
    track = measure_track(trips, matches)
    reported = check_reported(trips, track, motion.start)
    epochs, day_start = place_epochs(track, reported, motion)
    transitions = _transitions(process.memory_s, MAX_GAP_S)
    fit = fit_epochs(epochs, day_start, track.scatter_m, transitions, process)
    fill_stretches(fit, transitions, FillingRules(), motion)
    # The speeds were moved by the lag's whole seconds, and the positions by the rest.
    origin_s = first_s - (reported.lag_s - np.rint(reported.lag_s))
    distance_at_fixes(trips, origin_s, motion)
    return Smoothed(
        motion._replace(quality=_fix_quality(track, reported, fit)),
        find_slowdowns(fit, motion),
        find_steps(track, reported.speed_m_s, motion),
    )


def standing_motion(first_s: Floats, seconds: Floats, fixes: int) -> Motion:
    """Trips that stand still. A sample's speed is its mean, and so also its distance."""
    start = np.append(0, np.cumsum(seconds)).astype(np.int64)
    speed = np.zeros(start[-1], np.float32)
    return Motion(
        start=start,
        first_time_s=np.floor(first_s + 0.5).astype(np.int64),
        systematic_error=np.zeros(len(first_s), np.float32),
        fix_distance_m=np.zeros(fixes),
        distance_m=speed,
        speed_m_s=speed,
        accel_m_s2=np.zeros(len(speed), np.float32),
        curvature_per_m=np.zeros(len(speed), np.float32),
        sharpening=np.ones(len(speed), np.float32),
        slowing_share=np.ones(len(speed), np.float32),
        sparse=np.zeros(len(speed), np.bool_),
        braking_shares=np.zeros((len(speed), 2), np.float32),
    )


def measure_track(trips: Trips, matches: Matches) -> Track:
    """Screen the fixes and measure the distance from each that is kept to the next."""
    count = len(trips.vehicle_day)
    opens_day = np.ones(count + 1, np.bool_)
    opens_day[1:-1] = trips.vehicle_day[1:] != trips.vehicle_day[:-1]
    day_start = np.flatnonzero(opens_day)
    track = Track(
        day_start,
        start=np.empty(count + 1, np.int64),
        points=np.empty(len(trips.time_s), POINT),
        steps=np.empty(0, STEP),
        held_fixes=np.empty(count, np.int64),
        rough=np.empty(count, np.bool_),
        scatter_m=np.empty(len(day_start) - 1),
    )
    screen_fixes(trips, ScreeningRules(), track, np.empty((2, MAX_GAP_S + 1)))
    kept = track.start[-1]
    track = track._replace(points=track.points[:kept], steps=np.empty(kept, STEP))
    measure_steps(track, matches, StepRules())
    return track


def check_reported(trips: Trips, track: Track, sample_start: Ints) -> Reported:
    """Keep the reported speeds that agree with the positions, rescaled and on time."""
    count = len(trips.vehicle_day)
    scale, lag_s, refused = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
    given = not np.isnan(trips.reported_speed_m_s).all()
    reported = Reported(scale, lag_s, refused, np.full(sample_start[-1] * given, np.nan, "f4"))
    if given:
        trips = trips._replace(reported_speed_m_s=trips.reported_speed_m_s.copy())
        drop_stuck_speeds(trips, ReportedRules(), trips.reported_speed_m_s)
        check_reported_speed(trips, track, ReportedRules(), reported)
        speed_by_second(trips, sample_start, ReportedRules(), reported)
    return reported


def place_epochs(track: Track, reported: Reported, motion: Motion) -> tuple[Records, Ints]:
    """The epochs, and the first of each vehicle-day. Fills the sparse samples of `motion`."""
    epochs = np.empty(len(track.points) + np.count_nonzero(reported.speed_m_s >= 0), EPOCH)
    epoch_start = np.empty(len(track.start), np.int64)
    lay_epochs(track, reported, EpochRules(), epochs, epoch_start, motion)
    return epochs[: epoch_start[-1]], epoch_start[track.day_start]


def _fix_quality(track: Track, reported: Reported, fit: Fit) -> FixQuality:
    noise, trips_per_day = fit.noises, np.diff(track.day_start)
    known = np.where(np.diff(fit.day_start) > 0, 1, math.nan)
    # A random walk that forgets itself in a time T settles at T / 2 seconds' worth of variance.
    position_m2 = noise["white_m2"] + noise["drift_m2_s"] * FillingRules().drift_memory_s / 2
    clock_s2 = noise["jitter_s2"] + noise["late"] + noise["early"]
    return FixQuality(
        np.repeat(known * np.sqrt(position_m2), trips_per_day).astype(np.float32),
        np.repeat(known * np.sqrt(clock_s2), trips_per_day).astype(np.float32),
        track.rough,
        track.held_fixes,
        reported.scale,
        reported.lag_s,
        reported.refused,
    )
