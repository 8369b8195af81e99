"""The time zone that a table states above its header."""

import re
from collections.abc import Sequence

from wearmap._schema.headings import normalised
from wearmap._schema.zones import take_zone
from wearmap._tables.zones import offset_name, zone_of_heading

ZONE_NAMES = ("timezone", "tz", "tz_cd", "zeitzone", "时区")
_SENTENCE = re.compile(r"(?i)\b(?:time\s?zone\s*(?:is|[:=])|times(?:tamps)?\s+(?:are|in))(.+)")
#: Words that can stand around a zone without changing what is said of it.
_IDLE = """all the note date dates and time times timestamps zone timezone is are in as given shown
    recorded reported expressed stated format hours offset seconds coordinated universal"""


def zone_named(text: str) -> str | None:
    """The zone in a cell, in the form that `zone_of_heading` gives."""
    return zone_of_heading(f"time ({text.strip()})")


def zone_in_titles(rows: Sequence[Sequence[str]]) -> str | None:
    """The zone in a sentence such as "Times are in UTC", or beside or below a word for a zone."""
    keys = {normalised(name) for name in ZONE_NAMES}
    zones: list[str | None] = []
    for row, following in zip(rows, [*rows[1:], []], strict=False):
        for at, cell in enumerate(row):
            values = [*following[at : at + 1], *row[at + 1 : at + 2]]
            if normalised(cell) == "utcoffsetseconds":  # Exact, so it outranks a zone's name.
                for value in values:
                    if re.fullmatch(r"[-+]?\d{1,5}", value.strip()):
                        return zone_named(offset_name(int(value)))
            elif normalised(cell) in keys:
                zones += map(zone_named, values[::-1])
            elif said := _SENTENCE.search(cell):
                zones.append(zone_named(said[1]))
    return next(filter(None, zones), None)


def plain_zone_in_titles(rows: Sequence[Sequence[str]]) -> str | None:
    """As `zone_in_titles`, but not from "Times are not in UTC" or "(UTC+01:00) Amsterdam"."""
    return zone_in_titles([[_plain_clauses(cell) for cell in row] for row in rows])


def _plain_clauses(cell: str) -> str:
    return "; ".join(filter(_is_plain, re.split(r"[.;|]\s", cell)))


def _is_plain(clause: str) -> bool:
    said = _SENTENCE.search(clause)
    before, name = (clause[: said.start()], said[1]) if said else ("", clause)
    rest, zone = take_zone(f"time ({name.strip()})")
    words = re.findall(r"[^\W\d_]+", f"{before} {rest if zone else ''}".lower())
    return set(words) <= set(_IDLE.split())
