"""The values in a JSON file of any size. Numbers stay text, as in any other text table.

A document that is too large to hold comes as several small ones of the same shape, each with a
stretch of one of its lists. So a reader need not know how large its file is.
"""

import json
import re
from collections.abc import Iterator
from enum import StrEnum
from itertools import chain
from typing import Any

import numpy as np

from wearmap._base.errors import WearmapError
from wearmap._tables.files import File, Lines
from wearmap._tables.limits import MAX_COLUMNS, MAX_LINE_BYTES, MAX_NESTING

_BLOCK_BYTES = 1 << 21
#: An object of up to this many characters is decoded in one go.
_WHOLE_CHARS = MAX_LINE_BYTES
_STRETCH_CHARS = 1 << 19
#: What is left of a value that is cut off is searched for whole records only from this length.
_RECORD_CHARS = 2000
#: The longest start of a token that is no token by itself, such as ``-Infinit``.
_TOKEN_CHARS = 12
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=lambda _: None, strict=False
)
#: A comment, or a code fence that was copied with the text.
_ASIDE = r"//[^\n]*|```\w*"
_PREAMBLE = re.compile(rf"(({_ASIDE})\s*)*")
#: With the marks that part the values of a sequence (RFC 7464) or are left after a list's last.
_GAP = re.compile(rf"([\s,\x1e\0]+|{_ASIDE})*+")
_START = re.compile(r'\x1e?\{\s*["}]|\[\s*([\[{]|\]\s*$)')
#: Two whole objects on lines of their own, after a first line that may have lost its start.
_LINES = re.compile(r"([^\n]*\}\s*\n)?(\x1e?\{[^\n]*\}\s*(\n|$)){2}")


class Broken(StrEnum):
    """In place of a value that cannot be read: the reason that it is counted under."""

    CUT_OFF = "cut_off_line"
    UNREADABLE = "unreadable_record"


def is_json(opening: str) -> bool:
    """Whether a file that opens with this text is JSON."""
    return _START.match(_PREAMBLE.sub("", opening, 1)) is not None or has_a_value_a_line(opening)


def has_a_value_a_line(opening: str) -> bool:
    """Whether a file that opens with this text is NDJSON."""
    opening = _PREAMBLE.sub("", opening, 1)
    return not opening.startswith("[") and _LINES.match(opening) is not None


def line_values(block: bytes, first_line: int) -> Iterator[tuple[int, Any]]:
    """The object on each line that is not empty, with the line's number. A prefix is ignored."""
    lines = block.decode("utf-8").split("\n")
    for number, line in enumerate(lines, first_line):
        if not (line := line.strip().rstrip(",")) or line.startswith(("//", "```")):
            continue
        try:
            yield number, _DECODER.decode(line[max(0, line.find("{")) :])
        except (ValueError, RecursionError):
            is_last = number == first_line + len(lines) - 1
            yield number, Broken.CUT_OFF if is_last else Broken.UNREADABLE


def check_nesting(file: File) -> None:
    """Refuse a file that starts with brackets nested beyond the limit."""
    content = np.frombuffer(re.sub(rb'"(?:[^"\\]+|\\.)*+"?', b"", file.head(1 << 14)), np.uint8)
    opens, closes = ((content == a) | (content == b) for a, b in (b"[{", b"]}"))
    if (opens.cumsum() - closes.cumsum()).max(initial=0) > MAX_NESTING:
        raise too_deep(file.name)


def too_deep(name: str) -> WearmapError:
    """The error for brackets that are nested beyond the limit."""
    cause = f"nests brackets over {MAX_NESTING} deep, which is the limit"
    return WearmapError(name, cause, "Check that it is the right file.")


def documents(lines: Lines) -> Iterator[Any]:
    """Each value at the top of a file, whole or in pieces; then `Broken` if the file ends early."""
    reader = _Reader(lines)
    try:
        while reader.peek():
            yield from reader.pieces()
    except EOFError:
        yield Broken.CUT_OFF
    except RecursionError as error:
        raise too_deep(lines.file.name) from error


_TOO_LARGE = object()


