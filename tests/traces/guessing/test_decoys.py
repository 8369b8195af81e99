"""A known trace among decoy columns, renamed and reordered, is read rightly or refused."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.traces.samples import BERLIN, START_S, clock, read, write
from wearmap._base.errors import WearmapError
from wearmap._base.geodesy import LocalPlane

TIME, LON, LAT, SPEED, WHO = (pl.col(name) for name in ("time", "lon", "lat", "speed", "vehicle"))
ROW, LOT = pl.int_range(pl.len()), pl.col("lot")

#: For each role, its usual names, and then names that say nothing.
NAMES = {
    "vehicle": (["vehicle", "Taxi ID", "plate", "imei", "Fahrzeug"], ["who", "f1"]),
    "time": (["time", "timestamp", "GPS Time", "Zeit", "position.timestamp"], ["when", "f2"]),
    "position": (
        [("lon", "lat"), ("X", "Y"), ("pos.lng", "pos.lat"), ("经度", "纬度")],
        [("p", "q")],
    ),
    "speed": (["speed", "velocity", "Vitesse"], ["f3"]),
}
TIME_FORMS = [TIME, TIME * 1000, clock("%F %T"), clock("%FT%T%:z")]
#: Columns that real feeds carry, each under the names that may be taken for another's.
DECOYS = [
    (["dt_server", "received", "datetime", "logged"], TIME + LOT % 9),
    (["upload_time", "ts", "batch"], TIME // 120 * 120 + 120),
    (["start_time", "departure", "t"], pl.lit("08:00:00")),
    (["trip_start", "epoch", "since"], TIME.min().over(WHO)),
    (["eta", "expires"], TIME + 3600),
    (["elapsed", "seconds"], TIME - START_S),
    (["service_date", "date"], pl.lit("2023-05-15")),
    (["trip", "odometer", "unit"], pl.col("driven_m").round().cast(int)),
    (["id", "trip_id", "seq", "uid"], ROW),
    (["order_id", "device", "message"], pl.format("m{}", ROW * 7919)),
    (["kmh", "car", "gauge"], (SPEED * 3.6).round().cast(int)),
    (["heading", "user"], LOT % 360),
    (["satellites", "bus", "v"], 5 + LOT % 7),
    (["occupied", "cab"], (TIME // 100 % 2)),
    (["fleet", "veh", "driver"], pl.lit("north")),
    (["route", "entity_id"], (WHO == "K01").cast(int) + 11),
    (["phone", "sim"], WHO.str.slice(2).cast(int) + 1_500_000_000),
    (["limit", "gps_speed"], 30 + TIME // 200 % 3 * 10),
    (
        [("OriginLong", "OriginLat"), ("longitude", "latitude")],
        (LON.first().over(WHO), LAT.first().over(WHO)),
    ),
    ([("stop_lon", "stop_lat"), ("lng", "LAT")], (LON.round(2), LAT.round(2))),
    ([("cell_lon", "cell_lat"), ("east", "north")], (LON + LOT % 97 / 9001, LAT + LOT % 89 / 9001)),
    ([("acc_x", "acc_y"), ("x", "y")], (LOT % 101 / 97 - 0.5, LOT % 103 / 97 - 0.5)),
]


@cache
def known_trace(every_s):
    """Three cars in one town, which stop, turn and have a metre or two of noise."""
    rng, parts = np.random.default_rng(every_s), []
    second = np.arange(100 * every_s)
    for k in range(3):
        speed = np.clip(9 + 11 * np.sin(second / (14 + 3 * k) + k), 0, 15)
        heading = k + np.cumsum(speed) // 700 * np.pi / 2 * (-1) ** k
        place = np.cumsum(speed * np.exp(1j * heading))[::every_s] + 900 * k
        noise = rng.normal(0, 1, (2, 100))
        lon, lat = LocalPlane(*BERLIN).inverse(place.real + noise[0], place.imag + noise[1])
        columns = {
            "vehicle": f"K0{k + 1}",
            "time": START_S + second[::every_s] + k,
            "lon": lon.round(6),
            "lat": lat.round(6),
            "speed": speed[::every_s].round(2),
            "driven_m": np.cumsum(speed)[::every_s],
            "lot": rng.integers(0, 10**6, 100),
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)


@st.composite
def disguised(draw, *, renamed):
    truth = known_trace(draw(st.sampled_from([1, 3, 10])))
    cells = {
        "vehicle": WHO,
        "time": draw(st.sampled_from(range(len(TIME_FORMS))).map(TIME_FORMS.__getitem__)),
        "position": (LON, LAT),
        "speed": SPEED,
    }
    real = [(usual + other * renamed, cells[role]) for role, (usual, other) in NAMES.items()]
    picks = draw(st.lists(st.sampled_from(range(len(DECOYS))), min_size=1, max_size=7, unique=True))
    groups = []
    for names, values in (*real, *(DECOYS[pick] for pick in picks)):
        name = draw(st.sampled_from(names))
        pairs = zip(name, values, strict=True) if isinstance(name, tuple) else [(name, values)]
        groups.append([value.alias(name) for name, value in pairs])
    order = draw(st.permutations(range(len(groups))))
    table = truth.select(
        column for k in order for column in groups[k][:: draw(st.sampled_from([1, -1]))]
    )
    by_time = truth["time"].arg_sort()
    rows = [ROW, by_time, by_time.reverse(), truth["lot"].arg_sort()][draw(st.integers(0, 3))]
    return truth, table.select(pl.all().gather(rows))


def assert_is_the_trace(found, truth):
    assert found.rejected.is_empty()
    fixes, truth = found.fixes.sort("lon", "lat", "time_ms"), truth.sort("lon", "lat", "time")
    assert fixes["lon", "lat"].equals(truth["lon", "lat"])
    assert fixes["time_ms"].to_list() == (truth["time"] * 1000).to_list()
    # Another column that tells the same vehicles apart serves as well.
    pairs = set(zip(fixes["vehicle"], truth["vehicle"], strict=True))
    assert len(pairs) == fixes["vehicle"].n_unique() == 3
    assert "trip" not in fixes.columns
    if "speed_m_s" in fixes.columns:
        np.testing.assert_allclose(fixes["speed_m_s"], truth["speed"], rtol=1e-3)


@given(disguised(renamed=False))
def test_decoys_beside_the_usual_names_are_passed_over(case):
    truth, table = case
    assert_is_the_trace(read(table), truth)


@settings(max_examples=150)
@given(disguised(renamed=True))
def test_under_any_names_nothing_is_misread_in_silence(case):
    truth, table = case
    try:
        found = read(table)
    except WearmapError as error:
        refusal = str(error)
    else:
        refusal = "--columns"
        assert_is_the_trace(found, truth)
    assert "--columns" in refusal


GAUGES = {
    "none": [],
    "odometer": [(pl.col("driven_m") / 1e5 + 20).round(6)],
    "hours": [(35.1234 + (TIME - START_S) / 1e4).round(6)],
    "part of the day": [(TIME % 86_400 / 86_400).round(7)],
}


@pytest.mark.parametrize("gauge", GAUGES)
@pytest.mark.parametrize("every_s", [1, 10])
@pytest.mark.parametrize("is_before", [True, False])
def test_without_a_header_no_clock_or_gauge_is_an_axis(tmp_path, gauge, every_s, is_before):
    truth = known_trace(every_s).with_columns((LON + 100).round(6), (LAT - 22).round(6))
    extra = [column.alias("gauge") for column in GAUGES[gauge]]
    middle = [*extra, LON, LAT] if is_before else [LON, LAT, *extra]
    table = truth.select(WHO, clock("%T", "Asia/Shanghai"), *middle)
    found = read(write(tmp_path / "2023-05-15.txt", table, include_header=False))
    assert_is_the_trace(found, truth)


def test_named_places_that_hardly_move_give_way_to_unnamed_ones_that_drive():
    truth = known_trace(1)
    table = truth.select(WHO, TIME, p=LON, q=LAT, stop_lon=LON.round(2), stop_lat=LAT.round(2))
    assert_is_the_trace(read(table), truth)


@pytest.mark.parametrize("decoy", [ROW.alias("uid"), (LOT % 360).alias("user")])
@pytest.mark.parametrize("every_s", [1, 10])
def test_a_vehicles_name_on_a_column_that_shatters_the_driving_counts_for_nothing(decoy, every_s):
    truth = known_trace(every_s)
    assert_is_the_trace(read(truth.select(TIME, LON, LAT, decoy, who=WHO)), truth)


def test_sparse_named_positions_do_not_give_way_to_smooth_gauges():
    truth, driven = known_trace(120), pl.col("driven_m")
    gauges = {"fuel": (55 - driven / 123_450).round(5), "meter": (20 + driven / 1e5).round(6)}
    assert_is_the_trace(read(truth.select(WHO, TIME, LON, LAT, **gauges)), truth)
