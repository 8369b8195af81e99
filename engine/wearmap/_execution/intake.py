"""Reading all traces once, into the spill folder, in a way that can be resumed.

First the input is read in pieces, side by side. A few pieces find that they cannot stand alone,
such as a part that ends inside a quoted cell. Their files are then understood here, in order, and
read whole. Pieces and tasks follow from the input alone, so no result depends on the workers.
"""

import shutil
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._execution.job import Job
from wearmap._execution.reading import Outcome, read_pieces
from wearmap._execution.spill import RECORD_BYTES, free_chunk
from wearmap._execution.workers import Task, Workers
from wearmap._store.facts import no_driving
from wearmap._traces import Source, Traces
from wearmap._traces.pieces import Findings, Groups, Piece

_LOT_FIXES = 500_000  # Small files share a task until it has so many.
_JUDGED_EVERY = 4_000_000  # After so many fixes, the next file shows again how fixes were logged.
# Bytes for each fix at the fullest moment, on top of its record: the day's overlap and the
# partitions' sums. Then what each saved table adds, as parts and joined.
_WORK_BYTES = 10
_SAVED_BYTES = {"fixes": 50, "seconds": 350}


@dataclass
class Intake:
    """What was read.

    Attributes:
        rejecting: The chunks with rows that are no fixes, each with what its lines count from.
    """

    chunks: list[Path] = field(default_factory=list)
    rejecting: dict[Path, int] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    by_distance: bool = False

    def add(self, folder: Path, outcome: Outcome, lines_before: int = 0) -> None:
        """Take in the chunks of a task."""
        self.chunks += [folder / name for name in outcome.chunks]
        self.rejecting |= {folder / name: lines_before for name in outcome.rejecting}
        self.counts += outcome.counts
        self.by_distance |= outcome.by_distance

    def bad_rows(self, traces: Traces) -> pl.DataFrame:
        """The file, line and reason of each, in the order of the input."""
        tables = [
            pl.scan_parquet(stem.with_suffix(".bad"), glob=False).with_columns(
                pl.col("line") + lines_before
            )
            for stem, lines_before in self.rejecting.items()
        ]
        if not tables:
            return pl.DataFrame()
        files = pl.Enum([*dict.fromkeys(source.name for source in traces.sources)])
        return pl.concat(tables).sort(pl.col("file").cast(files), maintain_order=True).collect()


class _Lot(NamedTuple):
    """What one task reads: a part of a file, or whole files."""

    folder: Path
    sources: list[Source]
    pieces: list[Piece]
    judges_logging: bool
    parts: int  # How many its file has.

    @property
    def fixes(self) -> int:
        return sum(piece.estimated_fixes for piece in self.pieces)


def disk_needed_bytes(fixes: int, save: frozenset[str] = frozenset()) -> int:
    """Roughly the most disk space that a run takes."""
    return fixes * (RECORD_BYTES + _WORK_BYTES + sum(_SAVED_BYTES[name] for name in save))


def take_in(traces: Traces, job: Job, workers: Workers) -> Intake:
    """Spill the traces, skipping the tasks that an earlier attempt finished."""
    spill, intake = job.work / "spill", Intake()
    if not all(source.file for source in traces.sources):  # Frames stay where they are.
        workers = workers.here
    lots = _lots(((source, source.pieces()) for source in traces.sources), spill / "pieces")
    _check_disk(job, sum(lot.fixes for lot in lots if not lot.folder.exists()))
    try:
        put_off = _gather(_read(lots, traces.groups, job, workers), intake)
        for source in put_off:
            source.settle()
        lots = _lots(((source, [source.whole()]) for source in put_off), spill / "whole")
        put_off = _gather(_read(lots, {}, job, workers), intake)
        assert not put_off
        if not intake.chunks:
            raise no_driving(intake.counts, ", ".join(s.name for s in traces.sources[:3]))
    except WearmapError:  # The input has to change, so nothing here could be resumed.
        shutil.rmtree(spill, ignore_errors=True)
        raise
    return intake


def _check_disk(job: Job, fixes: int) -> None:
    needed, free = disk_needed_bytes(fixes, job.save), shutil.disk_usage(job.work).free
    if needed > free:
        raise WearmapError(
            job.work.parent,
            f"the run needs about {needed / 1e9:.3g} GB of disk, and {free / 1e9:.3g} GB is free",
            "Free some space and repeat the command, or choose another disk with -o.",
        )


def _lots(files: Iterable[tuple[Source, list[Piece]]], folder: Path) -> list[_Lot]:
    """Give each part a task of its own, and small files one between them."""
    lots: list[_Lot] = []
    room, unjudged = 0, _JUDGED_EVERY
    for source, pieces in files:
        for piece in pieces:
            if piece.is_part or room <= 0:
                judges = piece is pieces[0] and unjudged >= _JUDGED_EVERY
                lots.append(_Lot(folder / f"{len(lots):06}", [], [], judges, len(pieces)))
                room = 0 if piece.is_part else _LOT_FIXES
                unjudged = 0 if judges else unjudged
            lots[-1].sources.append(source)
            lots[-1].pieces.append(piece)
            room -= piece.estimated_fixes
            unjudged += piece.estimated_fixes
    return lots


def _read(
    lots: Sequence[_Lot], groups: Groups, job: Job, workers: Workers
) -> Generator[tuple[_Lot, Outcome], None, None]:
    """Yield each lot with its outcome, in order."""
    done = {lot.folder for lot in lots if lot.folder.exists()}
    to_do = [lot for lot in lots if lot.folder not in done]
    # The groups hold the roads, so they are sent only if a file has need of them.
    is_needed = not all(piece.layout for lot in to_do for piece in lot.pieces)
    shared = workers.share(partial(_as_is, groups)) if is_needed else dict
    tasks = [
        Task(
            partial(read_pieces, job, lot.pieces, shared, lot.judges_logging, lot.folder),
            lot.fixes,
            {source.file: source.fingerprint for source in lot.sources if source.file},
        )
        for lot in to_do
    ]
    with closing(workers.run("Reading traces", sum(task.size for task in tasks), tasks)) as made:
        for lot in lots:
            while lot.folder not in done:
                done.add(next(made))
            yield lot, Outcome.read(lot.folder)


def _as_is(groups: Groups, _threads: int) -> Groups:
    return groups


def _gather(outcomes: Generator[tuple[_Lot, Outcome], None, None], intake: Intake) -> list[Source]:
    """Add the outcomes to the intake and to their sources. Returns those that were put off."""
    put_off = []
    with closing(outcomes):
        for lot, outcome in outcomes:
            if lot.pieces[0].is_part:
                parts = chain([(lot, outcome)], islice(outcomes, lot.parts - 1))
                put_off += [] if _join_parts(lot.sources[0], parts, intake) else lot.sources
                continue
            intake.add(lot.folder, outcome)
            for source, found in zip(lot.sources, outcome.findings, strict=True):
                if found:
                    source.conclude(found)
                else:
                    put_off.append(source)
    return put_off


def _join_parts(source: Source, parts: Iterator[tuple[_Lot, Outcome]], intake: Intake) -> bool:
    """Take in all parts of a file, or none if one of them could not stand alone."""
    whole, read = Findings(), []
    for lot, outcome in parts:
        read.append((lot.folder, outcome, whole.own_lines))
        if (found := outcome.findings[0]) is None:
            for folder in [done for done, _, _ in read] + [rest.folder for rest, _ in parts]:
                for records in folder.glob("*.records"):
                    free_chunk(records)
            return False
        whole.extend(found)
        source.check(whole)
    source.conclude(whole)
    for part in read:
        intake.add(*part)
    return True
