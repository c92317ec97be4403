"""`read_into` as a call of the C library."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from streams.system_calls import read_into


@type_callable(read_into)  # type: ignore[untyped-decorator]
def _type_read_into(context: Any) -> Any:
    return lambda descriptor, buffer, start, size: types.intp


@lower_builtin(read_into, types.Integer, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _lower_read_into(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    descriptor, start, size = (
        context.cast(builder, arguments[place], signature.args[place], kind)
        for place, kind in ((0, types.int32), (2, types.intp), (3, types.intp))
    )
    address = builder.gep(context.make_array(signature.args[1])(context, builder, arguments[1]).data, [start])
    kind = ir.FunctionType(size.type, [descriptor.type, address.type, size.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "read"), [descriptor, address, size])
