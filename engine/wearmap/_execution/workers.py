"""Tasks, and the threads that do them. A Dask cluster does the same tasks.

A task may be run twice, even at the same time, as when a worker was only thought to be lost. So it
writes in a folder of its own, and what it made is moved into place whole.
"""

import shutil
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from threading import Event
from typing import Generic, TypeAlias, TypeVar
from uuid import uuid4

from wearmap._base.progress import progress
from wearmap._base.workers import as_finished
from wearmap._tables.files import File

T = TypeVar("T")

#: Tells how much more of a task is done. It raises if the task is to stop, so a task calls it
#: before it publishes anything.
Advance: TypeAlias = Callable[[float], None]

#: In the job's folder, the unfinished work of the tasks.
DRAFTS = "drafts"


@dataclass(frozen=True)
class Task(Generic[T]):
    """Work that can be sent to another machine.

    Attributes:
        size: Its share of the progress bar.
        inputs: The files that it reads outside the job's folder, with their fingerprints.
    """

    work: Callable[[Advance], T]
    size: float
    inputs: Mapping[File, str] = field(default_factory=dict)


class Workers:
    """This machine's threads.

    Attributes:
        count: How many tasks can be done at once.
        here: Those of them that are on this machine, for tasks that cannot leave it.
        notes: What the user should know about where the work was done.
    """

    def __init__(self, count: int) -> None:
        self.count, self.here = count, self
        self.notes: list[str] = []

    def share(self, make: Callable[[int], T]) -> Callable[[], T]:
        """Give tasks something large, which `make` makes once a machine, on so many threads."""
        made = make(self.count)
        return lambda: made

    def run(
        self, description: str, total: float, tasks: Iterable[Task[T]]
    ) -> Generator[T, None, None]:
        """Yield the results as they come. Each task is drawn at the last moment.

        After an error or Ctrl-C, the others stop when they next advance.
        """
        stop = Event()
        with progress(description, total) as advance:

            def advance_or_stop(amount: float) -> None:
                if stop.is_set():
                    raise CancelledError
                advance(amount)

            calls = (partial(task.work, advance_or_stop) for task in tasks)
            if self.count == 1:
                yield from (call() for call in calls)
                return
            with ThreadPoolExecutor(self.count) as pool:
                try:
                    yield from as_finished(pool, calls, self.count)
                finally:
                    stop.set()


@contextmanager
def draft_folder(work: Path) -> Iterator[Path]:
    """An empty folder in the job's, which no other run of a task knows of."""
    folder = work / DRAFTS / uuid4().hex
    folder.parent.mkdir(exist_ok=True)
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def publish(draft: Path, target: Path) -> None:
    """Move a finished file or folder into its place, unless another run of the task was first."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.rename(target)
    except OSError:
        if not target.exists():
            raise


def file_task(write: Callable[[Path], T], work: Path, target: Path, size: float) -> Task[T]:
    """The task of having `write` make one file or folder."""
    return Task(partial(_write, write, work, target, size), size)


def _write(
    write: Callable[[Path], T], work: Path, target: Path, size: float, advance: Advance
) -> T:
    with draft_folder(work) as folder:
        result = write(folder / target.name)
        advance(size)
        publish(folder / target.name, target)
    return result
