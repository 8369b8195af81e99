"""Lanes of int32 indices, the records that they pick, and what compares one lane with another.

`Indices` take ``+ - * & << >>`` and comparisons, among themselves and with plain whole numbers.
"""

import operator
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, register_model

from wearmap_kernels.jit import Records, inner, prefetch
from wearmap_kernels.lanes import (
    _INDICES,
    _MASK,
    _SINGLE,
    LANES,
    _convert,
    _intrinsic,
    _item,
    _VectorModel,
    lane,
)

Indices: TypeAlias = Any


class _Wholes(types.Type):
    dtype = types.int32


_WHOLES = _Wholes("indices")
register_model(_Wholes)(_VectorModel)


def _spread(context: Any, builder: Any, values: Any, kinds: Any) -> list[Any]:
    return [
        value if kind == _WHOLES else _convert(context, builder, value, kind, _WHOLES)
        for value, kind in zip(values, kinds, strict=True)
    ]


def _operator(name: str, build: Callable[..., Any], gives: Any) -> None:
    class Typing(templates.AbstractTemplate):
        def generic(self, kinds: Any, _keywords: Any) -> Any:
            whole = all(isinstance(kind, _Wholes | types.Integer) for kind in kinds)
            return templates.signature(gives, *kinds) if whole and _WHOLES in kinds else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_spread(context, builder, values, signature.args))

    function = getattr(operator, name)
    templates.infer_global(function)(Typing)
    for kinds in ((_Wholes, _Wholes), (_Wholes, types.Integer), (types.Integer, _Wholes)):
        lower_builtin(function, *kinds)(generate)


for _name in ("add", "sub", "mul", "and_", "lshift", "rshift"):
    _instruction = {"lshift": "shl", "rshift": "ashr"}.get(_name, _name)
    _operator(_name, getattr(ir.IRBuilder, _instruction), _WHOLES)
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _operator(_name, lambda builder, a, b, sign=_sign: builder.icmp_signed(sign, a, b), _MASK)


@_intrinsic
def indices(_typing: Any, _number: Any) -> Any:
    """The same whole number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values, signature.args)[0]

    return _WHOLES(types.intp), generate


@_intrinsic
def lane_numbers(_typing: Any) -> Any:
    """0, 1, 2 and so on."""
    return _WHOLES(), lambda *_: _INDICES(list(range(LANES)))


@_intrinsic
def choose(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`where`, for indices."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_spread(context, builder, values[1:], signature.args[1:]))

    return _WHOLES(mask, chosen, other), generate


def _run(context: Any, builder: Any, array: Any, values: Any) -> Any:
    return builder.bitcast(_item(context, builder, array, values, LANES), _INDICES.as_pointer())


@_intrinsic
def load_indices(_typing: Any, array: Any, _first: Any) -> Any:
    """`load`, for an int32 array."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_run(context, builder, array, values), align=1)

    return (_WHOLES(array, types.intp), generate) if array.dtype == types.int32 else None


@_intrinsic
def store_indices(_typing: Any, array: Any, _first: Any, _indices: Any) -> Any:
    """`store`, for an int32 array."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _run(context, builder, array, values), align=1)
        return context.get_dummy_value()

    return (
        (types.void(array, types.intp, _WHOLES), generate) if array.dtype == types.int32 else None
    )


_fields: Any = cache(namedtuple)
_QUAD = ir.VectorType(ir.FloatType(), 4)
#: Shuffles that interleave the first, or the last, two of every four lanes of two vectors.
_ZIPS = [[half + at for at in (0, 8, 1, 9, 4, 12, 5, 13)] for half in (0, 2)]


@_intrinsic
def gather(_typing: Any, records: Any, _rows: Any) -> Any:
    """A record for each lane, as a named tuple of lanes.

    Fields are int32 or float32. They are taken in fours, and any that remain are left out.
    """
    members = records.dtype.members
    names, dtypes = zip(*members[: len(members) // 4 * 4], strict=True)
    kinds = [{types.int32: _WHOLES, types.float32: _SINGLE}[dtype] for dtype in dtypes]
    result = types.BaseTuple.from_types(kinds, _fields("Fields", names))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        starts, columns = [], []
        for number in range(LANES):
            row = builder.extract_element(values[1], cgutils.int32_t(number))
            at = (values[0], builder.zext(row, cgutils.intp_t))
            starts.append(
                builder.bitcast(_item(context, builder, records, at, 1), _QUAD.as_pointer())
            )
        # Reading four fields at once and transposing them beats any processor's own gather.
        for part in map(cgutils.int32_t, range(len(names) // 4)):
            quads = [builder.load(builder.gep(start, [part]), align=1) for start in starts]
            four = [
                builder.shuffle_vector(*quads[n::4], _INDICES(list(range(8)))) for n in range(4)
            ]
            for _ in range(2):
                pairs = product((four[0::2], four[1::2]), _ZIPS)
                four = [builder.shuffle_vector(*pair, _INDICES(order)) for pair, order in pairs]
            columns += four
        typed = map(builder.bitcast, columns, map(context.get_value_type, kinds))
        return context.make_tuple(builder, result, list(typed))

    return result(records, _WHOLES), generate


def _extreme(sign: str) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        [lanes] = values
        for step in (4, 2, 1):
            order = _INDICES([number ^ step for number in range(LANES)])
            other = builder.shuffle_vector(lanes, lanes, order)
            lanes = builder.select(builder.fcmp_ordered(sign, other, lanes), other, lanes)
        return builder.extract_element(lanes, cgutils.int32_t(0))

    return _intrinsic(lambda _typing, _lanes: (types.float32(_SINGLE), generate))


#: The smallest and the largest of float32 lanes, none of which may be NaN.
least, greatest = _extreme("<"), _extreme(">")


@_intrinsic
def lowest_bit(_typing: Any, _bits: Any) -> Any:
    """The first lane in `bits`, which must not be 0."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.intp(types.intp), generate


@inner
def prefetch_each(array: Records, items: Indices) -> None:
    """`prefetch`, for the item in each lane."""
    for number in range(LANES):
        prefetch(array, lane(items, number))
