import numpy as np
import polars as pl
import pytest

from tests.drawing import MIDNIGHT, NOON, drive, fixes, noisy, run, saved
from wearmap import WearmapError

STRAIGHT = drive([(0, 0), (3000, 0)])


def summary(traces, folder, **options):
    result = run(traces, folder, **options)
    found = result.summary
    assert found["fixes_used"] + sum(found["fixes_dropped"].values()) == found["fixes_read"]
    assert len(saved(result, "fixes")) == found["fixes_read"] == len(traces)
    return found


def test_fixes_stored_twice_are_dropped_before_differencing(tmp_path):
    found = summary(np.vstack((STRAIGHT, STRAIGHT[::4])), tmp_path)
    assert found["fixes_dropped"] == {"duplicate": 26}
    assert (found["vehicle_km"], found["braking_events"]) == (pytest.approx(3, rel=1e-3), 0)


def test_a_gap_splits_a_trip_and_its_distance_is_not_invented(tmp_path):
    found = summary(np.vstack((STRAIGHT, STRAIGHT + np.array([1200, 4000, 0]))), tmp_path)
    assert (found["trips"], found["trip_splits"]) == (2, {"gap": 1})
    assert found["vehicle_km"] == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize(("gap_s", "trips"), [(6, 1), (7, 2)])
def test_the_papers_method_splits_beyond_six_seconds(tmp_path, gap_s, trips):
    later = STRAIGHT + np.array([300 + gap_s, 3000 + 10 * gap_s, 0])
    assert summary(np.vstack((STRAIGHT, later)), tmp_path, method="chen2025")["trips"] == trips


def test_a_fix_every_two_minutes_is_still_one_trip(tmp_path):
    found = summary(drive([(0, 0), (12_000, 0)], every=120), tmp_path)
    assert (found["trips"], found["sparse_mass_share"]) == (1, pytest.approx(1))


def test_repeated_positions_are_used_and_do_not_split(tmp_path):
    found = summary(drive([(0, 0), (3000, 0)], halts=[(1500, 900)]), tmp_path)
    assert (found["trips"], found["fixes_dropped"]) == (1, {})
    assert found["vehicle_hours"] == pytest.approx(1200 / 3600)


