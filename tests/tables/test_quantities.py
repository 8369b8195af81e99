"""The units and the number styles of counts, rain and cycles."""

from datetime import UTC, datetime

import polars as pl
import pytest

from tests.traces.formats.test_formats import workbook
from tests.traces.samples import write
from wearmap._base.errors import WearmapError
from wearmap._emissions.cycle_table import read_cycle
from wearmap._emissions.rain import Rain
from wearmap._inventory.traffic.counts import CountTable
from wearmap.field._tables.measurements import Measurements

EIGHT = pl.Series([datetime(2025, 3, 14, 8, tzinfo=UTC)])


@pytest.fixture
def file(tmp_path):
    return lambda text: write(tmp_path / "t.csv", text.replace("|", "\n") + "\n")


def counted(path):
    return CountTable(path, "Asia/Shanghai")._rows.select("vehicles", "hour_of_day").rows()


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("count (veh/h)", (50, 8)),
        ("flow (veh/15 min)", (200, 8)),
        ("flow [veh min-1]", (3000, 8)),
        ("count (vpd)", (50, None)),
        ("count [Kfz/Tag]", (50, None)),
        ("count (24 h)", (50, None)),
        ("AADT (1000s)", (50_000, None)),
        ("AADT (thousands per day)", (50_000, None)),
        ("AADT (2000)", (50, None)),
    ],
)
def test_the_unit_of_a_count(file, heading, expected):
    assert counted(file(f"link,hour,{heading}|1,8,50")) == [expected]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("link,aadt|1,12.500|2,980", [12_500, 980]),
        ("link;aadt|1;12,500|2;980", [12_500, 980]),
        ("lon;lat;aadt|13.4012;52.5013;12.500|13.4112;52.5113;980", [12_500, 980]),
        ('link,aadt|1,"12,345"|2,"14,321"', [12_345, 14_321]),
        ("link,aadt|1,12.345|2,9.25", [12.345, 9.25]),
        ("link,aadt (1000s)|1,12.500|2,9", [12_500, 9000]),
        ("link,aadt (trucks),aadt (all)|1,50,900|2,60,800", [900, 800]),
        ("link,aadt|1,500|2,600|Grand total,1100", [500, 600]),
        ("way_id,direction,aadt|1,N,500|2,S,600", [500, 600]),
    ],
)
def test_daily_counts(file, text, expected):
    assert [vehicles for vehicles, _ in counted(file(text))] == expected


def test_a_count_of_part_of_the_traffic_is_named(file):
    warnings = CountTable(file("link,aadt (trucks)|1,50"), "UTC").warnings
    assert "'aadt (trucks)' was taken to count all vehicles" in warnings[0]


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        ("link,time,count|1,1 PM,5", 13),
        ("link,time (mins),count|1,780,5", 13),
        ("link,time (UTC),count|1,1899-12-31 05:00:00,5", 13),
        ("link,hour,timestamp,count|1,13,2025-04-01 10:22,5", 13),
    ],
)
def test_an_hour_of_every_day(file, text, hour):
    assert counted(file(text)) == [(5, hour)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("link,aadt|1,12.345|2,980", "line 2: '12.345' can be read in two ways"),
        ("link,aadt|1,12,500|2,14,200|3,9,800", "line 2: has more cells"),
        ("link,aadt|7,12,500|9,14,200", "line 2: has more cells"),
        ("link,aadt (%)|1,5", "the unit of 'aadt"),
        ("link,hour,count (per week)|1,8,5", "the unit of 'count"),
        ("link,aadt (veh/h)|1,5", "another period than a day"),
        ("link,hour,count (cars),count (trucks)|1,8,50,9", "both 'count .cars.' and"),
        ("link,hour,class,count|1,8,car,500|1,8,truck,50", "split over rows by 'class'"),
        ("way_id,direction,aadt|1,N,5000|1,S,5200", "split over rows by 'direction'"),
        ("link,time (mins),count|1,0,5|1,15,6", "line 3: the time is not on the hour"),
    ],
)
def test_counts_that_would_mislead(file, text, words):
    with pytest.raises(WearmapError, match=words):
        counted(file(text))


@pytest.mark.parametrize(("unit", "dryness"), [("mm", 0), ("mm/h", 1)])
def test_a_rate_of_rain_is_not_added_up(file, unit, dryness):
    rows = "|".join(f"2025-03-14 08:{minute:02},0.2" for minute in (0, 15, 30, 45))
    assert Rain(file(f"time,rain ({unit})|{rows}"), "UTC").dryness(EIGHT) == [dryness]


def test_the_amount_of_rain_beside_its_chance(file):
    path = file("time,precipitation (%),precipitation (mm)|2025-03-14 08:00,50,0")
    assert Rain(path, "UTC").dryness(EIGHT) == [1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,rain|2025-03-14 08:00,999.9", "line 2: the rain is over 900 mm"),
        ("time,rain,rain|2025-03-14 08:00,0,2", "two columns are headed 'rain'"),
    ],
)
def test_rain_that_would_mislead(file, text, words):
    with pytest.raises(WearmapError, match=words):
        Rain(file(text), "UTC")


def test_a_worksheet_that_was_not_read_is_named(tmp_path):
    other = [["a", "b"], [1, 2]]
    rain = [["time", "rain"], ["2025-03-14 08:00", 1], ["2025-03-14 09:00", 0]]
    found = Rain(workbook(tmp_path / "r.xlsx", rain, other), "UTC").coverage_warnings(EIGHT)
    assert "not read: Log 1" in found[0]
    cycle = [["t", "speed_kmh"], [0, 0], [1, 5], [2, 0]]
    with pytest.warns(UserWarning, match="not read: Log 1"):
        read_cycle(workbook(tmp_path / "c.xlsx", cycle, other), None)


@pytest.mark.parametrize(
    ("heading", "grade"),
    [
        ("grade%", 0.003),
        ("Road grade (%)", 0.003),
        ("Steigung [‰]", 0.0003),
        ("slope_deg", 0.00523604),
        ("gradient [-]", 0.3),
    ],
)
def test_the_grade_of_a_cycle(file, heading, grade):
    path = file(f"t,speed_kmh,{heading}|0,0,0.3|1,3.6,0.3")
    assert read_cycle(path, None)[1] == pytest.approx([grade] * 2)


@pytest.mark.parametrize(
    "times",
    [
        ("00:59", "01:01"),
        ("08:59:59.5", "09:00:01.5"),
        ("1741939200000", "1741939202000"),
        ("45730.5", "45730.50002315"),
    ],
)
def test_the_clock_of_a_cycle(file, times):
    path = file("time,speed [mph]|{},0|{},10".format(*times))
    assert read_cycle(path, None)[0] == pytest.approx([0, 2.2352, 4.4704])


def test_the_traffic_of_a_sample():
    def sheet(*headings):
        return Measurements(pl.DataFrame({heading: [2] for heading in headings}), [])

    assert sheet("vehicles (1000s)").counts("vehicles") == [2000]
    for unit in ("vph", "per hour", "%"):
        with pytest.raises(WearmapError, match="is a rate"):
            sheet(f"vehicles ({unit})").counts("vehicles")
    assert sheet("light (%)", "heavy (%)").amounts("heavy (%)") == [2]
    with pytest.raises(WearmapError, match="in different units"):
        sheet("light", "heavy (%)").amounts("heavy (%)")
