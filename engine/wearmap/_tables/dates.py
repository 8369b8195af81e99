"""The date and the zone in a written time, once its clock reading is taken out."""

import re
from datetime import date
from functools import lru_cache
from typing import Literal, TypeAlias

from wearmap._schema.headings import normalised
from wearmap._tables.zones import offset_meant_s

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]

#: How the months' names begin in English, German, French, Spanish, Italian, Portuguese, Dutch,
#: the Nordic languages, Greek and Russian.
_MONTHS = (
    "jan ene gen ιαν янв",
    "feb fev φεβ фев",
    "mar mrz maer mrt maart μαρ мар",
    "apr avr abr απρ апр",
    "may mai mag mei maj μαι мая маи",
    "jun juin giu ιουν июн",
    "jul juil lug ιουλ июл",
    "aug aou ago αυγ авг",
    "sep set σεπ сен",
    "oct okt ott out οκτ окт",
    "nov νοε ноя",
    "dec dez dic des δεκ дек",
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|t|at|de")
_OFFSET = re.compile(r"(?:\s|utc|gmt)([-+−])(\d{1,2})(?::?(\d\d))?(?![\d/.-])")
_THREE_NUMBERS = re.compile(r"(\d{1,2})([-/. ])\s*(\d{1,2})\2\s*(\d{4}|\d\d)\b")


class AmbiguousDateError(ValueError):
    """A date that can be read in two ways, as it was `written`."""

    def __init__(self, written: str) -> None:
        super().__init__(written)
        self.written = written


def order_shown(text: str) -> DateOrder | None:
    """The order of day and month that a date proves, by a number over 12."""
    parts = _THREE_NUMBERS.match(text.strip())
    if not parts or parts[2] == "." or (parts[2] == "-" and len(parts[4]) == 2):
        return None
    first, second = int(parts[1]), int(parts[3])
    return "dmy" if second <= 12 < first <= 31 else "mdy" if first <= 12 < second <= 31 else None


@lru_cache(maxsize=1 << 14)
def read_date(
    text: str, order: DateOrder | None, zone: str | None
) -> tuple[int, int | None] | None:
    """Days since 1970 and seconds east of Greenwich (None if unstated); None if it is no date.

    Raises:
        AmbiguousDateError: If `order` is needed and not given.
        AmbiguousZoneError: If `zone`, that of the place, does not show what an abbreviation means.
    """
    rest, offset_s = take_offset(text.lower(), zone)
    words = [normalised(word) for word in re.findall(r"[^\W\d_年月日년월일]+", rest)]
    words = [word for word in words if not _WEEKDAY.fullmatch(word)]
    words = [word for word in words if word not in ("st", "nd", "rd", "th")]
    numbers = re.findall(r"\d+", rest)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and len(numbers) == 2 and (month := _month(words[0])):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    elif not words and len(numbers) == 3:
        year, month_text, day = _in_order(numbers, rest, order)
        month = int(month_text)
    else:
        return None
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (date(century + int(year), month, int(day)) - date(1970, 1, 1)).days, offset_s
    except (ValueError, OverflowError):
        return None


def take_offset(text: str, zone: str | None) -> tuple[str, int | None]:
    """Lower-case text without its offset or zone, and that in seconds east of Greenwich."""
    if found := _OFFSET.search(text):
        size_s = int(found[2]) * 3600 + int(found[3] or 0) * 60
        if size_s > 14 * 3600:
            return text, None
        rest = f"{text[: found.start()]} {text[found.end() :]}"
        rest = re.sub(r"\[.*\]|\(.*\)|\b(utc|gmt|[a-z]{1,3}t)\s*$", "", rest)
        return rest, size_s if found[1] == "+" else -size_s
    for word in re.finditer(r"[a-z]+", text):
        if (offset_s := offset_meant_s(word[0], zone)) is not None:
            return f"{text[: word.start()]} {text[word.end() :]}", offset_s
    return text, None


def _month(word: str) -> int | None:
    starts = (tuple(names.split()) for names in _MONTHS)
    return next((k for k, names in enumerate(starts, start=1) if word.startswith(names)), None)


def _in_order(numbers: list[str], text: str, order: DateOrder | None) -> tuple[str, str, str]:
    """Year, month and day."""
    first, second, third = numbers
    if len(first) == 4 or (order == "ymd" and len(third) <= 2):
        return first, second, third
    if order in (None, "ymd"):
        dotted = f"{first}." in text
        order = "dmy" if dotted else order_shown(text)
    if order is None and max(int(first), int(second)) <= 31:
        same = int(first) == int(second) and (len(third) == 4 or "/" in text)
        if not same and min(int(first), int(second)) in range(1, 13):
            raise AmbiguousDateError(text.strip())
    return (third, first, second) if order == "mdy" else (third, second, first)
