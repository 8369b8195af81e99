"""A piece of the input: a file or a part of one, which any thread or machine can read by itself.

Reading one changes nothing that pieces share. What it shows comes back as `Findings`.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from wearmap._base.errors import WearmapError
from wearmap._settings.traces import TraceSettings
from wearmap._tables.files import File
from wearmap._tables.sheet import NotSeparableError, Sheet
from wearmap._traces.converting import BAD_REASONS, Converter, FixBatch
from wearmap._traces.formats import open_trace_file
from wearmap._traces.guessing.groups import FileGroup, FileSample, group_key
from wearmap._traces.layout import Layout

Groups: TypeAlias = Mapping[Hashable, FileGroup]

#: Up to this many bad rows never stop a run, unless they are over a quarter of their file.
_FEW_BAD_ROWS = 10
_LINES_SHOWN = 3


@dataclass
class Findings:
    """What reading a piece showed, beside its fixes. It can be stored as JSON.

    Attributes:
        own_lines: What the line numbers of the file's next part have to be raised by.
        bad: The number of bad rows for each reason,
        first_lines: and where the first few are.
        remarks: What the user should know, worded to follow the file's name.
        description: How the file was understood.
    """

    rows: int = 0
    fixes: int = 0
    own_lines: int = 0
    line_word: str = Sheet.line_word
    bad: dict[str, int] = field(default_factory=dict)
    first_lines: dict[str, list[int]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    description: dict[str, Any] = field(default_factory=dict)

    def count(self, batch: FixBatch) -> None:
        """Add the rows of a batch."""
        self.rows += batch.fixes.height + batch.rejected.height
        self.fixes += batch.fixes.height
        if batch.rejected.height:
            bad = batch.rejected.filter("bad").group_by("reason", maintain_order=True)
            for (reason,), rows in bad:
                self._count_bad(reason, rows.height, rows["line"].head(_LINES_SHOWN).to_list())

    def extend(self, part: "Findings") -> None:
        """Add the findings of the same file's next part."""
        for reason, count in part.bad.items():
            lines = [self.own_lines + line for line in part.first_lines[reason]]
            self._count_bad(reason, count, lines)
        self.rows += part.rows
        self.fixes += part.fixes
        self.own_lines += part.own_lines
        self.remarks += part.remarks
        self.line_word, self.description = part.line_word, part.description

    def note(self, sheet: Sheet, layout: Layout | None) -> None:
        """Add what the sheet has found out about its file."""
        self.own_lines, self.line_word = sheet.own_lines, sheet.line_word
        self.remarks += sheet.warnings
        understood = layout.describe() if layout else {}
        self.description = {"name": sheet.name, **sheet.details, **understood}

    def check(self, name: str, max_bad_share: float, expected_rows: int = 0) -> None:
        """Stop if many rows are bad. A file that is not read to its end gives `expected_rows`."""
        # Bad rows may come in a clump, and the size is only an estimate.
        rows, bad = max(self.rows, 2 * expected_rows), Counter(self.bad)
        few = min(_FEW_BAD_ROWS, rows / 4) if max_bad_share else 0
        if bad.total() <= max(few, max_bad_share * rows):
            return
        kinds = [
            f"{count:,} {BAD_REASONS[reason]} (first at {self.line_word} "
            f"{', '.join(map(str, dict.fromkeys(self.first_lines[reason])))})"
            for reason, count in bad.most_common(3)
        ]
        raise WearmapError(
            name,
            f"{bad.total():,} of the {self.rows:,} rows read are bad: {'; '.join(kinds)}",
            "Mend or export the file again, or name the right columns with --columns. To go on "
            "without those rows, give --max-bad-share 1.",
        )

    def _count_bad(self, reason: str, count: int, lines: list[int]) -> None:
        self.bad[reason] = self.bad.get(reason, 0) + count
        self.first_lines[reason] = [*self.first_lines.get(reason, ()), *lines][:_LINES_SHOWN]


@dataclass(frozen=True)
class Piece:
    """A file, a frame or a part of either, with all that it takes to read it.

    Attributes:
        vehicle: What its vehicle is called if no column says.
        layout: None if the file has yet to be understood, as one of a group.
    """

    item: File | Sheet
    vehicle: str
    layout: Layout | None
    settings: TraceSettings
    estimated_fixes: int

    @property
    def is_part(self) -> bool:
        """Whether it is less than a whole file."""
        return isinstance(self.item, Sheet) and self.item.span is not None

    def open(self) -> Sheet:
        """The raw rows."""
        if isinstance(self.item, File):
            return open_trace_file(self.item, self.settings.encoding)
        return self.item

    def read(self, groups: Groups, found: Findings) -> Iterator[FixBatch]:
        """All rows, in order and in bounded memory. What they show is added to `found`.

        Raises:
            NotSeparableError: If a part depends on the rest of its file; or, before the first
                batch, if a file is of none of the groups.
            WearmapError: If the piece is a whole file, and many of its rows are bad.
        """
        sheet, layout, chunks = self.open(), self.layout, None
        if layout is None and (sample := FileSample(sheet, sheet.sample())).rows.height:
            if (group := groups.get(group_key(sample))) is None:
                raise NotSeparableError
            layout = group.understand(sample, found.remarks.append)
            chunks = [sample.rows] if sheet.is_sampled_whole else None
        found.line_word = sheet.line_word
        if layout:
            converter = Converter(sheet, layout, self.vehicle, found.remarks.append)
            for rows in chunks or sheet.chunks(layout.columns, layout.number_columns):
                found.count(batch := converter.convert(rows))
                if not self.is_part:
                    found.check(sheet.name, self.settings.max_bad_share, self.estimated_fixes)
                yield batch
            if self.is_part and not converter.had_fix:
                raise NotSeparableError
        found.note(sheet, layout)
