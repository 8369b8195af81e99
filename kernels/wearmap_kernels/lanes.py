"""Vectors for Numba, so that one formula runs on several independent cases at once.

A value of type `Lanes` is an LLVM vector of float32 or float64, which LLVM lowers to whatever the
processor has: AVX-512, AVX2 or NEON. Arithmetic, `abs` and `math.sqrt` work lane by lane, in the
wider type of the two sides, and a plain number stands for itself in every lane. A comparison gives
a `Mask`, which takes ``&``, ``|`` and ``~``. There are no branches: `where` chooses. So no lane's
result depends on another's.

Lanes come from a run of an array (`load`, `store`), or from the fields of a `lane_record`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv.castgraph import Conversion
from numba.core.typing import templates
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from wearmap_kernels.jit import Records

LANES = 8
_LINE_BYTES = 64

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_INDICES = ir.VectorType(cgutils.int32_t, LANES)


def lane_record(*names: str) -> np.dtype[np.void]:
    """The type of a record with `LANES` float32 in each field."""
    return np.dtype([(name, "f4", LANES) for name in names])


def aligned(count: int, kind: np.dtype[np.void]) -> Records:
    """Empty records that start on a cache line, so that few of their fields lie across two."""
    raw = np.empty(count * kind.itemsize + _LINE_BYTES, np.uint8)
    first = -raw.ctypes.data % _LINE_BYTES
    return raw[first : first + count * kind.itemsize].view(kind)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"lanes({dtype})")
        self.dtype = dtype

    def can_convert_from(self, _typing: Any, other: Any) -> Any:
        """Assigning to a field converts to the field's type."""
        return Conversion.unsafe if _widest(self, other) and self != _MASK else None


class _Row(types.Type):
    def __init__(self, record: Any) -> None:
        super().__init__(f"lanes({record})")
        self.record = record


_MASK, _SINGLE, _DOUBLE = map(_Vector, (types.boolean, types.float32, types.float64))


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES)
        super().__init__(manager, kind, vector)


register_model(_Row)(models.OpaqueModel)


def _widest(*kinds: Any) -> Any:
    """The type in which values of these types meet, or None if none is a vector."""
    if all(isinstance(kind, _Vector | types.Number | types.Boolean) for kind in kinds):
        return next((widest for widest in (_DOUBLE, _SINGLE, _MASK) if widest in kinds), None)
    return None


def _convert(context: Any, builder: Any, value: Any, kind: Any, to: Any) -> Any:
    """Make lanes of a number, or of lanes of another type, as a cast would."""
    vector = context.get_value_type(to)
    if not isinstance(kind, _Vector):
        number = context.cast(builder, value, kind, to.dtype)
        first = builder.insert_element(vector(ir.Undefined), number, cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, _INDICES(None))
    if kind == to:
        return value
    if not isinstance(kind.dtype, types.Float):
        signed = kind.dtype in types.signed_domain
        return (builder.sitofp if signed else builder.uitofp)(value, vector)
    if not isinstance(to.dtype, types.Float):
        return builder.fptosi(value, vector)
    return (builder.fpext if to == _DOUBLE else builder.fptrunc)(value, vector)


for _source in (_Vector, types.Number, types.Boolean):
    lower_cast(_source, _Vector)(
        lambda context, builder, kind, to, value: _convert(context, builder, value, kind, to)
    )


def _lane_by_lane(function: Any, build: Callable[..., Any], count: int, gives: Any = None) -> None:
    """Let a function of `count` arguments take lanes. `build` makes its instructions."""

    class Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, _keywords: Any) -> Any:
            common = _widest(*arguments)
            return common and templates.signature(gives or common, *arguments)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, common = zip(values, signature.args, strict=True), _widest(*signature.args)
        return build(builder, *(_convert(context, builder, *pair, common) for pair in pairs))

    templates.infer_global(function)(Typing)
    mixed = [(_Vector, plain) for plain in (types.Number, types.Boolean)]
    for kinds in ((_Vector,) * count, *(mixed + [pair[::-1] for pair in mixed]) * (count - 1)):
        lower_builtin(function, *kinds)(generate)


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        suffix = f"v{LANES}{value.type.element.intrinsic_name}"
        kind = ir.FunctionType(value.type, [value.type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(function, [value])

    return build


def _compare(sign: str) -> Callable[..., Any]:
    """As in Python, only ``!=`` holds of a NaN."""
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, sign, a, b)


def _choose(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_compare(sign)(builder, a, b), a, b)


def at_least(value: Lanes, floor: Lanes) -> Lanes:
    """The larger in each lane, which is `floor` if either is NaN."""
    return np.where(value > floor, value, floor)


def at_most(value: Lanes, ceiling: Lanes) -> Lanes:
    """The smaller in each lane, which is `ceiling` if either is NaN."""
    return np.where(value < ceiling, value, ceiling)


_BINARY = {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
    "and": "and_",
    "or": "or_",
}
for _name, _instruction in _BINARY.items():
    for _operator in (f"__{_name}__", f"__i{_name}__"):
        _lane_by_lane(getattr(operator, _operator), getattr(ir.IRBuilder, _instruction), 2)
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _lane_by_lane(getattr(operator, _name), _compare(_sign), 2, _MASK)
_lane_by_lane(at_least, _choose(">"), 2)
_lane_by_lane(at_most, _choose("<"), 2)
_lane_by_lane(operator.neg, ir.IRBuilder.fneg, 1)
_lane_by_lane(operator.invert, ir.IRBuilder.not_, 1)
_lane_by_lane(abs, _llvm("fabs"), 1)
_lane_by_lane(math.sqrt, _llvm("sqrt"), 1)
_lane_by_lane(math.floor, _llvm("floor"), 1)


def _intrinsic(define: Callable[..., Any]) -> Any:
    return intrinsic(define)


def _cast_to(to: _Vector) -> Any:
    def define(_typing: Any, value: Any) -> Any:
        return to(value), lambda context, builder, _, values: _convert(
            context, builder, values[0], value, to
        )

    return _intrinsic(define)


#: Lanes of float32 and of float64, from a number, a mask or other lanes.
single, double = _cast_to(_SINGLE), _cast_to(_DOUBLE)


@_intrinsic
def where(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """In each lane, `chosen` if the mask holds, and else `other`."""
    common = _widest(chosen, other) or _SINGLE

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_convert(context, builder, *p, common) for p in pairs))

    return common(mask, chosen, other), generate


