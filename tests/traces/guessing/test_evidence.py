"""Guesses that rest on evidence: IDs, units, axes and datums."""

import polars as pl
import pytest
from pyproj import Transformer

from tests.traces.samples import (
    BERLIN,
    CHENGDU,
    DENVER,
    assert_same,
    driving,
    read,
    roads_under,
    write,
)
from wearmap._base import geodesy
from wearmap._base.errors import WearmapError

TRUTH = driving()
SPEED = pl.col("speed")


def moved(truth, shift):
    lon, lat = shift(truth["lon"].to_numpy(), truth["lat"].to_numpy())
    return truth.with_columns(lon=lon, lat=lat)


def swapped(truth):
    return truth.with_columns(lon="lat", lat="lon")


@pytest.mark.parametrize(("unit", "factor"), [("km/h", 3.6), ("mph", 2.23694), ("knots", 1.94384)])
@pytest.mark.parametrize("name", ["speed", "speed (m/s)"])
def test_speed_unit_comes_from_the_positions(unit, factor, name):
    found = read(TRUTH.with_columns(SPEED * factor).rename({"speed": name}))
    assert_same(found, TRUTH)
    assert found.description["speed_unit"] == unit
    # Only a heading that is wrong is worth a warning.
    assert f"in {unit}" in (found.notes if name == "speed" else found.warnings)


def test_speed_in_no_known_unit_is_left_out():
    found = read(TRUTH.with_columns(SPEED * 100))
    assert "speed_m_s" not in found.fixes.columns
    assert "--speed-unit" in found.warnings


def test_given_speed_unit_is_obeyed_with_a_warning():
    found = read(TRUTH, speed_unit="km/h")
    assert_same(found, TRUTH.with_columns(SPEED / 3.6))
    assert "do not agree" in found.warnings


def test_speed_unit_of_a_large_shuffled_file(tmp_path):
    truth = driving(vehicles=map(str, range(20)), fixes=100)
    days = pl.concat(truth.with_columns(pl.col("time") + 3600 * k) for k in range(100))
    days.with_columns(SPEED * 1.94384).sample(fraction=1, shuffle=True, seed=0).write_parquet(
        tmp_path / "t"
    )
    assert read(tmp_path / "t").description["speed_unit"] == "knots"


def test_files_alike_pool_their_evidence_but_may_differ(tmp_path):
    truth = driving(CHENGDU, "abcd")
    a, b, c, d = truth.partition_by("vehicle")
    write(tmp_path / "a.csv", a.with_columns(SPEED * 3.6))
    write(tmp_path / "b.csv", swapped(b).with_columns(SPEED * 3.6))
    write(tmp_path / "c.csv", c)
    write(tmp_path / "d.csv", d.head(2).with_columns(SPEED * 3.6))
    assert_same(read(tmp_path), pl.concat([a, b, c, d.head(2)]))


def test_row_numbers_are_not_vehicles(tmp_path):
    table = driving(DENVER, ["car"]).drop("vehicle").with_row_index("id")
    for header in (True, False):
        found = read(write(tmp_path / "car.csv", table, include_header=header))
        assert found.fixes["vehicle"].unique().to_list() == ["car"]


