"""KML, TCX, FIT, GTFS-realtime, NMEA's statuses, and lines with their times."""

import json
import struct
import zipfile

import polars as pl
import pytest
import shapely
from fitdecode.utils import compute_crc
from google.protobuf.json_format import MessageToJson
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.traces.formats.test_formats import gpx, sentence
from tests.traces.samples import START_S, assert_same, clock, driving, read, write
from wearmap._base.errors import WearmapError
from wearmap._settings.traces import TraceSettings
from wearmap._traces import open_traces
from wearmap._traces.excerpt import take_excerpt

TRUTH = driving()
ONE = driving(vehicles=["t"])
FIRST, SECOND = TRUTH.partition_by("vehicle")


def stamped(truth):
    return truth.with_columns(clock("%FT%TZ", "UTC"))


def used(found):
    return found._replace(rejected=found.rejected.clear())


def kml(*parts):
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'
    )


def placemark(name, body):
    return f"<Placemark><name>{name}</name>{body}</Placemark>\n"


def track(truth):
    whens = "".join(f"<when>{time}</when>\n" for time in stamped(truth)["time"])
    coords = "".join(f"<gx:coord>{x} {y} 30</gx:coord>\n" for x, y in truth["lon", "lat"].rows())
    speeds = "".join(f"<gx:value>{speed}</gx:value>" for speed in truth["speed"])
    data = (
        f'<SchemaData><gx:SimpleArrayData name="speed">{speeds}</gx:SimpleArrayData></SchemaData>'
    )
    return f"<gx:Track>{whens}{coords}<ExtendedData>{data}</ExtendedData></gx:Track>"


def points(truth, folder):
    marks = (
        placemark(
            time,
            f"<TimeStamp><when>{time}</when></TimeStamp>"
            f"<Point><coordinates>\n {lon},{lat},0\n</coordinates></Point>",
        )
        for _, time, lon, lat, _ in stamped(truth).rows()
    )
    return f"<Folder><name>{folder}</name>{''.join(marks)}</Folder>"


def test_kml_tracks_are_vehicles_and_their_parts_are_trips(tmp_path):
    parts = f"<gx:MultiTrack>{track(SECOND[:50])}{track(SECOND[50:])}</gx:MultiTrack>"
    found = read(
        write(tmp_path / "t.kml", kml(placemark("007", track(FIRST)), placemark(7, parts)))
    )
    assert_same(found, TRUTH)
    assert found.fixes["trip"].unique_counts().to_list() == [120, 50, 70]
    assert found.description["speed_unit"] == "m/s"


def test_kml_points_in_a_folder_for_each_vehicle(tmp_path):
    assert_same(
        read(write(tmp_path / "t.kml", kml(points(FIRST, "007"), points(SECOND, 7)))), TRUTH
    )


def test_kml_that_draws_a_drive_several_times_has_it_once(tmp_path):
    path = placemark("path", "<LineString><coordinates>1,2 3,4</coordinates></LineString>")
    twice = placemark("t", track(ONE)) + placemark("by pressure", track(ONE))
    found = read(write(tmp_path / "t.kml", kml(points(ONE, "Points"), path, twice)))
    assert found.reasons == {"not_a_fix": 241}
    assert_same(used(found), ONE)


def test_kml_with_a_gap_a_ride_and_a_time_too_few(tmp_path):
    gap = track(ONE).replace(f"{ONE['lon'][9]} {ONE['lat'][9]} 30", "")
    ride = '<ExtendedData><Data name="type"><value>biking</value></Data></ExtendedData>'
    short = track(SECOND[:3]).replace("<when>2023-05-15T06:00:00Z</when>", "")
    marks = placemark("a", gap), placemark("b", ride + track(SECOND)), placemark("c", short)
    found = read(write(tmp_path / "t.kml", kml(*marks)))
    assert found.reasons == {"no_fix": 1, "not_a_motor_vehicle": 120, "unpaired_times": 3}
    assert found.fixes.height == 119


def test_kmz_files_whose_tracks_have_one_name_are_different_vehicles(tmp_path):
    for name, truth in (("a", FIRST), ("b", SECOND)):
        with zipfile.ZipFile(tmp_path / f"{name}.kmz", "w") as archive:
            archive.writestr("doc.kml", kml(placemark("Track", track(truth))))
            archive.writestr("files/icon.png", b"\x89PNG")
    found = read(tmp_path)
    assert found.fixes["vehicle"].unique().sort().to_list() == ["a/Track", "b/Track"]
    assert (found.fixes.height, found.warnings) == (240, "")


