"""The task of reading some pieces of the input into chunks of the spill, in a folder of its own.

``N.records`` and the other files of chunk N are described in `spill`. ``N.bad`` lists bad rows,
``N.fixes`` has the rejected ones if fixes are saved, and ``done.json`` holds the `Outcome`.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import polars as pl

from wearmap._base.folders import read_json, write_json
from wearmap._base.remarks import Note, notes_in, warnings_in
from wearmap._execution.job import Job
from wearmap._execution.saved import rejected_table
from wearmap._execution.spill import spill_chunk
from wearmap._execution.workers import Advance, draft_folder, publish
from wearmap._schema.vehicles import UNCLASSIFIED
from wearmap._tables.sheet import CHUNK_ROWS, NotSeparableError
from wearmap._traces import FixBatch
from wearmap._traces.guessing.triggers import is_logged_by_distance
from wearmap._traces.pieces import Findings, Groups, Piece


@dataclass
class Outcome:
    """What came of a task.

    Attributes:
        findings: For each piece; None for one that could not be read by itself.
        chunks: The names of those that hold fixes,
        rejecting: and of those that hold other rows.
        by_distance: Whether the first chunk was found logged by distance.
    """

    findings: list[Findings | None] = field(default_factory=list)
    chunks: list[str] = field(default_factory=list)
    rejecting: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    by_distance: bool = False

    def write(self, folder: Path) -> None:
        """Store it in the task's folder."""
        findings = [found and _as_json(found) for found in self.findings]
        write_json(folder / "done.json", vars(self) | {"findings": findings})

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The reverse of `write`."""
        stored = read_json(folder / "done.json")
        findings = [found and _from_json(**found) for found in stored["findings"]]
        return cls(**stored | {"findings": findings, "counts": Counter(stored["counts"])})


def _as_json(found: Findings) -> dict[str, Any]:
    return vars(found) | {"remarks": warnings_in(found.remarks), "notes": notes_in(found.remarks)}


def _from_json(remarks: list[str], notes: list[str], **stored: Any) -> Findings:
    return Findings(remarks=[*remarks, *map(Note, notes)], **stored)


def read_pieces(
    job: Job,
    pieces: Sequence[Piece],
    groups: Callable[[], Groups],
    judges_logging: bool,
    folder: Path,
    advance: Advance,
) -> Path:
    """Make `folder`, and return it. If `judges_logging`, see whether fixes go by distance."""
    outcome = Outcome()
    with draft_folder(job.work) as draft:
        for number, batch in enumerate(_chunks(_batches(pieces, groups, outcome, advance))):
            _spill(batch, job, draft / f"{number:06}", outcome)
            if judges_logging and number == 0:
                outcome.by_distance = is_logged_by_distance(batch.fixes)
        outcome.write(draft)
        advance(0)
        publish(draft, folder)
    return folder


def _batches(
    pieces: Sequence[Piece], groups: Callable[[], Groups], outcome: Outcome, advance: Advance
) -> Iterator[FixBatch]:
    for piece in pieces:
        found = Findings()
        outcome.findings.append(None)
        with suppress(NotSeparableError):
            for batch in piece.read({} if piece.layout else groups(), found):
                advance(batch.fixes.height)
                yield batch
            outcome.findings[-1] = found


def _chunks(batches: Iterator[FixBatch]) -> Iterator[FixBatch]:
    """Join small batches, so that a partition has few files to visit."""
    held: list[FixBatch] = []
    rows = 0
    for batch in batches:
        held.append(batch)
        rows += batch.fixes.height + batch.rejected.height
        if rows >= CHUNK_ROWS:
            yield _joined(held)
            held, rows = [], 0
    if held:
        yield _joined(held)


def _joined(batches: Sequence[FixBatch]) -> FixBatch:
    fixes = pl.concat([batch.fixes for batch in batches], how="diagonal")
    if "class" in fixes.columns:
        fixes = fixes.with_columns(pl.col("class").fill_null(UNCLASSIFIED))
    rejected = [batch.rejected for batch in batches if batch.rejected.height]
    return FixBatch(fixes, pl.concat(rejected or [batches[0].rejected], how="diagonal_relaxed"))


def _spill(batch: FixBatch, job: Job, stem: Path, outcome: Outcome) -> None:
    fixes, rejected = batch
    outcome.counts["fixes_read"] += fixes.height + rejected.height
    if fixes.height:
        spill_chunk(fixes, job, stem)
        outcome.chunks.append(stem.name)
    if rejected.height:
        for reason, count in rejected["reason"].value_counts().rows():
            outcome.counts[f"dropped.{reason}"] += count
        bad = rejected.filter("bad").select("file", "line", "reason")
        bad.write_parquet(stem.with_suffix(".bad"))
        if "fixes" in job.save:
            rejected_table(rejected, job.timezone).write_parquet(stem.with_suffix(".fixes"))
        outcome.rejecting.append(stem.name)
