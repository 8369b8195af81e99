"""Text files of roads, POIs and areas, in any encoding and packed or not."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from wearmap._tables.encodings import Decoder, decode, wide_encoding
from wearmap._tables.files import File

_BLOCK_BYTES = 1 << 22


def read_text(path: Path) -> str:
    """All of a file."""
    return decode(str(path), b"".join(File(path).blocks(_BLOCK_BYTES)))


def is_plain_utf8(path: Path) -> bool:
    """Whether a file is UTF-8 as it lies on disk."""
    file, decoder = File(path), codecs.getincrementaldecoder("utf-8")()
    if file.is_packed or wide_encoding(file.head(1 << 14)):
        return False
    try:
        for block in file.blocks(_BLOCK_BYTES):
            decoder.decode(block)
    except UnicodeDecodeError:
        return False
    return True


def ascii_blocks(path: Path) -> Iterator[bytes]:
    """A file in blocks, in which ASCII text can be searched for."""
    file = File(path)
    return Decoder(file.name, file.head(1 << 14)).ascii_compatible(file.blocks(_BLOCK_BYTES))
