"""Where the column names and the data begin, below any title rows."""

import re
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from wearmap._schema.zones import ABBREVIATIONS
from wearmap._tables.names import distinct
from wearmap._tables.numbers import BLANKS

#: How many rows are looked at.
HEAD_ROWS = 64

_VALUE = re.compile(
    r"[-+−(<]?\s*[.,]?\d[\d.,\s'’]*([eE][-+]?\d+)?[-)%°]?\s*[NSEW]?"  # number
    r"|[-+]?(?i:inf|infinity)|#[A-Z/0]+[!?]|<\s*[A-Z]{2,3}"  # in place of one
    r"|[NSEW]\s*\d+[.,]\d+|[NSEW]?\s*\d+°.*"  # angle
    r"|\d{1,4}[-/.年]\w{1,9}[-/.月]\d{1,4}.*|.*\b\d{1,2}:\d\d\b.*|\d{8}T\d{6}.*"  # date or time
    r"|(SRID=\d+;)?(?i:point)\s*[ZM]*\s*\(.*|\[\s*[-\[\]\d].*"  # geometry
)
#: A number with a remark, such as "about 12500".
_FIGURE = re.compile(
    r"(?i)(about|approx\.?|ca?\.?|est\.?|over|under|[~≈>≥])\s*\d[\d.,\s]*|\d[\d.,]*\s*[*?+]"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^\s/]{1,6}/[^\s/]{1,8}|[-%°]|°[CFNE]|(?i:[mkµμun]?[gms]|km|ft|h|mins?|secs?|seconds|minutes"
    r"|deg|degrees?(_\w+)?|mph|kph|kmh|knots?|kn|(utc|gmt)([-+][\d:]+)?|pp[mb]|units?|text|hpa|(yyyy|dd|hh)[-/.:].*)"
)


class Header(NamedTuple):
    """The outcome of looking at a table's first rows."""

    columns: list[str]
    named: bool  # False if the columns are only numbered
    first_data_row: int


def is_value(cell: str) -> bool:
    """Whether a trimmed cell looks like a number, a time or a position."""
    return _VALUE.fullmatch(cell[:200]) is not None


def find_header(cells: Sequence[Sequence[str]]) -> Header:
    """Tell titles, names, units and data apart by how they differ from the rows further down."""
    rows = {i: [cell.strip() for cell in row] for i, row in enumerate(cells)}
    rows = {i: row for i, row in rows.items() if any(row) and not row[0].startswith("```")}
    if not rows:
        return Header([], False, len(cells))
    body = list(rows.values())[len(rows) // 2 :][-12:]
    width = int(median(len(row) for row in body) + 0.5)
    filled = median(_filled(row) for row in body)
    # The columns that hold numbers, times or positions: a word there marks a row as not data.
    typed = [j for j in range(width) if _holds_values([row[j] for row in body if j < len(row)])]

    rows = _without_details(rows, typed, filled)
    above: list[int] = []
    for i, row in rows.items():
        values, words = _count(row, typed)
        if values >= max(1, 0.8 * len(typed)) and not words and _filled(row) >= 0.7 * filled:
            break
        above.append(i)
    if not typed:  # Nothing but text, so the names are the first full row.
        at = next(i for i, row in rows.items() if _filled(row) >= filled)
        return _named(rows, at, width)
    named = [i for i in above if _is_names(rows[i], typed, filled)]
    if named:
        best = max(len(set(rows[i]) - {""}) for i in named)
        fullest = [i for i in named if len(set(rows[i]) - {""}) == best]
        # A first row of data with a word among its numbers is as full as the names above it.
        fullest = [i for i in fullest if not _has_figures(rows[i], typed)] or fullest
        # A logger that restarts writes its names again, so take the first of equal rows.
        return _named(rows, next(i for i in fullest if rows[i] == rows[fullest[-1]]), width)

    start = next(
        (i for i, row in rows.items() if i not in above or _is_early_data(row, typed, width)),
        len(cells),
    )
    first = rows.get(start, [])
    # pandas heads the columns of a frame without names 0, 1, 2 and so on.
    counted = [cell for cell in first if cell]
    if len(counted) > 2 and counted == [str(j) for j in range(len(counted))]:
        return Header(distinct(cell or "index" for cell in first), False, start + 1)
    whole = _whole_and_distinct(first)
    if len(whole) > 2 and whole == sorted(whole) and not is_value(first[0]):
        return _named(rows, start, width)
    return Header(distinct([""] * width), False, start)


def _without_details(
    rows: dict[int, list[str]], typed: list[int], filled: float
) -> dict[int, list[str]]:
    """Leave out a table of one row above the table itself, such as a weather station's details."""
    first = list(rows)[:3]
    if len(first) == 3 and first[2] > first[1] + 1:
        keys, _, names = (rows[i] for i in first)
        if _filled(keys) != _filled(names) == filled and _is_names(names, typed, filled):
            return {i: row for i, row in rows.items() if i >= first[2]}
    return rows


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _holds_values(column: list[str]) -> bool:
    cells = [cell for cell in column if cell.lower() not in BLANKS]
    return bool(cells) and sum(map(is_value, cells)) >= 0.6 * len(cells)


def _count(row: list[str], typed: list[int]) -> tuple[int, int]:
    """How many values and how many words a row has in the columns that hold values."""
    cells = [row[j] for j in typed if j < len(row) and row[j].lower() not in BLANKS]
    values = sum(map(is_value, cells))
    return values, len(cells) - values


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = sum(_is_unit(cell) and cell not in ("-", "n/a") for cell in cells)
    return units >= max(1, 0.6 * (len(cells) - cells.count("-"))) and not any(map(is_value, cells))


def _is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None or (cell.isupper() and cell.lower() in ABBREVIATIONS)


def _is_names(row: list[str], typed: list[int], filled: float) -> bool:
    values, words = _count(row, typed)
    return (
        (words > values or (words > 0 and bool(_whole_and_distinct(row))))
        and _filled(row) >= 0.6 * filled
        and not _is_units(row)
    )


def _has_figures(row: list[str], typed: list[int]) -> bool:
    cells = [row[j] for j in typed if j < len(row)]
    return any(is_value(cell) or _FIGURE.fullmatch(cell) for cell in cells)


def _is_early_data(row: list[str], typed: list[int], width: int) -> bool:
    """Whether a row with gaps is data all the same, as a logger writes before its first fix."""
    return len(row) == width and _count(row, typed)[0] > 0 and not row[0].endswith(":")


def _whole_and_distinct(row: list[str]) -> list[int]:
    """A row's numbers, if they could name columns, as hours or the masses of ions do."""
    numbers = [cell for cell in row if is_value(cell)]
    whole = [int(cell) for cell in numbers if re.fullmatch(r"[-+]?\d{1,4}", cell)]
    return whole if len(set(whole)) == len(numbers) else []


def _named(rows: dict[int, list[str]], at: int, width: int) -> Header:
    names = [rows[at][0].lstrip("#% "), *rows[at][1:]]
    below = [row for i, row in rows.items() if i > at]
    if len(names) == width - 1 and all(len(row) == width and row[-1] for row in below[:5]):
        labels = [row[0] for row in below[:5]]
        if labels == [str(number + 1) for number in range(len(labels))]:  # R's row names
            names.insert(0, "")
    names += [""] * (width - len(names))
    after = rows.get(at + 1, [])
    if after and (_is_units(after) or not "".join(after).strip("-")):
        at += 1
        for j, unit in enumerate(rows[at][: len(names)]):
            if unit.strip("-"):
                names[j] += f" ({unit.strip('()[]')})"
    return Header(distinct(names), True, at + 1)
