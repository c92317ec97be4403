"""A digest of all that decides a kernel's machine code: its own code, and what it reads and calls, to any depth.

numba freezes a kernel's globals when it compiles, so their values count. Comments, line numbers and paths do not.
"""

import dataclasses
import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np

LOWERINGS: dict[str, str] = {}
"""For a module whose plain functions kernels may call, the one that teaches them to numba."""

_PACKAGES = ("rtppp", "streams")
_digests: dict[Any, str] = {}


def digest(kernel: Any, callers: tuple[Any, ...] = ()) -> str:
    if kernel in callers:
        return "recursion"
    if kernel not in _digests:
        found = hashlib.sha256()
        for part in _of_kernel(kernel, (*callers, kernel)):
            found.update(part if isinstance(part, bytes) else part.encode())
            found.update(b"\0")
        _digests[kernel] = found.hexdigest()
    return _digests[kernel]


@cache
def spelled_dtype(dtype: np.dtype[Any]) -> str:
    """NumPy's `str` takes a millisecond for a structured one."""
    if dtype.subdtype:
        return f"{spelled_dtype(dtype.base)}{dtype.shape}"
    if dtype.fields is None:
        return str(dtype)
    fields = ", ".join(f"{name} {spelled_dtype(field[0])} at {field[1]}" for name, field in dtype.fields.items())
    return hashlib.sha256(f"{fields} {dtype.itemsize} {dtype.isalignedstruct}".encode()).hexdigest()[:32]


def _of_kernel(kernel: Any, callers: tuple[Any, ...]) -> Iterator[str | bytes]:
    function, options = kernel.py_func, kernel.targetoptions
    yield f"{function.__module__}.{function.__qualname__}"
    yield repr([(key, _ordered(value)) for key, value in sorted(options.items())])
    codes = list(_codes(function.__code__))
    for code in codes:
        yield code.co_code
        constants = [_ordered(each) for each in code.co_consts if not isinstance(each, CodeType)]
        yield repr((constants, code.co_names, code.co_varnames))
    names = sorted({name for code in codes for name in code.co_names})
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in (function.__defaults__, str(function.__annotations__.get("return")), *values):
        yield from _of_value(value, names, callers)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _codes(inner)


def _ordered(constant: Any) -> Any:
    return sorted(map(repr, constant)) if isinstance(constant, set | frozenset) else constant


def _of_value(value: Any, names: list[str], callers: tuple[Any, ...]) -> Iterator[str | bytes]:
    """`names` are those that the kernel uses, of which some may be attributes of a module."""
    if isinstance(value, int | float | str):
        yield repr(value)
    elif not isinstance(value, ModuleType) and hasattr(value, "py_func"):
        yield digest(value, callers)
    elif isinstance(value, np.ndarray | np.void):
        yield from (f"{spelled_dtype(value.dtype)} {value.shape}", value.tobytes())
    elif isinstance(value, np.dtype):
        yield spelled_dtype(value)
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', '')} {len(value)}"
        for item in value:
            yield from _of_value(item, names, callers)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if _is_ours(value.__name__):
            for name in names:
                if name in vars(value) and not isinstance(vars(value)[name], ModuleType):
                    yield from _of_value(vars(value)[name], names, callers)
    elif isinstance(value, type):
        members = list(value) if issubclass(value, Enum) else getattr(value, "_fields", None)
        yield f"{value.__module__}.{value.__qualname__} {members}"
    elif callable(value):
        yield _of_callable(getattr(value, "_defn", value))
    else:
        yield repr(dataclasses.astuple(cast(Any, value)) if dataclasses.is_dataclass(value) else value)


def _of_callable(function: Any) -> str | bytes:
    """One of ours that is no kernel is an intrinsic. Its file, or that of its lowering, says what it compiles to."""
    if isinstance(function, FunctionType) and _is_ours(function.__module__):
        return function.__qualname__.encode() + _source(function.__module__)
    return str(getattr(function, "__name__", type(function).__name__))


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in _PACKAGES


@cache
def _source(module: str) -> bytes:
    lowering = find_spec(LOWERINGS[module]) if module in LOWERINGS else None
    paths = [sys.modules[module].__file__, lowering and lowering.origin]
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in paths if isinstance(path, str))).digest()