@_intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A mask as a whole number with a bit for each lane, so 0 if it holds in none."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), cgutils.intp_t)

    return types.intp(mask), generate


@_intrinsic
def lane(_typing: Any, lanes: Any, number: Any) -> Any:
    """The value in one lane."""
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, values: builder.extract_element(
        *values
    )


def _held(dtype: Any) -> Any:
    """The lanes in which numbers of a type are held."""
    return _DOUBLE if dtype == types.float64 else _SINGLE


def _read(context: Any, builder: Any, address: Any, dtype: Any) -> Any:
    stored = _Vector(types.int8 if dtype == types.boolean else dtype)
    pointer = builder.bitcast(address, context.get_value_type(stored).as_pointer())
    return _convert(context, builder, builder.load(pointer, align=1), stored, _held(dtype))


def _write(context: Any, builder: Any, address: Any, dtype: Any, value: Any, kind: Any) -> None:
    stored = _Vector(types.int8 if dtype == types.boolean else dtype)
    value = _convert(context, builder, value, kind, _held(dtype))
    value = _convert(context, builder, value, _held(dtype), stored)
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1)


def _item(context: Any, builder: Any, kind: Any, values: Any, count: int) -> Any:
    """The address of an item of a flat array, checked with those after it if Numba checks any."""
    array, item = context.make_array(kind)(context, builder, values[0]), values[1]
    if context.enable_boundscheck:
        for index in (item, builder.add(item, item.type(count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [item])


@_intrinsic
def load(_typing: Any, array: Any, first: Any) -> Any:
    """`LANES` items of a contiguous array, counted as if it were flat. They must all be there."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _read(context, builder, _item(context, builder, array, values, LANES), array.dtype)

    return _held(array.dtype)(array, types.intp), generate


@_intrinsic
def store(_typing: Any, array: Any, first: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _item(context, builder, array, values, LANES)
        _write(context, builder, address, array.dtype, values[2], lanes)
        return context.get_dummy_value()

    return types.void(array, types.intp, lanes), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Interleave the two halves of the rows, as often as it takes."""
    half = LANES // 2
    orders = [_INDICES([side + k // 2 + k % 2 * LANES for k in range(LANES)]) for side in (0, half)]
    for _ in range(half.bit_length()):
        pairs = zip(rows[:half], rows[half:], strict=True)
        rows = [builder.shuffle_vector(*pair, order) for pair in pairs for order in orders]
    return rows


@_intrinsic
def columns_of(_typing: Any, array: Any, firsts: Any) -> Any:
    """A tuple of `LANES` lanes: in each lane, the items of a flat array from its own first on."""
    result = types.UniTuple(_held(array.dtype), LANES)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        items = builder.fptosi(values[1], _INDICES)
        rows = []
        for k in range(LANES):
            item = builder.sext(builder.extract_element(items, cgutils.int32_t(k)), cgutils.intp_t)
            address = _item(context, builder, array, (values[0], item), LANES)
            rows.append(_read(context, builder, address, array.dtype))
        return context.make_tuple(builder, result, _transposed(builder, rows))

    return result(array, firsts), generate


@_intrinsic
def row_of(_typing: Any, records: Any, row: Any) -> Any:
    """One of an array of `lane_record`, whose fields then read and assign as lanes."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(_item(context, builder, records, values, 1), cgutils.voidptr_t)

    return _Row(records.dtype)(records, types.intp), generate


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _Row

    def generic_resolve(self, row: Any, name: str) -> Any:  # type: ignore[override]
        return _held(row.record.typeof(name).dtype)


def _field(builder: Any, row: Any, address: Any, name: str) -> tuple[Any, Any]:
    offset = cgutils.intp_t(row.record.offset(name))
    return builder.gep(address, [offset]), row.record.typeof(name).dtype


def _get_field(context: Any, builder: Any, row: Any, address: Any, name: str) -> Any:
    return _read(context, builder, *_field(builder, row, address, name))


def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    row, kind = signature.args
    _write(context, builder, *_field(builder, row, values[0], name), values[1], kind)


lower_getattr_generic(_Row)(_get_field)
lower_setattr_generic(_Row)(_set_field)
