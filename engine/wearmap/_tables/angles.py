"""Angles as written: with hemisphere letters, with minutes and seconds, or as scaled numbers."""

import re

import numpy as np
import polars as pl

from wearmap._schema.headings import normalised
from wearmap._tables.numbers import parse_numbers
from wearmap_kernels.jit import Floats

DEGREES = "degrees"
#: 4231.83 for 42° 31.83′, as receivers write it.
DEGREES_AND_MINUTES = "ddmm"
#: So many of each unit make a degree. FIT files have 2³¹ semicircles to 180°.
PER_DEGREE = {
    DEGREES: 1.0,
    "e5": 1e5,
    "e6": 1e6,
    "e7": 1e7,
    "semicircles": 2**31 / 180,
    "milliarcseconds": 3.6e6,
    "radians": np.pi / 180,
}
#: What each unit is called in a sentence.
ANGLE_NAMES = {unit: unit for unit in PER_DEGREE} | {
    "e5": "hundred-thousandths of a degree",
    "e6": "millionths of a degree",
    "e7": "ten-millionths of a degree",
    DEGREES_AND_MINUTES: "degrees and minutes (ddmm.mmmm)",
}
_IN_HEADING = {
    "e5": "1?e5$",
    "e6": "1?e6$|microdeg",
    "e7": "1?e7$",
    "semicircles": "semicircle",
    "milliarcseconds": "milliarcsec|mas$",
    "radians": "rad(ians?)?$",
    DEGREES_AND_MINUTES: "ddmm|nmea",
}
_ANGLE = (
    r"(?i)^(?<lead>[NSEW])?\s*(?<minus>[-−])?(?<degrees>\d+(?:[.,]\d+)?)\s*(?:[°º:d ]\s*"
    r"(?:(?<minutes>\d+(?:[.,]\d+)?)\s*(?:['′’: ]\s*"
    r"""(?:(?<seconds>\d+(?:[.,]\d+)?)\s*(?:"|″|”|'')?)?)?)?)?\s*(?<trail>[NSEW])?$"""
)


def unit_in_heading(heading: str) -> str | None:
    """The unit other than degrees that a heading names, as ``latitudeE7`` does."""
    for unit, pattern in _IN_HEADING.items():
        if re.search(f"(lat|lon|lng|long|itude)(deg)?({pattern})", normalised(heading)):
            return unit
    return None


def to_degrees(values: Floats, unit: str) -> Floats:
    """Angles in one of `ANGLE_NAMES` as decimal degrees."""
    if unit == DEGREES:
        return values
    if unit != DEGREES_AND_MINUTES:
        return values / PER_DEGREE[unit]
    degrees = np.trunc(values / 100)
    with np.errstate(invalid="ignore"):
        return degrees + (values - 100 * degrees) / 60


def read_angles(cells: pl.Series, decimal_comma: bool) -> pl.Series:
    """Numbers, also with hemisphere letters or as degrees, minutes and seconds."""
    values = parse_numbers(cells, decimal_comma)
    if cells.dtype != pl.String or values.null_count() == cells.null_count():
        return values
    rows = (values.is_null() & cells.is_not_null()).arg_true()
    parts = cells.gather(rows).str.strip_chars().str.extract_groups(_ANGLE).struct.unnest()
    degrees, minutes, seconds = (
        pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False)
        for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    negative = pl.concat_str("lead", "minus", "trail", ignore_nulls=True).str.contains("[-−SWsw]")
    return values.scatter(
        rows, parts.select(pl.when(negative).then(-size).otherwise(size)).to_series()
    )
