"""What the readers of JSON share: the values of a file, and safe ways into them."""

from collections.abc import Iterator
from typing import Any

from wearmap._tables.files import Lines
from wearmap._tables.json_text import documents, line_values

BLOCK_BYTES = 1 << 22


class JsonFile:
    """A JSON file, which is either documents or has an object on each line."""

    def __init__(self, lines: Lines, *, by_line: bool) -> None:
        self.lines, self.file, self.by_line = lines, lines.file, by_line
        self.line_word = "line" if by_line else "record"

    def values(self) -> Iterator[tuple[int, Any]]:
        """Each with its line, or with 0 if records are counted and not lines."""
        if not self.by_line:
            yield from ((0, value) for value in documents(self.lines))
            return
        line = 1
        for block in self.lines.blocks(BLOCK_BYTES):
            yield from line_values(block, line)
            line += block.count(b"\n")


def member(value: Any, *keys: str) -> Any:
    """What lies under these keys, one inside the other; None if anything else is in the way."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def items(value: Any, *keys: str) -> list[Any]:
    """The list under these keys; an empty one if there is none."""
    found = member(value, *keys)
    return found if isinstance(found, list) else []


def text(value: Any, *keys: str) -> str | None:
    """The text or the number under these keys."""
    found = member(value, *keys)
    return found or None if isinstance(found, str) else None


def number(value: Any, *keys: str) -> float | None:
    """The number under these keys."""
    try:
        return float(text(value, *keys) or "")
    except ValueError:
        return None
