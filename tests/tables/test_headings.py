"""A unit or a zone in a heading means the same in every table."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from tests.traces.samples import clock, driving, read
from wearmap._base.errors import WearmapError
from wearmap._emissions.cycle_table import read_cycle
from wearmap._emissions.rain import Rain
from wearmap._inventory.traffic.counts import _counts
from wearmap._schema.units import split_heading, zone_in_heading
from wearmap._tables import read_table
from wearmap.field._tables.measurements import Measurements

#: For each heading, the hour in UTC of its 08:00 on a day of January, in Shanghai.
ZONED = {
    "time": 0,
    "time (local)": 0,
    "time (UTC)": 8,
    "TimeUTC": 8,
    "utc_time": 8,
    "Time (UTC+8)": 0,
    "Time GMT+05:00": 3,
    "time [UTC−3]": 11,
    "time (+0200)": 6,
    "time_utc_minus_5": 13,
    "time_utc_8": 0,
    "time (CST)": 0,
    "time_cet": 7,
    "time (Europe/Lisbon)": 8,
    "时间（北京时间）": 0,
    "time (+2)": 6,
    "time (UT)": 8,
    "time (ＵＴＣ)": 8,
    "time (Tokyo time)": -1,
    "time (europe/athens)": 6,
    "time (Eastern Standard Time)": 13,
    "Время (МСК)": 5,
    "saat (CET)": 7,
}


@pytest.mark.parametrize("heading", ZONED)
def test_the_zone_of_weather_and_counts(tmp_path, heading):
    path = tmp_path / "t.csv"
    path.write_text(f"{heading},rain,count\n2025-01-15 08:00,1,50\n", encoding="utf-8")
    moment = datetime(2025, 1, 15, tzinfo=UTC) + timedelta(hours=ZONED[heading])
    assert Rain(path, "Asia/Shanghai").dryness(pl.Series([moment])).tolist() == [0]
    assert _counts(read_table(path), "Asia/Shanghai")["hour"].to_list() == [moment]


@pytest.mark.parametrize(
    ("heading", "zone"),
    [
        ("time (+8)", "Asia/Shanghai"),
        ("time (UTC+5.75)", "Asia/Kathmandu"),
        ("time (LST)", "Etc/GMT-1"),
    ],
)
def test_the_zone_of_traces_and_tables_in_a_berlin_summer(heading, zone):
    truth = driving(vehicles=["a"], fixes=30)
    rows = truth.with_columns(time=clock("%F %T", zone)).rename({"time": heading})
    assert (read(rows).fixes["time_ms"] // 1000).to_list() == truth["time"].to_list()
    times = read_table(rows).times(heading, "Europe/Berlin")
    assert times.dt.epoch("s").to_list() == truth["time"].to_list()


def test_a_zone_that_is_not_known_is_named():
    table = read_table(pl.DataFrame({"time (XYZT)": ["2025-01-15 08:00"]}))
    assert table.times("time (XYZT)", "Europe/Rome").dt.hour().to_list() == [8]
    assert "'XYZT' is no known zone" in table.warnings[0]


@pytest.mark.parametrize("lost", ["?", "\ufffd"])
def test_a_lost_micro_sign_does_not_make_grams(lost):
    sheet = Measurements(pl.DataFrame({f"Ba ({lost}g/m3)": [2.0]}), [])
    with pytest.raises(WearmapError, match="no unit of concentration"):
        sheet.reading(sheet.require("Ba"), "concentration")


@pytest.mark.parametrize("heading", ["time (UTC+5:30)", "start_utc+0530", "Date (GMT+5.5)"])
def test_the_zone_of_measurements(heading):
    sheet = Measurements(pl.DataFrame({heading: ["2025-01-15 08:00"]}), [])
    assert sheet.periods()["hour"].to_list() == [datetime(2025, 1, 15, 2, 30, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("heading", "parts"),
    [
        ("time (mins)", ("time", "mins", None)),
        ("Time in minutes", ("Time", "minutes", None)),
        ("timeMs", ("time", "Ms", None)),
        ("time (ms, UTC)", ("time", "ms", "utc")),
        ("time_est", ("time_est", None, None)),
        ("Time EST", ("Time", None, "est")),
        ("PM10 (local)", ("PM10", "local", None)),
    ],
)
def test_the_parts_of_a_heading(heading, parts):
    assert (*split_heading(heading, ["duration"]), zone_in_heading(heading)) == parts


def test_a_cells_own_offset_outranks_its_heading():
    table = read_table(pl.DataFrame({"time (UTC+8)": ["2025-01-15 08:00Z", "2025-01-15 09:00"]}))
    assert table.times("time (UTC+8)", "UTC").dt.hour().to_list() == [8, 1]


def test_the_zone_may_be_in_the_heading_of_the_date():
    table = read_table(pl.DataFrame({"date (UTC)": ["2025-01-15"], "hour": ["24:00"]}))
    assert table.times("hour", "Europe/Rome").to_list() == [datetime(2025, 1, 16, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("name", "place", "hour"),
    [
        ("CST", "Asia/Shanghai", 0),
        ("CST", "America/Chicago", 14),
        ("CST", "America/New_York", 14),
        ("IST", "Asia/Jerusalem", 6),
        ("PST", "Asia/Manila", 0),
        ("KST", "Europe/Rome", 23),
    ],
)
def test_an_abbreviation_has_the_meaning_of_the_place(name, place, hour):
    table = read_table(pl.DataFrame({"time": [f"2025-01-15 08:00:00 {name}"]}))
    assert table.times("time", place).dt.convert_time_zone("UTC").dt.hour().to_list() == [hour]


def test_an_abbreviation_that_the_place_does_not_settle_stops():
    table = read_table(pl.DataFrame({"time (CST)": ["2025-01-15 08:00"]}))
    with pytest.raises(WearmapError, match=r"'CST' may mean UTC-06:00 or UTC\+08:00"):
        table.times("time (CST)", "Europe/Rome")


def test_hours_of_the_day_in_another_zone():
    table = read_table(pl.DataFrame({"hour (UTC)": [0, 23], "count": [5, 6]}))
    assert _counts(table, "Asia/Shanghai")["hour_of_day"].to_list() == [8, 7]
    with pytest.raises(WearmapError, match="Add a column date"):
        _counts(table, "Europe/Rome")


@pytest.mark.parametrize("heading", ["time (mins)", "time_min", "Zeit [Minuten]"])
def test_a_cycle_in_minutes_with_the_unit_in_its_cells(heading):
    table = pl.DataFrame({heading: [0.0, 0.05, 0.1], "speed": ["0 km/h", "10.8 km/h", "6 m/s"]})
    assert read_cycle(table, None)[0] == pytest.approx([0, 1, 2, 3, 4, 5, 6])


def test_rain_in_inches_without_brackets():
    table = read_table(pl.DataFrame({"rain_in": [0.5]}))
    column = table.require("rain", kind="rainfall")
    assert table.quantity(column, "rainfall").to_list() == [12.7]


@pytest.mark.parametrize("row", ["a,1948,about 12500", "a,w1948,~12500", "a,1948,unknown"])
def test_a_word_in_the_first_row_does_not_make_it_the_header(tmp_path, row):
    (tmp_path / "t.csv").write_text(f"site,way_id,aadt\n{row}\nb,1946,14200\nc,1944,9800\n")
    table = read_table(tmp_path / "t.csv")
    with pytest.raises(WearmapError, match=f"line 2: '{row.split(',')[2]}' .* is not a number"):
        table.numbers(table.require("aadt"))
