"""The functions of `system_calls` as calls of the C library."""

import select
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from streams.system_calls import await_input, read_into, write_from

_SHORT, _INT, _LONG = map(ir.IntType, (16, 32, 64))
_POLL_ENTRY = ir.LiteralStructType([_INT, _SHORT, _SHORT])


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _transfer(function: Any, name: str) -> None:
    @type_callable(function)  # type: ignore[untyped-decorator]
    def _type(context: Any) -> Any:
        return lambda descriptor, buffer, start, size: types.int64

    @lower_builtin(function, types.Integer, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
    def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        descriptor, start, size = (
            context.cast(builder, arguments[place], signature.args[place], kind)
            for place, kind in ((0, types.int32), (2, types.int64), (3, types.int64))
        )
        buffer = context.make_array(signature.args[1])(context, builder, arguments[1])
        return _call(builder, name, _LONG, descriptor, builder.gep(buffer.data, [start]), size)


_transfer(read_into, "read")
_transfer(write_from, "write")


@type_callable(await_input)  # type: ignore[untyped-decorator]
def _type_await_input(context: Any) -> Any:
    return lambda descriptor, milliseconds: types.boolean


@lower_builtin(await_input, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _lower_await_input(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    descriptor, timeout = (context.cast(builder, *each, types.int32) for each in zip(arguments, signature.args))
    entry = cgutils.alloca_once_value(builder, builder.insert_value(_POLL_ENTRY([0, select.POLLIN, 0]), descriptor, 0))
    return builder.icmp_signed(">", _call(builder, "poll", _INT, entry, _LONG(1), timeout), _INT(0))
