"""The XML formats that are read point by point: GPX, TCX and SUMO's floating-car data."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

from wearmap._traces.formats.fixes import NOT_A_FIX, mode_fault
from wearmap._traces.formats.markup import CELL_CHARS, RowHandler

_FAULT = 1  # Its place in a row.


class _Points(RowHandler):
    """Tracks of points, whose cells are the texts of elements."""

    rows_word = "track points"
    columns = ("trip", "time (UTC)", "lon", "lat", "speed (m/s)")
    #: The column of each element.
    elements_read: ClassVar[dict[str, str]]

    def __init__(self, name: str, extra: Sequence[str]) -> None:
        super().__init__(name, extra)
        columns = ["line", "fault", *self.columns, *extra]
        read = self.elements_read | {tag: tag for tag in extra}
        self._cells = {tag: columns.index(column) for tag, column in read.items()}
        self._blanks = [""] * (1 + len(extra))
        self.track = 0
        self.fault: str | None = None  # Of the whole track.
        self.point: list[Any] = []
        self.cell = 0  # The place in `point` that text is being collected for; 0 for none.

    def start_point(self, lon: str | None = "", lat: str | None = "") -> None:
        self.point = [self.line, self.fault, str(self.track), "", lon, lat, *self._blanks]

    def start_cell(self, tag: str) -> None:
        # An extension may repeat the time or the speed, and then the first one holds.
        cell = self._cells.get(tag, 0)
        self.cell = 0 if self.point[cell] else cell

    def end_point(self) -> None:
        self.rows.append(self.point)
        self.point = []

    def characters(self, content: str) -> None:
        if self.cell:
            self.point[self.cell] = (self.point[self.cell] + content).strip()[:CELL_CHARS]


class Gpx(_Points):
    """Track points. Waypoints and routes are plans, not driving."""

    form = "GPX"
    elements_read: ClassVar = {"time": "time (UTC)", "speed": "speed (m/s)"}
    # GPX's own three, and what apps call the accuracy in their extensions.
    optional = ("hdop", "fix", "src", "accuracy", "hAcc", "hacc", "horizontalAccuracy")
    _type: str | None = None  # The track's, while it is being read.
    _track_depth = 0

    def enter(self, tag: str, attributes: Any) -> None:
        if tag == "trkpt":
            self.start_point(attributes.get("lon"), attributes.get("lat"))
        elif self.point:
            self.start_cell(tag)
        elif tag == "trk":
            self.track, self.fault, self._track_depth = self.track + 1, None, self.depth
        elif tag == "type" and self.depth == self._track_depth + 1:
            self._type = ""

    def characters(self, content: str) -> None:
        super().characters(content)
        if self._type is not None:
            self._type = (self._type + content)[:CELL_CHARS]

    def leave(self, tag: str) -> None:
        if tag == "fix" and self.cell and self.point[self.cell] == "none":
            self.point[self.cell] = "no fix"  # In a table, "none" is an empty cell.
        self.cell = 0
        if tag == "trkpt" and self.point:
            self.end_point()
        elif self._type is not None:
            self.fault, self._type = mode_fault(self._type), None


class Tcx(_Points):
    """Garmin's Training Center files. An activity is a trip, and a course is a plan."""

    form = "TCX"
    elements_read: ClassVar = {
        "Time": "time (UTC)",
        "LongitudeDegrees": "lon",
        "LatitudeDegrees": "lat",
        "Speed": "speed (m/s)",
    }
    _has_position = False

    def enter(self, tag: str, attributes: Any) -> None:
        if tag == "Trackpoint":
            self.start_point()
            self._has_position = False
        elif self.point:
            self.start_cell(tag)
            self._has_position |= tag == "Position"
        elif tag in ("Activity", "Course"):
            self.track += 1
            self.fault = NOT_A_FIX if tag == "Course" else mode_fault(attributes.get("Sport"))

    def leave(self, tag: str) -> None:
        self.cell = 0
        if tag == "Trackpoint" and self.point:
            if not self._has_position:
                self.point[_FAULT] = self.fault or "no_fix"
            self.end_point()


class Sumo(RowHandler):
    """Vehicles, without the persons and containers beside them."""

    form = "SUMO floating-car data"
    columns = ("vehicle", "time", "x", "y", "speed (m/s)", "type")
    crs_cure = (
        "Run SUMO with --fcd-output.geo, or give --crs: the network's projParameter, "
        "with its netOffset added to the false easting and northing."
    )
    _time: str | None = None

    def enter(self, tag: str, attributes: Any) -> None:
        if tag == "timestep":
            self._time = attributes.get("time")
            if self._time and re.fullmatch(r"(\d{1,6}:){2,3}\d\d(\.\d+)?", self._time):
                parts = zip(self._time.split(":")[::-1], (1, 60, 3600, 86_400), strict=False)
                self._time = str(sum(float(part) * seconds for part, seconds in parts))
        elif tag == "vehicle":
            cells = map(attributes.get, ("x", "y", "speed", "type"))
            self.rows.append([self.line, None, attributes.get("id"), self._time, *cells])
