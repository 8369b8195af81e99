"""Which reader a trace file needs. A new format is one more `Sheet`, chosen here."""

import re

from wearmap._tables.files import File, Lines
from wearmap._tables.formats import open_sheet, opening_text
from wearmap._tables.header import Header
from wearmap._tables.sheet import Sheet
from wearmap._tables.text import TextSheet
from wearmap._traces.formats.porto import with_polylines_spread

_NMEA = re.compile(r"(?m)^[^$\n]{0,40}\$(G[A-Z]|BD|QZ)(RMC|GGA|GSA|GSV|GLL|VTG|ZDA),")
# The data set's user guide gives six lines of header, and times in GMT.
_GEOLIFE = Header(["lat", "lon", "zero", "feet", "days", "date", "time (UTC)"], True, 6)


def open_trace_file(file: File, encoding: str | None) -> Sheet:
    """Open a file by what its content shows it to be. A parser is imported only if it is needed."""
    file.check_ratio()
    text = opening_text(file) or ""
    if re.match(r"<[?!]|<(\w+:)?gpx\b|<fcd-export\b", text):
        from wearmap._traces.formats.markup import open_markup

        return open_markup(file, encoding)
    if "$" in text and _NMEA.search(text):  # The pattern is slow.
        from wearmap._traces.formats.nmea import NmeaSheet

        return NmeaSheet(Lines(file, encoding))
    if text.startswith("Geolife trajectory"):
        sheet = TextSheet(Lines(file, encoding), _GEOLIFE)
        sheet.details["format"] = "GeoLife"
        return sheet
    return with_polylines_spread(open_sheet(file, encoding))
