"""Formats other than text tables, ways to name many files, and the limits."""

import gzip
import zipfile
from functools import reduce

import geopandas as gpd
import pandas as pd
import polars as pl
import pytest

from tests.traces.samples import DENVER, START_S, assert_same, clock, driving, read, write
from wearmap._base.errors import WearmapError
from wearmap._settings.traces import TraceSettings
from wearmap._traces import open_traces

TRUTH = driving()
ONE = driving(vehicles=["t"])


def as_points(crs=4326):
    table = TRUTH.with_columns(clock("%FT%T%:z")).to_pandas()
    points = gpd.points_from_xy(table.pop("lon"), table.pop("lat"))
    return gpd.GeoDataFrame(table, geometry=points, crs=4326).to_crs(crs)


def gpx(truth):
    points = "\n".join(
        f'<trkpt lat="{lat}" lon="{lon}"><time>{time}</time><extensions><x:speed>{speed}</x:speed>'
        "</extensions></trkpt>"
        for _, time, lon, lat, speed in truth.with_columns(clock("%FT%TZ", "UTC")).rows()
    )
    waypoint = '<wpt lat="1" lon="2"><time>2020-01-01T00:00:00Z</time></wpt>'
    return f'<gpx xmlns:x="x">{waypoint}<trk><trkseg>\n{points}</trkseg></trk></gpx>'


def sentence(body):
    return f"${body}*{reduce(lambda total, letter: total ^ ord(letter), body, 0):02X}\r\n"


def workbook(path, *worksheets, names=None):
    def cell(value):
        text = f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return text if isinstance(value, str) else f"<c><v>{value}</v></c>"

    def body(rows):
        if isinstance(rows, str):
            return rows
        return "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)

    def links(kind, *targets):
        each = (
            f'<Relationship Id="r{n}" Type="{kinds}/{kind}" Target="{target}"/>'
            for n, target in enumerate(targets)
        )
        return f"<Relationships>{''.join(each)}</Relationships>"

    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    files = {f"worksheets/s{n}.xml": rows for n, rows in enumerate(worksheets)}
    names = names or [f"Log {n}" for n in range(len(files))]
    sheets = "".join(
        f'<sheet name="{name}" sheetId="{n + 1}" r:id="r{n}"/>' for n, name in enumerate(names)
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.writestr("_rels/.rels", links("officeDocument", "xl/workbook.xml"))
        book.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{kinds}"><sheets>{sheets}</sheets></workbook>'
        )
        book.writestr("xl/_rels/workbook.xml.rels", links("worksheet", *files))
        for name, rows in files.items():
            book.writestr(
                f"xl/{name}", f"<worksheet><sheetData>{body(rows)}</sheetData></worksheet>"
            )
    return path


def test_frames():
    table = TRUTH.to_pandas().assign(
        time=lambda rows: pd.to_datetime(rows.time, unit="s", utc=True)
    )
    naive = table.assign(time=table.time.dt.tz_convert("Europe/Berlin").dt.tz_localize(None))
    coded = TRUTH.with_columns(pl.col("vehicle").cast(pl.Categorical))
    for frame in (
        coded,
        TRUTH.lazy(),
        TRUTH.to_arrow(),
        table,
        naive.set_index(["vehicle", "time"]),
        as_points(3857),
    ):
        assert_same(read(frame), TRUTH)


def test_numbers_as_ids_are_the_same_in_every_type():
    frames = [
        ONE.with_columns(vehicle=pl.lit(12, kind)) for kind in (pl.Int64, pl.Float64, pl.String)
    ]
    assert read(frames).fixes["vehicle"].unique().to_list() == ["12"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["geojson", "geojsonl", "gpkg", "fgb", "shp", "shp.zip"])
def test_gis_points(tmp_path, suffix):
    as_points(4326 if "json" in suffix else 25833).to_file(tmp_path / f"t.{suffix}")
    assert_same(read(tmp_path), TRUTH, within_deg=1e-7)