def tcx_track(truth):
    trackpoints = (
        f"<Trackpoint><Time>{time}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
        f"<LongitudeDegrees>{lon}</LongitudeDegrees></Position><Extensions><ns3:TPX>"
        f"<ns3:Speed>{speed}</ns3:Speed></ns3:TPX></Extensions></Trackpoint>\n"
        for _, time, lon, lat, speed in stamped(truth).rows()
    )
    return f"<Track>{''.join(trackpoints)}</Track>"


def test_tcx(tmp_path):
    tunnel = "<Track><Trackpoint><Time>2023-05-15T07:00:00Z</Time></Trackpoint></Track>"
    text = (
        '<?xml version="1.0"?><TrainingCenterDatabase><Activities>'
        f'<Activity Sport="Other"><Lap>{tcx_track(ONE)}{tunnel}</Lap></Activity>'
        f'<Activity Sport="Biking"><Lap>{tcx_track(SECOND[:7])}</Lap></Activity></Activities>'
        f"<Courses><Course>{tcx_track(SECOND[:5])}</Course></Courses></TrainingCenterDatabase>"
    )
    found = read(write(tmp_path / "t.tcx", text))
    assert found.reasons == {"no_fix": 1, "not_a_motor_vehicle": 7, "not_a_fix": 5}
    assert_same(used(found), ONE)


@pytest.mark.parametrize(
    ("kind", "fixes"),
    [
        *(
            (kind, 0)
            for kind in ("cycling", "EBikeRide", "trail_running", "Light rail", "cable car")
        ),
        *((kind, 120) for kind in ("motorcycling", "9", "Bus ride", "Training", "with trailer")),
    ],
)
def test_the_type_of_a_gpx_track(tmp_path, kind, fixes):
    text = gpx(ONE).replace("<trk>", f"<trk><type>{kind}</type><link><type>ride</type></link>")
    assert read(write(tmp_path / "t.gpx", text)).fixes.height == fixes


def fit(truth, *sessions):
    """Sessions are a first row and a sport's number. Fields are a number, a size and a type."""

    def define(local, message, *fields):
        return struct.pack("<BxxHB", 0x40 | local, message, len(fields)) + b"".join(
            map(bytes, fields)
        )

    body = define(0, 20, (253, 4, 0x86), (0, 4, 0x85), (1, 4, 0x85), (6, 2, 0x84))
    for _, time, lon, lat, speed in truth.rows():
        place = (round(degrees / 180 * 2**31) for degrees in (lat, lon))
        body += struct.pack("<BIiiH", 0, time - 631_065_600, *place, round(1000 * speed))
    body += define(1, 18, (2, 4, 0x86), (5, 1, 0))
    for row, sport in sessions:
        body += struct.pack("<BIB", 1, truth["time"][row] - 631_065_600, sport)
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


def test_fit_with_a_walk_and_then_a_drive(tmp_path):
    (tmp_path / "t.fit").write_bytes(fit(ONE, (0, 11), (30, 24)))
    found = read(tmp_path / "t.fit")
    assert found.reasons == {"not_a_motor_vehicle": 30}
    assert_same(used(found), ONE[30:], within_deg=1e-7)


def test_fit_that_is_cut_off_or_damaged(tmp_path):
    content = fit(ONE)
    (tmp_path / "t").write_bytes(content[:-20])
    found = read(tmp_path / "t")
    assert (found.fixes.height, found.reasons) == (119, {"cut_off_line": 1})
    (tmp_path / "t").write_bytes(content[:-2] + b"\0\0")
    with pytest.raises(WearmapError, match="is a damaged FIT file"):
        read(tmp_path / "t")


def feed(rows):
    message = FeedMessage()
    message.header.gtfs_realtime_version, message.header.timestamp = "2.0", rows["time"][0]
    for k, (name, time, lon, lat, speed) in enumerate(rows.rows()):
        report = message.entity.add(id=str(k + time)).vehicle
        report.vehicle.id, report.position.speed = name, speed
        report.position.longitude, report.position.latitude = lon, lat
        if k:  # The other has the time of the snapshot.
            report.timestamp = time
    message.entity.add(id="late").trip_update.trip.trip_id = "4"
    return message


@pytest.mark.parametrize("as_json", [False, True])
def test_a_folder_of_gtfs_realtime_snapshots(tmp_path, as_json):
    truth = driving(fixes=6, every_s=20)
    for (time,), rows in truth.group_by("time"):
        content = MessageToJson(feed(rows)).encode() if as_json else feed(rows).SerializeToString()
        (tmp_path / f"{time}.pb").write_bytes(content)
    found = read(tmp_path)
    assert found.reasons == {"not_a_fix": 6}
    assert_same(used(found), truth, within_deg=4e-6)
    assert found.fixes["class"].unique().to_list() == [2]


