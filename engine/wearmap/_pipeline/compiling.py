"""A machine's first run: telling the user why it is slow, and compiling on the idle cores."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from numba.core import event

from wearmap._base.workers import all_cores

P = ParamSpec("P")
R = TypeVar("R")

#: Each takes about as long to compile as all that comes before them in a run.
_STAGES = ("motion", "tally")


class _FirstCompile(event.Listener):
    seen = False

    def __init__(self, helpers: ExitStack | None) -> None:
        self._helpers = helpers

    def on_start(self, _: event.Event) -> None:
        if _FirstCompile.seen:
            return
        _FirstCompile.seen = True
        print("Compiling code for this machine, once. It can take a minute.", file=sys.stderr)
        if self._helpers is not None:
            for stage in _STAGES:
                _rehearse(stage, self._helpers)

    def on_end(self, _: event.Event) -> None:
        pass


def _rehearse(stage: str, helpers: ExitStack) -> None:
    """Start a process that ends with `helpers`. If it fails, the run compiles the stage itself."""
    command = [sys.executable, "-P", "-m", "wearmap._pipeline.rehearsal", stage]
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        helpers.enter_context(process)
        helpers.callback(process.kill)


def compiling_ahead(run: Callable[P, R]) -> Callable[P, R]:
    """If Numba has to compile, say so once, and have other processes compile the later stages.

    They are not started if the function is given one thread, or a cluster.
    """

    @wraps(run)
    def watched(*arguments: P.args, **keywords: P.kwargs) -> R:
        # In a program that embeds Python, such as QGIS, the executable is that program.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        is_alone = 1 in (keywords.get("threads"), all_cores()) or keywords.get("scheduler")
        with ExitStack() as helpers:
            listener = _FirstCompile(helpers if is_python and not is_alone else None)
            with event.install_listener("numba:compile", listener):
                return run(*arguments, **keywords)

    return watched