@pytest.mark.parametrize("geometry", ["WKB", "geoarrow"])
def test_geoparquet(tmp_path, geometry):
    as_points(25833).to_parquet(tmp_path / "t.parquet", geometry_encoding=geometry)
    assert_same(read(tmp_path / "t.parquet"), TRUTH)


def test_parquet_partitioned_by_vehicle_and_arrow(tmp_path):
    for (name,), rows in TRUTH.group_by("vehicle"):
        rows.drop("vehicle").write_parquet(
            tmp_path / "set" / f"vehicle={name}" / "0.parquet", mkdir=True
        )
    assert_same(read(tmp_path / "set"), TRUTH)
    TRUTH.write_ipc(tmp_path / "t.arrow")
    assert_same(read(tmp_path / "t.arrow"), TRUTH)


def test_workbook_with_a_title(tmp_path):
    rows = [["Fleet log"], [], TRUTH.columns, *TRUTH.rows(), ["7", START_S, "east", 52.5]]
    found = read(workbook(tmp_path / "t.xlsx", rows))
    assert found.rejected["line", "reason"].rows() == [(244, "unreadable_position")]
    assert_same(found._replace(rejected=found.rejected.clear()), TRUTH)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gpx(tmp_path, encoding):
    assert_same(read(write(tmp_path / "t.gpx", gpx(ONE), encoding)), ONE)


def test_gpx_that_is_cut_off_or_lacks_times(tmp_path):
    found = read(write(tmp_path / "t.gpx", gpx(ONE)[:-60]))
    assert (found.fixes.height, found.reasons) == (119, {"cut_off_line": 1})
    with pytest.raises(WearmapError, match="has no times"):
        read(write(tmp_path / "t.gpx", gpx(ONE).replace("time>", "desc>")))


def test_nmea_over_midnight(tmp_path):
    place = "3944.400,N,10459.400,W"
    log = [
        sentence("GPRMC,235956,V,,,,,,,311223,,"),
        sentence(f"GPGGA,235958,{place},1,05,1.6,9,M,0,M,,"),
        sentence(f"GNRMC,235959,A,{place},10,0,311223,,"),
        sentence(f"GPGGA,235959,{place},1,05,1.6,9,M,0,M,,"),
        sentence(f"GPGGA,000000,{place},1,05,1.6,9,M,0,M,,"),
        sentence(f"GPGGA,000001,{place},1,05,1.6,9,M,0,M,,").replace("3944", "3945"),
        sentence("GPGGA,000002,,,,,0,00,,,M,,M,,"),
    ]
    found = read(write(tmp_path / "log", "".join(log)))
    assert (found.fixes["time_ms"] - 1_704_067_200_000).to_list() == [-2000, -1000, 0]
    assert found.fixes["lon", "lat"].row(0) == pytest.approx(DENVER)
    assert found.fixes["speed_m_s"].to_list() == [None, pytest.approx(5.1444, abs=1e-3), None]
    assert found.rejected["line", "reason"].rows() == [
        (1, "before_first_fix"),
        (6, "bad_checksum"),
        (7, "no_fix"),
    ]


def test_sumo(tmp_path):
    steps = "".join(
        f'<timestep time="{time - START_S + 28_800}.00"><person id="p" x="1" y="2"/>'
        f'<vehicle id="{name}" x="{lon}" y="{lat}" speed="{speed}" type="bus"/></timestep>'
        for name, time, lon, lat, speed in TRUTH.rows()
    )
    found = read(
        write(tmp_path / "f.xml", f"<fcd-export>{steps}</fcd-export>"), start_date="2023-05-15"
    )
    assert_same(found, TRUTH)
    assert found.fixes["class"].unique().to_list() == [2]


