"""Numbers and blanks as people and spreadsheets write them."""

from collections.abc import Iterable

import polars as pl

from wearmap._schema.units import size_of

#: What is written where there is no value, in lower case.
BLANKS = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "<na>")

_POINT_GROUPS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$"
_COMMA_GROUPS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
#: In 1,234 or 1.234, the mark may part the thousands or the decimals.
AMBIGUOUS_MARK = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WITH_UNIT = r"^\s*±?\s*([-+−]?[\d.,]*\d)\s*([\p{L}%].{0,24}?)\s*$"


def is_blank(cells: pl.Series) -> pl.Series:
    """Where cells hold nothing, or a usual word for nothing."""
    if cells.dtype == pl.String:
        return cells.str.strip_chars().str.to_lowercase().is_in(BLANKS).fill_null(True)
    return cells.is_nan().fill_null(True) if cells.dtype.is_float() else cells.is_null()


def uses_decimal_comma(cells: Iterable[str]) -> bool | None:
    """Which decimal mark the cells show, if they show any."""
    text = pl.Series(cells, dtype=pl.String).str.strip_chars()
    text = text.filter(~text.str.contains(AMBIGUOUS_MARK))
    comma = text.str.contains(r"^[-+−]?[\d.\s]*\d,\d+([eE][-+]?\d+)?$|^[1-9]\d{0,2}(\.\d{3}){2,}$")
    point = text.str.contains(r"^[-+−]?[\d,\s]*\.\d+([eE][-+]?\d+)?$|^[1-9]\d{0,2}(,\d{3}){2,}$")
    return None if comma.sum() == point.sum() else comma.sum() > point.sum()


def parse_numbers(cells: pl.Series, decimal_comma: bool = False) -> pl.Series:
    """Float64, with null for blanks and junk. `decimal_comma` settles what 1,234 and 1.234 mean."""
    if cells.dtype != pl.String:
        readable = cells.dtype.is_numeric() or cells.dtype == pl.Boolean
        return cells.cast(pl.Float64) if readable else _nothing(cells)
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() == cells.null_count() and not decimal_comma:
        return numbers
    again = numbers.is_null() & cells.is_not_null()
    if decimal_comma:
        again |= cells.str.contains(".", literal=True).fill_null(False)
    if again.any():
        rows = again.arg_true()
        numbers.scatter(rows, _parse_styled(cells.gather(rows), decimal_comma))
    return numbers


def take_units(cells: pl.Series, kind: str) -> tuple[pl.Series, pl.Series | None]:
    """Cells such as ``45 km/h`` without their units of that kind, and the sizes of those.

    A size is null where a cell has no such unit, and there are none if no cell has.
    """
    if cells.dtype != pl.String or cells.cast(pl.Float64, strict=False).count() == cells.count():
        return cells, None
    units = cells.str.extract(_WITH_UNIT, 2)
    known = {unit: size for unit in units.drop_nulls().unique() if (size := size_of(unit, kind))}
    if not known:
        return cells, None
    sizes = units.replace_strict(known, default=None, return_dtype=pl.Float64)
    return cells.zip_with(sizes.is_null(), cells.str.extract(_WITH_UNIT, 1)), sizes


def _nothing(cells: pl.Series) -> pl.Series:
    return pl.repeat(None, len(cells), dtype=pl.Float64, eager=True).alias(cells.name)


def _parse_styled(cells: pl.Series, decimal_comma: bool) -> pl.Series:
    text = pl.col("text")
    tidy = (
        text.str.normalize("NFKC")
        .str.strip_chars()
        .str.replace(r"^[−–]", "-")
        .str.replace(r"^\(([\d.,\s]+)\)$|^([\d.,\s]+)-$", "-${1}${2}")
        .str.replace_all(r"[ '’](\d{3})\b", "${1}")
    )
    ambiguous = text.str.contains(AMBIGUOUS_MARK)
    plain = (
        pl.when(text.str.contains(_POINT_GROUPS) & (~ambiguous | decimal_comma))
        .then(text.str.replace_all(".", "", literal=True))
        .when(text.str.contains(_COMMA_GROUPS) & (~ambiguous | (not decimal_comma)))
        .then(text.str.replace_all(",", "", literal=True))
        .otherwise(text)
    )
    number = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return cells.to_frame("text").select(tidy).select(number).to_series()


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as text. Whole numbers that a frame holds as floats lose their ``.0``."""
    if cells.dtype == pl.Binary:
        return cells.bin.encode("hex")
    if cells.dtype.is_nested():
        return _nothing(cells).cast(pl.String)
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    low, high = (cells.min(), cells.max()) if cells.dtype in (pl.Int32, pl.Int64) else (None, None)
    if isinstance(low, int) and isinstance(high, int) and high - low < len(cells) / 4 - 1000:
        # IDs repeat, so writing each value once and looking it up is quicker than a cast.
        written = (pl.int_range(high - low + 1, eager=True) + low).cast(pl.String)
        return written.gather(cells - low).alias(cells.name)
    return cells.cast(pl.String)
