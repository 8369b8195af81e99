"""Columns that say a fix is no good are heeded, if they behave."""

import numpy as np
import polars as pl
import pynmea2
import pytest

import wearmap
from tests.traces.samples import BERLIN, START_S, clock, driving, read, write
from wearmap._base.geodesy import LocalPlane
from wearmap._traces.layout import QUALITY_ROLES

TRUTH = driving()
SOME = pl.col("time") % 20 == 6  # 24 of the 240 rows


def marked(column, bad, good):
    return TRUTH.with_columns(pl.when(SOME).then(pl.lit(bad)).otherwise(pl.lit(good)).alias(column))


def taken(found):
    return {
        role: name for role, name in found.description["columns"].items() if role in QUALITY_ROLES
    }


def parked(scatter_m, fixes=2000):
    east, north = np.random.default_rng(1).normal(0, scatter_m, (2, fixes))
    lon, lat = LocalPlane(*BERLIN).inverse(east, north)
    return pl.DataFrame({"time": START_S + 30 * np.arange(fixes), "lon": lon, "lat": lat})


@pytest.mark.parametrize(
    ("column", "bad", "good", "role", "reason"),
    [
        ("accuracy", 50.5, 50.0, "accuracy", "poor_accuracy"),
        ("locationHorizontalAccuracy(m)", 65, 5, "accuracy", "poor_accuracy"),
        ("Accuracy (ft)", 170, 160, "accuracy", "poor_accuracy"),
        ("hAcc_mm", 51_000, 49_000, "accuracy", "poor_accuracy"),
        ("accuracy", "0.06 km", "±160 ft", "accuracy", "poor_accuracy"),
        ("hacc_m", 51, 49, "accuracy", "poor_accuracy"),
        ("acc", 1500, 12, "accuracy", "poor_accuracy"),
        ("position.hdop", 10.1, 10.0, "hdop", "poor_accuracy"),
        ("provider", "network", "fused", "provider", "network_fix"),
        ("定位方式", "基站定位", "卫星定位", "provider", "network_fix"),
        ("fix_type", "LBS", "GPS", "fix", "network_fix"),
        ("定位状态", "未定位", "已定位", "fix", "no_fix"),
        ("status", "V", "A", "fix", "no_fix"),
        ("ACC", 0, 1, "ignition", "ignition_off"),
        ("ACC状态", "关", "开", "ignition", "ignition_off"),
        ("engine.ignition.status", False, True, "ignition", "ignition_off"),
        ("Ignition", "OFF", "On", "ignition", "ignition_off"),
    ],
)
def test_usual_columns_drop_their_fixes(tmp_path, column, bad, good, role, reason):
    table = marked(column, bad, good)
    for traces in (table, write(tmp_path / "t.csv", table.reverse())):
        found = read(traces, max_bad_share=0)
        assert (found.reasons, taken(found)) == ({reason: 24}, {role: column})
        assert (found.rejected["time_ms"] % 20_000 == 6000).all()
    assert read(table, columns={role: "none"}).reasons == {}
    own = f"my {column}"
    assert read(table.rename({column: own})).reasons == {}
    assert read(table.rename({column: own}), columns={role: own}).reasons == {reason: 24}


@pytest.mark.parametrize(
    ("column", "bad", "good"),
    [
        *((name, 90, 3) for name in ("verticalAccuracy", "speed_accuracy", "bearingAccuracy")),
        *((name, 90, 3) for name in ("accuracy (%)", "Accuracy (vertical)", "vdop", "acc (m/s2)")),
        ("acc", -2.5, 60.0),
        ("acc", 0.0, 0.4),
        ("acc", 0, 0),
        ("engine", "0", "diesel"),
        ("status", 0, 1),
    ],
)
def test_lookalikes_are_left_alone(column, bad, good):
    found = read(marked(column, bad, good))
    assert (found.reasons, taken(found), found.warnings) == ({}, {}, "")


@pytest.mark.parametrize(
    ("column", "nothing", "good"),
    [
        *(("accuracy", value, 5.0) for value in (None, np.nan, 0.0, -1.0, 9999.0)),
        ("hdop", 99.99, 1.0),
        ("ignition", -1, 1),
        ("provider", "0", "gps"),
    ],
)
def test_sentinels_say_nothing(column, nothing, good):
    found = read(marked(column, nothing, good))
    assert (found.reasons, taken(found)) == ({}, {column: column})