def test_a_trip_a_row(tmp_path):
    text = """TRIP_ID,TAXI_ID,TIMESTAMP,MISSING_DATA,POLYLINE
1,20,1372636858,False,"[[-8.618,41.141],[-8.619,41.142]]"
2,20,1372637858,False,"[]"
3,21,1372638858,True,"[[-8.618,41.141],[-8.619,41.142]]"
"""
    found = read(write(tmp_path / "train.csv", text))
    assert found.fixes.rows() == [
        ("20", "1", 1_372_636_858_000, -8.618, 41.141),
        ("20", "1", 1_372_636_873_000, -8.619, 41.142),
    ]
    assert found.reasons == {"no_fix": 1, "missing_data": 2}


def test_layouts_mix_in_a_folder_a_pattern_and_an_archive(tmp_path):
    truth = driving(vehicles="abc")
    a, b, c = truth.partition_by("vehicle")
    folder = tmp_path / "May [2023]"
    write(folder / "a.csv", a.drop("vehicle").with_columns(clock("%d.%m.%Y %T")), separator=";")
    write(folder / "more" / "b.gpx", gpx(b))
    c.write_parquet(folder / "x.parquet")
    for name in ("README.txt", ".DS_Store", "empty.csv"):
        write(folder / name, "" if name == "empty.csv" else "notes")
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder))
    for traces in (folder, [folder, folder / "a.csv"], tmp_path / "May*", tmp_path / "all.zip"):
        found = read(traces)
        assert_same(found._replace(fixes=found.fixes.drop("speed_m_s")), truth)
        assert "README.txt was passed over" in found.notes
        assert "empty.csv holds no fix" in found.warnings


def test_many_files_of_one_name_are_different_vehicles(tmp_path):
    for k in range(40):
        write(tmp_path / str(k) / "log.csv", ONE.drop("vehicle", "speed"))
    assert read(tmp_path).fixes["vehicle"].n_unique() == 40
    sources = open_traces(tmp_path, TraceSettings()).sources
    assert [source.estimated_fixes for source in sources] == pytest.approx([120] * 40, rel=0.05)


def test_fingerprints_change_with_the_content(tmp_path):
    def fingerprint(traces):
        return open_traces(traces, TraceSettings()).sources[0].fingerprint

    before = fingerprint(write(tmp_path / "t.csv", TRUTH))
    assert before == fingerprint(tmp_path / "t.csv") != fingerprint(write(tmp_path / "t.csv", ONE))
    assert (
        fingerprint(TRUTH)
        == fingerprint(TRUTH.clone())
        != fingerprint(TRUTH.with_columns(speed=9.0))
    )


