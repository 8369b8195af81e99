"""Times that are spread over columns, or whose zone is not in their heading."""

from datetime import UTC, datetime

import polars as pl
import pytest

from tests.traces.formats.test_formats import workbook
from tests.traces.samples import assert_same, clock, driving, read, write
from wearmap._base.errors import WearmapError
from wearmap._tables import read_table
from wearmap.field._tables.measurements import Measurements


@pytest.fixture
def table(tmp_path):
    return lambda text: read_table(write(tmp_path / "t.csv", text.replace("|", "\n") + "\n"))


def starts(table):
    """In UTC, for a run in Berlin."""
    times = table.times(table.start_column(), "Europe/Berlin")
    return times.dt.convert_time_zone("UTC").dt.strftime("%F %R").to_list()


@pytest.mark.parametrize(
    "text",
    [
        "time,n|2025-03-14 02:00-05:00,1|2025-03-14 07:00-05:00,2",
        "time,n|2025-03-14T02:00-05:00,1|2025-03-14T07:00-05:00,2",
        "time,n|2025-03-14 08:00-09:00,1|2025-03-14 13:00-14:00,2",
        "date,time,n|2025-03-14,08:00 – 08:59,1|2025-03-14,13:00 – 13:59,2",
        "date,time,n|2025-03-14,8 AM,1|2025-03-14,1 PM,2",
        "date,time,n|2025-03-14,0800,1|2025-03-14,1300,2",
        "date,time (mins),n|2025-03-14,480,1|2025-03-14,780,2",
        "date,hour_of_day,n|2025-03-14,8.0,1|2025-03-14,13.0,2",
        "date,time,n|45730,0.333333333,1|45730,0.541666667,2",
        "date,start time,end time|2025-03-14,08:00,09:00|2025-03-14,13:00,14:00",
        "year,month,day,hour|2025,3,14,8|2025,3,14,13",
        "hour,datetime,n|8,2025-03-14 08:00,1|13,2025-03-14 13:00,2",
        "UTC,n|2025031407,1|2025031412,2",
        "time,timezone|2025-03-14 07:00,UTC|2025-03-14 21:00,Asia/Tokyo",
        "time,tz|2025-03-14 07:00Z,Asia/Tokyo|2025-03-14 12:00Z,somewhere",
        "time,n|EST,veh/h|2025-03-14 02:00,1|2025-03-14 07:00,2",
        "# All times are in UTC|time,n|2025-03-14 07:00,1|2025-03-14 12:00,2",
        "Time zone:,UTC+8|time,n,m|2025-03-14 15:00,1,1|2025-03-14 20:00,2,2",
        "Exported 2025-04-01 10:00 UTC|time,n|2025-03-14 08:00,1|2025-03-14 13:00,2",
    ],
)
def test_two_hours_however_they_are_written(table, text):
    assert starts(table(text)) == ["2025-03-14 07:00", "2025-03-14 12:00"]


def test_minutes_in_a_column_of_their_own(table):
    found = starts(table("date,hour,minute|2025-03-14,8,0|2025-03-14,8,30"))
    assert found == ["2025-03-14 07:00", "2025-03-14 07:30"]


def test_a_stations_details_above_its_readings(table):
    rows = "|".join(f"2025-03-14T{hour}:00,0.3" for hour in range(10, 18))
    found = table(f"lat,lon,utc_offset_seconds,timezone|52.5,13.4,7200,x||time,rain (mm)|{rows}")
    assert found.columns == ["time", "rain (mm)"]
    assert starts(found)[0] == "2025-03-14 08:00"


def test_the_zone_in_the_title_of_a_worksheet(tmp_path):
    rows = [["Times in GMT"], ["time", "n"], ["2025-03-14 07:00", 1], ["2025-03-14 08:00", 2]]
    assert starts(read_table(workbook(tmp_path / "t.xlsx", rows)))[0] == "2025-03-14 07:00"


def test_traces_with_an_offset_after_the_minutes(tmp_path):
    truth = driving(every_s=60, fixes=20).drop("speed")
    rows = truth.with_columns(time=clock("%FT%R%:z", "America/New_York"))
    assert_same(read(write(tmp_path / "t.csv", rows)), truth)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time (hour ending),n|2025-03-14 08:00,1", "gives the end of each period"),
        ("date,end time|2025-03-14,08:00", "'end time' gives the end"),
        ("date,time|2025-03-14,06:00-09:00|2025-03-14,07:00-10:00", "not one hour long"),
        ("day,hour,n|Mon,8,1|Tue,9,2", "line 2: 'Mon 8' in columns 'day' and 'hour'"),
        ("time,n|08:00,1|09:00,2", "no column has their dates"),
        ("time,tz|2025-03-14 07:00,somewhere", "'somewhere' .* not a known time zone"),
    ],
)
def test_times_that_cannot_be_used(table, text, words):
    with pytest.raises(WearmapError, match=words):
        starts(table(text))


@pytest.mark.parametrize(
    "columns",
    [
        {"start (UTC+8)": "2025-03-14 16:00", "end": "2025-03-14 18:00"},
        {"time (start, UTC)": "2025-03-14 08:00", "time (end, UTC)": "2025-03-14 10:00"},
        {"date": "2025-03-14", "start time (UTC)": "08:00", "end time": "10:00"},
        {"Datum": "14.03.2025", "Beginn (MEZ)": "09:00", "end": "11:00"},
    ],
)
def test_the_period_of_a_sample(columns):
    periods = Measurements(pl.DataFrame([columns]), []).periods()
    assert periods.row(0) == tuple(datetime(2025, 3, 14, hour, tzinfo=UTC) for hour in (8, 10))