def test_only_a_good_accuracy_speaks_for_a_fix():
    for column, bad, good in (("provider", "wifi", "gps"), ("valid", "V", "A"), ("hdop", 30, 1)):
        table = marked(column, bad, good)
        assert read(table.with_columns(accuracy=20)).reasons == {}
        assert read(table.with_columns(accuracy=0)).rejected.height == 24
    assert read(marked("provider", "cell", "gps").with_columns(hdop=1)).rejected.height == 24
    lost = marked("valid", "V", "A").with_columns(lon=pl.when(~SOME).then("lon"), accuracy=5)
    assert read(lost).reasons == {"no_fix": 24}


def test_the_limit_can_be_set():
    table = marked("accuracy", 30, 5)
    assert read(table, max_position_error_m=20).reasons == {"poor_accuracy": 24}
    assert read(table, max_position_error_m=2).reasons == {"poor_accuracy": 240}
    assert "max_position_error_m" in read(TRUTH, max_position_error_m=20).warnings


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("ignition", pl.lit(0)),
        ("ignition", SOME),
        ("ignition", pl.col("vehicle") == "7"),
        ("accuracy", pl.lit(100)),
        ("accuracy", 300 + pl.col("time") % 200),
        ("hdop", 11 + pl.col("time") % 5),
        ("provider", pl.lit("network")),
    ],
)
def test_a_column_that_the_driving_belies_is_not_used(column, cells):
    found = read(TRUTH.with_columns(cells.alias(column)))
    assert (found.reasons, taken(found)) == ({}, {})
    assert f"'{column}'" in found.warnings
    assert f"{column}=none" in found.warnings


@pytest.mark.parametrize("scatter_m", [5, 100, 700])
def test_scatter_does_not_belie_a_column(scatter_m):
    for column, cell in (("ignition", "off"), ("accuracy", 1500), ("provider", "cell")):
        found = read(parked(scatter_m).with_columns(pl.lit(cell).alias(column)))
        assert found.fixes.is_empty()


def test_unwired_ignition_among_too_few_fixes_to_judge_is_still_named():
    table = driving(vehicles=["a"], fixes=40).with_columns(trip=pl.int_range(40) // 2, ignition=0)
    assert "drives with its ignition off" in read(table, columns={"trip": "trip"}).warnings


def test_torques_hdop_is_metres():
    table = marked("Horizontal Dilution of Precision", 60, 16).with_columns(
        pl.col("time").alias("Device Time")
    )
    found = read(table)
    assert (found.reasons, list(taken(found))) == ({"poor_accuracy": 24}, ["accuracy"])


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        ("<hdop>12</hdop>", "poor_accuracy"),
        ("<extensions><app:accuracy>80</app:accuracy></extensions>", "poor_accuracy"),
        ("<src>network</src>", "network_fix"),
        ("<fix>none</fix>", "no_fix"),
    ],
)
def test_gpx(tmp_path, bad, reason):
    rows = TRUTH.head(120).select("lon", "lat", clock("%FT%TZ", "UTC"), some=SOME).rows()
    points = "".join(
        f'<trkpt lon="{lon}" lat="{lat}"><time>{time}</time>{bad * some}</trkpt>'
        for lon, lat, time, some in rows
    )
    found = read(write(tmp_path / "t.gpx", f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"))
    assert found.reasons == {reason: 12}


def test_nmea(tmp_path):
    lines = []
    for second, hdop in enumerate(["0.9", "14.0", "", "99.99", "1.2"]):
        time, place = f"08000{second}", ("5231.200", "N", "01324.000", "E")
        lines.append(pynmea2.RMC("GP", "RMC", (time, "A", *place, "0", "0", "150523", "", "")))
        lines.append(pynmea2.GGA("GP", "GGA", (time, *place, "1", "05", hdop, "40", "M")))
    found = read(write(tmp_path / "log", "".join(f"{line}\n" for line in lines)))
    assert found.rejected["line", "reason"].rows() == [(3, "poor_accuracy")]


def test_a_run_accounts_for_the_fixes_and_gives_the_cure(tmp_path):
    table = marked("accuracy", 900, 5)
    summary = wearmap.run(table, out=tmp_path / "some", report=False).summary
    assert (summary["fixes_used"], summary["fixes_dropped"]) == (216, {"poor_accuracy": 24})
    assert summary["inputs"]["traces"][0]["columns"]["accuracy"] == "accuracy"
    for warnings in (summary["warnings"], wearmap.check(table)["warnings"]):
        assert any("24 fixes (10%)" in text and "max_position_error_m" in text for text in warnings)
    off = parked(5).with_columns(ignition=0)
    with pytest.raises(wearmap.WearmapError, match=r"ignition is off.*ignition=none"):
        wearmap.run(off, out=tmp_path / "none")
    with pytest.raises(wearmap.WearmapError, match=r"ignition is off.*ignition=none"):
        wearmap.check(off)
