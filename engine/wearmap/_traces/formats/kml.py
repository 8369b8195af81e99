"""KML: tracks, and points that have a time. Programs often write both, so a file is held whole."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import polars as pl

from wearmap._tables.encodings import Decoder
from wearmap._tables.files import File
from wearmap._tables.frames import FrameSheet
from wearmap._tables.limits import MAX_COLUMNS
from wearmap._tables.names import distinct
from wearmap._tables.sheet import FAULT, LINE, Sheet
from wearmap._traces.formats.fixes import NOT_A_FIX, UNPAIRED, Opening, PassedOver, mode_fault
from wearmap._traces.formats.markup import CELL_CHARS, Handler

#: The track's name, or the folder of the points.
_PLACE = "placemark"
#: Before the name of extended data, which may be that of a column of ours.
_DATA = "="
#: What apps call a track's kind of activity in its extended data.
_MODES = ("type", "activitytype", "category")
#: Beside a track, so few points mark its start and end.
_MARKERS = 2


@dataclass
class _Track:
    times: list[str] = field(default_factory=list)
    points: list[tuple[int, str]] = field(default_factory=list)
    arrays: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class _Placemark:
    line: int
    folder: str
    name: str = ""
    time: str = ""
    point: str | None = None
    data: dict[str, str] = field(default_factory=dict)
    tracks: list[_Track] = field(default_factory=list)


class _Kml(Handler):
    form = "KML"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.placemarks: list[_Placemark] = []
        self._path = [""]
        self._folders: list[str] = []
        self._text = self._field = ""

    def enter(self, tag: str, attributes: Any) -> None:
        self._text = ""
        if tag == "Folder":
            self._folders.append("")
        elif tag == "Placemark":
            self.placemarks.append(_Placemark(self.line, "/".join(filter(None, self._folders))))
        elif tag == "Track" and "Placemark" in self._path:
            self.placemarks[-1].tracks.append(_Track())
        elif tag in ("Data", "SimpleData", "SimpleArrayData"):
            self._field = attributes.get("name", "")
        self._path.append(tag)

    def characters(self, content: str) -> None:
        if len(self._text) < CELL_CHARS:
            self._text = (self._text + content).lstrip()

    def leave(self, tag: str) -> None:
        self._path.pop()
        parent, text = self._path[-1], self._text[:CELL_CHARS].strip()
        if tag == "Folder":
            self._folders.pop()
        elif (parent, tag) == ("Folder", "name"):
            self._folders[-1] = text
        elif "Placemark" in self._path and "Track" in self._path and self.placemarks[-1].tracks:
            self._in_track(self.placemarks[-1].tracks[-1], parent, tag, text)
        elif "Placemark" in self._path:
            self._in_placemark(self.placemarks[-1], parent, tag, text)

    def _in_track(self, track: _Track, parent: str, tag: str, text: str) -> None:
        if tag == "when":
            track.times.append(text)
        elif tag == "coord":
            track.points.append((self.line, text))
        elif (parent, tag) == ("SimpleArrayData", "value"):
            track.arrays.setdefault(self._field, []).append(text)

    def _in_placemark(self, mark: _Placemark, parent: str, tag: str, text: str) -> None:
        if (parent, tag) == ("Placemark", "name"):
            mark.name = text
        elif tag in ("when", "begin") and self._path[-2] == "Placemark":  # Not a camera's time.
            mark.time = text
        elif (parent, tag) == ("Point", "coordinates"):
            mark.point = text
        elif tag == "SimpleData" or (parent, tag) == ("Data", "value"):
            mark.data[self._field] = text


def open_kml(file: File, opening: Opening) -> Sheet:
    """Extended data are further columns. Failing an ID, each track or folder is a vehicle."""
    kml = _Kml(file.name)
    for _ in kml.feed(file, opening.encoding):
        pass
    rows = _rows(kml.placemarks, opening)
    if kml.depth:
        rows.append({LINE: kml.line, FAULT: "cut_off_line"})
    elif all(row.get(FAULT) == NOT_A_FIX for row in rows):
        return PassedOver(file.name, "KML", "only places or lines without times")
    fields = [*{key: None for row in rows for key in row if key not in (LINE, FAULT)}][:MAX_COLUMNS]
    names = dict(zip(fields, distinct(key.removeprefix(_DATA) for key in fields), strict=True))
    cells = (
        pl.Series(name, [row.get(key) or None for row in rows], pl.String)
        for key, name in (names | {FAULT: FAULT}).items()
    )
    table = pl.DataFrame([pl.Series(LINE, [row[LINE] for row in rows], pl.Int64), *cells])
    sheet = FrameSheet(file.name, "KML", table)
    sheet.line_word, sheet.crs, sheet.vehicle_column = "line", "EPSG:4326", names.get(_PLACE)
    sheet.encoding = Decoder(file.name, file.head(1 << 14), opening.encoding).encoding
    return sheet


def _rows(placemarks: list[_Placemark], opening: Opening) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    seen = set()
    tracked = [mark for mark in placemarks if mark.tracks]
    for number, mark in enumerate(tracked, 1):
        name = mark.name or (f"track {number}" if len(tracked) > 1 else "")
        mode = next((text for key, text in mark.data.items() if key.lower() in _MODES), None)
        for part, track in enumerate(mark.tracks, 1):
            shared = {_PLACE: opening.qualified(name), "trip": f"{number}.{part}"}
            # Some programs draw a track twice, as for two kinds of altitude.
            drawn = tuple(track.times), tuple(tuple(text.split()[:2]) for _, text in track.points)
            fault = NOT_A_FIX if drawn in seen else mode_fault(mode)
            seen.add(drawn)
            rows += (row | shared for row in _track_rows(track, fault))
    track_times = {row["time"] for row in rows}
    folders = defaultdict(list)
    for mark in placemarks:
        if mark.point is not None and _has_time(mark) and not mark.tracks:
            folders[mark.folder].append(mark)
        elif not mark.tracks:
            rows.append({LINE: mark.line, FAULT: NOT_A_FIX})
    for folder, marks in folders.items():
        again = sum(mark.time in track_times for mark in marks)
        if tracked and (len(marks) <= _MARKERS or again > len(marks) / 2):
            rows += ({LINE: mark.line, FAULT: NOT_A_FIX} for mark in marks)
        else:
            place = opening.qualified(folder if len(folders) > 1 else "")
            rows += (_point_row(mark) | {_PLACE: place} for mark in marks)
    return sorted(rows, key=lambda row: row[LINE])


def _track_rows(track: _Track, fault: str | None) -> list[dict[str, Any]]:
    rows = []
    paired = len(track.times) == len(track.points)
    arrays = {k: cells for k, cells in track.arrays.items() if len(cells) == len(track.points)}
    for k, (point, time) in enumerate(zip_longest(track.points, track.times)):
        line, text = point or (track.points[-1] if track.points else (0, ""))
        # An empty coordinate is the standard's way to say that there was no fix.
        reason = fault or (UNPAIRED if not paired else None if text else "no_fix")
        data = {_DATA + name: cells[k] for name, cells in arrays.items()} if paired else {}
        rows.append({LINE: line, FAULT: reason, "time": time, **_position(text), **data})
    return rows


def _point_row(mark: _Placemark) -> dict[str, Any]:
    time = {"time": mark.time} if mark.time else {}
    data = {_DATA + name: text for name, text in mark.data.items()}
    return {LINE: mark.line, **time, **_position(mark.point or ""), "name": mark.name, **data}


def _has_time(mark: _Placemark) -> bool:
    return bool(mark.time) or any(re.search("(?i)time", name) for name in mark.data)


def _position(text: str) -> dict[str, str]:
    lon, lat, *_ = [*text.replace(",", " ").split(), "", ""]
    return {"lon": lon, "lat": lat}
