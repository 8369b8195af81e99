"""What every format is reduced to: named columns of raw cells, read in chunks."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from copy import deepcopy
from itertools import pairwise
from typing import Self

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._tables.files import Span

#: The column that gives each row's line in a text file, or else its number from 1.
LINE = "__line"
#: A column that some chunks have: why a row cannot be trusted, or null.
FAULT = "__fault"
CHUNK_ROWS = 1_000_000
SAMPLE_ROWS = 16_000
#: A sample of a large file is this many stretches of rows, spread over it.
SAMPLE_WINDOWS = 8
#: Enough parts of one file for a large cluster. Each has to open the file again.
_MOST_PARTS = 256


class NotSeparableError(Exception):
    """A part of a file has turned out to depend on the others, so the file must be read whole."""


class Sheet(ABC):
    """A table as its file has it, before anything is made of the cells.

    Attributes:
        columns: Unique names; numbers from "1" where the file has none.
        named: Whether the names say anything.
        titles: The cells of the rows above the data, with the names and units last.
        standard: Whether the columns are ours, made from a format that is not a table.
        crs: The coordinate system, if the file states one.
        encoding: The encoding that its text is decoded from, if it can be chosen and is known.
        vehicle_column: The column that names the vehicles if no other does, such as a worksheet's.
        details: What was found out about the file, for users to read.
        warnings: What they should know, worded to follow the file's name.
        is_sampled_whole: Whether `sample` has found that it holds just what `chunks` would give.
        span: Which of the file's bytes or rows these are, if the sheet is one of its `parts`.
        own_lines: A part that cannot know how many lines come before it numbers its own from 1.
            This is how many it had, once its chunks are read; for any other sheet, 0.
    """

    #: What a value of `LINE` is called.
    line_word = "row"
    #: What its rows are called, in the error for a file that has none.
    rows_word = "rows of data"
    #: The cure for coordinates that are not degrees.
    crs_cure = "Give their coordinate system with --crs EPSG:n."

    def __init__(self, name: str, form: str, columns: Sequence[str] = ()) -> None:
        self.name = name
        self.columns = list(columns)
        self.named = True
        self.titles: list[list[str]] = []
        self.standard = False
        self.crs: str | None = None
        self.encoding: str | None = None
        self.vehicle_column: str | None = None
        self.details = {"format": form}
        self.warnings: list[str] = []
        self.is_sampled_whole = False
        self.span: Span | None = None
        self.own_lines = 0

    @abstractmethod
    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        """All rows but the empty ones, in order, with `LINE` and at least these columns.

        The columns in `numbers` may come as numbers where that is quicker than text.
        """

    @abstractmethod
    def estimate_rows(self) -> int:
        """Roughly how many rows there are."""

    def parts(self) -> "Sequence[Sheet]":
        """Sheets that can be read in any order and together hold the rows; none if it is one piece.

        Their chunks may raise `NotSeparableError`.
        """
        return []

    def sample(self) -> pl.DataFrame:
        """Some thousands of rows with all columns, in stretches; all rows of a small file."""
        chunks = self.chunks(self.columns)
        if (rows := next(chunks, None)) is None:
            return self.empty()
        self.is_sampled_whole = rows.height < SAMPLE_ROWS and next(chunks, None) is None
        return rows.head(SAMPLE_ROWS)

    def empty(self) -> pl.DataFrame:
        """A chunk without rows."""
        return pl.DataFrame(schema={LINE: pl.Int64} | dict.fromkeys(self.columns, pl.String))

    def error(self, line: int | None, cause: str, cure: str) -> WearmapError:
        """An error that names the file and the line."""
        where = f"{self.name}, {self.line_word} {line}" if line else self.name
        return WearmapError(where, cause, cure)

    def _part(self, span: Span) -> Self:
        part = deepcopy(self)  # The copy of a frame shares its memory.
        part.span = span
        return part


def spans_of(size: int, unit: int, least: int = 1) -> list[Span]:
    """Cut a size into spans of whole units and a rest of `least` or more; none if just one."""
    starts = range(0, size - least + 1, unit * (size // (unit * _MOST_PARTS) + 1))
    return list(pairwise([*starts, size])) if len(starts) > 1 else []


def numbered(rows: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """Add `LINE` to consecutive rows."""
    lines = pl.int_range(first_line, first_line + rows.height, dtype=pl.Int64, eager=True)
    return rows.hstack([lines.alias(LINE)]) if rows.width else lines.to_frame(LINE)
