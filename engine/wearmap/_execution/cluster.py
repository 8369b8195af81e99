"""Tasks on a Dask cluster whose workers see the run folder at the same path."""

import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, partial
from hashlib import blake2b
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

from wearmap._base.errors import WearmapError
from wearmap._base.folders import damaged
from wearmap._base.progress import progress
from wearmap._base.workers import as_finished
from wearmap._execution.workers import DRAFTS, Task, Workers

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_WAIT_S = 30
_loading = Lock()


@contextmanager
def connect(address: str) -> Iterator["Client"]:
    """Connect to a scheduler that has at least one worker."""
    where = f"--scheduler {address}"
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        cure = "Install wearmap's `distributed` extra, here and on the workers."
        raise WearmapError(where, "Dask is not installed", cure) from error
    try:
        client = Client(address, timeout=_WAIT_S / 3, set_as_default=False)
    except (OSError, ValueError) as error:
        cure = "Start `dask scheduler`, and give the address that it prints."
        raise WearmapError(where, "no Dask scheduler answers there", cure) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_S)
        except TimeoutError as error:
            cure = f"Start some with `dask worker {address}`."
            raise WearmapError(where, "the scheduler has no workers", cure) from error
        try:
            yield client
        except KilledWorker as error:
            cure = "Give the workers more memory (1 GB a thread), and repeat the command to resume."
            raise WearmapError(where, "workers keep dying on one task", cure) from error


class Cluster(Workers):
    """Dask's workers. It gives the tasks of one that is lost to another.

    Args:
        work: The job's folder.
        here: For the tasks whose files a worker cannot see.
    """

    def __init__(self, client: "Client", work: Path, here: Workers) -> None:
        super().__init__(max(sum(client.nthreads().values()), 1))
        self._client, self._work, self.here = client, work, here

    def share(self, make: Callable[[int], T]) -> Callable[[], T]:
        """Leave `make` in the job's folder, so that it does not travel with each task."""
        content = pickle.dumps(make)
        path = self._work / DRAFTS / _digest(content)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return partial(_shared, path)

    def run(
        self, description: str, total: float, tasks: Iterable[Task[T]]
    ) -> Generator[T, None, None]:
        """Yield the results as they come."""
        sent: dict[int, Task[T]] = {}

        def calls(mark: Path) -> Iterator[Callable[[], tuple[int, list[T]]]]:
            for number, task in enumerate(tasks):
                sent[number] = task
                yield partial(_on_worker, _release(), mark, number, task)

        with (
            progress(description, total) as advance,
            _marked(self._work) as mark,
            _explaining_loss(self._client),
        ):
            for number, results in as_finished(_Remote(self._client), calls(mark), 2 * self.count):
                for result in results:
                    advance(sent.pop(number).size)
                    yield result
        if left := [sent[number] for number in sorted(sent)]:
            self.notes.append(
                f"A worker does not see {next(iter(left[0].inputs)).name} as this machine does, so "
                "such files were read here. Put them on storage that all mount at the same path."
            )
            yield from self.here.run(description, sum(task.size for task in left), left)


class _Remote(Executor):
    """Dask's own executor waits for ever if the scheduler is lost while a result is fetched."""

    def __init__(self, client: "Client") -> None:
        self._client = client

    def submit(self, call: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        def hand_over(remote: Any) -> None:
            if local.set_running_or_notify_cancel():
                try:
                    local.set_result(remote.result())
                except BaseException as error:
                    local.set_exception(error)

        local: Future[T] = Future()
        self._client.submit(call, *arguments, pure=False, **options).add_done_callback(hand_over)
        return local


@contextmanager
def _explaining_loss(client: "Client") -> Iterator[None]:
    from distributed.comm.core import CommClosedError

    where = f"--scheduler {client.scheduler.address}" if client.scheduler else "--scheduler"
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        cause = "the scheduler was lost, or has cancelled the tasks"
        cure = "See that it runs, and repeat the command: finished work is kept."
        raise WearmapError(where, cause, cure) from error


@contextmanager
def _marked(work: Path) -> Iterator[Path]:
    """A file that is there as long as some tasks are wanted.

    Dask cannot stop a task that has begun. Without this, one that outlived its command could put
    its result among those of a later run, with other settings, in the same folder.
    """
    mark = work / DRAFTS / uuid4().hex
    mark.parent.mkdir(exist_ok=True)
    mark.touch()
    try:
        yield mark
    finally:
        mark.unlink(missing_ok=True)


def _on_worker(release: str, mark: Path, number: int, task: Task[T]) -> tuple[int, list[T]]:
    """The task's number with its result; with none if its inputs are not at hand."""
    if _release() != release:
        cause = f"a worker has wearmap {_release()}, and this machine {release}"
        raise WearmapError("--scheduler", cause, "Install the same version everywhere.")
    if not mark.exists():
        cure = "Put the output folder on storage that every worker mounts at the same path."
        raise WearmapError(mark.parents[2], "a worker cannot see this folder", cure)

    def stop_unless_wanted(_amount: float) -> None:
        if not mark.exists():
            raise CancelledError

    return number, [task.work(stop_unless_wanted)] if _has_inputs(task) else []


def _has_inputs(task: Task[T]) -> bool:
    with suppress(WearmapError):
        return all(file.fingerprint() == expected for file, expected in task.inputs.items())
    return False


@cache
def _release() -> str:
    return version("wearmap")


def _digest(content: bytes) -> str:
    return blake2b(content, digest_size=16).hexdigest()


def _shared(path: Path) -> Any:
    with _loading:
        return _made(path)


@lru_cache(maxsize=1)
def _made(path: Path) -> Any:
    content = path.read_bytes()
    if _digest(content) != path.name:  # Unpickling runs code, so it must be what was sent.
        raise damaged(path)
    return pickle.loads(content)(1)
