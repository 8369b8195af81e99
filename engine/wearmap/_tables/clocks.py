"""Times of day without a date, and hours written as a range, in the tables other than traces."""

import polars as pl

from wearmap._schema.units import size_of, split_heading
from wearmap._tables.numbers import parse_numbers
from wearmap._tables.times import CLOCK_ALONE, DAY_S, LAST_HOUR, without_day_zero

_RANGE = (
    r"^(?<day>|.*[^\d:])(?<h0>\d\d?):(?<m0>\d\d)(?::00)?"
    r"(?<dash>\s*[-–—~]\s*| to )(?<h1>\d\d?):(?<m1>\d\d)(?::00|:59)?$"
)
_DAY_MIN = 1440


def as_clocks(text: pl.Series, heading: str) -> pl.Series | None:
    """Times of day in the form of `CLOCK_ALONE`; None if the cells are something else."""
    if not text.count():
        return None
    numbers = parse_numbers(text)
    if numbers.count() == text.count():
        seconds = _seconds(text, numbers, heading)
        if seconds is None or not seconds.is_between(0, (LAST_HOUR + 1) * 3600 - 1).all():
            return None
        whole = pl.lit(seconds.round().cast(pl.Int64))
        fields = (whole // 3600, whole // 60 % 60, whole % 60)
        padded = (field.cast(pl.String).str.zfill(2) for field in fields)
        return pl.select(pl.concat_str(padded, separator=":")).to_series()
    clocks = (
        without_day_zero(text)
        .str.replace(r"(?i)^(\d\d?)\s*([ap]m)$", "${1}:00 ${2}")
        .str.replace(r"(?i)^(\d\d?)\s*(h|uhr|时|時|시)$", "${1}:00")
        .str.replace(r"^(\d\d?)h(\d\d)$", "${1}:${2}")
    )
    return clocks if clocks.str.contains(CLOCK_ALONE).all() else None


def take_ranges(text: pl.Series) -> tuple[pl.Series, pl.Series] | None:
    """The starts of cells such as ``08:00-09:00``, and their minutes; None if they are no ranges.

    That is also how an offset west of Greenwich is written, but an offset does not follow the
    clock.
    """
    if not (text.count() and text.str.contains(_RANGE).all()):
        return None
    parts = text.str.extract_groups(_RANGE).struct.unnest()
    start, end = (
        parts[f"h{k}"].cast(pl.Int64) * 60 + parts[f"m{k}"].cast(pl.Int64) for k in (0, 1)
    )
    minutes = (end - start) % _DAY_MIN
    may_be_offsets = (parts["dash"] == "-").all() and (end <= 12 * 60).all()
    follows = minutes.is_between(1, 60).all() or (
        start.drop_nulls().n_unique() > 1 and minutes.drop_nulls().n_unique() == 1
    )
    if may_be_offsets and (parts["day"].str.ends_with("T").any() or not follows):
        return None
    return parts["day"] + parts["h0"] + ":" + parts["m0"], minutes


def _seconds(text: pl.Series, numbers: pl.Series, heading: str) -> pl.Series | None:
    """Numbers in the heading's unit, or else hours, fractions of a day, or such as ``0830``."""
    if size_s := size_of(split_heading(heading, ["duration"]).unit or "", "duration"):
        return numbers * size_s
    if (numbers % 1 != 0).any():
        is_of_days = (numbers <= 1).all() and text.str.contains(r"[.,]\d{3}").any()
        return numbers * DAY_S if is_of_days else None
    if text.str.contains(r"^0\d{3}$").any() or (numbers % 100 == 0).all():
        is_packed = (numbers % 100 < 60).all()
        return numbers // 100 * 3600 + numbers % 100 * 60 if is_packed else None
    return numbers * 3600
