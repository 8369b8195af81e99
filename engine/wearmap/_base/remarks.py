"""What readers tell the user: warnings, and notes on how a file was read.

Both travel in one list. A remark is a warning unless it is wrapped in `Note`.
"""

from collections.abc import Iterable


class Note(str):
    """A remark that asks nothing of the user, such as the encoding that a file was found in."""

    __slots__ = ()


def reworded(remark: str, text: str) -> str:
    """`text` as a remark of the same kind as `remark`."""
    return Note(text) if isinstance(remark, Note) else text


def warnings_in(remarks: Iterable[str]) -> list[str]:
    """The remarks that are not notes."""
    return [remark for remark in remarks if not isinstance(remark, Note)]


def notes_in(remarks: Iterable[str]) -> list[str]:
    """The remarks that are notes, as plain text."""
    return [str(remark) for remark in remarks if isinstance(remark, Note)]
