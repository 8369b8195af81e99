"""JSON: records of any shape, GeoJSON, Google's exports and OwnTracks."""

import json
import tracemalloc

import polars as pl
import pytest

from tests.traces.samples import START_S, assert_same, clock, driving, read, write
from wearmap._base.errors import WearmapError
from wearmap._settings.traces import TraceSettings
from wearmap._tables.table import read_table
from wearmap._traces import open_traces
from wearmap._traces.pieces import Findings

TRUTH = driving()
ONE = driving(vehicles=["t"])
RECORDS = TRUTH.to_dicts()
STAMPS = ONE.select(clock("%FT%T%.3f%:z"))["time"].to_list()
BY_VEHICLE = {
    name: rows.drop("vehicle") for (name,), rows in TRUTH.group_by("vehicle", maintain_order=True)
}


def a_line_each(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def nested(record):
    coords = {"latitude": record["lat"], "longitude": record["lon"], "speed": record["speed"]}
    return {"device_id": record["vehicle"], "location": {"ts": record["time"], "coords": coords}}


def point(record):
    return {"type": "Point", "coordinates": [record["lon"], record["lat"]]}


def feature(record):
    properties = {key: record[key] for key in ("vehicle", "time", "speed")}
    return {"type": "Feature", "geometry": point(record), "properties": properties}


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": features})


SHAPES = {
    "list": json.dumps(RECORDS),
    "indented": json.dumps(RECORDS, indent=2).replace("\n", "\r\n"),
    "lines": a_line_each(RECORDS),
    "nested lines": a_line_each(map(nested, RECORDS)),
    "objects in a row": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "from a chat": f"```json\n// exported\n{json.dumps(RECORDS)}\n```\n",
    "lines from a chat": f"```\n{a_line_each(RECORDS)[:-1]},\n```\n",
    "events": a_line_each(
        {"ev": {"vehicleId": r["vehicle"], "pos": r | {"vehicle": None}}} for r in RECORDS
    ),
    "Esri": json.dumps(
        {
            "features": [
                {"attributes": {"vehicle": v, "time": t}, "geometry": {"x": x, "y": y}}
                for v, t, x, y, _ in TRUTH.rows()
            ]
        }
    ),
    "features in a reply": json.dumps({"result": {"features": [*map(feature, RECORDS)]}}),
    "last comma": json.dumps(RECORDS)[:-1] + ",]",
    "reply": json.dumps({"timestamp": 1_700_000_000, "errors": [], "data": {"rows": RECORDS}}),
    "per vehicle": json.dumps(
        [
            {"vehicle": name, "start_time": START_S, "points": rows.to_dicts()}
            for name, rows in BY_VEHICLE.items()
        ]
    ),
    "names and rows": json.dumps({"COLUMNS": TRUTH.columns, "DATA": TRUTH.rows()}),
    "a row of names": json.dumps([TRUTH.columns, *TRUTH.rows()]),
    "InfluxDB": json.dumps(
        {"results": [{"series": [{"columns": TRUTH.columns, "values": TRUTH.rows()}]}]}
    ),
    "a date for each list": json.dumps(
        {"date": "2023-05-15", "points": TRUTH.with_columns(clock("%T")).to_dicts()}
    ),
    "snapshots of validated fixes": json.dumps(
        [
            {"time": time, "fixes": rows.drop("time").with_columns(validated=True).to_dicts()}
            for (time,), rows in TRUTH.group_by("time", maintain_order=True)
        ]
    ),
    "a fleet's states": json.dumps(
        [r | {"activity": "running" if k else "idle"} for k, r in enumerate(RECORDS)]
    ),
    "snapshots": a_line_each(
        {"time": time, "buses": rows.drop("time").to_dicts()}
        for (time,), rows in TRUTH.group_by("time", maintain_order=True)
    ),
    "a list in each fix": json.dumps([r | {"sats": [{"prn": 3}, {"prn": 9}]} for r in RECORDS]),
    "a point in each": a_line_each(
        {"vehicle": r["vehicle"], "time": {"$date": r["time"]}, "loc": point(r)} for r in RECORDS
    ),
    "keyed records": json.dumps({"log": {f"-N{k:x}z": r for k, r in enumerate(RECORDS)}}),
    "a list a column": json.dumps(TRUTH.to_dict(as_series=False)),
    "pandas": TRUTH.to_pandas().to_json(),
    "pandas split": TRUTH.to_pandas().to_json(orient="split"),
    "GeoJSON": collection([*map(feature, RECORDS)]),
    "GeoJSON lines": collection(
        [
            {
                "type": "Feature",
                "properties": {"vehicle": name, "time": 5, "coordTimes": rows["time"].to_list()},
                "geometry": {"type": "LineString", "coordinates": rows["lon", "lat"].rows()},
            }
            for name, rows in BY_VEHICLE.items()
        ]
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape):
    assert_same(read(write(tmp_path / "t.json", SHAPES[shape])), TRUTH)


@pytest.mark.parametrize("shape", ["list", "reply", "per vehicle", "GeoJSON", "nested lines"])
def test_files_too_large_to_hold_read_the_same(tmp_path, monkeypatch, shape):
    for name, size in (("BLOCK_BYTES", 700), ("WHOLE_CHARS", 2500), ("STRETCH_CHARS", 900)):
        monkeypatch.setattr(f"wearmap._tables.json_text._{name}", size)
    monkeypatch.setattr("wearmap._traces.formats.json_sheet.SAMPLE_ROWS", 150)
    monkeypatch.setattr("wearmap._traces.formats.json_sheet.BLOCK_BYTES", 9000)
    assert_same(read(write(tmp_path / "t.json", SHAPES[shape])), TRUTH)


def test_lists_under_the_names_of_their_vehicles(tmp_path):
    text = json.dumps({name: rows.to_dicts() for name, rows in BY_VEHICLE.items()})
    assert_same(read(write(tmp_path / "t.json", text)), TRUTH)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = SHAPES["list"].replace('"007"', '"Jörg"')
    found = read(write(tmp_path / "t.json", text, encoding))
    assert found.fixes["vehicle"].value_counts().sort("vehicle").rows() == [
        ("7", 120),
        ("Jörg", 120),
    ]


@pytest.mark.parametrize("sample_rows", [100, 1000])
def test_every_line_is_accounted_for(tmp_path, monkeypatch, sample_rows):
    monkeypatch.setattr("wearmap._traces.formats.json_sheet.SAMPLE_ROWS", sample_rows)
    lines = SHAPES["lines"].splitlines()
    lines[0], lines[150], lines[160] = lines[0][20:], lines[150][:30], "\n17"
    lines[170] = lines[170].replace('"lon": 13.', '"lon": NaN, "was": 13.')
    found = read(write(tmp_path / "t.ndjson", "\n".join(lines)[:-9]))
    assert found.fixes.height == 235
    assert found.rejected["line", "reason"].rows() == [
        (1, "unreadable_record"),
        (151, "unreadable_record"),
        (162, "unreadable_record"),
        (172, "missing_position"),
        (241, "cut_off_line"),
    ]


@pytest.mark.parametrize("shape", ["list", "reply", "GeoJSON"])
def test_a_document_that_is_cut_off(tmp_path, shape):
    found = read(write(tmp_path / "t.json", SHAPES[shape][:-30]))
    assert (found.fixes.height, found.reasons) == (239, {"cut_off_line": 1})


def test_other_messages_between_the_fixes(tmp_path, monkeypatch):
    monkeypatch.setattr("wearmap._traces.formats.json_sheet.SAMPLE_ROWS", 100)
    both = (m for r in RECORDS for m in (r, {"vehicle": "7", "time": r["time"], "battery": 80}))
    found = read(write(tmp_path / "t.json", a_line_each(both)))
    assert (found.fixes.height, found.reasons) == (240, {"not_a_fix": 240})


def test_a_fault_in_a_document_is_placed(tmp_path):
    text = json.dumps(RECORDS, indent=1).replace('"speed": 10.4', '"speed" 10.4', 1)
    with pytest.raises(WearmapError, match=r"line 14: is not well-formed JSON .expecting ':'"):
        read(write(tmp_path / "t.json", text))


def test_lines_are_read_in_parts_and_in_bounded_memory(tmp_path, monkeypatch):
    for name, size in (("SAMPLE_ROWS", 200), ("BLOCK_BYTES", 50_000), ("_PART_BYTES", 10**6)):
        monkeypatch.setattr(f"wearmap._traces.formats.json_sheet.{name}", size)
    path = write(tmp_path / "t.ndjson", driving(fixes=15_000).write_ndjson() + "oops\n")
    (source,) = open_traces(path, TraceSettings()).sources
    whole, pieces = Findings(), source.pieces()
    tracemalloc.start()
    for piece in pieces:
        found = Findings()
        for _ in piece.read({}, found):
            pass
        whole.extend(found)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(pieces), whole.fixes) == (3, 30_000)
    assert whole.first_lines == {"unreadable_record": [30_001]}
    assert peak_bytes < path.stat().st_size / 2


def test_a_feature_in_lower_case_is_read_as_a_fix_and_refused_in_other_tables(tmp_path):
    features = [*map(feature, RECORDS)]
    features[6]["type"] = "feature"
    path = write(tmp_path / "t.geojson", collection(features))
    assert_same(read(path), TRUTH)
    with pytest.raises(WearmapError, match="feature 7: is not marked as a feature"):
        read_table(path)


def test_geojson_that_is_no_fix_is_counted(tmp_path):
    line = {"type": "LineString", "coordinates": [[13.4, 52.5], [13.5, 52.5]]}
    others = [
        {"type": "Feature", "geometry": line, "properties": None},
        {"type": "Feature", "geometry": line, "properties": {"times": [START_S]}},
        feature(RECORDS[9]) | {"geometry": None},
    ]
    found = read(write(tmp_path / "t.json", collection([*map(feature, RECORDS), *others])))
    assert found.reasons == {"not_a_fix": 1, "unpaired_times": 2, "missing_position": 1}


def test_a_phones_own_word_for_walking(tmp_path):
    modes = ["on_foot"] * 20 + ["still"] * 10 + ["in_vehicle"] * 90
    records = (r | {"activity": {"type": m}} for r, m in zip(ONE.to_dicts(), modes, strict=True))
    path = write(tmp_path / "t.json", a_line_each(records))
    assert read(path).reasons == {"not_a_motor_vehicle": 20}
    assert_same(read(path, columns={"class": "none"}), ONE)


def guesses(**confidences):
    return [{"type": mode, "confidence": value} for mode, value in confidences.items()]


def test_takeout_records(tmp_path):
    west = ONE.with_columns(pl.col("lon") - 14)
    records = [
        {"latitudeE7": round(lat * 1e7), "longitudeE7": round(lon * 1e7), "accuracy": 8}
        | {"velocity": speed, "source": "GPS", "deviceTag": -51, "timestamp": stamp}
        for (_, _, lon, lat, speed), stamp in zip(west.rows(), STAMPS, strict=True)
    ]
    records[50]["longitudeE7"] += 2**32
    records[51] |= {"timestamp": None, "timestampMs": str(1000 * (START_S + 102))}
    path = write(tmp_path / "Records.json", json.dumps({"locations": records}, indent=1))
    assert_same(read(path), west.with_columns(vehicle=pl.lit("-51")))

    for at, said in (
        (0, guesses(IN_VEHICLE=10, WALKING=80)),
        (10, guesses(IN_VEHICLE=90, IN_ROAD_VEHICLE=80, IN_RAIL_VEHICLE=5)),
        (20, guesses(STILL=100)),
        (30, guesses(IN_VEHICLE=90, IN_ROAD_VEHICLE=5, IN_RAIL_VEHICLE=80)),
    ):
        records[at]["activity"] = [{"activity": said}]
    found = read(write(path, json.dumps({"locations": records})))
    # The train's holds for two minutes, which is 60 more fixes.
    assert found.rejected["line"].to_list() == [*range(1, 11), *range(31, 92)]
    assert found.reasons == {"not_a_motor_vehicle": 71}


def journey(first, last, mode):
    activity = {"topCandidate": {"type": mode}}
    return {"startTime": STAMPS[first], "endTime": STAMPS[last], "activity": activity}


def test_timeline_from_android(tmp_path):
    places = [f"{lat}°, {lon}°" for lon, lat in ONE["lon", "lat"].rows()]
    path = [{"point": place, "time": stamp} for place, stamp in zip(places, STAMPS, strict=True)]
    segments = [{"timelinePath": path}, journey(0, 19, "CYCLING"), journey(20, 119, "IN_BUS")]
    found = read(write(tmp_path / "t.json", json.dumps({"semanticSegments": segments})))
    assert found.reasons == {"not_a_motor_vehicle": 20, "not_a_fix": 2}
    assert_same(found._replace(rejected=found.rejected.clear()), ONE[20:])
    assert found.fixes["class"].unique().to_list() == [2]

    raw = [{"position": {"LatLng": p["point"], "timestamp": p["time"]}} for p in path]
    both = {"semanticSegments": segments[:1], "rawSignals": [*raw, {"wifiScan": {}}]}
    found = read(write(tmp_path / "t.json", json.dumps(both)))
    assert (found.fixes.height, found.reasons) == (120, {"not_a_fix": 121})


def test_timeline_from_ios(tmp_path):
    truth = driving(vehicles=["t"], fixes=4, every_s=60)
    path = [
        {"point": f"geo:{lat},{lon}", "durationMinutesOffsetFromStartTime": str(k)}
        for k, (lon, lat) in enumerate(truth["lon", "lat"].rows())
    ]
    segments = [
        journey(0, 119, "in passenger vehicle"),
        {"startTime": STAMPS[0], "timelinePath": path},
    ]
    found = read(write(tmp_path / "t.json", json.dumps(segments)))
    assert found.reasons == {"not_a_fix": 1}
    assert_same(found._replace(rejected=found.rejected.clear()), truth)


@pytest.mark.parametrize("form", ["rec", "lines", "export"])
def test_owntracks(tmp_path, form):
    messages = [
        {"_type": "location", "tst": time, "lon": lon, "lat": lat, "vel": 3.6 * speed, "tid": "ne"}
        | {"topic": f"owntracks/ann/{name}", "t": "u", "trip": time % 1000, "acc": 5}
        for name, time, lon, lat, speed in TRUTH.rows()
    ]
    messages += [
        messages[5] | {"_type": "transition"},
        {"_type": "lwt", "tst": START_S},
        messages[6] | {"motionactivities": ["cycling"]},
    ]
    text = {
        "rec": "".join(f"2023-05-15T06:00:00Z\t*      \t{json.dumps(m)}\n" for m in messages),
        "lines": a_line_each(messages),
        "export": json.dumps({"count": len(messages), "data": messages}),
    }
    found = read(write(tmp_path / "2023-05.rec", text[form]))
    assert found.reasons == {"not_a_fix": 2, "not_a_motor_vehicle": 1}
    assert "trip" not in found.fixes.columns
    truth = TRUTH.with_columns(vehicle="ann/" + pl.col("vehicle"))
    assert_same(found._replace(rejected=found.rejected.clear()), truth)
