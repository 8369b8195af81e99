"""Delimited text: its separator and header are found, and its rows streamed."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import polars as pl

from wearmap._tables.files import Lines
from wearmap._tables.header import HEAD_ROWS, Header, find_header, is_value
from wearmap._tables.limits import MAX_COLUMNS
from wearmap._tables.records import MAX_RECORD_LINES, RecordSplitter, records, split
from wearmap._tables.sheet import FAULT, LINE, SAMPLE_WINDOWS, NotSeparableError, Sheet, spans_of

NOT_UTF8 = "is not UTF-8, and its text was read as"
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_LINE = r"[ \"]*(?:(?:SRID=\d+;)?(?:MULTI)?LINESTRING[ ZM]*\(|\[ *[\[(])"
_LINE_CELL = re.compile(rf"(?i)^{_LINE}[^\t;|]*([\t;|])|(?<!SRID=\d{{4}})([\t;|]){_LINE}")
_BLOCK_BYTES = 1 << 23
_PART_BYTES = 4 * _BLOCK_BYTES
_WINDOW_BYTES = 1 << 17
_SAMPLE_BYTES = SAMPLE_WINDOWS * _WINDOW_BYTES
#: Bounds the memory of a chunk, whose cells take 16 bytes each even when they are empty.
_MAX_CHUNK_CELLS = 20_000_000


class TextSheet(Sheet):
    """CSV and its relatives.

    Args:
        lines: The file.
        header: For a format whose header is known and cannot be found.
    """

    line_word = "line"

    def __init__(self, lines: Lines, header: Header | None = None) -> None:
        super().__init__(lines.file.name, "text table")
        self._lines, self.encoding = lines, lines.decoder.encoding
        head = self._head()
        declared = re.match(r'"?sep=([\t;|, ])"?\r?\n', head, re.IGNORECASE)
        if declared:
            head = "\n" + head[declared.end() :]
        separator = declared[1] if declared else _find_separator(head)
        rows = list(islice(records(head, separator), HEAD_ROWS))
        if max(len(cells) for _, cells in rows) > MAX_COLUMNS:
            cause = f"has over {MAX_COLUMNS:,} columns, which is the limit"
            raise self.error(None, cause, "Check that it is a table with one record a line.")
        self.columns, self.named, first = header or find_header([cells for _, cells in rows])
        self.titles = [cells for _, cells in rows[:first] if any(cells)]
        self._skipped = rows[first][0] if first < len(rows) else rows[-1][0] + 1
        self._splitter = RecordSplitter(separator, tuple(self.columns), f'{separator} "' in head)
        self._line_bytes = max(1.0, len(head) / max(1, head.count("\n")))
        self.details |= {"separator": _SEPARATORS[separator]}
        self._note_encoding()

    def estimate_rows(self) -> int:
        return round(self._lines.file.estimated_bytes() / self._line_bytes)

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        return self._chunks(_BLOCK_BYTES, columns, numbers)

    def parts(self) -> Sequence[Sheet]:
        if not self._lines.can_start_anywhere:
            return []
        # The last is not left short, since a last line is judged by those before it.
        spans = spans_of(self._lines.file.stored_bytes, _PART_BYTES, least=_PART_BYTES // 4)
        return [self._part(span) for span in spans]

    def sample(self) -> pl.DataFrame:
        file = self._lines.file
        size = file.stored_bytes
        if size <= _SAMPLE_BYTES or file.is_packed or self._lines.decoder.wide:
            if (rows := next(self._chunks(_SAMPLE_BYTES, self.columns, ()), None)) is None:
                return self.empty()
            self.is_sampled_whole = self._is_all_and_regular(rows)
            return rows
        parts = [next(self._chunks(_WINDOW_BYTES, self.columns, ()), self.empty())]
        for k in range(1, SAMPLE_WINDOWS):
            offset = (size - _WINDOW_BYTES) * k // (SAMPLE_WINDOWS - 1)
            window = file.window(offset, _WINDOW_BYTES)
            if block := self._lines.tidy(window[window.find(b"\n") + 1 : window.rfind(b"\n") + 1]):
                rows, _ = self._splitter.cut(block, 1, self.columns, ())
                unknown_line = pl.lit(None, pl.Int64).alias(LINE)
                parts.append(self._without_headers(rows).with_columns(unknown_line))
        return pl.concat(parts, how="diagonal")

    def _is_all_and_regular(self, rows: pl.DataFrame) -> bool:
        """Whether rows are all the file's, with none that is judged by the columns asked for."""
        file = self._lines.file
        if not self._lines.can_start_anywhere:
            return False
        content = file.head(file.stored_bytes)
        return (
            content.endswith(b"\n")
            and content.count(b"\n") == self._skipped + rows.height
            and not rows[self.columns[-1]].has_nulls()
        )

    def _head(self) -> str:
        head = b""
        for block in self._lines.blocks(1 << 14):
            head = head + block
            if head.count(b"\n") >= HEAD_ROWS // 2 or len(head) > _SAMPLE_BYTES:
                break
        return head.decode("utf-8")

    def _chunks(
        self, size: int, columns: Sequence[str], numbers: Collection[str]
    ) -> Iterator[pl.DataFrame]:
        if not columns:
            return
        line, before, encoding = 1, b"", self._lines.decoder.encoding
        skipped = 0 if self.span and self.span[0] else self._skipped
        for block in self._whole_records(size, len(columns)):
            # The lines after the first sign of a code page are read in that one.
            if self.span and self._lines.decoder.encoding != encoding:
                raise NotSeparableError
            while line <= skipped and block:
                block, line = block.partition(b"\n")[2], line + 1
            if not block:
                continue
            rows, count = self._splitter.cut(block, line, columns, numbers)
            line += count
            rows = self._without_headers(rows)
            if not block.endswith(b"\n") and self._is_cut_off(before + block[-8000:], columns):
                fault = pl.when(pl.col(LINE) == line - 1).then(pl.lit("cut_off_line"))
                known = [FAULT] if FAULT in rows.columns else []
                rows = rows.with_columns(pl.coalesce(fault, *known).alias(FAULT))
            before = block[-8000:]
            self._note_encoding()
            if rows.height:
                yield rows
        if self.span:
            if line <= skipped:
                raise NotSeparableError
            self.own_lines = line - 1

    def _whole_records(self, size: int, width: int) -> Iterator[bytes]:
        """Blocks of lines that do not end inside a quoted cell, nor hold too many cells."""
        size = min(size, int(self._line_bytes * _MAX_CHUNK_CELLS / (width + 8)) + 1)
        held = b""
        for block in self._lines.blocks(size, self.span):
            if not block.endswith(b"\n"):  # The last line, which belongs with those before it.
                held += block
                continue
            if held:
                end = _end_of_last_record(held)
                yield held[:end]
                block = held[end:] + block
            held = block
        is_followed = self.span and self.span[1] < self._lines.file.stored_bytes
        if is_followed and not (held.endswith(b"\n") and _end_of_last_record(held) == len(held)):
            raise NotSeparableError
        yield held

    def _without_headers(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Drop the names where they come again, as in files that were joined."""
        columns = [column for column in rows if column.name not in (LINE, FAULT)]
        if not self.named or any(column.dtype != pl.String for column in columns):
            return rows
        named = [column for column in columns if not column.name.isdecimal()][:4]
        again = [column == column.name for column in named]
        if len(named) < 2 or not any(found.any() for found in again):
            return rows
        return rows.filter(pl.sum_horizontal(*again) < 2)

    def _is_cut_off(self, ending: bytes, columns: Sequence[str]) -> bool:
        """Whether a last line without a line end is visibly shorter than those before it."""
        lines = ending.decode("utf-8", "ignore").split("\n")[1:][-41:]
        *earlier, last = [split(line.strip("\r"), self._splitter.separator) for line in lines] or [
            []
        ]
        earlier = [cells for cells in earlier if len(cells) == len(self.columns)]
        if not "".join(last).strip() or len(earlier) < max(3, 0.9 * (len(lines) - 1)):
            return False
        if len(last) != len(self.columns):
            return len(last) <= max(self.columns.index(name) for name in columns) + 1
        lengths = {len(cells[-1].strip()) for cells in earlier}
        missing = min(lengths) - len(last[-1].strip())
        return (
            self.columns[-1] in columns
            and min(lengths) >= 7  # A coordinate or a time; shorter numbers vary by themselves.
            and all(is_value(cells[-1].strip()) for cells in earlier)
            and missing >= (1 if len(lengths) == 1 and len(earlier) >= 30 else 3)
        )

    def _note_encoding(self) -> None:
        decoder = self._lines.decoder
        self.details["encoding"] = decoder.encoding or "utf-8"
        warning = f"{NOT_UTF8} {decoder.encoding}"
        if decoder.guessed and warning not in self.warnings:
            self.warnings.append(warning)


def _find_separator(head: str) -> str:
    """The separator that cuts the lines most evenly, and into the cleanest values."""
    lines = [line for line in head.split("\n", HEAD_ROWS)[:HEAD_ROWS] if line.strip()]
    lines = lines[:3] + lines[3:][-12:]
    scores = {}
    # A line in a cell has more commas and spaces than the row has separators.
    for line in lines[-2:]:
        if ("(" in line or "[" in line) and (cell := _LINE_CELL.search(line)):
            return cell[1] or cell[2]
    for separator in _SEPARATORS:
        if separator not in head:
            continue
        rows = [split(line.strip("\r"), separator) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width, even = widths.most_common(1)[0]
        if even < 0.4 * len(rows) and widths.total() < 0.7 * len(rows):
            continue
        cells = [cell.strip() for row in rows[-3:] if len(row) == width for cell in row[:30]]
        clean = sum(
            is_value(cell) and not re.search(r"[;|\t]|,.*[,.].*[,.]", cell) for cell in cells
        )
        handicap = 0.3 * (separator == " ")  # Spaces are also inside dates and names.
        scores[separator] = even / len(rows) + 0.5 * clean / max(1, len(cells)) - handicap
    return max(scores, key=lambda separator: scores[separator], default=",")


def _end_of_last_record(block: bytes) -> int:
    """Where to cut a block so that a quoted cell with line breaks is not cut in two."""
    if b'"' not in block or np.count_nonzero(np.frombuffer(block, np.uint8) == ord('"')) % 2 == 0:
        return len(block)
    end = len(block)
    for _ in range(MAX_RECORD_LINES):
        start = block.rfind(b"\n", 0, end - 1) + 1
        if block.count(b'"', start, end) % 2:
            return start or len(block)
        end = start
    return len(block)
