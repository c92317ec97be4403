"""The functions of `simd` in LLVM's vector type, which becomes whatever instructions the processor has."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from rtppp.estimator.kalman.simd import (
    LANES,
    inner_lanes,
    lanes_at,
    lowest_bit,
    no_lanes,
    nonzero_lanes,
    put_lanes,
    put_turned,
)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_VECTOR, _LANES = ir.VectorType(ir.DoubleType(), LANES), _LanesType("lanes")
_PLACE = types.float64[:, ::1], types.int64, types.int64
_ALIGNMENT = 8  # bytes
_FUSABLE = ("contract",)


def _compiles(function: Callable[..., Any], result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    def typer(*arguments: Any) -> Any:
        return result if tuple(map(types.unliteral, arguments)) == parameters else None

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    return lower_builtin(function, *parameters)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, LANES), None))


def _locate(context: Any, builder: Any, matrix: Any, row: Any, column: Any) -> tuple[Any, Any, Any]:
    """The lanes' address, whether all lie inside the row, and which do."""
    array = context.make_array(_PLACE[0])(context, builder, matrix)
    first = cgutils.get_item_pointer(
        context, builder, _PLACE[0], array, (row, column), boundscheck=context.enable_boundscheck
    )
    room = builder.sub(builder.extract_value(array.shape, 1), column)
    inside = builder.icmp_signed("<", ir.VectorType(room.type, LANES)(list(range(LANES))), _spread(builder, room))
    return builder.bitcast(first, _VECTOR.as_pointer()), builder.icmp_signed(">=", room, room.type(LANES)), inside


def _masked(builder: Any, verb: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{verb}.v8f64.p0"), arguments)


@_compiles(no_lanes, _LANES)
def _no_lanes(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return _VECTOR(None)


@_compiles(lanes_at, _LANES, *_PLACE)
def _lanes_at(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    address, whole, inside = _locate(context, builder, *arguments)
    lanes = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(whole, likely=True) as (then, otherwise):
        with then:
            builder.store(builder.load(address, align=_ALIGNMENT), lanes)
        with otherwise:
            alignment = cgutils.int32_t(_ALIGNMENT)
            builder.store(_masked(builder, "load", _VECTOR, address, alignment, inside, _VECTOR(None)), lanes)
    return builder.load(lanes)


@_compiles(inner_lanes, _LANES, *_PLACE)
def _inner_lanes(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.load(_locate(context, builder, *arguments)[0], align=_ALIGNMENT)


@_compiles(put_lanes, types.none, *_PLACE, _LANES)
def _put_lanes(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    (address, whole, inside), lanes = _locate(context, builder, *arguments[:3]), arguments[3]
    with builder.if_else(whole, likely=True) as (then, otherwise):
        with then:
            builder.store(lanes, address, align=_ALIGNMENT)
        with otherwise:
            _masked(builder, "store", ir.VoidType(), lanes, address, cgutils.int32_t(_ALIGNMENT), inside)
    return context.get_dummy_value()


@_compiles(nonzero_lanes, types.int64, _LANES)
def _nonzero_lanes(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    differs = builder.fcmp_unordered("!=", arguments[0], _VECTOR(None))
    return builder.zext(builder.bitcast(differs, ir.IntType(LANES)), ir.IntType(64))


@_compiles(lowest_bit, types.int64, types.int64)
def _lowest_bit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], cgutils.true_bit)


@_compiles(put_turned, types.none, _PLACE[0], *_PLACE)
def _put_turned(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    """Three rounds of interleaving each row with the one half a square below it."""
    (target, source, row, column), half = arguments, LANES // 2

    def address(matrix: Any, first_row: Any, below: int, first_column: Any) -> Any:
        return _locate(context, builder, matrix, builder.add(first_row, first_row.type(below)), first_column)[0]

    def woven(one: Any, other: Any, first: int) -> Any:
        order = [first + place // 2 + place % 2 * LANES for place in range(LANES)]
        return builder.shuffle_vector(one, other, ir.VectorType(cgutils.int32_t, LANES)(order))

    rows = [builder.load(address(source, row, below, column), align=_ALIGNMENT) for below in range(LANES)]
    for _round in range(3):
        rows = [woven(rows[place], rows[place + half], first) for place in range(half) for first in (0, half)]
    for below, lanes in enumerate(rows):
        builder.store(lanes, address(target, column, below, row), align=_ALIGNMENT)
    return context.get_dummy_value()


@_compiles(operator.add, _LANES, _LANES, _LANES)
def _add(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments, flags=_FUSABLE)


@_compiles(operator.sub, _LANES, _LANES, _LANES)
def _subtract(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.fsub(*arguments, flags=_FUSABLE)


@_compiles(operator.mul, _LANES, types.float64, _LANES)
def _multiply(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    return builder.fmul(_spread(builder, arguments[0]), arguments[1], flags=_FUSABLE)
