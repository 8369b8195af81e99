"""The bytes and the lines of a file, whether it is plain, compressed or in a zip archive."""

import bz2
import gzip
import hashlib
import lzma
import re
import sys
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import IO, Any, TypeAlias

import zstandard

from wearmap._base.errors import WearmapError
from wearmap._tables.encodings import Decoder
from wearmap._tables.limits import FREE_UNPACKED_BYTES, MAX_LINE_BYTES, MAX_UNPACKING_RATIO

_PACKERS: dict[tuple[bytes, ...], Any] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): lambda raw: _Zstandard(raw),
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError)
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


class _Zstandard:
    """A reader that, unlike the library's own, notices a stream that ends too early."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        self._frame = zstandard.ZstdDecompressor().decompressobj()
        self._unpacked = bytearray()

    def read(self, size: int) -> bytes:
        while len(self._unpacked) < size:
            # Small bites, since a kilobyte can unpack to 30 MB.
            packed = (self._frame.eof and self._frame.unused_data) or self._raw.read(1024)
            if not packed:
                if not self._frame.eof:
                    raise EOFError("the compressed data ends early")
                break
            if self._frame.eof:
                self._frame = zstandard.ZstdDecompressor().decompressobj()
            self._unpacked += self._frame.decompress(packed)
        block = bytes(memoryview(self._unpacked)[:size])
        del self._unpacked[:size]
        return block


#: The first and the end of some bytes or rows.
Span: TypeAlias = tuple[int, int]


class Archive:
    """A zip archive. Its members share it, since opening takes time in proportion to them."""

    def __init__(self, path: Path) -> None:
        self._path, self._thread = path.absolute(), threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Archive, (self._path,)  # An open file cannot be sent to another process.

    @property
    def opened(self) -> zipfile.ZipFile:
        """The archive, ready to be read by this thread."""
        if not hasattr(self._thread, "archive"):
            self._thread.archive = zipfile.ZipFile(self._path)
        return self._thread.archive


class File:
    """A file on disk, or one member of a zip archive.

    Attributes:
        name: The name for messages.
        path: Absolute, so that it means the same to another process.
    """

    def __init__(
        self, path: Path, member: zipfile.ZipInfo | None = None, archive: Archive | None = None
    ) -> None:
        self.name = str(path) + (f"/{member.filename}" if member else "")
        self.path, self.member = path.absolute(), member
        self._given, self._archive = path, archive

    @property
    def plain_name(self) -> PurePath:
        """The name without the suffix of its compression."""
        name = PurePath(self.name)
        return name.with_suffix("") if name.suffix.lower() in _PACKED_SUFFIXES else name

    @cached_property
    def stored_bytes(self) -> int:
        """The size on disk."""
        with self._explained():
            return self.member.compress_size if self.member else self.path.stat().st_size

    @cached_property
    def is_packed(self) -> bool:
        """Whether the content can be read only from its start."""
        if self.member:
            return True
        with self._explained(), self.path.open("rb") as raw:
            return _unpacker(raw.read(8)) is not None

    def fingerprint(self) -> str:
        """A value that changes when the content does, found without reading all of it."""
        if self.member:
            return f"{self.member.file_size}-{self.member.CRC:08x}"
        with self._explained(), self.path.open("rb") as raw:
            status = self.path.stat()
            start = hashlib.sha256(raw.read(1 << 16)).hexdigest()[:16]
        return f"{status.st_size}-{status.st_mtime_ns}-{start}"

    def blocks(self, size: int, span: Span | None = None) -> Iterator[bytes]:
        """The unpacked content, about `size` bytes at a time.

        Of a file that is not packed, `span` picks the lines that start within it.
        """
        if self.is_packed:
            return (block for block, _ in self._unpacked(size))
        return self._plain(size, span)

    def head(self, size: int) -> bytes:
        """The start of the unpacked content."""
        return next(self.blocks(size), b"")[:size] if self.is_packed else self.window(0, size)

    def window(self, offset: int, size: int) -> bytes:
        """Bytes from the middle of a file that is not packed."""
        with self._explained(), self.path.open("rb") as raw:
            raw.seek(offset)
            return raw.read(size)

    def estimated_bytes(self) -> int:
        """The unpacked size, judged from the first megabytes."""
        if not self.is_packed:
            return self.stored_bytes
        block, stored = next(self._unpacked(1 << 22), (b"", 1))
        whole = self.member.file_size if self.member else self.stored_bytes
        return len(block) * whole // max(stored, 1)

    def check_ratio(self) -> None:
        """Refuse at once, before any parsing, a file that starts by unpacking beyond the limit."""
        unpacked = 0
        for block, stored in self._unpacked(1 << 22) if self.is_packed else ():
            unpacked += len(block)
            # Decompressors read ahead, so the ratio means little until this much has been read.
            if stored > 1 << 18 and unpacked < MAX_UNPACKING_RATIO * stored / 4:
                return

    def members(self) -> list["File"]:
        """The files in a zip archive, by name; for anything else, the file itself."""
        if self.member or self.window(0, 4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return [self]
        archive = Archive(self.path)
        with self._explained():
            entries = sorted(archive.opened.infolist(), key=lambda entry: entry.filename)
        check_unpacking(self.name, sum(entry.file_size for entry in entries), self.stored_bytes)
        if {"[Content_Types].xml", "mimetype"} & set(archive.opened.namelist()):  # A workbook.
            archive.opened.close()
            return [self]
        return [File(self._given, entry, archive) for entry in entries if not entry.is_dir()]

    @contextmanager
    def on_disk(self, *, is_text: bool = False) -> Iterator[Path]:
        """A path to the unpacked content, for libraries that need one; UTF-16 text as UTF-8."""
        decoder = Decoder(self.name, self.head(1 << 14) if is_text else b"")
        if not (self.is_packed or decoder.wide):
            yield self.path
            return
        parts = [self]
        if self.member and self._archive and self.plain_name.suffix.lower() == ".shp":
            wanted = {self.member.filename[:-4].lower() + suffix for suffix in _SHAPEFILE_PARTS}
            entries = (e for e in self._archive.opened.infolist() if e.filename.lower() in wanted)
            parts += [File(self._given, entry, self._archive) for entry in entries]
        with TemporaryDirectory(prefix="wearmap-", ignore_cleanup_errors=True) as folder:
            copies = [Path(folder, "unpacked" + part.plain_name.suffix.lower()) for part in parts]
            for part, copy in zip(parts, copies, strict=True):
                with self._explained(), copy.open("wb") as target:
                    target.writelines(decoder.ascii_compatible(part.blocks(1 << 22)))
            yield copies[0]

    def _plain(self, size: int, span: Span | None) -> Iterator[bytes]:
        with self._explained(), self.path.open("rb") as raw:
            start, end = (_line_start(raw, at) for at in span) if span else (0, sys.maxsize)
            while start < end:
                raw.seek(start + size)
                # Stopping where a line ends spares copying the block.
                wanted = size + raw.read(1024).find(b"\n") + 1
                raw.seek(start)
                if not (block := raw.read(min(wanted, end - start))):
                    return
                start += len(block)
                yield block

    def _unpacked(self, size: int) -> Iterator[tuple[bytes, int]]:
        """Blocks, each with the number of stored bytes that had been read by then."""
        with self._explained(), ExitStack() as stack:
            if self.member and self._archive:
                if self.member.flag_bits & 1:
                    raise WearmapError(self.name, "is locked with a password", "Unpack it first.")
                raw: Any = stack.enter_context(self._archive.opened.open(self.member))
            else:
                raw = stack.enter_context(self.path.open("rb"))
            unpacker = _unpacker(raw.peek(8))
            stream = unpacker(raw) if unpacker else raw
            unpacked = 0
            while block := stream.read(size):
                unpacked += len(block)
                check_unpacking(self.name, unpacked, min(raw.tell(), self.stored_bytes))
                yield block, raw.tell()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise WearmapError(self.name, "does not exist", "Check the name.") from error
        except NotImplementedError as error:
            raise WearmapError(
                self.name, f"cannot be read ({error})", "Unpack it first."
            ) from error
        except (OSError, *_DAMAGE) as error:
            if reason := getattr(error, "strerror", None):
                cure = "Check that it is a file, and that you may read it."
                raise WearmapError(self.name, f"cannot be read ({reason})", cure) from error
            cause = f"is damaged or cut short ({error})"
            raise WearmapError(self.name, cause, "Copy or download it again.") from error


class Lines:
    """The lines of a file, ending in LF or CR LF whatever they ended in."""

    def __init__(self, file: File, encoding: str | None = None) -> None:
        self.file = file
        start = file.head(1 << 14)
        self.decoder = Decoder(file.name, start, encoding)
        start = b"".join(self.decoder.ascii_compatible([start]))
        self._old_mac = b"\n" not in start or _LONE_RETURN.search(start[:-1]) is not None

    @property
    def can_start_anywhere(self) -> bool:
        """Whether the start of a line can be found from any byte of the file."""
        return not (self.file.is_packed or self.decoder.wide or self._old_mac)

    def blocks(self, size: int, span: Span | None = None) -> Iterator[bytes]:
        """Blocks of about `size` bytes. Only the last line may lack its line end."""
        rest = bytearray()
        for block in self.decoder.ascii_compatible(self.file.blocks(size, span)):
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, len(block) - 1) + 1
            if len(rest) + (block.find(b"\n", 0, end) if end else len(block)) > MAX_LINE_BYTES:
                raise WearmapError(
                    self.file.name,
                    f"has a line of over {MAX_LINE_BYTES // 10**6} MB, which is the limit",
                    "Check that it is a table with one record a line.",
                )
            if end:
                yield self.tidy(bytes(rest) + block[:end])
                rest.clear()
            rest += block[end:]
        if last := self.tidy(bytes(rest)):
            yield last

    def tidy(self, lines: bytes) -> bytes:
        """Recode whole lines, and drop the padding and end marks that loggers and DOS leave."""
        lines = self.decoder.to_utf8(lines)
        for mark in (b"\0", b"\x1a"):
            if mark in lines:
                lines = lines.replace(mark, b"")
        if self._old_mac or b"\n" not in lines:
            lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return lines


def check_unpacking(name: str, unpacked_bytes: int, stored_bytes: int) -> None:
    """Refuse a file that unpacks to far more than real data does."""
    if unpacked_bytes > max(FREE_UNPACKED_BYTES, MAX_UNPACKING_RATIO * stored_bytes):
        raise WearmapError(
            name,
            f"unpacks to over {MAX_UNPACKING_RATIO} times its size, which is the limit",
            "If you trust it, unpack it first.",
        )


def is_clutter(name: PurePath) -> bool:
    """Whether a file is one that systems and programs leave beside the data."""
    return (
        any(part.startswith(".") or part == "__MACOSX" for part in name.parts)
        or name.name.startswith("~$")
        or name.name.lower() in ("thumbs.db", "desktop.ini", "_success", "_metadata")
        or name.suffix.lower() in (*_SHAPEFILE_PARTS, ".sbn", ".sbx", ".qix", ".qmd", ".crc")
    )


def _line_start(raw: IO[bytes], offset: int) -> int:
    """Where the first line starts that does not start before `offset`."""
    if offset:
        raw.seek(offset - 1)
        offset += len(raw.readline(MAX_LINE_BYTES)[1:])
    return offset


def _unpacker(start: bytes) -> Any:
    return next((opener for magic, opener in _PACKERS.items() if start.startswith(magic)), None)
