import polars as pl
import pytest
from polars.testing import assert_frame_equal

import wearmap
from tests.drawing import NOON, drive, fixes, noisy, roads, run
from tests.pipeline.results import segments
from wearmap import WearmapError

TRIP = noisy(drive([(0, 0), (1500, 0)], halts=[(700, 20)]))
STREET = roads(street=[(0, 0), (1000, 0)])


def test_two_halves_of_a_fleet_add_up_to_the_whole(town, tmp_path):
    halves = [town.fixes.filter(pl.col("vehicle").hash() % 2 == half) for half in (0, 1)]
    runs = [
        wearmap.run(half, out=tmp_path / str(n), **town.options) for n, half in enumerate(halves)
    ]
    merged = wearmap.merge(runs, out=tmp_path / "both", report=False)
    for key in ("fixes_read", "fixes_dropped", "vehicles", "brake_pm10_g", "brake_pm10_high_g"):
        assert merged.summary[key] == pytest.approx(town.whole.summary[key], rel=1e-12)
    for keys in (("link", "hour"), ("hex",), ("intersection",)):
        assert_frame_equal(merged.by(*keys), town.whole.by(*keys))
    assert_frame_equal(segments(merged), segments(town.whole), check_row_order=False)


def test_a_new_day_adds_onto_merged_days(tmp_path):
    days = [fixes(TRIP, start=NOON + 86_400 * day) for day in (0, 2, 1)]
    a, b, c = (run(day, tmp_path / str(n), STREET) for n, day in enumerate(days))
    so_far = wearmap.merge([a, b], out=tmp_path / "two", report=False)
    merged = wearmap.merge([so_far.folder, c.folder], out=tmp_path / "three", report=False)
    whole = run(pl.concat(days), tmp_path / "whole", STREET)
    assert_frame_equal(merged.by("hex", "hour"), whole.by("hex", "hour"))
    assert merged.summary["period"] == whole.summary["period"]
    assert merged.summary["vehicles"] == 1


@pytest.mark.parametrize(
    ("traces", "options", "message"),
    [
        (fixes(TRIP), {}, "overlap"),
        (fixes(TRIP[10:30]), {}, "both hold one vehicle at 2024-06-11T12:00:30"),
        (fixes(TRIP, "b"), {"roads": roads(street=[(0, 0), (1500, 0)])}, "different roads"),
        (fixes(TRIP, "b"), {"roads": None}, "different roads"),
        (fixes(TRIP, "b"), {"method": "chen2025"}, "setting method differs"),
        (fixes(TRIP, "b"), {"timezone": "UTC"}, "same --timezone"),
        (fixes(TRIP, "b"), {"config": {"brake": {"curves": "published"}}}, "wearmap price"),
    ],
)
def test_runs_that_overlap_or_differ_are_refused(tmp_path, traces, options, message):
    first = run(TRIP, tmp_path / "a", STREET)
    second = run(traces, tmp_path / "b", **{"roads": STREET} | options)
    with pytest.raises(WearmapError, match=message):
        wearmap.merge([first, second], out=tmp_path / "both")
    assert not (tmp_path / "both").exists()


def test_all_traffic_is_the_same_however_the_days_were_run(tmp_path):
    """Typical driving is pooled over the days of one file of hours."""
    streets = roads(west=[(0, 0), (800, 0)], east=[(800, 0), (1600, 0)])
    trips = (drive([(0, 0), (1500, 0)], 8 + day, halts=[(150 * day + 100, 20)]) for day in range(9))
    days = [fixes(trip, start=NOON + 2 * 86_400 * day) for day, trip in enumerate(trips)]
    options = {"roads": streets, "config": {"traffic": {"sampling_rate": 0.1}}}
    whole = run(pl.concat(days), tmp_path / "whole", **options)
    runs = [run(pl.concat(days[n::2]), tmp_path / str(n), **options) for n in (0, 1)]
    merged = wearmap.merge(runs, out=tmp_path / "both", report=False)
    assert_frame_equal(merged.by("link", "hour"), whole.by("link", "hour"), check_exact=True)
    # All traffic has each link in each hour of a file in memory, however few the probes.
    for result in (whole, merged):
        files = sorted(path.stem for path in (result.folder / "activity/hours").iterdir())
        assert files == ["2024-06-11", "2024-06-25"]