def test_an_excerpt_of_snapshots_has_consecutive_ones(tmp_path, monkeypatch):
    monkeypatch.setattr("wearmap._traces.traces._INSPECTED", 3)
    monkeypatch.setattr("wearmap._traces.excerpt._MOST_SNAPSHOTS", 5)
    for (time,), rows in driving(fixes=20, every_s=20).group_by("time"):
        (tmp_path / f"{time}.pb").write_bytes(feed(rows).SerializeToString())
    times = take_excerpt(open_traces(tmp_path, TraceSettings())).fixes["time_ms"].unique().sort()
    assert times.diff().drop_nulls().to_list() == [20_000] * 4


def test_a_feed_that_is_cut_off_is_refused(tmp_path):
    (tmp_path / "t.pb").write_bytes(feed(ONE).SerializeToString()[:-3])
    with pytest.raises(WearmapError, match="cannot be read as GTFS-realtime"):
        read(tmp_path / "t.pb")


def test_nmea_4_10_and_dead_reckoning(tmp_path):
    place = "5012.00000,N,00910.00842,E"
    log = [
        f"GNRMC,080000.00,A,{place},19.438,90.0,140525,,,A,V",
        f"GNGGA,080001.00,{place},6,00,,199.6,M,48.0,M,,",
        f"GNRMC,080002.00,V,{place},19.438,90.0,140525,,,E,V",
        f"GNRMC,080003.00,A,{place},19.438,90.0,140525,,,N,V",
        f"GNGGA,080004.00,{place},8,12,0.8,199.6,M,48.0,M,,",
    ]
    found = read(write(tmp_path / "log", "".join(map(sentence, log))))
    assert (found.fixes["time_ms"] - 1_747_209_600_000).to_list() == [0, 1000, 2000]
    assert found.fixes["speed_m_s"][0] == pytest.approx(10, abs=1e-3)
    assert found.reasons == {"no_fix": 2}


def wkt(truth, *columns):
    return ",".join(" ".join(map(str, row)) for row in truth["lon", "lat", *columns].rows())


def listed(cells):
    return ",".join(map(str, cells))


ROWS = {
    "fmm": lambda t: f"LINESTRING({wkt(t)});{listed(t['time'])}",
    "spaced": lambda t: (
        f"SRID=4326;LineString ({wkt(t).replace(',', ', ')})\t{stamped(t)['time'].to_list()}"
    ),
    "measures": lambda t: f'"LINESTRING M ({wkt(t, "time")})",{START_S}',
    "GeoJSON": lambda t: "|".join(
        [
            json.dumps({"type": "LineString", "coordinates": t["lon", "lat"].rows()}),
            listed(t["time"]),
        ]
    ),
    "quoted": lambda t: f'"LINESTRING Z ({wkt(t, "speed")})","{{{listed(t["time"])}}}"',
}


@pytest.mark.parametrize(("form", "mark"), [*zip(ROWS, ";\t,|,", strict=True)])
def test_a_line_and_its_times_in_each_row(tmp_path, form, mark):
    rows = "".join(f"{t['vehicle'][0]}{mark}{ROWS[form](t)}\n" for t in (FIRST, SECOND))
    found = read(write(tmp_path / "t.csv", f"id{mark}geom{mark}timestamp\n{rows}"))
    assert_same(found, TRUTH)
    assert found.fixes["trip"].n_unique() == 2


def test_lines_and_lists_in_a_frame_and_in_parquet(tmp_path):
    lines = [shapely.LineString(t["lon", "lat"].rows()).wkb for t in (FIRST, SECOND)]
    trips = TRUTH.group_by("vehicle", maintain_order=True).agg("time", "speed")
    trips = trips.with_columns(geometry=pl.Series(lines), start_time=START_S).rename(
        {"vehicle": "license_plate"}
    )
    trips.write_parquet(tmp_path / "t.parquet")
    for traces in (trips, tmp_path / "t.parquet"):
        assert_same(found := read(traces), TRUTH)
        assert found.description["speed_unit"] == "m/s"


def test_a_line_with_a_time_too_few_is_bad_and_spares_the_next(tmp_path):
    rows = [f"LINESTRING({wkt(ONE[:4])});{listed(ONE['time'][:3])}", "LINESTRING EMPTY;"]
    rows += [ROWS["fmm"](FIRST), ROWS["fmm"](SECOND)]
    found = read(write(tmp_path / "t.csv", "\n".join(["geom;timestamp", *rows, ""])))
    assert found.rejected["line"].to_list() == [2, 2, 2, 2, 3]
    assert found.reasons == {"unpaired_times": 4, "before_first_fix": 1}
    assert_same(used(found), TRUTH, ids=False)
    assert found.fixes["vehicle"].n_unique() == 2
