"""The date in the name of a file, a folder or a worksheet."""

import re
from typing import NamedTuple

_YEAR, _MONTH, _DAY = r"(?:19[89]|20\d)\d", r"(?:1[0-2]|0[1-9])", r"(?:3[01]|[12]\d|0[1-9])"
_EITHER = r"(?:3[01]|[12]\d|0?[1-9])"
_DATE = re.compile(
    rf"(?<!\d)(?:(?P<year_first>{_YEAR}(?P<a>[-_./ ]){_EITHER}(?P=a){_EITHER}(?!\d)"
    rf"|{_YEAR}年{_EITHER}月{_EITHER}日|{_YEAR}{_MONTH}{_DAY}(?=\d{{6}}(?!\d)|\d{{4}}(?!\d)|\D|$))"
    rf"|{_EITHER}(?P<b>[-_.]){_EITHER}(?P=b){_YEAR}(?!\d))"
)


class DatedName(NamedTuple):
    """A name taken apart."""

    date: str | None  # As a cell would have it.
    rest: str


def split_date(name: str) -> DatedName:
    """The last date in a name, and the name without it."""
    found = [*_DATE.finditer(name)]
    # Two dates side by side are a period, and say nothing of a row's day.
    if not found or (len(found) > 1 and "/" not in name[found[-2].end() : found[-1].start()]):
        return DatedName(None, name)
    date = found[-1]
    written = re.sub(r"[_./ ]" if date["year_first"] else "_", "-", date[0])
    before, after = name[: date.start()].rstrip("-_. "), name[date.end() :]
    if re.match(r"\d|[-_T ]\d\d[-_.:h]?\d\d", after):  # With a time, it names one recording.
        return DatedName(written, name)
    is_first = not before or before.endswith("/")
    return DatedName(written, (before + (after.lstrip("-_. /") if is_first else after)))
