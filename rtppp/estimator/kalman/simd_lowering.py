"""The functions of `simd` in LLVM's vector type, which becomes whatever instructions the processor has."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numba.np.arrayobj import populate_array

from rtppp.estimator.kalman.simd import (
    LANES,
    LINE,
    aligned,
    inverse_root,
    lanes_at,
    mirrored,
    no_lanes,
    no_square,
    prefetch,
    put_lanes,
    put_square,
    scratch,
    square_at,
    square_product,
    turned,
)

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ROWS = ir.ArrayType(_VECTOR, LANES)
_ALIGNMENT = 8  # bytes
_FUSABLE = ("contract",)


class _InRegisters(types.Type):
    pass


_LANES, _SQUARE = _InRegisters("lanes"), _InRegisters("square")


@register_model(_InRegisters)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _InRegisters) -> None:
        super().__init__(manager, kind, _VECTOR if kind == _LANES else _ROWS)


def _compiles(function: Callable[..., Any], result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """`result` is a type, or a function of the arguments' types. An operator holds only for its `operands`."""

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            kinds = tuple(types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind) for kind in kinds)
            if operands and kinds != operands:
                return None
            return (result if isinstance(result, types.Type) else result(*kinds))(*kinds)

    infer_global(function)(Template)
    return lower_builtin(function, *(operands or (types.VarArg(types.Any),)))


def _array_of(shape: Any, dtype: Any = types.float64[:]) -> Any:
    return types.Array(dtype.dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _made(context: Any, builder: Any, signature: Any, shape: Any, allocate: Callable[[Any], tuple[Any, Any]]) -> Any:
    """`allocate` gives the address of so many bytes, and their owner."""
    kind, given = signature.return_type, signature.args[0]
    sizes = cgutils.unpack_tuple(builder, shape) if isinstance(given, types.BaseTuple) else [shape]
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for size in reversed(sizes):
        strides.insert(0, builder.mul(size, strides[0]))
    array, (address, owner) = context.make_array(kind)(context, builder), allocate(strides[0])
    populate_array(array, builder.bitcast(address, array.data.type), sizes, strides[1:], strides[-1], owner)
    return array._getvalue()


@_compiles(scratch, _array_of)
def _scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def allocate(size: Any) -> tuple[Any, Any]:
        address = builder.alloca(cgutils.int8_t, size)
        address.align = LINE
        cgutils.memset(builder, address, size, 0)
        return address, None

    return _made(context, builder, signature, arguments[0], allocate)


@_compiles(aligned, _array_of)
def _aligned(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def allocate(size: Any) -> tuple[Any, Any]:
        owner = context.nrt.meminfo_alloc_aligned(builder, size, LINE)
        return context.nrt.meminfo_data(builder, owner), owner

    return _made(context, builder, signature, arguments[0], allocate)


@_compiles(prefetch, types.none)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [arguments[1]])
    operands = address, *map(cgutils.int32_t, (0, 2, 1))  # to be read, into the second cache, as data
    kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), operands)
    return context.get_dummy_value()


def _shuffled(builder: Any, one: Any, other: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(cgutils.int32_t, LANES)(order))


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, cgutils.int32_t(0))
    return _shuffled(builder, first, first, [0] * LANES)


def _addresses(context: Any, builder: Any, kind: Any, value: Any, place: Any, rows: int) -> list[Any]:
    """Of the lanes at that place, and of those below them."""
    array = context.make_array(kind)(context, builder, value)
    first = cgutils.get_item_pointer(context, builder, kind, array, place, boundscheck=context.enable_boundscheck)
    width = builder.extract_value(array.shape, 1) if kind.ndim == 2 else cgutils.intp_t(LANES)
    starts = [builder.gep(first, [builder.mul(width, width.type(row))]) for row in range(rows)]
    return [builder.bitcast(start, _VECTOR.as_pointer()) for start in starts]


def _rows(builder: Any, square: Any) -> list[Any]:
    return [builder.extract_value(square, row) for row in range(LANES)]


