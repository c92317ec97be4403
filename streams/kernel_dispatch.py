"""A kernel as Python sees it: a function that finds its machine code for the types that it is given."""

import inspect
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from enum import Enum
from functools import cache, update_wrapper
from importlib import import_module
from types import ModuleType, NoneType
from typing import Any

import numpy as np

from streams.kernel_cache import kernel_name, load, save
from streams.kernel_digest import LOWERINGS, spelled_dtype
from streams.kernel_linker import LinkError
from streams.kernel_loader import EntryPoint, MachineCode, link

log = logging.getLogger(__name__)

may_compile = ContextVar("may_compile", default=True)

_MOST_KINDS = 64  # a caller may make a new dtype for each call
_SCALARS = {bool: "bool", int: "int64", float: "float64", complex: "complex128"}


class NotCompiledError(Exception):
    """A kernel is not in the cache, and `may_compile` is off."""


class Kernel:
    """Nothing is loaded or compiled before its first call. numba reads `py_func` and `targetoptions`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options
        self.signatures: dict[str, EntryPoint] = {}
        """What has been loaded, by the types of the arguments."""
        self._kinds: Callable[..., int] = lambda *arguments: 0
        self._by_kinds: dict[int, tuple[Callable[..., Any], object]] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if not named and (known := self._by_kinds.get(self._kinds(*arguments))):
            return known[0](*arguments)
        if named or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            return self(*bound.args)
        entry, types = self.entry_point(arguments), [*_types_within(arguments)]
        if entry.kinds and all(kind is not None for kind in types):
            if len(self._by_kinds) >= _MOST_KINDS:
                self._by_kinds.clear()
            self._kinds = entry.kinds
            self._by_kinds[entry.kinds(*arguments)] = entry.call, types  # while they live, no other has their address
        return entry.call(*arguments)

    def entry_point(self, arguments: tuple[Any, ...]) -> EntryPoint:
        signature = _spelled(arguments)
        if signature not in self.signatures:
            name = kernel_name(self, signature)
            self.signatures[signature] = _from_cache(name) or self._compiled(name, arguments)
        return self.signatures[signature]

    def _compiled(self, name: str, arguments: tuple[Any, ...]) -> EntryPoint:
        if (compiler := _compiler()) is None:
            return EntryPoint(_uncached(self), None)
        if not may_compile.get():
            raise NotCompiledError
        _announce_compilation()
        code, lasts = compiler.machine_code(self, name, arguments)
        entry = link(code)
        if lasts:
            save(f"{name}.kernel", pickle.dumps(tuple(code)))
        return entry

    @property
    def _numba_type_(self) -> Any:
        """What numba takes it for where another kernel calls it."""
        compiler = _compiler()
        return (compiler.callee(self) if compiler else _uncached(self))._numba_type_

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def __repr__(self) -> str:
        return f"<kernel {self.py_func.__module__}.{self.py_func.__qualname__}>"


def _from_cache(name: str) -> EntryPoint | None:
    if content := load(f"{name}.kernel"):
        with suppress(LinkError, ImportError, AttributeError):  # a result's class may have moved
            return link(MachineCode(*pickle.loads(content)))
    return None


def _compiler() -> ModuleType | None:
    """None with a numba whose internals have moved. Kernels are then compiled at each start."""
    for lowering in list(LOWERINGS.values()):
        import_module(lowering)
    try:
        return import_module("streams.kernel_compiler")
    except ImportError:
        return None


@cache
def _uncached(kernel: Kernel) -> Any:
    import numba

    return numba.njit(**kernel.targetoptions)(kernel.py_func)


def _spelled(value: Any) -> str:
    """The same for two values only if numba gives them the same type."""
    kind = type(value)
    if kind in _SCALARS:
        return _SCALARS[kind]
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return f"{spelled_dtype(value.dtype)}[{value.ndim}{layout}{'' if value.flags.writeable else ' fixed'}]"
    if isinstance(value, np.generic):
        return spelled_dtype(value.dtype)
    if isinstance(value, tuple):
        return (
            f"{kind.__module__}.{kind.__qualname__}{getattr(value, '_fields', '')}({', '.join(map(_spelled, value))})"
        )
    if isinstance(value, memoryview):
        return f"memoryview {value.format, value.ndim, value.c_contiguous, value.f_contiguous, value.readonly}"
    if isinstance(value, Enum | NoneType | bytes | bytearray | str):
        return f"{kind.__module__}.{kind.__qualname__}"
    import numba

    return str(numba.typeof(value))


def _types_within(value: Any) -> Iterator[object]:
    """The objects by whose addresses `EntryPoint.kinds` tells types apart, and None where those do not tell."""
    yield type(value)
    if isinstance(value, np.ndarray | np.void):
        yield value.dtype
    elif isinstance(value, tuple):
        for item in value:
            yield from _types_within(item)
    elif isinstance(value, np.flexible | np.timedelta64) or not isinstance(
        value, int | float | complex | np.number | np.bool_ | Enum | NoneType | bytes | bytearray | str
    ):
        yield None


@cache
def _announce_compilation() -> None:
    log.info("compiling numerical kernels; this happens once after an installation and takes a minute or so")
