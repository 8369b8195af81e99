"""XML, streamed through a handler for each format. Entities are refused, never expanded."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from wearmap._base.errors import WearmapError
from wearmap._tables.encodings import Decoder
from wearmap._tables.files import File
from wearmap._tables.limits import MAX_LINE_BYTES, MAX_NESTING
from wearmap._tables.sheet import FAULT, LINE, Sheet

_BLOCK_BYTES = 1 << 21
_TYPICAL_POINT_BYTES = 150
_ENTITIES = "declares XML entities, which are never expanded", "Remove its DOCTYPE."
#: No cell that is read is longer.
CELL_CHARS = 200


class Handler(ContentHandler):
    """Takes elements by their names without a prefix."""

    form: ClassVar[str]

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.parser = name, create_parser()
        self.parser.setContentHandler(self)
        self.depth = self.elements = 0

    @property
    def line(self) -> int:
        """Where the parser is."""
        return self.parser.getLineNumber()

    def startElement(self, name: str, attrs: Any) -> None:  # noqa: N802
        self.depth += 1
        self.elements += 1
        if self.depth > MAX_NESTING:
            cause = f"nests elements over {MAX_NESTING} deep, which is the limit"
            raise WearmapError(self.name, cause, f"Check that it is {self.form}.")
        self.enter(name.rpartition(":")[2], attrs)

    def endElement(self, name: str) -> None:  # noqa: N802
        self.depth -= 1
        self.leave(name.rpartition(":")[2])

    def enter(self, tag: str, attributes: Any) -> None:
        """An element starts."""

    def leave(self, tag: str) -> None:
        """An element ends."""

    def feed(self, file: File, encoding: str | None) -> Iterator[None]:
        """Parse a file, pausing after each block. If it is cut off, `depth` is left above 0."""
        idle_bytes = 0
        for text in _texts(file, encoding):
            elements = self.elements
            try:
                self.parser.feed(text)
            except DefusedXmlException as error:
                raise WearmapError(self.name, *_ENTITIES) from error
            except SAXParseException as error:
                where = f"{self.name}, line {error.getLineNumber()}"
                cause = f"is not well-formed XML ({error.getMessage()})"
                raise WearmapError(where, cause, "Mend or export it again.") from error
            idle_bytes = 0 if self.elements > elements else idle_bytes + len(text)
            if idle_bytes > MAX_LINE_BYTES:
                cause = f"has an element of over {MAX_LINE_BYTES // 10**6} MB, which is the limit"
                raise WearmapError(self.name, cause, f"Check that it is {self.form}.")
            yield


class RowHandler(Handler):
    """Collects rows: the line, any fault, then the cells of `columns` and the `extra` ones."""

    columns: ClassVar[tuple[str, ...]]
    #: Elements that make further columns, in a file whose start has them.
    optional: ClassVar[tuple[str, ...]] = ()
    rows_word, crs_cure = Sheet.rows_word, Sheet.crs_cure

    def __init__(self, name: str, extra: Sequence[str]) -> None:
        super().__init__(name)
        self.extra = extra
        self.rows: list[list[Any]] = []


class MarkupSheet(Sheet):
    """The rows of a handler, in bounded memory."""

    line_word = "line"

    def __init__(
        self, file: File, encoding: str | None, handler: type[RowHandler], start: str
    ) -> None:
        self._extra = [tag for tag in handler.optional if f"{tag}>" in start]
        super().__init__(file.name, handler.form, (*handler.columns, *self._extra))
        self._file, self._encoding, self._handler = file, encoding, handler
        self.standard, self.rows_word, self.crs_cure = True, handler.rows_word, handler.crs_cure
        self.encoding = Decoder(file.name, file.head(1 << 14), encoding).encoding

    def estimate_rows(self) -> int:
        return self._file.estimated_bytes() // _TYPICAL_POINT_BYTES

    def chunks(
        self, columns: Sequence[str], numbers: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        handler = self._handler(self.name, self._extra)
        schema = {LINE: pl.Int64} | dict.fromkeys([FAULT, *self.columns], pl.String)
        for _ in handler.feed(self._file, self._encoding):
            if handler.rows:
                rows = pl.DataFrame(handler.rows, schema=schema, orient="row")
                yield rows.with_columns(pl.col(pl.String).replace("", None))
                handler.rows = []
        if handler.depth:
            ending = {LINE: [handler.line], FAULT: ["cut_off_line"]}
            yield pl.concat([self.empty(), pl.DataFrame(ending)], how="diagonal")


def root_of(file: File, encoding: str | None) -> tuple[str, str]:
    """The name of the root element, and the start of the document."""
    start = re.sub(r"(?s)<!--.*?(-->|$)", "", next(_texts(file, encoding), ""))
    if "<!ENTITY" in start:
        raise WearmapError(file.name, *_ENTITIES)
    root = re.search(r"<(?:\w+:)?([A-Za-z][\w-]*)", start)
    return root[1] if root else "", start


def _texts(file: File, encoding: str | None) -> Iterator[str]:
    """The document in pieces. The parser itself knows only a few encodings."""
    decoder = Decoder(file.name, file.head(1 << 14), encoding)
    rest, first = b"", True
    for block in chain(decoder.ascii_compatible(file.blocks(_BLOCK_BYTES)), [b""]):
        end = block.rfind(b">") + 1 or len(block)
        text = decoder.to_utf8(rest + block[:end]).replace(b"\0", b"").decode("utf-8")
        yield text.lstrip() if first else text
        rest, first = block[end:], False
