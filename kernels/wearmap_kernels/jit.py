"""The one way in which kernels are compiled, the array types that they take, and `prefetch`."""

import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar
from zlib import crc32

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from wearmap_kernels.compiler import InlineOnly, WithoutCollecting

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # One of those, whose fields are its attributes in compiled code.

P = ParamSpec("P")
R = TypeVar("R")

# Of the fast-math liberties, only fused multiply-add: the others would break the tests for NaN.
_njit: Any = partial(numba.njit, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True)

_IMPORT = re.compile(r"^from (wearmap_kernels[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def record(kind: str, *names: str) -> np.dtype[np.void]:
    """The type of a record whose fields are all of one kind."""
    return np.dtype([(name, kind) for name in names])


@cache
def _code(module: str) -> str:
    """The source of a kernel module, given its dotted name; empty if that names no module."""
    path = Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def imported_modules(module: str) -> frozenset[str]:
    """The kernel modules that one imports, directly or not. Imports must take the form `from`."""
    found = set()
    for origin, names in _IMPORT.findall(_code(module)):
        members = [f"{origin}.{name}" for name in re.findall(r"\w+", names)]
        found |= {origin} if _code(origin) else set(filter(_code, members))
    return frozenset(found.union(*map(imported_modules, found)))


def _compile(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    # Numba's disk cache watches the function's own file alone, and so would miss a change in an
    # imported helper or constant. It files code under the function's name, so that carries a
    # checksum of all imported code.
    imported = "".join(map(_code, sorted(imported_modules(function.__module__))))
    function.__qualname__ += f"_{crc32(imported.encode()):08x}"
    njit = partial(_njit, nogil=True, pipeline_class=WithoutCollecting, **options)
    try:
        return njit(cache=True)(function)
    except RuntimeError:  # No writable cache folder: compile in each process instead.
        return njit()(function)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that releases the GIL and may allocate arrays."""
    return _compile(function)


def hot(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that neither allocates nor returns arrays, without reference counting.

    Counting references to array arguments costs tens of nanoseconds a call, more than most inner
    helpers do themselves.
    """
    return _compile(function, _nrt=False)


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a helper like `hot`, to be inlined into its callers. Python cannot call it.

    It gets no machine code of its own, which saves much of the time that a first run compiles.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return _njit(pipeline_class=InlineOnly, **options)(function)


def _prefetch(_typing: Any, array: Any, item: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # Read, keep, data.
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


#: ``prefetch(array, item)`` asks the processor for memory ahead of need, for which Numba has no
#: function. It counts items as if the array were flat, and never reads, so any item will do.
prefetch: Any = intrinsic(_prefetch)
