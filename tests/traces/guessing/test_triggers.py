"""Fixes that hide braking: logged by distance or turning, or in trips that are too short."""

import numpy as np
import polars as pl
import pytest

import wearmap
from tests.traces.samples import BERLIN, START_S, read
from tests.traces.test_real_files import FIRST_FIXES
from wearmap._base.geodesy import LocalPlane
from wearmap._traces.guessing.triggers import is_logged_by_distance


def stop_and_go():
    """A fix a second: 60 runs of different speeds and lengths, each with a bend and a stop."""
    rng, speeds, turns = np.random.default_rng(3), [], []
    for _ in range(60):
        top = rng.uniform(8, 17)
        up = np.arange(0, top, 1.5)
        run = [*up, *[top] * rng.integers(15, 50), *up[::-1], *[0] * rng.integers(5, 25)]
        speeds += run
        turns += [0] * 12 + [rng.choice([-12, 12])] * 6 + [0] * (len(run) - 18)
    speed, heading = np.array(speeds), np.cumsum(turns)
    path = np.cumsum(speed * np.exp(1j * np.radians(heading)))
    noise = rng.normal(0, 0.3, (2, len(path)))
    lon, lat = LocalPlane(*BERLIN).inverse(path.real + noise[0], path.imag + noise[1])
    time = START_S + np.arange(len(path))
    columns = {"time": time, "lon": lon, "lat": lat, "v": speed, "heading": heading}
    return pl.DataFrame({"vehicle": "a", **columns})


DRIVE = stop_and_go()


def triggered(metres, degrees=360):
    kept, along, heading = [0], DRIVE["v"].cum_sum().to_list(), DRIVE["heading"].to_list()
    for k in range(DRIVE.height):
        if along[k] - along[kept[-1]] >= metres or abs(heading[k] - heading[kept[-1]]) >= degrees:
            kept.append(k)
    return DRIVE[kept].drop("v")


def judged(table):
    return is_logged_by_distance(table.with_columns(time_ms=pl.col("time") * 1000))


@pytest.mark.parametrize(
    ("metres", "degrees"), [(30, 360), (50, 360), (200, 360), (100, 10), (np.inf, 10)]
)
def test_distance_and_turning_are_recognised(metres, degrees):
    assert judged(triggered(metres, degrees).reverse())


@pytest.mark.parametrize("every_s", [1, 3, 5, 10, 30])
def test_clocks_are_not_taken_for_them(every_s):
    ticks = DRIVE.gather_every(every_s)
    lots = np.random.default_rng(0).random(ticks.height)
    assert not judged(ticks)
    assert not judged(ticks.filter(lots > 0.2))
    assert not judged(ticks.filter(lots > 0.6))
    assert not judged(ticks.filter(pl.col("v") > 0))
    assert not judged(DRIVE.filter(pl.col("v") > 1).gather_every(every_s))


def test_one_such_logger_among_others():
    by_clock = DRIVE.drop("v").gather_every(5).with_columns(vehicle=pl.lit("b"))
    assert judged(pl.concat([triggered(50), by_clock]))


@pytest.mark.parametrize("name", FIRST_FIXES)
def test_real_files_are_logged_by_the_clock(data, name):
    found = read(data / name, date_order="mdy" if "twizy" in name else None)
    assert not is_logged_by_distance(found.fixes)


def test_check_and_run_say_so(tmp_path):
    found = wearmap.check(triggered(50))
    assert (found["fix_interval_s"] <= 5, found["braking"]) == (True, "unresolved")
    for told in (found, wearmap.run(triggered(50), out=tmp_path, report=False).summary):
        [check] = [check for check in told["checks"] if check["name"] == "fix_interval"]
        assert check["verdict"] == "warn"
        assert "logged by distance" in check["message"]
        assert check["message"] in told["warnings"]


@pytest.mark.parametrize(
    ("share", "verdict"), [(0, "resolved"), (0.3, "partly_resolved"), (1, "unresolved")]
)
def test_check_on_ids_that_rotate(share, verdict):
    row = pl.int_range(pl.len())
    found = wearmap.check(DRIVE.with_columns(vehicle=row.clip(0, int(share * DRIVE.height)) // 4))
    assert found["braking"] == verdict
    assert any("too short to show braking" in text for text in found["warnings"]) == (share > 0)
