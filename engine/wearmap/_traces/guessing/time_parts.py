"""Times spread over several columns: hour, minute and second; a half of the day; a zone."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from wearmap._tables import names
from wearmap._tables.numbers import as_text, parse_numbers
from wearmap._tables.titles import ZONE_NAMES
from wearmap._traces.layout import Tails, TimeColumns

#: Each part's names, and the range of its values.
_PARTS = {
    "year": ("year yyyy yr jahr année año ano anno год 年", 1970, 2100),
    "month": ("month mon monat mois mes mese месяц 月", 1, 13),
    "day": ("day dd tag jour dia giorno день 日", 1, 32),
    "hour": ("hour hours hh hr stunde heure hora ora час 时 時", 0, 25),
    "minute": ("minute minutes min minuto минута 分", 0, 60),
    "second": ("second seconds sec secs ss sekunde seconde segundo secondo секунда 秒", 0, 61),
}
_ZONE = (*ZONE_NAMES, "zone", "utcoffset", "tzoffset", "timezoneoffset")
_OFFSET, _HALF = r"(?i)^(utc|z|(utc|gmt)?[-+]\d\d:?\d\d)$", r"(?i)^[ap]\.?m\.?$"
_TO_THE_MINUTE = r"(^|[ T])\d\d?:\d\d$"
_PROBE_ROWS = 300


class TimeParts:
    """The columns of a sample that hold a part of a time.

    Attributes:
        date: The year's column and those that follow it, if all three are there.
        clock: The same for the hour.
    """

    def __init__(self, rows: pl.DataFrame, free: Sequence[str]) -> None:
        self._rows = rows = rows.gather_every(rows.height // _PROBE_ROWS + 1)
        self._parts = {
            part: column
            for part, (words, low, high) in _PARTS.items()
            if (column := names.find(free, words.split()))
            and _mostly(parse_numbers(rows[column]).is_between(low, high, "left"))
        }
        self.date = self._joined("-", "year", "month", "day")
        self.clock = self._joined(":", "hour", "minute", "second")
        texts = [column for column in free if rows[column].dtype == pl.String]
        self._halves = [column for column in texts if self._matches(column, _HALF)]
        zones = names.find_all(texts, _ZONE)
        self._zones = [column for column in zones if self._matches(column, _OFFSET)][:1]

    @property
    def columns(self) -> list[str]:
        """Those that are no time by themselves."""
        whole = [part for part in (self.date, self.clock) if part]
        return [column for first, tails in whole for column in (first, *(c for _, c in tails))]

    def completed(self, time: TimeColumns) -> TimeColumns:
        """A written time, with what it lacks and other columns have."""
        if time.kind not in ("stamp", "clock") or time.unix_unit:
            return time
        tails = list(time.tails)
        if "second" in self._parts and self._matches(time.time, _TO_THE_MINUTE):
            tails.append((":", self._parts["second"]))
        if time.tails or self._matches(time.time, r"(^|[ T])\d\d?:\d\d(:[\d.,]+)?$"):
            zones = [] if time.named_zone else self._zones
            halves = [half for half in self._halves if self._is_half_of(time, half)]
            tails += ((" ", column) for column in (*halves, *zones))
        return replace(time, tails=tuple(tails))

    def _is_half_of(self, time: TimeColumns, half: str) -> bool:
        """AM or PM may also name a shift or a peak."""
        at, cells = self._rows.columns.index, as_text(self._rows[time.time])
        hours = cells.str.extract(r"(?:^|[ T])(\d\d?)(?::|$)").cast(pl.Int64, strict=False)
        is_beside = at(half) == at(time.columns[-1]) + 1
        return (
            bool(is_beside or names.find([half], ["ampm", "meridiem"]))
            and hours.is_between(1, 12).all()
        )

    def _joined(self, mark: str, *parts: str) -> tuple[str, Tails] | None:
        if not self._parts.keys() >= set(parts):
            return None
        first, *others = (self._parts[part] for part in parts)
        return first, tuple((mark, column) for column in others)

    def _matches(self, column: str, pattern: str) -> bool:
        return _mostly(as_text(self._rows[column]).str.contains(pattern))


def _mostly(tests: pl.Series) -> bool:
    return tests.sum() > 0.9 * max(tests.count(), len(tests) / 2)
