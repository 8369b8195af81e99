"""JSON records of no fixed schema. Their fields are columns, and are guessed at like any others."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import polars as pl

from wearmap._tables.json_text import line_values, too_deep
from wearmap._tables.limits import MAX_COLUMNS
from wearmap._tables.names import distinct, find_all
from wearmap._tables.sheet import (
    FAULT,
    LINE,
    SAMPLE_ROWS,
    NotSeparableError,
    Sheet,
    numbered,
    spans_of,
)
from wearmap._traces.formats.fixes import CHUNK_RECORDS, NOT_A_FIX, mode_fault, text_column
from wearmap._traces.formats.json_rows import STEP, Row, is_position, rows_of
from wearmap._traces.formats.json_values import BLOCK_BYTES, JsonFile

_PART_BYTES = 8 * BLOCK_BYTES
#: These objects and those around the position only group fields: ``coords.speed`` is the speed.
_WRAPPERS = ("location", "position", "coords", "gps", "properties", "attributes", "data", "payload")
#: MongoDB's notes on a value's type.
_TYPE_NOTE = re.compile(rf"({STEP}\$\w+)+$")
#: Where phones' location libraries put how the phone is moving.
_MODES = ("activity.type", "activity", "motion")
#: What a fleet's tracker says, and a phone does not. Beside these, "running" is said of the engine.
_OF_A_TRACKER = "(?i)^(idl|stopped|parked|halted)"
_TYPICAL_RECORD_BYTES = 150


class JsonSheet(Sheet):
    """The fields are those of the first records. All cells are text."""

    rows_word = "records"

    def __init__(self, source: JsonFile, form: str = "JSON") -> None:
        super().__init__(source.file.name, form)
        self._source, self.encoding = source, source.lines.decoder.encoding
        self.line_word = source.line_word
        first = list(islice(self._rows(source.values()), SAMPLE_ROWS))
        shapes = dict.fromkeys(tuple(row) for _, row in first)
        paths = list({path: None for shape in shapes for path in shape if path != FAULT})
        if len(paths) > MAX_COLUMNS:
            cause = f"has over {MAX_COLUMNS:,} fields, which is the limit"
            raise self.error(None, cause, "Save the records as a list, or one a line.")
        self._paths = dict(zip(_names(paths), paths, strict=True))
        self.columns = list(self._paths)
        self.named = not all(path.isdecimal() for shape in shapes for path in shape[:1])
        self._positions = set(filter(is_position, paths))
        rows = self._frame(first, self.columns)
        modes = find_all(self.columns, _MODES)[:1]
        self._modes = [mode for mode in modes if not rows[mode].str.contains(_OF_A_TRACKER).any()]
        self._sample = self._with_modes(rows)
        self._is_all = len(first) < SAMPLE_ROWS

    def estimate_rows(self) -> int:
        if self._is_all:
            return self._sample.height
        return max(SAMPLE_ROWS, self._source.file.estimated_bytes() // _TYPICAL_RECORD_BYTES)

    def sample(self) -> pl.DataFrame:
        self.is_sampled_whole = self._is_all
        return self._sample

    def parts(self) -> Sequence[Sheet]:
        if not (self._source.by_line and self._source.lines.can_start_anywhere):
            return []
        return [self._part(span) for span in spans_of(self._source.file.stored_bytes, _PART_BYTES)]

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        wanted = list(dict.fromkeys([*columns, *self._modes]))
        if self._is_all and not self.span:
            yield from [self._sample] if self._sample.height else []
        elif self._source.by_line:
            yield from map(self._with_modes, self._line_chunks(wanted))
        else:
            yield from map(self._with_modes, self._frames(self._source.values(), wanted))

    def rows_of(self, value: Any) -> Iterator[Row]:
        """The rows in one of the file's values."""
        return rows_of(value)

    def column(self, name: str, cells: list[Any]) -> pl.Series:
        """One field of some rows."""
        return text_column(name, cells).str.strip_chars().replace("", None)

    def _rows(self, values: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Row]]:
        number = 0
        try:
            for line, value in values:
                for row in self.rows_of(value):
                    number += 1
                    yield line or number, row
        except RecursionError as error:
            raise too_deep(self.name) from error

    def _frames(
        self, values: Iterable[tuple[int, Any]], columns: Sequence[str]
    ) -> Iterator[pl.DataFrame]:
        rows = self._rows(values)
        while some := list(islice(rows, CHUNK_RECORDS)):
            yield self._frame(some, columns)

    def _frame(self, rows: list[tuple[int, Row]], columns: Sequence[str]) -> pl.DataFrame:
        for _, row in rows if self._positions else ():
            # A log may hold other kinds of message between its fixes.
            if self._positions.isdisjoint(row) and not any(map(is_position, row)):
                row.setdefault(FAULT, NOT_A_FIX)
        paths = {name: self._paths[name] for name in columns} | {FAULT: FAULT}
        cells = (
            self.column(name, [row.get(path) for _, row in rows]) for name, path in paths.items()
        )
        return pl.DataFrame([pl.Series(LINE, [line for line, _ in rows], pl.Int64), *cells])

    def _line_chunks(self, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        lines, line = self._source.lines, 1
        encoding = lines.decoder.encoding
        for block in lines.blocks(BLOCK_BYTES, self.span):
            if self.span and lines.decoder.encoding != encoding:
                raise NotSeparableError
            count = block.count(b"\n") + (not block.endswith(b"\n"))
            if (rows := self._by_polars(block, columns)) is not None and rows.height == count:
                yield numbered(rows, line)
            else:
                yield from self._frames(line_values(block, line), columns)
            line += count
        self.own_lines = line - 1 if self.span else 0

    def _by_polars(self, block: bytes, columns: Sequence[str]) -> pl.DataFrame | None:
        """The quick way, for lines that are all sound fixes and hold no lists."""
        if b"[" in block:
            return None
        paths = [self._paths[name].split(STEP) for name in columns]
        try:
            rows = pl.read_ndjson(block, schema=_schema(paths))
            cells = []
            for name, (key, *inner) in zip(columns, paths, strict=True):
                field = rows.get_column(key)
                for key in inner:
                    field = field.struct.field(key)
                cells.append(field.str.strip_chars().replace("", None).alias(name))
        except (pl.exceptions.PolarsError, TypeError):
            return None
        placed = (cell for cell in cells if self._paths[cell.name] in self._positions)
        return None if any(cell.has_nulls() for cell in placed) else pl.DataFrame(cells)

    def _with_modes(self, rows: pl.DataFrame) -> pl.DataFrame:
        for column in self._modes:
            faults = {mode: mode_fault(mode) for mode in rows[column].drop_nulls().unique()}
            said = rows[column].replace_strict(faults, default=None, return_dtype=pl.String)
            known = rows.get_column(FAULT, default=None)
            rows = rows.with_columns(pl.coalesce(known, said).alias(FAULT))
        return rows


def _names(paths: list[str]) -> list[str]:
    """The shortest name that is free for each field, the outermost having first choice."""
    names: dict[str, str] = {}
    taken = set()
    around_position = [key for path in filter(is_position, paths) for key in path.split(STEP)[:-1]]
    wrapper = "|".join(map(re.escape, {*_WRAPPERS, *around_position}))
    wrappers = re.compile(rf"(?i)^(({wrapper}){STEP}(?!(id|name)$))+")
    for path in sorted(paths, key=lambda path: path.count(STEP)):
        short = wrappers.sub("", _TYPE_NOTE.sub("", path))
        names[path] = path if short in taken else short
        taken.add(names[path])
    printable = (names[path].encode("utf-8", "replace").decode() for path in paths)
    return distinct(name.replace(STEP, ".") for name in printable)


def _schema(paths: list[list[str]]) -> dict[str, Any]:
    inner: dict[str, list[list[str]]] = {}
    for key, *rest in paths:
        inner.setdefault(key, []).extend([rest] if rest else [])
    return {key: pl.Struct(_schema(rest)) if rest else pl.String for key, rest in inner.items()}
