"""Which reader a trace file needs. A new format is one more `Sheet`, chosen here.

A reader that needs a library of its own is imported only when a file calls for it.
"""

import re

from wearmap._base.errors import WearmapError
from wearmap._schema.headings import normalised
from wearmap._tables.files import File, Lines
from wearmap._tables.formats import is_markup, open_sheet, opening_text
from wearmap._tables.gis import GisSheet
from wearmap._tables.header import Header
from wearmap._tables.json_text import check_nesting, has_a_value_a_line, is_json
from wearmap._tables.sheet import FAULT, Sheet
from wearmap._tables.text import TextSheet
from wearmap._tables.workbooks import WorkbookSheet
from wearmap._traces.formats.fixes import NOT_A_FIX, Opening, PassedOver
from wearmap._traces.formats.geojson import GeoJsonSheet
from wearmap._traces.formats.google import RecordsSheet, TimelineSheet
from wearmap._traces.formats.json_sheet import JsonSheet
from wearmap._traces.formats.json_values import JsonFile
from wearmap._traces.formats.lines import has_line_text, with_lines_spread
from wearmap._traces.formats.owntracks import OwnTracksSheet
from wearmap._traces.formats.porto import with_polylines_spread
from wearmap._traces.formats.worksheets import with_worksheet_names

__all__ = ["Opening", "open_table", "open_trace_file"]

_NMEA = re.compile(r"(?m)^[^$\n]{0,40}\$(G[A-Z]|BD|QZ)(RMC|GGA|GSA|GSV|GLL|VTG|ZDA),")
# The data set's user guide gives six lines of header, and times in GMT.
_GEOLIFE = Header(["lat", "lon", "zero", "feet", "days", "date", "time (UTC)"], True, 6)
#: A feed's first field is its header, whose own first is the version.
_GTFS_REALTIME = re.compile(rb"(?s)\n.\n(\x01[12]|\x03[12]\.\d)")
#: The OwnTracks Recorder's lines: a time, a kind, and a message.
_RECORDER = re.compile(r'\d{4}-\d\d-\d\dT[\d:]+Z[ \t]+\S+[ \t]+\{[^\n]*"_type"')
_GRAPH_COLUMNS = (("fromnodeid", "tonodeid"), ("nodeid", "xcoord"), ("osmid", "streetcount"))
_ROAD_ROOTS = ("osm", "graphml", "net", "OpenDRIVE")
_ROADS, _UNTIMED = "a road network", "lines or areas without times, as roads do"
#: Roads may come with some points, such as signals; and a trace with a line between each two.
_MAP_SHARE = 0.7
_FEATURE = re.compile(r'(?i)"type"\s*:\s*"feature(collection)?"')


def open_trace_file(file: File, opening: Opening) -> Sheet:
    """Open a file by what its content shows it to be."""
    file.check_ratio()
    start = file.head(16)
    if start[8:12] == b".FIT":
        from wearmap._traces.formats.fit import FitSheet

        return FitSheet(file)
    if _GTFS_REALTIME.match(start):
        from wearmap._traces.formats.gtfs import FeedSheet

        return FeedSheet(file)
    text = opening_text(file) or ""
    if is_markup(text):
        return _open_markup(file, opening)
    if "$" in text and _NMEA.search(text):  # The pattern is slow.
        from wearmap._traces.formats.nmea import NmeaSheet

        return NmeaSheet(Lines(file, opening.encoding))
    if _RECORDER.match(text):
        return OwnTracksSheet(
            JsonFile(Lines(file, opening.encoding), by_line=True), opening.vehicle
        )
    if is_json(text):
        return _open_json(file, text, opening)
    if text.startswith("Geolife trajectory"):
        sheet = TextSheet(Lines(file, opening.encoding), _GEOLIFE)
        sheet.details["format"] = "GeoLife"
        return sheet
    return open_table(open_sheet(file, opening.encoding), opening, text)


def open_table(sheet: Sheet, opening: Opening, text: str = "") -> Sheet:
    """Any table, with a row for each fix. A text table gives the `text` that it opens with."""
    if _is_of_roads(sheet):
        return PassedOver(
            sheet.name, sheet.details["format"], "nodes or lines without times, as roads do"
        )
    if isinstance(sheet, WorkbookSheet):
        sheet = with_worksheet_names(sheet, opening)
    if (spread := with_polylines_spread(sheet)) is not sheet:
        return spread
    if text and not has_line_text(text):
        return sheet
    return with_lines_spread(sheet, opening, may_have_lines=bool(text))


def _is_of_roads(sheet: Sheet) -> bool:
    """The nodes and links of GMNS and of osmnx, which have no times."""
    names = set(map(normalised, sheet.columns))
    is_graph = any(names.issuperset(columns) for columns in _GRAPH_COLUMNS)
    is_graph = is_graph or (isinstance(sheet, GisSheet) and sheet.has_line_layer)
    return is_graph and not re.search("(?i)time|date|(^|,)ts?(,|$)", ",".join(sheet.columns))


def _open_markup(file: File, opening: Opening) -> Sheet:
    from wearmap._traces.formats import kml, markup, tracks

    root, start = markup.root_of(file, opening.encoding)
    if root == "kml":
        return kml.open_kml(file, opening)
    if root in _ROAD_ROOTS:
        return PassedOver(file.name, "XML", _ROADS)
    handlers = {"gpx": tracks.Gpx, "TrainingCenterDatabase": tracks.Tcx, "fcd-export": tracks.Sumo}
    if root not in handlers:
        cause = f"is XML{f' (<{root[:40]}>)' if root else ''}, but neither GPX nor KML, TCX or "
        cure = "Export the traces as GPX or as a table."
        raise WearmapError(file.name, cause + "SUMO's fcd-export", cure)
    return markup.MarkupSheet(file, opening.encoding, handlers[root], start)


def _open_json(file: File, text: str, opening: Opening) -> Sheet:
    """By the keys that it opens with."""
    check_nesting(file)
    source = JsonFile(Lines(file, opening.encoding), by_line=has_a_value_a_line(text))
    keys = set(re.findall(r'"(\w+)"\s*:', text))
    if keys & {"gtfs_realtime_version", "gtfsRealtimeVersion"} and not source.by_line:
        from wearmap._traces.formats.gtfs import FeedSheet

        return FeedSheet(file, is_json=True)
    if keys & {"timelineObjects", "timelineEdits", "deviceSettings"}:
        return PassedOver(file.name, "JSON", "summaries or settings that go with Records.json")
    if "osm3s" in keys or {"elements", "generator"} <= keys:
        return PassedOver(file.name, "JSON", _ROADS)
    if {"locations", "latitudeE7"} <= keys:
        return RecordsSheet(source, opening.vehicle)
    if keys & {"semanticSegments", "rawSignals", "timelinePath", "topCandidate"}:
        return TimelineSheet(source)
    if {"_type", "tst"} <= keys:
        return OwnTracksSheet(source, opening.vehicle)
    if _FEATURE.search(text) or {"features", "coordinates"} <= keys:
        faults = (sheet := GeoJsonSheet(source)).sample()[FAULT]
        if len(faults):  # Else the features lie deeper, in JSON of another kind.
            is_map = faults.eq_missing(NOT_A_FIX).sum() > _MAP_SHARE * len(faults)
            return PassedOver(file.name, "GeoJSON", _UNTIMED) if is_map else sheet
    return open_table(JsonSheet(source), opening)
