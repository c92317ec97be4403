"""The `kernel` decorator: numba compilation, cached, and without the costs that small kernels cannot bear."""

import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from streams.kernel_digest import LOWERINGS
from streams.kernel_dispatch import Kernel, NotCompiledError, may_compile

Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = Any
"""A structured array. Kernels read its fields as attributes."""
Record: TypeAlias = Any
"""One row of a structured array."""

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a kernel anew for each width of integer and for each constant that it is called with. These prevent it.
int64 = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, fastmath=False)


def fused_kernel(function: Function) -> Function:
    """A kernel that may multiply and add in one instruction."""
    return _compiled(function, fastmath={"contract"})


def unlocked_kernel(function: Function) -> Function:
    """A kernel that lets other threads run Python meanwhile. That is worth it from about 0.1 ms a call."""
    return _compiled(function, fastmath=False, nogil=True)


def inlined_kernel(function: Function) -> Function:
    """A kernel that is written into its callers. Only such a one can return a tuple that holds a record."""
    return _compiled(function, fastmath=False, inline="always")


def each_of(name: str, kernels: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """A kernel that calls these in turn with its own arguments, and returns the tuple of their results.

    A kernel cannot loop over a list of kernels, so this writes the calls out.
    """
    parameters = ", ".join(inspect.signature(kernels[0]).parameters)
    names: dict[str, Any] = {f"kernel_{place}": each for place, each in enumerate(kernels)}
    calls = "".join(f"{each}({parameters}), " for each in names)
    names["__name__"] = __name__
    exec(f"def {name}({parameters}): return ({calls})", names)
    return kernel(names[name])


def lowered_in(module: str, lowering: str) -> None:
    """Kernels may call the plain functions of `module`. `lowering` is imported to teach them to numba."""
    LOWERINGS[module] = lowering


def direct(compiled: Function) -> Function:
    """For calls from Python whose types never vary: after the first, nothing checks them. That saves 0.3 µs a call."""
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(Kernel, compiled).entry_point(arguments).call
        return entry(*arguments)

    return cast(Function, call) if isinstance(compiled, Kernel) else compiled


def empty_rows(count: int, row: np.dtype[Any]) -> Rows:
    """`np.empty`, which would spend microseconds on looking through the fields."""
    return np.frombuffer(np.empty(count * row.itemsize, np.uint8), row)


def is_compiled(calls: Callable[[], object]) -> bool:
    """Whether the cache has every kernel that `calls` reaches. It is run up to the first that is missing."""
    token = may_compile.set(False)
    try:
        calls()
    except NotCompiledError:
        return False
    finally:
        may_compile.reset(token)
    return True


def _compiled(function: Function, **options: Any) -> Function:
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    return cast(Function, Kernel(function, options | {"error_model": "numpy"}))