def test_a_held_position_that_catches_up_is_no_jump(tmp_path):
    trace = drive([(0, 0), (6000, 0)], speed=25, every=1)
    trace[:, 1] = trace[np.arange(len(trace)) // 12 * 12, 1]
    found = summary(trace, tmp_path)
    assert (found["trips"], found["fixes_dropped"]) == (1, {})


@pytest.mark.parametrize("burst", [slice(0, 1), slice(40, 41), slice(40, 46), slice(100, 101)])
def test_impossible_jumps_are_dropped_wherever_they_fall(tmp_path, burst):
    trace = STRAIGHT.copy()
    trace[burst, 2] += 2500
    found = summary(trace, tmp_path)
    assert found["fixes_dropped"] == {"impossible_jump": burst.stop - burst.start}
    assert found["trips"] == 1


def test_a_lasting_jump_splits_the_trip(tmp_path):
    found = summary(np.vstack((STRAIGHT, STRAIGHT + np.array([303, 3000, 20_000]))), tmp_path)
    assert (found["trip_splits"], found["fixes_dropped"]) == ({"impossible_jump": 1}, {})
    assert found["vehicle_km"] == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize("late_s", [0, 1])
def test_two_vehicles_under_one_id_are_followed_apart(tmp_path, late_s):
    other = drive([(0, 5000), (0, 7400)], speed=8) + np.array([late_s, 0, 0])
    found = summary(np.vstack((STRAIGHT, other)), tmp_path)
    assert (found["trip_splits"], found["fixes_dropped"]) == ({"shared_id": 1}, {})
    assert found["vehicle_km"] == pytest.approx(5.4, rel=1e-3)
    assert any("two vehicles" in warning for warning in found["warnings"])


def test_walks_and_flights_are_set_aside(tmp_path):
    walk = noisy(drive([(0, 0), (900, 0)], speed=1.4, every=5))
    flight = drive([(0, 0), (90_000, 0)], speed=220, every=5)
    found = summary(pl.concat([fixes(STRAIGHT), fixes(walk, "w"), fixes(flight, "f")]), tmp_path)
    assert found["fixes_dropped"] == {"flight": len(flight), "walk": len(walk)}
    assert found["vehicle_km"] == pytest.approx(3, rel=1e-3)


def test_a_traffic_jam_is_no_walk(tmp_path):
    jam = drive([(0, 0), (900, 0)], speed=6, halts=[(at_m, 45) for at_m in range(100, 900, 100)])
    assert summary(jam, tmp_path)["fixes_dropped"] == {}


def test_a_log_with_no_driving_says_what_it_holds(tmp_path):
    with pytest.raises(WearmapError, match=r"no driving found in 129 fixes.*walking pace"):
        run(drive([(0, 0), (900, 0)], speed=1.4, every=5), tmp_path)
    assert not (tmp_path / "out" / "summary.json").exists()
    assert not any((tmp_path / "out").rglob("*.records"))


def test_a_car_parked_for_a_week_goes_nowhere(tmp_path):
    time = np.arange(0, 7 * 86_400, 10)
    parked = noisy(np.column_stack((time, 0 * time, 0 * time)), sigma=4)
    found = summary(pl.concat([fixes(STRAIGHT), fixes(parked, "parked")]), tmp_path, save="fixes")
    assert found["vehicle_km"] == pytest.approx(3, abs=0.1)
    assert found["vehicle_hours"] == pytest.approx((time[-1] + 300) / 3600)


@pytest.mark.parametrize("start", [MIDNIGHT - 150, MIDNIGHT, MIDNIGHT - 300, MIDNIGHT + 3500])
def test_a_trip_across_midnight_is_the_same_trip(tmp_path, start):
    trace = noisy(drive([(0, 0), (2400, 0)], halts=[(1000, 60)]))
    by_day = summary(fixes(trace, start=NOON), tmp_path / "day")
    by_night = summary(fixes(trace, start=start), tmp_path / "night")
    assert by_night["trips"] == 1
    assert by_night["brake_pm10_g"] == pytest.approx(by_day["brake_pm10_g"])


def test_a_drive_through_the_night_loses_no_fix_and_no_second(tmp_path):
    trace = drive([(0, 0), (108_000, 0)], every=5)
    found = summary(fixes(trace, start=MIDNIGHT - 3600), tmp_path)
    assert found["vehicle_hours"] == pytest.approx(3)
    assert found["vehicle_km"] == pytest.approx(108, rel=1e-3)


def test_trip_ids_part_trips_and_come_back_as_text(tmp_path):
    table = fixes(STRAIGHT, "007").with_columns(trip=pl.Series(["01"] * 50 + ["=2"] * 51))
    result = run(table, tmp_path)
    assert result.summary["trips"] == 2
    assert set(saved(result, "seconds").select("vehicle", "trip").rows()) == {
        ("007", "01"),
        ("007", "=2"),
    }


@pytest.mark.parametrize(("aside_m", "dropped"), [(40, {}), (45, {"impossible_jump": 1})])
def test_a_spike_is_dropped_from_a_detour_of_twice_the_slack(tmp_path, aside_m, dropped):
    # The detour is 2 x hypot(10, aside) - 20. Up to 2 x 30 m + 6 m/s² x 1 s x 1 s is allowed.
    trace = drive([(0, 0), (1000, 0)], every=1)
    trace[50, 2] = aside_m
    assert summary(trace, tmp_path)["fixes_dropped"] == dropped


@pytest.mark.parametrize(
    ("every", "gap_s", "trips"), [(3, 60, 1), (3, 61, 2), (30, 150, 1), (30, 190, 2), (100, 301, 2)]
)
def test_a_gap_is_five_intervals_but_from_one_to_five_minutes(tmp_path, every, gap_s, trips):
    first = drive([(0, 0), (3000, 0)], every=every)
    later = first + np.array([300 + gap_s, 3000 + 10 * gap_s, 0])
    assert summary(np.vstack((first, later)), tmp_path)["trips"] == trips


def test_positions_and_speeds_come_through_the_spill(tmp_path):
    table = fixes(STRAIGHT).with_columns(speed_m_s=10.0)
    result = run(table, tmp_path)
    assert result.summary["trips_with_reported_speed"] == 1
    kept = saved(result, "fixes").sort("time")
    np.testing.assert_allclose(kept["lon", "lat"], table["lon", "lat"], rtol=0, atol=0.51e-7)


def test_which_of_two_fixes_at_one_time_is_kept_does_not_depend_on_their_order(tmp_path):
    rows = np.vstack((STRAIGHT, STRAIGHT[::4] + np.array([0, 9, 0])))
    one, other = (run(rows[::step], tmp_path / str(step)) for step in (1, -1))
    assert saved(one, "seconds").equals(saved(other, "seconds"))


def test_rows_without_any_position_are_not_blamed_on_a_column(tmp_path):
    nowhere = fixes(np.zeros((30, 3)) + np.arange(30)[:, None]).with_columns(lon=0.0, lat=0.0)
    with pytest.raises(WearmapError, match="no row up to theirs has a position"):
        run(nowhere, tmp_path)
