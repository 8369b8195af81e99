"""One trace file or frame, understood when it is first needed, and what a run's files share."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from wearmap._base.remarks import reworded
from wearmap._settings.traces import TraceSettings
from wearmap._tables.files import File
from wearmap._tables.frames import FrameSheet
from wearmap._traces.converting import Converter, FixBatch
from wearmap._traces.guessing.geography import RoadDistance
from wearmap._traces.guessing.groups import FileGroup, FileSample, group_key
from wearmap._traces.inputs import InputName
from wearmap._traces.layout import Layout
from wearmap._traces.pieces import Findings, Piece

#: A file has to be understood before it is cut into parts, which pays from this size on.
_LARGE_FIXES = 8_000_000


class ReadingContext:
    """What the sources of one run share: the settings, the roads, the groups and the warnings."""

    def __init__(self, settings: TraceSettings, roads: RoadDistance | None) -> None:
        self.settings, self._roads = settings, roads
        self.groups: dict[Hashable, FileGroup] = {}
        self._warned: dict[str, dict[str, None]] = {}

    def form_groups(self, samples: Iterable[FileSample]) -> None:
        """Group the files that were inspected, so that their evidence is pooled."""
        alike: dict[Hashable, list[FileSample]] = {}
        for sample in samples:
            if sample.rows.height:
                alike.setdefault(group_key(sample), []).append(sample)
        for key, group in alike.items():
            self.groups[key] = FileGroup(group, self.settings, self._roads)

    def group_of(self, sample: FileSample) -> FileGroup:
        """The files like this one; a new group if there were none."""
        key = group_key(sample)
        if key not in self.groups:
            self.form_groups([sample])
        return self.groups[key]

    def warn(self, name: str, remark: str) -> None:
        """Note something about a file, worded to follow its name, such as "holds no fix"."""
        self._warned.setdefault(remark, {})[name] = None

    def named_files(self) -> list[str]:
        """The files that `remarks` names."""
        return sorted({min(names) for names in self._warned.values()})

    def remarks(self) -> list[str]:
        """One sentence for each thing noted, however many files it is true of."""
        sentences = []
        for remark, names in self._warned.items():
            others = f" (like {len(names) - 1:,} more)" if len(names) > 1 else ""
            sentences.append(reworded(remark, f"{min(names)}{others} {remark}."))
        return sentences


class Source:
    """A trace file, a member of an archive, or a frame.

    Attributes:
        name: The name for messages.
        file: None for a frame.
        estimated_fixes: From the file's size; exact where a sample holds the whole file.
        layout: How its rows become fixes; None until it is understood, or if it has no rows.
    """

    def __init__(self, item: File | FrameSheet, name: InputName, context: ReadingContext) -> None:
        self.name = item.name
        self.file = item if isinstance(item, File) else None
        self.estimated_fixes = 0
        self._item, self._name, self._context = item, name, context
        self._vehicle = name.vehicle
        self.layout: Layout | None = None
        self._description: dict[str, Any] = {}
        self._has_parts = False

    @cached_property
    def fingerprint(self) -> str:
        """Changes when the content does."""
        if isinstance(self._item, File):
            return self._item.fingerprint()
        return f"{self._item.rows.height}-{self._item.rows.hash_rows().sum():x}"

    @property
    def stored_bytes(self) -> int:
        """The size on disk; nothing for a frame."""
        return self.file.stored_bytes if self.file else 0

    def describe(self) -> dict[str, Any]:
        """How the file was understood, as JSON."""
        if not self._description:
            self.settle()
        return dict(self._description)

    def inspect(self) -> FileSample:
        """Open the file and take its sample."""
        sheet = (piece := self.whole()).open()
        return piece.evidence(sheet, sheet.sample())

    def understand(self, sample: FileSample) -> None:
        """Settle the layout from the sample."""
        found = Findings()
        if sample.rows.height:
            group = self._context.group_of(sample)
            self.layout, self._vehicle = self.whole().understand(sample, group, found)
            self._has_parts = bool(sample.sheet.parts())
        found.note(sample.sheet, self.layout)
        if not (sample.rows.height or found.is_passed_over):
            found.remarks.append("holds no fix")
        self._keep(found)

    def settle(self) -> None:
        """Understand the file, unless that is done. It may become the first of a new group."""
        if self.layout is None:
            self.understand(self.inspect())

    def convert_sample(self, sample: FileSample) -> FixBatch | None:
        """The fixes of the sample; None if the file is empty."""
        if self.layout is None:
            return None
        converter = Converter(sample.sheet, self.layout, self._vehicle, lambda _: None)
        return converter.convert(sample.rows)

    def whole(self) -> Piece:
        """All of the file as one piece."""
        settings = self._context.settings
        return Piece(
            self._item, self._name, self.layout, self._vehicle, settings, self.estimated_fixes
        )

    def pieces(self) -> list[Piece]:
        """The file in parts, if it is large and of a form that allows it; or else whole."""
        if self.estimated_fixes >= _LARGE_FIXES:
            self.settle()
        whole = self.whole()
        parts = whole.open().parts() if self._has_parts else []
        each = self.estimated_fixes // max(1, len(parts))
        return [replace(whole, item=part, estimated_fixes=each) for part in parts] or [whole]

    def check(self, found: Findings) -> None:
        """Stop early if the parts that have been read are enough to fail the file."""
        found.check(self.name, self._context.settings.max_bad_share, self.estimated_fixes)

    def conclude(self, found: Findings) -> None:
        """Take in the findings of all of its pieces.

        Raises:
            WearmapError: If many rows are bad.
        """
        found.check(self.name, self._context.settings.max_bad_share)
        self._keep(found)
        if not (found.fixes or found.is_passed_over):
            self._context.warn(self.name, "holds no fix")

    def batches(self) -> Iterator[FixBatch]:
        """All rows, in order and in bounded memory.

        Raises:
            WearmapError: If many rows are bad.
        """
        self.settle()
        found = Findings()
        try:
            yield from self.whole().read({}, found)
        finally:  # For a reader that stops early.
            self._keep(found)
        self.conclude(found)

    def _keep(self, found: Findings) -> None:
        for remark in found.remarks:
            self._context.warn(self.name, remark)
        self._description = found.description or self._description