REFUSED = {
    "line of over 16 MB": lambda: b"a,b\n" + b"1" * 40_000_000,
    "over 20,000 columns": lambda: b"a," * 30_000 + b"\n",
    "unpacks to over": lambda: gzip.compress(TRUTH.write_csv().encode() + b"\n" * 60_000_000),
    "nests elements": lambda: b"<gpx>" + b"<a>" * 100,
    "nests brackets": lambda: b'{"features": ' + b"[" * 100_000,
    "element of over": lambda: b'<gpx><trk a="' + b"x" * 20_000_000,
    "entities": lambda: b'<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>',
    "not well-formed": lambda: b"<gpx><trk></gpx>",
    "neither GPX nor": lambda: b"<?xml version='1.0'?><svg/>",
    "no longitude and latitude": lambda: b'[{"a": 1}]',
    "no fixes, but a road network": lambda: b"<?xml version='1.0'?><osm/>",
    "neither text nor": lambda: bytes(range(256)) * 9,
    "damaged": lambda: b"PAR1 and no more",
    "no rows": lambda: b"vehicle,time,lon,lat\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, message):
    (tmp_path / "t").write_bytes(REFUSED[message]())
    with pytest.raises(WearmapError, match=message):
        read(tmp_path / "t")


def test_worksheet_with_a_distant_cell_is_refused(tmp_path):
    cells = '<row r="1"><c r="A1"><v>1</v></c></row><row><c r="XFD1048576"><v>1</v></c></row>'
    with pytest.raises(WearmapError, match="50,000,000 cells"):
        read(workbook(tmp_path / "t.xlsx", cells))


@pytest.mark.parametrize(
    ("name", "message"), [("a.csv", "not exist"), ("*.csv", "matches no"), ("", "no traces")]
)
def test_nothing_there(tmp_path, name, message):
    with pytest.raises(WearmapError, match=message):
        read(tmp_path / name)


def test_geojson_in_other_encodings(tmp_path):
    text = as_points().assign(driver="Jörg").to_json(ensure_ascii=False)
    assert_same(read(write(tmp_path / "t.json", text, "utf-16")), TRUTH)
    assert_same(read(write(tmp_path / "t.json", text, "cp1252")), TRUTH)


def test_whole_numbers_as_ids_in_a_long_table():
    truth = driving(vehicles=["-3", "10", "250"], fixes=3000)
    assert_same(read(truth.with_columns(pl.col("vehicle").cast(pl.Int32))), truth)


def test_each_gpx_track_is_a_trip(tmp_path):
    text = gpx(ONE).replace("\n<trkpt", "</trkseg></trk><trk><trkseg><trkpt", 3)
    assert read(write(tmp_path / "t.gpx", text)).fixes["trip"].n_unique() == 3


def test_nmea_with_a_position_that_the_receiver_calls_void(tmp_path):
    log = (
        sentence(f"GPRMC,12000{second},{status},3944.400,N,10459.400,W,10,0,311223,,")
        for second, status in enumerate("AVA")
    )
    assert read(write(tmp_path / "log", "".join(log))).reasons == {"no_fix": 1}


def test_sumo_with_times_for_people(tmp_path):
    steps = "".join(
        f'<timestep time="{time}"><vehicle id="t" x="{lon}" y="{lat}"/></timestep>'
        for _, time, lon, lat, _ in ONE.with_columns(clock("1:%T")).rows()
    )
    path = write(tmp_path / "f.xml", f"<fcd-export>{steps}</fcd-export>")
    assert_same(read(path, start_date="2023-05-14"), ONE)


def test_geolife_is_in_gmt(tmp_path):
    rows = ONE.select(
        "lat", "lon", a=0, b=492, c=45061.25, d=clock("%F", "UTC"), e=clock("%T", "UTC")
    )
    head = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,Track,0,0,2,0\n0\n"
    assert_same(read(write(tmp_path / "t.plt", head + rows.write_csv(include_header=False))), ONE)


def test_an_archive_with_a_password_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", TRUTH.write_csv())
        archive.infolist()[0].flag_bits |= 1
    with pytest.raises(WearmapError, match="locked with a password"):
        read(tmp_path / "t.zip")


def test_worksheets_with_the_same_columns_are_all_read(tmp_path):
    halves = ([TRUTH.columns, *half.rows()] for half in (TRUTH.head(100), TRUTH.tail(140)))
    assert_same(read(workbook(tmp_path / "t.xlsx", *halves)), TRUTH)


def test_files_of_several_chunks_are_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("wearmap._tables.frames.CHUNK_ROWS", 100)
    monkeypatch.setattr("wearmap._tables.gis._BATCH_ROWS", 100)
    TRUTH.write_parquet(tmp_path / "t.parquet")
    as_points().to_file(tmp_path / "t.gpkg")
    for name in ("t.parquet", "t.gpkg"):
        assert_same(read(tmp_path / name), TRUTH)


def test_several_point_layers_are_refused(tmp_path):
    for layer in ("monday", "tuesday"):
        as_points().to_file(tmp_path / "t.gpkg", layer=layer)
    with pytest.raises(WearmapError, match=r"several layers \(monday, tuesday"):
        read(tmp_path / "t.gpkg")
