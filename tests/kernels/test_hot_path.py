"""The kernels from records to sums, one after another, on hostile records."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drawing import NOON, PLANE
from wearmap._activity.matching.matcher import Matcher
from wearmap._activity.motion.estimate import estimate_motion
from wearmap._activity.tally.modes import classify
from wearmap._activity.tally.placing import pieces_of, place
from wearmap._activity.tally.segments import no_segments
from wearmap._activity.tally.tallying import Tally
from wearmap._activity.trips import Streams, clean, cleaning_rules
from wearmap._schema.measures import SCALE
from wearmap._settings import Settings
from wearmap._store.shards import HOURS
from wearmap_kernels.tally import placing
from wearmap_kernels.trips import cutting

SETTINGS = Settings()
seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.sampled_from([1, 1000, 3000, 40_000]), st.sampled_from([0.0, 8.0, 90.0, 3000.0]))
def test_any_records_are_all_accounted_for_in_time_and_distance(
    network, index, seed, step_ms, step_m
):
    random = np.random.default_rng(seed)
    time_ms = np.cumsum(random.integers(0, 2 * step_ms + 1, 200))
    lon, lat = PLANE.inverse(*(700 + np.cumsum(random.normal(0, step_m, (200, 2)), axis=0)).T)
    records = np.column_stack((time_ms, 1e7 * lon, 1e7 * lat, random.integers(-1, 10**5, 200)))
    records[random.integers(0, 200, 3), 1:3] = random.integers(-9 * 10**8, 9 * 10**8, (3, 2))
    two = np.arange(2)
    streams = Streams(
        records.astype(np.int32), np.array([0, 150, 200]), two + NOON, two, two, np.uint8(two), two
    )
    cleaned = clean(streams, cleaning_rules(SETTINGS.driving))
    assert np.all(cleaned.verdict < cutting.LENT)
    assert sorted(cleaned.record) == np.flatnonzero(cleaned.verdict == cutting.USED).tolist()

    found, pieces = cleaned.trips, pieces_of(network.graph)
    routes = Matcher(index).match(
        found.start, *network.plane.forward(found.lon, found.lat), found.time_s
    )
    motion = estimate_motion(found, routes.matches, SETTINGS.driving)._replace(quality=None)
    placed = place(found, routes, motion, pieces, "UTC", 9)
    spans = placed.placement.spans
    ticks = SCALE * spans[:, placing.SAMPLE].astype(np.int64) + spans[:, placing.TICK]
    assert (ticks[0], ticks[-1]) == (0, SCALE * len(motion.speed_m_s))
    assert np.all(np.diff(ticks) > 0)
    assert np.isin(SCALE * motion.start, ticks).all()

    modes = classify(motion, placed.placement.sample_grade, found.vehicle_class, SETTINGS.driving)
    sums = Tally(pieces.start, SETTINGS.driving, io.BytesIO())
    sums.add(placed, motion, modes, found.vehicle_class, no_segments())
    sums.flush()
    assert sum(shard.seconds for shard in sums.shards if shard.table == HOURS) == ticks[-1]
    assert sums.trip_moments[2] / SCALE == pytest.approx(motion.distance_m.sum() / 1e3, 1e-3, 1e-2)
