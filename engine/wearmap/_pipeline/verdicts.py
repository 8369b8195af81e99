"""Telling a Python caller of the checks that did not pass."""

import inspect
import warnings
from collections.abc import Iterable
from itertools import takewhile
from traceback import walk_stack

from wearmap._base.errors import WearmapWarning
from wearmap._base.folders import AnyPath
from wearmap._base.wording import printable
from wearmap._inventory import Inventory, access
from wearmap._schema.summary import Check

#: A warning points at the first caller outside these; the second makes wearmap's decorators.
_OWN_PACKAGES = ("wearmap", "contextlib")


def warn_of(checks: Iterable[Check]) -> None:
    """Issue a `WearmapWarning` for each check that did not pass."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in walk_stack(inspect.currentframe())
    )
    depth = len(list(takewhile(lambda name: name.partition(".")[0] in _OWN_PACKAGES, modules)))
    for check in checks:
        if check.verdict != "pass":
            warnings.warn(printable(check.message), WearmapWarning, stacklevel=depth + 1)


def open_and_warn(folder: AnyPath) -> Inventory:
    """Open a run that has just been written, so that a warning made an error costs no result."""
    inventory = Inventory(folder)
    warn_of(access.summary(inventory).checks)
    return inventory
