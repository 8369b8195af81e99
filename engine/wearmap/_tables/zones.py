"""What a zone's name means at the place where the times were taken."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from wearmap._schema.zones import ABBREVIATIONS

#: A place may keep its logs by the clock of a zone this near, as New York may by Chicago's.
_NEIGHBOUR_S = 3 * 3600


class AmbiguousZoneError(ValueError):
    """A zone, as it was `written`, whose meaning the place does not show."""

    def __init__(self, written: str, meanings_s: list[int]) -> None:
        meanings = " or ".join(map(offset_name, meanings_s))
        super().__init__(f"'{written}' may mean {meanings}")
        self.written = written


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
