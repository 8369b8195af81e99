"""Thin commands over the Python API."""

import gc
import os
import sys
from importlib import import_module
from io import TextIOWrapper

from wearmap._base.errors import WearmapError
from wearmap._cli.app import app

#: At Python's default, the garbage collector takes a quarter of the time spent on imports.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

# Each module adds its commands to `app`, in the order that ``wearmap --help`` lists them.
for _name in ("traces", "runs", "field"):
    import_module(f"{__name__}.{_name}")


def main() -> None:
    """Run the command line, showing the user's mistakes as messages and not as tracebacks."""
    for stream in (sys.stdout, sys.stderr):  # A redirected Windows console lacks most letters.
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Or the threads of NumPy's and SciPy's OpenBLAS each spin for a tenth of a second when idle.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    try:
        app(prog_name="wearmap")
    except WearmapError as error:
        sys.exit(f"error: {error}")
    finally:
        gc.freeze()  # Or Python would search all the libraries for garbage as it ends.
