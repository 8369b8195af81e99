"""What names say: of vehicles, of dates, and of files that are not traces."""

import gzip
import json

import geopandas as gpd
import polars as pl
import pytest
import shapely

from tests.traces.formats.test_formats import workbook
from tests.traces.samples import START_S, assert_same, clock, driving, read, write
from wearmap._base.errors import WearmapError
from wearmap._tables.dated_names import split_date

DAYS = [driving(vehicles=["K01", "K02"], start_s=START_S + 86_400 * k) for k in range(2)]
TRUTH = pl.concat(DAYS)


@pytest.mark.parametrize(
    ("name", "date", "rest"),
    [
        ("K01_2025-03-18", "2025-03-18", "K01"),
        ("20250318 bus 7", "20250318", "bus 7"),
        ("van_18.03.2025_gps", "18.03.2025", "van_gps"),
        ("2025_3_8/K01", "2025-3-8", "K01"),
        ("20081023234104", "20081023", "20081023234104"),
        ("log_2025-03-18_08-00", "2025-03-18", "log_2025-03-18_08-00"),
        ("2025-03-01_2025-03-31", None, "2025-03-01_2025-03-31"),
        ("862025031801234", None, "862025031801234"),
    ],
)
def test_dates_in_names(name, date, rest):
    assert split_date(name) == (date, rest)


def each(pattern):
    """The rows of each vehicle and day, under a name."""
    for (vehicle, name), rows in TRUTH.group_by(
        "vehicle", name=clock(pattern), maintain_order=True
    ):
        yield name.replace("ID", vehicle), rows.drop("vehicle")


@pytest.mark.parametrize("times", ["%T", "%F %T"])
@pytest.mark.parametrize("pattern", ["ID_%F", "ID/%Y%m%d", "%d-%m-%Y/ID", "%Y/%m/%d/ID"])
def test_a_file_for_each_vehicle_and_day(tmp_path, monkeypatch, pattern, times):
    monkeypatch.setattr("wearmap._traces.traces._INSPECTED", 2)
    for name, rows in each(pattern):
        write(tmp_path / f"{name}.csv", rows.with_columns(clock(times)))
    found = read(tmp_path)
    assert_same(found, TRUTH)
    assert found.warnings == ""


def test_a_date_in_a_name_that_can_be_read_two_ways(tmp_path):
    path = write(tmp_path / "05-06-2023.csv", DAYS[0].with_columns(clock("%T")))
    with pytest.raises(WearmapError, match=r"05-06-2023 in its name can be read two ways"):
        read(path)
    assert read(path, date_order="mdy").fixes["time_ms"].min() == 1000 * (START_S - 9 * 86_400)
    assert_same(read(path, start_date="2023-05-15"), DAYS[0])


def test_a_date_of_export_does_not_join_vehicles(tmp_path):
    for day, rows in enumerate(DAYS[0].partition_by("vehicle", include_key=False), 1):
        write(tmp_path / f"export_2023-09-0{day}.csv", rows)
    assert read(tmp_path).fixes["vehicle"].n_unique() == 2


def book(path, worksheets):
    grids = ([["Unit:", name], [], rows.columns, *rows.rows()] for name, rows in worksheets.items())
    return workbook(path, *grids, names=list(worksheets))


def test_a_worksheet_for_each_vehicle(tmp_path):
    # Side by side, and one after the other.
    for truth in (DAYS[0], pl.concat([DAYS[0][:120], DAYS[1][120:]])):
        worksheets = {name: rows.drop("vehicle") for (name,), rows in truth.group_by("vehicle")}
        assert_same(read(book(tmp_path / "t.xlsx", worksheets)), truth)


def test_worksheets_whose_columns_differ_a_little(tmp_path):
    first, second = DAYS[0].partition_by("vehicle", include_key=False)
    worksheets = {"K01": first.rename(str.upper), "K02": second.with_columns(remark=pl.lit("wet"))}
    assert_same(read(book(tmp_path / "t.xlsx", worksheets)), DAYS[0])


def test_a_worksheet_for_each_vehicle_and_day(tmp_path):
    worksheets = {name: rows.with_columns(clock("%T")) for name, rows in each("ID %d.%m.%Y")}
    assert_same(read(book(tmp_path / "t.xlsx", worksheets)), TRUTH)


def test_a_log_that_goes_on_in_the_next_worksheet_is_one_vehicle(tmp_path):
    truth = driving(vehicles=["t"])
    worksheets = {"Sheet1": truth[:60].drop("vehicle"), "Sheet2": truth[60:].drop("vehicle")}
    assert_same(read(book(tmp_path / "t.xlsx", worksheets)), truth)


def test_road_files_in_a_folder_are_passed_over(tmp_path):
    line = shapely.LineString([(13.4, 52.5), (13.5, 52.5)])
    roads = gpd.GeoDataFrame(
        {"highway": "primary", "timestamp": "2020-01-01"}, [0], geometry=[line], crs=4326
    )
    nodes = gpd.GeoDataFrame({"osmid": [4]}, geometry=[shapely.Point(13.4, 52.5)], crs=4326)
    roads.to_file(tmp_path / "a.geojson")
    roads.to_file(tmp_path / "b.shp")
    roads.to_parquet(tmp_path / "c.parquet")
    roads.to_csv(tmp_path / "d.csv")
    roads.to_file(tmp_path / "e.gpkg", layer="edges")
    nodes.to_file(tmp_path / "e.gpkg", layer="nodes")
    (tmp_path / "f.osm.gz").write_bytes(gzip.compress(b'<?xml version="1.0"?><osm version="0.6"/>'))
    write(tmp_path / "g.json", json.dumps({"osm3s": {}, "elements": [{"lat": 1, "lon": 2}]}))
    write(tmp_path / "node.csv", "node_id,x_coord,y_coord\n1,13.4,52.5\n")
    write(tmp_path / "link.csv", "link_id,from_node_id,to_node_id\n1,1,2\n")
    write(tmp_path / "traces.csv", TRUTH)
    found = read(tmp_path)
    assert_same(found, TRUTH)
    assert "a.geojson was passed over" in found.notes
    assert "holds no fix" not in found.warnings
    with pytest.raises(WearmapError, match="holds no fixes, but lines without a time for each"):
        read(tmp_path / "d.csv")
