"""A piece of the input: a file or a part of one, which any thread or machine can read by itself.

Reading one changes nothing that pieces share. What it shows comes back as `Findings`.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._base.remarks import Note
from wearmap._settings.traces import TraceSettings
from wearmap._tables.files import File
from wearmap._tables.sheet import FAULT, NotSeparableError, Sheet
from wearmap._traces.converting import BAD_REASONS, Converter, FixBatch
from wearmap._traces.formats import Opening, open_table, open_trace_file
from wearmap._traces.formats.fixes import NOT_DRIVING
from wearmap._traces.guessing.groups import FileGroup, FileSample, group_key
from wearmap._traces.inputs import InputName
from wearmap._traces.layout import Layout
from wearmap._traces.naming import with_names

Groups: TypeAlias = Mapping[Hashable, FileGroup]

#: Up to this many bad rows never stop a run, unless they are over a quarter of their file.
_FEW_BAD_ROWS = 10
_LINES_SHOWN = 3
_NOT_DRIVING = Note(
    "marks fixes as walking, cycling or other travel that is not driving; they were dropped, and "
    "--columns class=none keeps them"
)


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

    @property
    def is_passed_over(self) -> bool:
        """Whether the file's content has shown that it is no trace."""
        return "passed_over" in self.description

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
        layout: None if the file has yet to be understood, as one of a group.
        vehicle: What its vehicle is called if no column says, once it is understood.
    """

    item: File | Sheet
    name: InputName
    layout: Layout | None
    vehicle: str
    settings: TraceSettings
    estimated_fixes: int

    @property
    def is_part(self) -> bool:
        """Whether it is less than a whole file."""
        return isinstance(self.item, Sheet) and self.item.span is not None

    def open(self) -> Sheet:
        """The raw rows."""
        opening = Opening(self.settings.encoding, self.name.vehicle, self.name.is_alone)
        if isinstance(self.item, File):
            return open_trace_file(self.item, opening)
        return self.item if self.is_part else open_table(self.item, opening)

    def evidence(self, sheet: Sheet, sampled: pl.DataFrame) -> FileSample:
        """A sample to guess from: without the rows that will be dropped, unless that is all."""
        if FAULT not in sampled.columns:
            return FileSample(sheet, sampled)
        rows = self.heeded(sampled, Findings())
        sound = rows.filter(rows[FAULT].is_null())
        return FileSample(sheet, sound if sound.height else rows)

    def understand(
        self, sample: FileSample, group: FileGroup, found: Findings
    ) -> tuple[Layout, str]:
        """The layout and the vehicle, from the sample, the files like it, and the name."""
        layout = group.understand(sample, found.remarks.append)
        return with_names(sample, layout, self.name, self.settings, found.remarks.append)

    def heeded(self, rows: pl.DataFrame, found: Findings) -> pl.DataFrame:
        """With ``--columns class=none``, what a format says of the way of travel is not heeded."""
        if FAULT not in rows.columns or not (rows[FAULT] == NOT_DRIVING).any():
            return rows
        if self.settings.columns.get("class", "").lower() == "none":
            return rows.with_columns(pl.col(FAULT).replace(NOT_DRIVING, None))
        found.remarks += [] if _NOT_DRIVING in found.remarks else [_NOT_DRIVING]
        return rows

    def read(self, groups: Groups, found: Findings) -> Iterator[FixBatch]:
        """All rows, in order and in bounded memory. What they show is added to `found`.

        Raises:
            NotSeparableError: If a part depends on the rest of its file; or, before the first
                batch, if a file is of none of the groups.
            WearmapError: If the piece is a whole file, and many of its rows are bad.
        """
        sheet, layout, vehicle, chunks = self.open(), self.layout, self.vehicle, None
        if layout is None and (sampled := sheet.sample()).height:
            sample = self.evidence(sheet, sampled)
            if (group := groups.get(group_key(sample))) is None:
                raise NotSeparableError
            layout, vehicle = self.understand(sample, group, found)
            chunks = [sampled] if sheet.is_sampled_whole else None
        found.line_word = sheet.line_word
        if layout:
            converter = Converter(sheet, layout, vehicle, found.remarks.append)
            for rows in chunks or sheet.chunks(layout.columns, layout.number_columns):
                found.count(batch := converter.convert(self.heeded(rows, found)))
                if not self.is_part:
                    found.check(sheet.name, self.settings.max_bad_share, self.estimated_fixes)
                yield batch
            if self.is_part and not converter.had_fix:
                raise NotSeparableError
        found.note(sheet, layout)
