"""What `borrowed` compiles to."""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from rtppp.estimator.kalman.borrowing import borrowed


@type_callable(borrowed)  # type: ignore[untyped-decorator]
def _type_borrowed(context: Any) -> Any:
    return lambda arrays: arrays


@lower_builtin(borrowed, types.BaseTuple)  # type: ignore[untyped-decorator]
def _lower_borrowed(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def without_owner(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
            return array._getvalue()
        for place, member in enumerate(kind) if isinstance(kind, types.BaseTuple) else ():
            value = builder.insert_value(value, without_owner(member, builder.extract_value(value, place)), place)
        return value

    return without_owner(signature.args[0], arguments[0])
