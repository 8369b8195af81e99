"""Lines of delimited text cut into cells: by Polars where they are regular, else one by one."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import polars as pl

from wearmap._tables.sheet import FAULT, LINE, numbered

#: A quote that is not closed within this many lines is taken for a stray one.
MAX_RECORD_LINES = 50
#: A column after the last, which catches the cells of rows that have too many.
_SPARE = "__spare"
#: Longer records are cut by a pattern, since the csv module's limit on a cell is a global setting.
_CSV_MODULE_CHARS = 100_000
#: Such as a Unix time in seconds or milliseconds, which a float would hold exactly too.
_LONG = re.compile(r"\d{9,13}\r?")

_Types: TypeAlias = Mapping[str, type[pl.DataType]]


def split(record: str, separator: str) -> list[str]:
    """The cells of one record."""
    if separator == " ":
        record = record.replace("\t", " ").strip()
    if '"' not in record:
        return record.split() if separator == " " else record.split(separator)
    if len(record) > _CSV_MODULE_CHARS:
        cells = re.findall(rf'("(?:[^"]+|"")*+"|[^{separator}]*)[{separator}]', record + separator)
        return [cell.strip('"') for cell in cells]
    try:
        return next(csv.reader([record], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return record.split(separator)


def records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's cells, with the offset of its first line."""
    lines = text.replace("\r\n", "\n").removesuffix("\n").split("\n")
    opening = re.compile(rf'(^|[{separator}]) *"([^"]|"")*+$')
    closing = re.compile(rf'([^"]|"")*+" *($|[{separator}])')
    at = 0
    while at < len(lines):
        record, end = lines[at], at + 1
        if record.count('"') % 2 and opening.search(record):
            ahead = range(end, min(at + MAX_RECORD_LINES, len(lines)))
            last = next((i for i in ahead if lines[i].count('"') % 2), None)
            if last is not None and closing.match(lines[last]):
                record, end = "\n".join(lines[at : last + 1]), last + 1
            else:
                record = record.replace('"', "")
        yield at, split(record, separator)
        at = end


@dataclass(frozen=True)
class RecordSplitter:
    """Cuts blocks of lines into the columns of one file."""

    separator: str
    columns: tuple[str, ...]
    padded: bool  # Whether spaces come before quotes, which Polars does not allow.

    def cut(
        self, block: bytes, first_line: int, wanted: Sequence[str], numbers: Collection[str]
    ) -> tuple[pl.DataFrame, int]:
        """The rows of a block, and the number of its lines."""
        if self.separator == " ":
            block = _single_spaced(block)
        quoted = b'"' in block
        rows = None
        if not quoted or (not self.padded and _quotes_close_on_their_lines(block)):
            tries = (self._by_polars(block, quoted, wanted, t) for t in self._types(block, numbers))
            rows = next((found for found in tries if found is not None), None)
        if rows is None:
            rows = self._one_by_one(block, first_line, wanted)
            count = block.count(b"\n") + (not block.endswith(b"\n"))
        else:
            rows, count = numbered(rows, first_line), rows.height
        if quoted or b" " in block or (self.separator != "\t" and b"\t" in block):
            rows = pl.DataFrame([_trimmed(c) if c.dtype == pl.String else c for c in rows])
        if rows[_SPARE].null_count() < rows.height:
            fault = pl.when(pl.col(_SPARE).str.strip_chars() != "").then(pl.lit("extra_fields"))
            rows = rows.with_columns(fault.alias(FAULT))
        rows.drop_in_place(_SPARE)
        return self._without_empty_lines(rows, block, first_line, wanted), count

    def _types(self, block: bytes, numbers: Collection[str]) -> Iterator[_Types]:
        """The columns that are not text, from the quickest way of reading to the surest."""
        if floats := dict.fromkeys(numbers, pl.Float64):
            first = block[:1000].decode("utf-8", "ignore").partition("\n")[0].split(self.separator)
            cells = zip(self.columns, first, strict=False)
            if whole := [name for name, cell in cells if name in floats and _LONG.fullmatch(cell)]:
                yield floats | dict.fromkeys(whole, pl.Int64)
            yield floats
        yield {}

    def _by_polars(
        self, block: bytes, quoted: bool, wanted: Sequence[str], types: _Types
    ) -> pl.DataFrame | None:
        schema = {name: types.get(name, pl.String) for name in self.columns}
        # By position, since Polars reads a name such as ^a$ as a pattern.
        positions = sorted(self.columns.index(name) for name in wanted)
        try:
            return pl.read_csv(
                block,
                has_header=False,
                separator=self.separator,
                quote_char='"' if quoted else None,
                schema=schema | {_SPARE: pl.String},
                columns=[*positions, len(self.columns)],
                truncate_ragged_lines=True,
                missing_columns="insert",
                extra_columns="ignore",
                raise_if_empty=False,
            )
        except pl.exceptions.PolarsError:
            return None

    def _one_by_one(self, block: bytes, first_line: int, wanted: Sequence[str]) -> pl.DataFrame:
        positions = [*(self.columns.index(name) for name in wanted), len(self.columns)]
        rows = [
            [first_line + at, *((cells[j] or None) if j < len(cells) else None for j in positions)]
            for at, cells in records(block.decode("utf-8"), self.separator)
        ]
        schema = {LINE: pl.Int64} | dict.fromkeys([*wanted, _SPARE], pl.String)
        return pl.DataFrame(rows, schema=schema, orient="row")

    def _without_empty_lines(
        self, rows: pl.DataFrame, block: bytes, first_line: int, wanted: Sequence[str]
    ) -> pl.DataFrame:
        """Drop empty lines, comments and code fences, which are not rows of the table."""
        last = rows[max(wanted, key=self.columns.index)]
        if not last.has_nulls():
            return rows
        gaps = rows.filter(last.is_null())[LINE].to_numpy() - first_line
        content = np.frombuffer(block + b"\n\n", np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(content == ord("\n")) + 1])
        firsts = content[starts[gaps]]
        empty = np.zeros(len(starts), bool)
        empty[gaps] = np.isin(firsts, list(b"\r\n"))
        filler = b' \t"' + self.separator.encode()
        for at in gaps[np.isin(firsts, list(filler + b"#`"))]:
            text = block[starts[at] : starts[at + 1] - 1]
            short = text.count(self.separator.encode()) < len(self.columns) - 1
            empty[at] = not text.strip(filler + b"\r") or (
                short and text.startswith((b"#", b"```"))
            )
        return rows.filter(~empty[rows[LINE].to_numpy() - first_line])


def _trimmed(cells: pl.Series) -> pl.Series:
    """Without surrounding blanks, and null if empty. Most columns have none, so look first."""
    if cells.null_count() == len(cells):
        return cells
    lowest = cells.min()  # Blanks sort first.
    if isinstance(lowest, str) and lowest > "!" and not cells.str.ends_with(" ").any():
        return cells
    return cells.str.strip_chars().replace("", None)


def _single_spaced(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").removeprefix(b" ")


def _quotes_close_on_their_lines(block: bytes) -> bool:
    content = np.frombuffer(block, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(content[:-1] == ord("\n")) + 1])
    return not np.bitwise_xor.reduceat((content == ord('"')).view(np.uint8), starts).any()
