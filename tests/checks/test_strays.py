"""Which dates and places are strays."""

from datetime import UTC, datetime, timedelta

import h3.api.basic_int as h3
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearmap._checks import strays
from wearmap._checks.footprint import cell_of
from wearmap._checks.limits import YEAR_S

MONDAY = datetime(2025, 3, 17, tzinfo=UTC)
BERLIN, POTSDAM, MUNICH, SHENZHEN = (52.5, 13.4), (52.4, 13.06), (48.1, 11.6), (22.5, 114.1)
ROLLOVER = 1024 * 7


def day(number, km=1000.0, hours=range(8, 18), place=BERLIN):
    hexagon = h3.latlng_to_cell(*place, 9)
    starts = (MONDAY + timedelta(days=number, hours=hour) for hour in hours)
    return [(int(start.timestamp()), hexagon, km / len(hours)) for start in starts]


def marked(*days, **options):
    schema = {"hour_s": pl.Int64, "hex": pl.UInt64, "km": pl.Float64}
    rows = pl.DataFrame([row for rows in days for row in rows], schema, orient="row")
    return strays.mark(
        rows.with_columns(cell=cell_of(pl.col("hex"))).sort("hour_s"), "UTC", **options
    )


def stray_days(*days, **options):
    hours_s = marked(*days, **options).filter("stray_date")["hour_s"]
    return sorted({int(hour_s - MONDAY.timestamp()) // 86_400 for hour_s in hours_s})


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([day(0), day(-2, 0, [23])], [-2]),
        ([day(0), day(-1, 0, [10])], [-1]),
        ([day(0, 5), day(-40, 0.3, [9])], [-40]),
        ([day(0), day(90, 9)], [90]),
        ([day(0), day(-3000, 90)], [-3000]),
        ([day(0), day(100), day(50, 0, [9])], [50]),
        ([day(0), *(day(n, 5) for n in range(-90, -60))], list(range(-90, -60))),
        ([day(0, 400), day(-ROLLOVER, 600)], [-ROLLOVER]),
        ([day(0, 400), day(3 * ROLLOVER, 600)], [3 * ROLLOVER]),
        ([day(0, 50), day(-ROLLOVER, 1000)], [0]),
    ],
)
def test_stray_dates(days, expected):
    assert stray_days(*days) == expected


@pytest.mark.parametrize(
    "days",
    [
        pytest.param([day(0), day(1), day(120, 300), day(250, 11)], id="campaigns"),
        pytest.param([day(0), day(-5 * 365, 110)], id="before and after"),
        pytest.param([day(4), day(5, 0, [22]), day(7)], id="a weekend"),
        pytest.param([day(0), day(1, 0.2, [7])], id="cut off in the morning"),
        pytest.param([day(-1, 0, [22, 23]), day(0, hours=range(24))], id="parked overnight"),
        pytest.param([day(0, 900), *(day(7 * n, 8) for n in range(1, 50))], id="one holiday"),
        pytest.param([day(0, 0), day(30, 0)], id="no driving at all"),
    ],
)
def test_real_driving_is_no_stray(days):
    assert stray_days(*days) == []


def test_a_part_of_the_input_proves_only_long_gaps():
    days = day(0), day(-2, 0, [9]), day(-800, 0, [9])
    assert stray_days(*days, least_gap_s=YEAR_S) == [-800]


@pytest.mark.parametrize(
    ("home_km", "place", "km", "is_stray"),
    [
        (5, SHENZHEN, 0.3, True),
        (5000, MUNICH, 40, True),
        (1e6, MUNICH, 900, True),
        (5000, MUNICH, 60, False),
        (50_000, MUNICH, 110, False),
        (5000, POTSDAM, 0, False),
    ],
)
def test_stray_places_and_second_cities(home_km, place, km, is_stray):
    found = marked(day(0, home_km), day(0, km, place=place)).filter("stray_place")
    assert set(found["hex"]) == ({h3.latlng_to_cell(*place, 9)} if is_stray else set())


def test_one_long_trip_hangs_together_with_its_town():
    way = [day(0, 1, [9], (52.5 - k / 10, 13.4)) for k in range(40)]
    assert not marked(day(0, 1e6), *way)["stray_place"].any()


def test_the_hours_that_hold_only_strays():
    found = strays.describe(
        marked(day(0), day(0, 0, range(17, 20), SHENZHEN), day(9, 0, [3])), "UTC"
    )
    assert [(period.start, period.end) for period in found.periods] == [
        ("2025-03-17T18:00:00+00:00", "2025-03-26T04:00:00+00:00")
    ]
    hours_s = pl.Series([int(MONDAY.timestamp()) + 3600 * h for h in (17, 18, 219, 220)])
    assert strays.at_stray_time(found, hours_s).tolist() == [False, True, True, False]


@given(st.floats(-85, 85), st.floats(-180, 180), st.integers(5, 11))
def test_a_cell_is_the_hexagons_parent(lat, lon, resolution):
    hexagon = h3.latlng_to_cell(lat, lon, resolution)
    assert pl.select(cell_of(pl.lit(hexagon, pl.UInt64))).item() == h3.cell_to_parent(hexagon, 5)
