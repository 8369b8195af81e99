"""Times as they are written, turned into milliseconds since 1970."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from wearmap._schema.zones import LOCAL
from wearmap._tables.dates import DateOrder, order_shown, read_date, take_offset
from wearmap._tables.numbers import as_text, parse_numbers
from wearmap._tables.zones import AmbiguousZoneError, offset_meant_s, zone_of_heading

DAY_MS = 86_400_000
DAY_S = DAY_MS / 1000
#: The years 1980 to 2099. A number outside them is not taken for a Unix time.
FIRST_MS, LAST_MS = 315_532_800_000, 4_102_444_800_000
#: Those years in each unit do not overlap, so a number shows its own unit.
UNIX_UNITS_MS = {"seconds": 1e3, "milliseconds": 1.0, "microseconds": 1e-3, "nanoseconds": 1e-6}
#: A time of day, which spreadsheets put on their day zero.
CLOCK_ALONE = r"(?i)^(1899-12-3[01] )?\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m|z|[-+]\d\d:?\d\d)?$"

#: Timetables count on past midnight, so that 24:10 belongs to the service of the day before.
LAST_HOUR = 47

_SPREADSHEET_DAYS = 25_569  # From a spreadsheet's day zero to 1970.
_CLOCK = (
    r"(?i)^(?<before>|.*?[^\d:+-])(?<hour>\d{1,2})[:时](?<minute>\d\d?)分?"
    r"(?::?(?<second>\d\d?)(?:[.,:](?<fraction>\d+))?秒?)?\s*(?:(?<half>[ap])\.?m\b\.?)?(?<after>.*)$"
)


class Stamps(NamedTuple):
    """Readings of a clock, null where a cell is not one."""

    ms: pl.Series  # Int64 since 1970
    local: pl.Series | bool  # Where that counts on the local wall clock, and not in UTC.


def parse_times(cells: pl.Series, order: DateOrder | None, zone: str | None) -> Stamps:
    """Read dates with times, Unix times in any unit, and typed columns.

    Raises:
        AmbiguousDateError: If `order` is needed and not given.
        AmbiguousZoneError: If `zone`, that of the place, does not show what an abbreviation means.
    """
    if isinstance(cells.dtype, pl.Datetime):
        return Stamps(cells.dt.epoch("ms"), cells.dtype.time_zone is None)
    if cells.dtype == pl.Date:
        return Stamps(cells.dt.epoch("ms"), True)
    if cells.dtype.is_numeric():
        return _from_numbers(cells)
    text = as_text(cells)
    present = text.drop_nulls() if text.has_nulls() else text
    first = present[len(present) // 2] if len(present) else "0"
    stamps = _read_fixed_width(text, first, order, zone)
    if stamps is None:
        stamps = _from_numbers(text.cast(pl.Float64, strict=False))
    if stamps.ms.null_count() == text.null_count():
        return stamps
    rows = (stamps.ms.is_null() & text.is_not_null()).arg_true()
    others = _read_any(text.gather(rows), order, zone)
    return Stamps(stamps.ms.scatter(rows, others.ms), _flags(stamps).scatter(rows, _flags(others)))


def zone_of_headings(headings: Iterable[str]) -> str | None:
    """The zone that the headings of a time, or of its date, name."""
    return next(filter(None, map(zone_of_heading, headings)), None)


def in_named_zone(stamps: Stamps, named: str | None, place: str | None) -> Stamps:
    """Put readings that have no offset of their own in the zone that their heading names.

    Raises:
        AmbiguousZoneError: If the zone of the `place` does not show what the name means.
    """
    if named is None or named in (LOCAL, place) or stamps.local is False:
        return stamps
    if "/" in named:
        return Stamps(to_utc(stamps, named), False)
    if not (offset_s := offset_meant_s(named, place)):
        return Stamps(stamps.ms, False)
    ms = stamps.ms - offset_s * 1000
    return Stamps(ms if stamps.local is True else ms.zip_with(stamps.local, stamps.ms), False)


def written_offset_s(cells: pl.Series) -> int | None:
    """The offset from UTC that is written in the middle one of some times."""
    if cells.dtype != pl.String or not cells.count():
        return None
    present = cells.drop_nulls()
    cell = present[len(present) // 2][:80].lower()
    after_clock = re.search(r"\d:\d\d(?::\d\d)?(?:[.,]\d+)?(.*)", cell)
    try:
        return take_offset(f" {after_clock[1]}", "UTC")[1] if after_clock else None
    except AmbiguousZoneError:
        return None


def may_be_ambiguous(cells: pl.Series) -> bool:
    """Whether any cell begins with what may be a day or a month."""
    if cells.dtype != pl.String:
        return False
    low, high = str(cells.min())[:3], str(cells.max())[:3]
    if low == high and re.fullmatch(r"\d{3}", low):  # Then all do, which spares the search.
        return False
    return cells.str.contains(r"^\s*\d\d?[-/ ]").any()


def find_date_order(cells: pl.Series) -> DateOrder | None:
    """Day first or month first, if the dates prove one."""
    if not may_be_ambiguous(cells):
        return None
    dates = cells.str.extract(r"^(\d{1,2}[-/ ]\d{1,2}[-/ ]\d{2,4})").drop_nulls()
    votes = {"dmy": 0, "mdy": 0}
    for text, count in dates.alias("date").value_counts().iter_rows():
        if order := order_shown(text):
            votes[order] += count
    # A stray row of the other kind does not count.
    if votes["dmy"] > 20 * votes["mdy"]:
        return "dmy"
    return "mdy" if votes["mdy"] > 20 * votes["dmy"] else None


def join_date_and_clock(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """One text from a date and a time of day, also as spreadsheets and loggers store them."""
    day = as_text(dates).str.replace(r"[ T]00:00:00(\.0+)?$", "")
    clock = as_text(clocks).str.replace(r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]", "")
    if not clock.str.contains(":", literal=True).any():  # 83000 for half past eight
        clock = clock.str.replace(r"^(\d{1,6})(\.\d+)?$", "00000${1}${2}")
        clock = clock.str.replace(r"^0*(\d\d)(\d\d)(\d\d(\.\d+)?)$", "${1}:${2}:${3}")
    return day + " " + clock


def to_utc(stamps: Stamps, zone: str, *, later: pl.Series | None = None) -> pl.Series:
    """Milliseconds in UTC; null for a local time that the clocks skipped.

    A local time that came twice is the earlier one, except where `later` is set.
    """
    if stamps.local is False:
        return stamps.ms
    if (offset_ms := steady_offset_ms(stamps.ms, zone)) is not None:
        utc = stamps.ms - offset_ms
    else:
        wall = pl.lit(stamps.ms.clip(-LAST_MS, 2 * LAST_MS)).cast(pl.Datetime("ms"))
        choice = pl.when(False if later is None else later).then(pl.lit("latest"))
        aware = wall.dt.replace_time_zone(
            zone, ambiguous=choice.otherwise(pl.lit("earliest")), non_existent="null"
        )
        utc = pl.select(aware.dt.epoch("ms")).to_series()
    return utc if stamps.local is True else utc.zip_with(stamps.local, stamps.ms)


def steady_offset_ms(ms: pl.Series, zone: str) -> int | None:
    """The zone's offset, if the clocks do not change within a day of these times."""
    if ms.null_count() == len(ms):
        return 0
    first, last = (int(end) // DAY_MS for end in (ms.min(), ms.max()))  # type: ignore[arg-type]
    if last - first > 400 or not 0 <= first <= LAST_MS // DAY_MS:
        return None
    start, place = datetime(1970, 1, 1, tzinfo=UTC), ZoneInfo(zone)
    days = range(first - 1, last + 3)
    offset, *others = {(start + timedelta(day)).astimezone(place).utcoffset() for day in days}
    return None if others or offset is None else int(offset.total_seconds()) * 1000


def from_spreadsheet_days(days: pl.Series, *, to_ms: int = 1) -> Stamps:
    """Days since 1899 with their fractions, rounded; null outside the years of Unix times."""
    ms = ((days - _SPREADSHEET_DAYS) * DAY_MS / to_ms).round() * to_ms
    known = ms.is_between(FIRST_MS, LAST_MS).fill_null(False)
    return Stamps(ms.set(~known, None).cast(pl.Int64), True)


def without_day_zero(text: pl.Series) -> pl.Series:
    """Times of day without the date that a spreadsheet gives them."""
    return text.str.replace(r"^1899-12-3[01] ", "")


def unix_unit(number: float) -> str | None:
    """The unit in which a number is a Unix time of our years, if there is one."""
    return next((u for u, ms in UNIX_UNITS_MS.items() if FIRST_MS <= number * ms < LAST_MS), None)


def _flags(stamps: Stamps) -> pl.Series:
    if isinstance(stamps.local, bool):
        return pl.repeat(stamps.local, len(stamps.ms), eager=True)
    return stamps.local


def _from_numbers(cells: pl.Series) -> Stamps:
    """Unix times, and times such as 20240131083000."""
    ends = {unix_unit(float(end or 0)) for end in (cells.min(), cells.max())}  # type: ignore[arg-type]
    if len(ends) == 1 and (unit := ends.pop()):
        scale = UNIX_UNITS_MS[unit]
        if cells.dtype.is_integer() and scale >= 1:
            return Stamps(cells.cast(pl.Int64) * int(scale), False)
        if cells.dtype.is_integer():
            return Stamps((cells // round(1 / scale)).cast(pl.Int64), False)
        ms = cells.cast(pl.Float64).to_numpy() * scale
        ms += 0.5
        whole = (
            pl.Series(ms).cast(pl.Int64, strict=False)
            if np.isnan(ms).any()
            else ms.astype(np.int64)
        )
        return Stamps(pl.Series(whole), False)
    number = pl.lit(cells.cast(pl.Float64))
    scaled = (number * scale for scale in UNIX_UNITS_MS.values())
    unix = pl.coalesce(pl.when(ms.is_between(FIRST_MS, LAST_MS)).then(ms + 0.5) for ms in scaled)
    # Fourteen digits from 1980 to 2099, such as 20240131083000.
    packed = pl.when(number.is_between(1.98e13, 2.1e13)).then(number).cast(pl.Int64)
    wall = packed.cast(pl.String).str.to_datetime("%Y%m%d%H%M%S", time_unit="ms", strict=False)
    both = pl.select(
        ms=unix.cast(pl.Int64).fill_null(wall.dt.epoch("ms")), local=wall.is_not_null()
    )
    return Stamps(both["ms"], both["local"] if both["local"].any() else False)


def _read_fixed_width(
    text: pl.Series, example: str, order: DateOrder | None, zone: str | None
) -> Stamps | None:
    """The quick way, for times laid out like the example.

    Offsets are applied apart, since Polars parses ten times more slowly with one in the pattern.
    """
    if shape := re.match(r"\d{4}([-/.])\d\d\1\d\d([ T])\d\d:\d\d:\d\d", example):
        fields = "Ymd"
    elif shape := re.match(r"\d\d([-/.])\d\d\1\d{4}([ T])\d\d:\d\d:\d\d", example):
        if order not in ("dmy", "mdy") and shape[1] != ".":
            return None
        fields = "mdY" if order == "mdy" else "dmY"
    else:
        return None
    pattern = shape[1].join(f"%{field}" for field in fields) + f"{shape[2]}%H:%M:%S"
    width, lengths = shape.end(), text.str.len_bytes()
    even = lengths.min() == lengths.max()
    if even and (fraction := re.match(r"\.(\d{3}){1,3}(?!\d)", example[width:])):
        pattern, width = f"{pattern}.%{fraction.end() - 1}f", width + fraction.end()
    bare = even and len(example) == width
    head = text if bare else text.str.head(width)
    ms = head.str.to_datetime(pattern, time_unit="ms", strict=False, cache=False).cast(pl.Int64)
    if (ms < 0).any():  # A year of two digits.
        ms = ms.set(ms < 0, None)
    if bare:
        return Stamps(ms, True)
    ending = example[width:]
    if even and not ending.startswith(".") and text.str.ends_with(ending).all():
        rest, offset_s = take_offset(f" {ending.lower()}", zone)
        return None if rest.strip() else Stamps(ms - (offset_s or 0) * 1000, offset_s is None)
    return _with_tails(ms, text.str.slice(width), zone)


def _with_tails(ms: pl.Series, tails: pl.Series, zone: str | None) -> Stamps:
    """Apply what follows the seconds: a fraction, an offset, or both."""
    endings = tails.str.strip_chars_start(".0123456789")
    digits = tails.str.len_bytes() - endings.str.len_bytes()
    fraction = (
        tails.str.head(digits).cast(pl.Float64, strict=False).zip_with(digits > 0, digits * 0.0)
    )
    ms += (fraction.set(fraction >= 1, None) * 1000 + 0.5).cast(pl.Int64)
    usual = endings.drop_nulls().unique(maintain_order=True).head(100)
    taken = {ending: take_offset(f" {ending.lower()}", zone) for ending in usual}
    offsets_s = {ending: offset for ending, (rest, offset) in taken.items() if not rest.strip()}
    offsets_ms = {ending: (offset or 0) * 1000 for ending, offset in offsets_s.items()}
    local = [ending for ending, offset in offsets_s.items() if offset is None]
    ms -= endings.replace_strict(offsets_ms, default=None, return_dtype=pl.Int64)
    return Stamps(ms, endings.is_in(local).fill_null(False) if local else False)


def _read_any(text: pl.Series, order: DateOrder | None, zone: str | None) -> Stamps:
    """The slow way: the clock by a pattern, and each distinct remainder as a date."""
    tidy = (
        text.str.head(80)
        .str.normalize("NFKC")
        .str.strip_chars()
        .str.replace(r"^(\d{8})[ T_]?(\d\d)(\d\d)(\d\d)", "${1} ${2}:${3}:${4}")
        # Not 08:00-05:00, which ends in an offset.
        .str.replace(r"^(\d{4}-\d\d-\d\d)[ T_-](\d\d)[-.](\d\d)[-.:](\d\d)", "${1} ${2}:${3}:${4}")
        .str.replace(r"^(\d{4}-\d\d-\d\d)[ T_-](\d\d):(\d\d)[.:](\d\d)", "${1} ${2}:${3}:${4}")
        .str.replace(r"(?:上午|오전)\s*([\d:.]+)", " ${1} am")
        .str.replace(r"(?:下午|오후)\s*([\d:.]+)", " ${1} pm")
    )
    parts = tidy.str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, second = (
        pl.col(name).cast(pl.Int64, strict=False).fill_null(0)
        for name in ("hour", "minute", "second")
    )
    afternoon = pl.col("half").str.to_lowercase() == "p"
    hour = pl.when(afternoon.is_null()).then(hour).otherwise(hour % 12 + 12 * afternoon)
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64, strict=False).fill_null(0)
    seconds = hour * 3600 + minute * 60 + second
    parts = parts.select(
        date=pl.concat_str("before", "after", separator=" ").fill_null(tidy),
        clock_ms=pl.when((hour <= LAST_HOUR) & (minute < 60) & (second <= 60)).then(
            seconds * 1000 + (fraction * 1000 + 0.5).cast(pl.Int64)
        ),
    )
    written = parts["date"].filter(parts["date"].str.contains(r"\d\D+\d|^\d{8}\b"))
    dates = [
        (date, found[0] * DAY_MS - (found[1] or 0) * 1000, found[1] is None)
        for date in written.unique(maintain_order=True)
        if (found := read_date(date, order, zone))
    ]
    schema = {"date": pl.String, "day_ms": pl.Int64, "local": pl.Boolean}
    days = pl.DataFrame(dates, schema=schema, orient="row")
    parts = parts.join(days, on="date", how="left", maintain_order="left")
    ms, local = parts["day_ms"] + parts["clock_ms"], parts["local"].fill_null(False)
    if not ms.has_nulls():
        return Stamps(ms, local)
    numbers = _from_numbers(parse_numbers(text))
    return Stamps(ms.fill_null(numbers.ms), local | _flags(numbers))
