"""Settings of the whole process, which a command may choose and a library may not."""

import atexit
import ctypes
import gc
import os
import sys

#: At Python's default, the garbage collector takes about a fifth of the time spent on imports.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_ENVIRONMENT = {
    # Or the idle threads of NumPy's and SciPy's OpenBLAS each spin for a tenth of a second.
    "OPENBLAS_THREAD_TIMEOUT": "16",
    # Huge pages, with which reading takes a quarter of the page faults.
    "POLARS_THP": "1",
}
#: M_TRIM_THRESHOLD and M_MMAP_THRESHOLD of glibc's malloc.h. With these, a batch gets the memory
#: that the last one freed, and not fresh pages from the system.
_MALLOC_BYTES = {-1: 128 << 20, -3: 32 << 20}


def tune() -> None:
    """Call it before NumPy and Polars are imported."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Or Python would search all the libraries for garbage as it ends.
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        for parameter, size in _MALLOC_BYTES.items():
            libc.mallopt(parameter, size)
