"""Several candidates for one role: the driving decides, and a close call stops."""

import numpy as np
import polars as pl
import pytest

from tests.traces.samples import (
    BERLIN,
    CHENGDU,
    START_S,
    assert_same,
    clock,
    driving,
    read,
    roads_under,
    write,
)
from wearmap._base.errors import WearmapError

TRUTH = driving()
ONE = driving(vehicles=["t"])
TIME, LON, LAT, ROW = pl.col("time"), pl.col("lon"), pl.col("lat"), pl.int_range(pl.len())
ROME = (12.49, 41.89)  # The other way round, it is in Ethiopia.


def test_a_plain_table_needs_no_remark():
    found = read(TRUTH)
    assert (found.notes, found.warnings) == ("", "")


def test_the_speed_of_a_feed_that_repeats_itself_is_not_its_vehicle(tmp_path):
    fresh = driving(CHENGDU, ["51733"], every_s=4).with_columns(pl.col("speed") * 3.6 // 1)
    feed = pl.concat(fresh.with_columns(TIME + late_s) for late_s in range(5)).sort("time")
    table = feed.select("vehicle", clock("%T", "Asia/Shanghai"), "lon", "lat", on=0, v="speed")
    found = read(write(tmp_path / "t.txt", table.cast({"v": int}), include_header=False))
    assert found.description["columns"]["vehicle"] == "1"
    assert found.fixes["vehicle"].to_list() == ["51733"] * 600


def test_a_measurement_is_no_vehicle_even_where_there_is_none(tmp_path):
    table = TRUTH.select("time", "lon", "lat", odometer=ROW * 7 + ROW % 3, fuel=ROW % 40)
    assert "vehicle" not in read(table).description["columns"]


def test_a_column_that_only_has_a_vehicles_name_gives_way():
    found = read(TRUTH.with_columns(vehicle=pl.lit("diesel"), who="vehicle"))
    assert_same(found, TRUTH)
    assert "told apart by 'who'" in found.notes


def test_an_id_that_alternates_along_one_drive_is_no_vehicle(tmp_path):
    found = read(write(tmp_path / "t.csv", ONE.drop("vehicle").with_columns(id=ROW % 3)))
    assert_same(found, ONE)
    assert "in no column, not in 'id'" in found.notes


def test_the_vehicle_of_a_fleet_too_large_for_the_sample(tmp_path):
    number = pl.int_range(5000, eager=True).to_frame("n")
    fleet = driving(vehicles="a", fixes=12, every_s=30).drop("vehicle").join(number, how="cross")
    fleet = fleet.select("time", LON + pl.col("n") % 71 / 100, LAT + pl.col("n") // 71 / 100, "n")
    fleet = pl.concat(fleet.with_columns(TIME + 86_400 * day) for day in range(4))
    found = read(fleet.with_columns(heading=ROW * 7919 % 360))
    assert found.description["columns"]["vehicle"] == "n"


def test_a_trip_meter_is_no_trip():
    found = read(ONE.with_columns(trip=(ROW * 19.7).round()))
    assert_same(found, ONE)
    assert "trip" not in found.fixes.columns
    assert "not in 'trip', as its driving shows (--columns trip=none)" in found.notes
    assert read(ONE.with_columns(trip=ROW // 60)).fixes["trip"].n_unique() == 2


@pytest.mark.parametrize(
    ("late", "true"),
    [("dt_server", "dt_tracker"), ("time", "stamp"), ("a", "b"), ("gps_time", "c")],
)
def test_the_time_at_which_a_server_got_a_fix_gives_way(late, true):
    truth = driving(every_s=5)
    delay_s = np.random.default_rng(0).integers(0, 5, truth.height)
    table = truth.select("vehicle", "lon", "lat", **{late: TIME + delay_s, true: TIME})
    found = read(table)
    assert_same(found, truth)
    assert f"has its time in '{true}', not in '{late}', as its driving shows" in found.notes
    assert found.warnings == ""


def test_the_start_of_a_trip_is_not_the_time():
    columns = {
        "id": pl.col("vehicle").rank("dense"),
        "vehicle.trip.trip_id": "T" + pl.col("vehicle"),
        "vehicle.trip.start_time": pl.lit("08:00:00"),
        "vehicle.trip.start_date": 20230515,
        "vehicle.position.latitude": LAT,
        "vehicle.position.longitude": LON,
        "vehicle.position.speed": "speed",
        "vehicle.timestamp": TIME,
        "vehicle.vehicle.id": "vehicle",
    }
    found = read(TRUTH.select(**columns))
    assert_same(found, TRUTH)
    assert {"trip", "speed_m_s"} < set(found.fixes.columns)


def test_two_times_that_fit_alike_but_differ_stop():
    table = TRUTH.with_columns(a=TIME + 86_400, b=TIME).drop("time")
    with pytest.raises(WearmapError, match=r"time may be 'a' or 'b'.*time=a or --columns time=b"):
        read(table)
    assert_same(read(table, columns={"time": "b"}), TRUTH)


@pytest.mark.parametrize("other", [{"timestamp": TIME}, {"local_time": clock("%F %T")}])
def test_of_two_equal_times_the_one_with_a_zone_is_read(other):
    assert_same(read(TRUTH.with_columns(**other, time=clock("%F %T", "UTC"))), TRUTH)


@pytest.mark.parametrize(("per_s", "unit"), [(1000, "milliseconds"), (1 / 60, "minutes")])
def test_the_unit_of_a_count_shows_in_the_driving(per_s, unit):
    found = read(TRUTH.with_columns((TIME - START_S + 8 * 3600) * per_s), start_date="2023-05-15")
    assert_same(found, TRUTH)
    assert f"'time' in {unit}" in found.notes


@pytest.mark.parametrize("names", [("Bus.Longitude", "Bus.Latitude"), ("p", "q")])
def test_the_position_is_the_one_that_moves(names):
    fixed = {"OriginLat": 52.5, "OriginLong": 13.4, "DestinationLat": 52.6, "DestinationLong": 13.5}
    found = read(
        TRUTH.select("vehicle", "time", **fixed, **dict(zip(names, (LON, LAT), strict=True)))
    )
    assert_same(found, TRUTH)
    assert f"position in '{names[0]}' with '{names[1]}', not in 'OriginLong'" in found.notes


def test_two_positions_that_move_alike_stop_unless_the_roads_tell():
    table = TRUTH.select("vehicle", "time", lon1=LON + 0.01, lat1=LAT, lon2=LON, lat2=LAT)
    with pytest.raises(WearmapError, match="lon=lon1,lat=lat1 or --columns lon=lon2,lat=lat2"):
        read(table)
    assert_same(read(table, roads_under(TRUTH)), TRUTH)


def test_a_latitude_that_was_written_twice_stops():
    with pytest.raises(WearmapError, match=r"longitude \('lon'\) equals its latitude .* every row"):
        read(TRUTH.with_columns(lon=LAT))


def test_the_times_offset_shows_a_point_that_is_latitude_first(tmp_path):
    truth = driving(ROME)
    table = truth.select("vehicle", clock("%F %T+02"), pl.format("POINT({} {})", LAT, LON))
    found = read(write(tmp_path / "t.txt", table, include_header=False, separator=";"))
    assert_same(found, truth)
    assert found.timezone == "Europe/Rome"
    assert "swapped (only then does it lie in UTC+02:00, as its times do)" in found.warnings


def test_names_that_the_times_offset_contradicts_stop():
    truth = driving(ROME)
    table = truth.with_columns(clock("%F %T%z"), lon=LAT, lat=LON)
    with pytest.raises(WearmapError, match=r"in Africa/.* in Europe/Rome.*lon=lon,lat=lat or the"):
        read(table)
    assert_same(read(table, columns={"lon": "lat", "lat": "lon"}), truth)


def in_minutes(degrees):
    return degrees.sign() * (degrees.abs().floor() * 100 + degrees.abs() % 1 * 60).round(6)


BOTH = pl.col("lon", "lat")
UNITS = {
    "e5": (BOTH * 1e5).round().cast(int),
    "e6": (BOTH * 1e6).round().cast(int),
    "e7": (BOTH * 1e7).round().cast(int),
    "semicircles": (BOTH * 2**31 / 180).round().cast(int),
    "milliarcseconds": (BOTH * 3.6e6).round().cast(int),
    "ddmm": in_minutes(BOTH),
    "radians": BOTH.radians(),
}


@pytest.mark.parametrize("unit", UNITS)
def test_scaled_degrees_are_found_or_given(unit):
    table = TRUTH.with_columns(UNITS[unit])
    found = read(table, roads_under(TRUTH))
    assert_same(found, TRUTH, within_deg=1e-5)
    assert f"(--position-unit {unit})" in found.notes
    assert_same(read(table, position_unit=unit), TRUTH, within_deg=1e-5)


@pytest.mark.parametrize("unit", ["e6", "ddmm"])
@pytest.mark.parametrize("place", [BERLIN, CHENGDU, (-0.13, 51.5), (-46.63, -23.55)])
def test_the_usual_scales_need_no_roads(unit, place):
    truth = driving(place)
    assert_same(read(truth.with_columns(UNITS[unit]).drop("speed")), truth, within_deg=1e-7)


def test_scales_that_fit_alike_stop_unless_the_speeds_tell():
    table = TRUTH.with_columns(UNITS["e7"])
    with pytest.raises(WearmapError, match=r"scaled degrees.*--position-unit semicircles"):
        read(table.drop("speed"))
    assert_same(read(table), TRUTH)


def test_whole_metres_are_not_taken_for_scaled_degrees():
    # As hundred-thousandths of a degree, these are in Nigeria.
    metres = TRUTH.with_columns(lon=(LON - 13.4) * 68e3 + 7e5, lat=(LAT - 52.52) * 111e3 + 9e5)
    with pytest.raises(WearmapError, match="--crs EPSG:n"):
        read(metres.with_columns(BOTH.round()).drop("speed"))


def test_files_alike_may_differ_in_their_scale(tmp_path):
    write(tmp_path / "a.csv", TRUTH.head(120))
    write(tmp_path / "b.csv", TRUTH.tail(120).with_columns(UNITS["e6"]))
    assert_same(read(tmp_path), TRUTH)


@pytest.mark.parametrize("place", [(-104.99, 39.74), (-0.01, 51.5)])
def test_longitudes_of_0_to_360(place):
    truth = driving(place)
    assert_same(read(truth.with_columns(LON % 360)), truth)


def test_speeds_with_their_unit_in_the_cell(tmp_path):
    speed = pl.col("speed")
    written = pl.when(ROW % 9 == 0).then(pl.format("{}m/s", speed))
    table = TRUTH.with_columns(speed=written.otherwise(pl.format("{} km/h", speed * 3.6)))
    found = read(write(tmp_path / "t.csv", table))
    assert_same(found, TRUTH)
    assert (found.description["speed_unit"], found.fixes["speed_m_s"].count()) == ("km/h", 240)


def test_a_column_that_does_not_follow_the_driving_is_no_speed():
    volts = 11 + (ROW * 7 % 10) / 10
    assert "speed_m_s" not in read(TRUTH.drop("speed").with_columns(v=volts)).fixes.columns
    found = read(TRUTH.with_columns(speed=volts, velocity="speed"))
    assert_same(found, TRUTH)
    assert found.description["columns"]["speed"] == "velocity"


def test_ids_that_differ_in_the_kind_of_space_are_one():
    name = (
        pl.when(ROW % 7 == 0)
        .then(pl.lit("Anna\N{NO-BREAK SPACE}Berg"))
        .otherwise(pl.lit("Anna Berg"))
    )
    assert read(ONE.with_columns(vehicle=name)).fixes["vehicle"].to_list() == ["Anna Berg"] * 120


def test_the_option_in_a_note_can_be_typed_as_it_stands():
    found = read(TRUTH.with_columns(received=TIME + ROW % 5).rename({"time": "GPS time (UTC)"}))
    assert '(--columns "time=GPS time (UTC)")' in found.notes