@_compiles(no_lanes, _LANES)
def _no_lanes(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return _VECTOR(None)


@_compiles(lanes_at, _LANES)
def _lanes_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    [address] = _addresses(context, builder, signature.args[0], arguments[0], arguments[1:], 1)
    return builder.load(address, align=_ALIGNMENT)


@_compiles(put_lanes, types.none)
def _put_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    [address] = _addresses(context, builder, signature.args[1], arguments[1], arguments[2:], 1)
    builder.store(arguments[0], address, align=_ALIGNMENT)
    return context.get_dummy_value()


@_compiles(no_square, _SQUARE)
def _no_square(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return _ROWS(None)


@_compiles(square_at, _SQUARE)
def _square_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[0], arguments[0], arguments[1:], LANES)
    return cgutils.pack_array(builder, [builder.load(address, align=_ALIGNMENT) for address in addresses])


@_compiles(put_square, types.none)
def _put_square(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[1], arguments[1], arguments[2:], LANES)
    for lanes, address in zip(_rows(builder, arguments[0]), addresses):
        builder.store(lanes, address, align=_ALIGNMENT)
    return context.get_dummy_value()


@_compiles(turned, _SQUARE)
def _turned(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    """Exchange the corners off the diagonal of each square of 2, then of 4, then of 8."""
    rows = _rows(builder, arguments[0])
    for half in (1, 2, 4):
        upper = [place + (LANES - half) * bool(place & half) for place in range(LANES)]
        lower = [place + half for place in upper]
        rows = [
            _shuffled(builder, rows[row & ~half], rows[row | half], lower if row & half else upper)
            for row in range(LANES)
        ]
    return cgutils.pack_array(builder, rows)


@_compiles(mirrored, _SQUARE)
def _mirrored(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, columns = _rows(builder, arguments[0]), _rows(builder, _turned(context, builder, signature, arguments))
    orders = [[place + LANES * (place > row) for place in range(LANES)] for row in range(LANES)]
    return cgutils.pack_array(builder, [_shuffled(builder, *each) for each in zip(rows, columns, orders)])


@_compiles(square_product, _SQUARE)
def _square_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A loop sums as many rows as the processor's registers hold."""
    (left, row, right, column, first, end), kind = arguments, signature.args[0]
    factors = context.make_array(kind)(context, builder, left)
    sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(LANES)]
    at_once = LANES if "+avx512f" in context.codegen().magic_tuple()[2] else LANES // 2
    for top in range(0, LANES, at_once):
        with cgutils.for_range(builder, end, first) as loop:
            [address] = _addresses(context, builder, signature.args[2], right, (loop.index, column), 1)
            lanes = builder.load(address, align=_ALIGNMENT)
            for below in range(top, top + at_once):
                place = loop.index, builder.add(row, row.type(below))
                factor = builder.load(cgutils.get_item_pointer(context, builder, kind, factors, place))
                term = builder.fmul(_spread(builder, factor), lanes, flags=_FUSABLE)
                builder.store(builder.fadd(builder.load(sums[below]), term, flags=_FUSABLE), sums[below])
    return cgutils.pack_array(builder, [builder.load(total) for total in sums])


@_compiles(inverse_root, _SQUARE)
def _inverse_root(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    rows, inverse, number = _rows(builder, arguments[0]), [*map(_VECTOR, np.eye(LANES).tolist())], _VECTOR.element
    root = builder.module.declare_intrinsic("llvm.sqrt", [number])
    for k in range(LANES):
        pivot = builder.extract_element(rows[k], cgutils.int32_t(k))
        dividend = builder.select(builder.fcmp_ordered(">", pivot, number(0)), number(1), number(np.nan))
        weight = builder.fdiv(dividend, pivot)
        multiples = builder.fmul(_spread(builder, weight), rows[k])
        for row in range(k + 1, LANES):
            multiple = _shuffled(builder, multiples, multiples, [row] * LANES)
            for half in (rows, inverse):
                half[row] = builder.fsub(half[row], builder.fmul(multiple, half[k], flags=_FUSABLE), flags=_FUSABLE)
        inverse[k] = builder.fmul(_spread(builder, builder.call(root, [weight])), inverse[k])
    return cgutils.pack_array(builder, inverse)


def _by_lane(function: Callable[..., Any], verb: str) -> None:
    @_compiles(function, _LANES, _LANES, _LANES)
    def of_lanes(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return getattr(builder, verb)(*arguments, flags=_FUSABLE)

    @_compiles(function, _SQUARE, _SQUARE, _SQUARE)
    def of_squares(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pairs = zip(*(_rows(builder, square) for square in arguments))
        return cgutils.pack_array(builder, [getattr(builder, verb)(*pair, flags=_FUSABLE) for pair in pairs])


_by_lane(operator.add, "fadd")
_by_lane(operator.sub, "fsub")
_by_lane(operator.mul, "fmul")


@_compiles(operator.mul, _LANES, types.float64, _LANES)
def _scale(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.fmul(_spread(builder, arguments[0]), arguments[1], flags=_FUSABLE)
