"""A file's format, told from its content and not from its name."""

import re

from wearmap._base.errors import WearmapError
from wearmap._tables.encodings import Decoder
from wearmap._tables.files import File, Lines
from wearmap._tables.frames import ColumnarSheet
from wearmap._tables.gis import GisSheet
from wearmap._tables.json_text import is_json
from wearmap._tables.sheet import Sheet
from wearmap._tables.text import TextSheet
from wearmap._tables.workbooks import workbook_sheet

_COLUMNAR = {b"PAR1": "Parquet", b"ARROW1": "Arrow"}
_GIS = {b"\0\0\x27\x0a": "shapefile", b"SQLite format 3": "GeoPackage", b"fgb\x03": "FlatGeobuf"}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROLS = bytes([*range(0x01, 0x09), *range(0x0E, 0x1A)])
_CURE = "Give a table (text, Parquet or Excel) or a GIS file."


def opening_text(file: File) -> str | None:
    """The first lines of a file; None if it is not text."""
    start = file.head(1 << 14)
    if start.startswith((*_COLUMNAR, *_GIS, *_WORKBOOKS)):
        return None
    if start[257:262] == b"ustar" or start.startswith((b"7z\xbc\xaf", b"Rar!")):
        raise WearmapError(
            file.name, "is a tar, 7z or rar archive", "Unpack it, and give the folder."
        )
    text = b"".join(Decoder(file.name, start).ascii_compatible([start]))
    if len(text) - len(text.translate(None, _CONTROLS)) > 0.01 * len(text) + 2:
        raise WearmapError(file.name, "is neither text nor a known binary format", _CURE)
    return text.decode("utf-8", "replace").lstrip("\ufeff \t\r\n")


def is_markup(opening: str) -> bool:
    """Whether a file that opens with this text is XML or HTML."""
    return re.match(r"<[?!]|<[\w:-]+(>\s*<|\s+[\w:]+=)", opening) is not None


def open_sheet(file: File, encoding: str | None = None) -> Sheet:
    """Open any file that holds a table."""
    text = opening_text(file)
    if text is None:
        return _open_binary(file)
    if is_json(text):
        if not re.search(r'"(features|geometry|Feature(Collection)?)"', text):
            raise WearmapError(file.name, "is JSON, but not GeoJSON", _CURE)
        in_sequence = re.match(r"\x1e|\{[^\n]*\}\s*\n\s*\{", text)
        return GisSheet(file, "GeoJSONSeq" if in_sequence else "GeoJSON")
    if is_markup(text):
        raise WearmapError(file.name, "is XML or HTML, not a table", _CURE)
    return TextSheet(Lines(file, encoding))


def _open_binary(file: File) -> Sheet:
    start = file.head(16)
    for magic, form in _COLUMNAR.items():
        if start.startswith(magic):
            return ColumnarSheet(file, form)
    for magic, form in _GIS.items():
        if start.startswith(magic):
            return GisSheet(file, form)
    if file.member and file.plain_name.suffix.lower() in (".zip", ".kmz"):
        raise WearmapError(file.name, "is an archive inside an archive", "Unpack the outer one.")
    return workbook_sheet(file)
