"""What a zone's name means at the place where the times were taken."""

import re
import unicodedata
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from wearmap._schema.headings import in_brackets, normalised
from wearmap._schema.zones import ABBREVIATIONS, take_zone

#: A place may keep its logs by the clock of a zone this near, as New York may by Chicago's.
_NEIGHBOUR_S = 3 * 3600
#: The place's own clock without its summer time, by which weather services keep their records.
_LOCAL_STANDARD = "lst"
_SPELT_OUT = {
    "utc": "UT, TU, universal time, coordinated universal time, Greenwich mean time, zulu time",
    "cet": "central European time",
    "cest": "central European summer time",
    "msk": "МСК",
    "jst": "Japan standard time, 日本時間",
    "kst": "Korea standard time",
    "+08:00": "BJT, China standard time, 东八区",
    "+05:30": "India standard time, Indian standard time",
    "-05:00": "eastern standard time, central daylight time",
    "-04:00": "eastern daylight time",
    "-06:00": "central standard time, mountain daylight time",
    "-07:00": "mountain standard time, Pacific daylight time",
    "-08:00": "Pacific standard time",
    _LOCAL_STANDARD: "LST, local standard time",
}
_CONTINENTS = ("Africa/", "America/", "Asia/", "Australia/Sydney", "Europe/", "Pacific/Auckland")
_LIKE_A_ZONE = re.compile(r"[A-Z]{2,4}T|[A-Z]\w{3,}/\w{4,}|(?i:.+ (standard|summer|daylight) time)")


class AmbiguousZoneError(ValueError):
    """A zone, as it was `written`, whose meaning the place does not show."""

    def __init__(self, written: str, meanings_s: list[int]) -> None:
        meanings = " or ".join(map(offset_name, meanings_s))
        super().__init__(f"'{written}' may mean {meanings}")
        self.written = written


@lru_cache(maxsize=1 << 12)
def zone_of_heading(heading: str) -> str | None:
    """The zone of a column that is known to hold times, in the form that `take_zone` gives."""
    heading = re.sub(r"(?<=\d)[.,]75\b", ":45", unicodedata.normalize("NFKC", heading))
    bracket = in_brackets(heading) or ""
    if named := _zones_by_name().get(normalised(bracket)) if bracket else None:
        return named
    # An offset without the word for what it is from.
    return take_zone(re.sub(r"(?<=[ (\[])(?=[-+−]\d[\d:]*h?[)\]]?$)", "UTC", heading))[1]


def unknown_zone_in(heading: str) -> str | None:
    """What a heading has in brackets, if that looks like a zone and is none that is known."""
    bracket = in_brackets(heading) or ""
    return bracket if _LIKE_A_ZONE.fullmatch(bracket) and not zone_of_heading(heading) else None


def offset_name(offset_s: int) -> str:
    """Such as ``UTC+05:30``."""
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def offset_meant_s(name: str, place: str | None) -> int | None:
    """Seconds east of Greenwich of an offset or a lower-case abbreviation; None of anything else.

    CST and its like mean different things in different places, so the meaning nearest to the zone
    `place` holds. With no place, as while a file is first looked at, any meaning will do.

    Raises:
        AmbiguousZoneError: If the place does not settle the meaning.
    """
    own = own_offsets_s(place or "UTC")
    if name[0] in "+-?":
        size_s = int(name[1:3]) * 3600 + int(name[4:]) * 60
        meanings = {"+": [size_s], "-": [-size_s], "?": [size_s, -size_s]}[name[0]]
        name = f"utc {name[1:]}"
    elif name == _LOCAL_STANDARD:
        return min(own.values())
    elif name in own:
        return own[name]
    else:
        meanings = [round(hours * 3600) for hours in ABBREVIATIONS.get(name, ())]
    if len(meanings) < 2 or place is None:
        return next(iter(meanings), None)
    for reach_s in () if place == "UTC" else (0, _NEIGHBOUR_S):
        near = [s for s in meanings if any(abs(s - local) <= reach_s for local in own.values())]
        if len(near) == 1:
            return near[0]
    raise AmbiguousZoneError(name.upper(), meanings)


@lru_cache
def own_offsets_s(zone: str) -> dict[str, int]:
    """A zone's offsets in winter and in summer, under its abbreviations for them."""
    moments = (datetime(2020, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return {
        str(moment.tzname()).lower(): int(offset.total_seconds())
        for moment in moments
        if (offset := moment.utcoffset()) is not None
    }


@lru_cache(maxsize=1)
def _zones_by_name() -> dict[str, str]:
    """Zones by their normalised names in full, and by their cities, as in "Tokyo time"."""
    zones: dict[str, str] = {}
    for zone in sorted(available_timezones()):
        if zone.startswith(_CONTINENTS) and zone.count("/") == 1:
            city = zone.rpartition("/")[2]
            zones |= {normalised(name): zone for name in (zone, f"{city} time", city)}
    spelt = {normalised(n): zone for zone, names in _SPELT_OUT.items() for n in names.split(",")}
    return zones | spelt