class _Reader:
    """A window that moves over the text."""

    def __init__(self, lines: Lines) -> None:
        self._name, self._decoder = lines.file.name, lines.decoder
        self._blocks = self._texts(lines.file)
        self._text, self._at = "", 0
        self._lines_before = self._chars_before = 0

    def peek(self) -> str:
        """The next character that means something; empty at the end of the file."""
        while True:
            self._at = _GAP.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def pieces(self) -> Iterator[Any]:
        """The next value."""
        if self.peek() != "[" and (value := self._whole()) is not _TOO_LARGE:
            yield value
        else:
            yield from self._entered()

    def _entered(self) -> Iterator[Any]:
        opening = self.peek()
        if opening not in ("[", "{"):
            if len(self._text) - self._at < _WHOLE_CHARS:
                raise EOFError
            cause = f"has a value of over {MAX_LINE_BYTES // 10**6} MB, which is the limit"
            raise WearmapError(self._name, cause, "Check that it is the right file.")
        self._at += 1
        return self._items() if opening == "[" else self._members()

    def _items(self) -> Iterator[list[Any]]:
        items: list[Any] = []
        start = self._chars_before + self._at
        while self.peek() != "]":
            value = self._whole()
            if value is not _TOO_LARGE:
                items.append(value)
            if value is _TOO_LARGE or self._chars_before + self._at > start + _STRETCH_CHARS:
                yield items
                items, start = [], self._chars_before + self._at
            if value is _TOO_LARGE:
                if len(self._text) - self._at < _RECORD_CHARS:
                    raise EOFError
                yield from ([piece] for piece in self._entered())
        self._at += 1
        yield items

    def _members(self) -> Iterator[dict[str, Any]]:
        """Each piece has the plain members that came before its list."""
        plain: dict[str, Any] = {}
        had_list = False
        while self.peek() != "}":
            key = self._whole()
            if key is _TOO_LARGE or not self.peek():
                raise EOFError
            if self.peek() != ":" or not isinstance(key, str):
                raise self._malformed("Expecting ':' delimiter", self._at)
            self._at += 1
            value = _TOO_LARGE if self.peek() == "[" else self._whole()
            if value is _TOO_LARGE or _has_list(value):
                pieces = self._entered() if value is _TOO_LARGE else [value]
                yield from (plain | {key: piece} for piece in pieces if piece)
                had_list = True
            else:
                plain[key] = value
            if len(plain) > MAX_COLUMNS:
                cause = f"has an object of over {MAX_COLUMNS:,} members, which is the limit"
                raise WearmapError(self._name, cause, "Save the records as a list, or one a line.")
        self._at += 1
        if not had_list:
            yield plain

    def _whole(self) -> Any:
        """The next value, unless it is too large or the file ends inside it."""
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                at_end = error.pos > len(self._text) - _TOKEN_CHARS
                if not (at_end or error.msg.startswith("Unterminated string")):
                    raise self._malformed(error.msg, error.pos) from error
                if len(self._text) - self._at >= _WHOLE_CHARS or not self._extend():
                    return _TOO_LARGE
            else:
                self._at = end
                return value

    def _extend(self) -> bool:
        """Forget what has been read, and at least double what is left."""
        rest, more = self._text[self._at :], ""
        while len(more) <= len(rest) and (block := next(self._blocks, None)) is not None:
            more += block
        self._lines_before += self._text.count("\n", 0, self._at)
        self._chars_before += self._at
        self._text, self._at = rest + more, 0
        return bool(more)

    def _texts(self, file: File) -> Iterator[str]:
        """Cut after commas, which no number holds, nor any letter of several bytes."""
        rest = b""
        for block in chain(self._decoder.ascii_compatible(file.blocks(_BLOCK_BYTES)), [b""]):
            end = block.rfind(b",") + 1 or len(block)
            text = self._decoder.to_utf8(rest + block[:end])
            yield text.decode("utf-8").rstrip("\x1a")
            rest = block[end:]

    def _malformed(self, why: str, at: int) -> WearmapError:
        line = self._lines_before + self._text.count("\n", 0, at) + 1
        cause = f"is not well-formed JSON ({why.lower()}, before '{self._text[at : at + 30]}')"
        return WearmapError(f"{self._name}, line {line}", cause, "Mend or export it again.")


def _has_list(value: Any) -> bool:
    return isinstance(value, list) or (
        isinstance(value, dict) and any(map(_has_list, value.values()))
    )