def test_occupancy_is_not_a_vehicle(tmp_path):
    truth = driving(DENVER, ["cab1", "cab2"])
    for (name,), rows in truth.group_by("vehicle"):
        table = rows.select("lat", "lon", pl.int_range(pl.len()) // 70, "time").reverse()
        write(tmp_path / f"{name}.txt", table, include_header=False, separator=" ")
    assert_same(read(tmp_path), truth)


def test_driver_and_order_without_a_header_in_any_order(tmp_path):
    truth = driving(CHENGDU, ["8f20c9", "a97382"])
    order = pl.format("{}e{}", pl.col("time") // 120, "vehicle").alias("order")
    table = truth.select("vehicle", order, "time", "lon", "lat").sample(
        fraction=1, shuffle=True, seed=1
    )
    found = read(write(tmp_path / "gps", table, include_header=False))
    assert_same(found, truth)
    assert found.fixes["trip"].to_list() == table["order"].to_list()


def test_classes():
    words = {"a": "Bus", "b": "delivery_van", "c": "HGV", "d": "tractor", "e": "bicycle"}
    found = read(driving(vehicles=words).with_columns(vclass=pl.col("vehicle").replace(words)))
    assert dict(found.fixes["vehicle", "class"].unique().rows()) == {"a": 2, "b": 1, "c": 3, "d": 5}
    assert found.reasons == {"not_a_motor_vehicle": 120}
    assert "'tractor'" in found.warnings


@pytest.mark.parametrize("place", [CHENGDU, DENVER, (-0.12, 51.5)])
def test_swapped_axes_show_by_range_or_by_the_sea(place):
    truth = driving(place)
    found = read(swapped(truth))
    assert_same(found, truth)
    assert "swapped" in found.warnings


def test_axes_that_are_on_land_both_ways(tmp_path):
    monaco = driving((7.40, 43.75))
    assert_same(read(swapped(monaco), roads_under(monaco)), monaco)
    path = write(tmp_path / "t.csv", swapped(monaco), include_header=False)
    with pytest.raises(WearmapError, match="--columns lon=3,lat=4 or the reverse"):
        read(path)
    assert_same(read(path, columns={"lon": 4, "lat": 3}), monaco)
    assert_same(read(path, roads_under(monaco)), monaco)


SHIFTS = {
    "gcj02": geodesy.wgs84_to_gcj02,
    "bd09": lambda *point: geodesy.gcj02_to_bd09(*geodesy.wgs84_to_gcj02(*point)),
}


@pytest.mark.parametrize("datum", SHIFTS)
def test_chinese_datums_are_given_or_found(datum):
    truth = driving(CHENGDU)
    shifted = moved(truth, SHIFTS[datum])
    assert_same(read(shifted, crs=datum), truth, within_deg=5e-7)
    found = read(shifted, roads_under(truth))
    assert_same(found, truth, within_deg=5e-7)
    assert "was converted" in found.notes
    assert "--crs gcj02" in read(shifted).warnings
    assert "looks like" in read(shifted, roads_under(truth), crs="wgs84").warnings
    assert read(truth, roads_under(truth)).warnings == ""


def test_too_little_evidence_of_a_datum_stops():
    truth = driving(CHENGDU)
    with pytest.raises(WearmapError, match="--crs gcj02 or --crs wgs84"):
        read(moved(truth.head(5), SHIFTS["gcj02"]), roads_under(truth))


def test_shifted_roads_stop():
    truth = driving(CHENGDU)
    with pytest.raises(WearmapError, match="roads_crs"):
        read(truth, roads_under(moved(truth, SHIFTS["gcj02"])))


def test_projected_coordinates_need_a_crs():
    metres = moved(TRUTH, Transformer.from_crs(4326, 32633, always_xy=True).transform)
    with pytest.raises(WearmapError, match=r"not degrees.*--crs"):
        read(metres)
    assert_same(read(metres, crs="EPSG:32633"), TRUTH)
    assert "lies at sea" in read(metres, crs="EPSG:32626").warnings
    assert_same(read([metres.head(120), TRUTH.tail(120)], crs="32633"), TRUTH)


def test_small_metres_are_not_taken_for_degrees():
    metres = moved(driving(vehicles="a", fixes=8, every_s=1), geodesy.LocalPlane(*BERLIN).forward)
    with pytest.raises(WearmapError, match="look like metres"):
        read(metres)


def test_a_held_speed_gives_way_to_a_fresh_one():
    held = pl.when(pl.col("time") % 24 == 0).then(SPEED).forward_fill()
    assert_same(read(TRUTH.with_columns(gps_speed=held)), TRUTH)


def test_knots_under_the_name_of_miles_are_noticed():
    table = TRUTH.with_columns((SPEED * 1.94384).alias("speed (mph)")).drop("speed")
    assert read(table).description["speed_unit"] == "knots"


def test_sparse_fixes_show_the_unit_although_their_chords_are_short():
    table = driving(every_s=30).with_columns(SPEED * 3.6 * 1.3)
    assert read(table).description["speed_unit"] == "km/h"


def test_the_given_zone_settles_axes_that_are_on_land_both_ways():
    milan = driving((9.19, 45.46))
    found = read(swapped(milan), timezone="Europe/Rome")
    assert_same(found, milan)
    assert "only then does it lie in Europe/Rome" in found.warnings


def test_a_crs_that_puts_the_traces_at_sea_is_pointed_out():
    metres = moved(TRUTH, Transformer.from_crs(4326, 32633, always_xy=True).transform)
    assert "at sea" not in read(metres, crs="EPSG:32633").warnings
    assert "lies at sea if it is in EPSG:32626" in read(metres, crs="EPSG:32626").warnings


def test_small_files_in_one_town_share_a_search_of_the_roads_and_a_swapped_one_is_seen(tmp_path):
    truth = driving(vehicles=[f"{k:02}" for k in range(8)], fixes=60)
    searches = []

    def roads(lon, lat):
        searches.append(lon[0])
        return roads_under(truth)(lon, lat)

    for number, part in enumerate(truth.partition_by("vehicle")):
        swapped = part.with_columns(lon=pl.col("lat"), lat=pl.col("lon"))
        write(tmp_path / f"{number}.csv", swapped if number == 5 else part)
    found = read(tmp_path, roads)
    assert_same(found, truth)
    assert "5.csv has latitude and longitude swapped" in found.warnings
    assert len(searches) < 8


def test_one_file_on_the_roads_does_not_vouch_for_the_swapped_others(tmp_path):
    truth = driving(vehicles=[f"{k:02}" for k in range(6)], fixes=40).drop("speed")
    for number, part in enumerate(truth.partition_by("vehicle")):
        write(tmp_path / f"{number}.csv", part if number == 5 else swapped(part))
    found = read(tmp_path, roads_under(truth))
    assert_same(found, truth)
    assert "latitude and longitude swapped" in found.warnings
