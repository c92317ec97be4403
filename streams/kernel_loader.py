"""Machine code from the cache, made callable without numba, whose import and set-up take longer than many runs.

The code needs only three small C extensions of numba, which are loaded here apart from their package.
"""

import ctypes
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from streams.kernel_linker import exports

_FORMAT = 3  # raise it when the compiler makes other code of the same source
_IRRELEVANT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT")
_linking = threading.Lock()


class MachineCode(NamedTuple):
    name: str
    """Its symbols are this, followed by `.call`, `.kinds` and `.environment`."""
    object_file: bytes
    needs: list[str]
    """The symbols that it does not define."""
    constants: bytes
    """The pickled types of its results."""


class EntryPoint(NamedTuple):
    call: Callable[..., Any]
    kinds: Callable[..., int] | None
    """A number that is the same for any arguments of the same types, for as long as those types exist."""


_linked: dict[str, EntryPoint] = {}


def link(code: MachineCode) -> EntryPoint:
    """Raises LinkError if the process lacks a symbol that the code needs."""
    constants = pickle.loads(code.constants)
    with _linking:
        if code.name not in _linked:
            names = [f"{code.name}.{part}" for part in ("call", "kinds", "environment")]
            *addresses, place = exports(code.object_file, names, code.needs, _runtime())
            functions = _extension("_dynfunc")
            environment = functions.Environment({})
            environment.consts.extend(constants)
            ctypes.c_void_p.from_address(place).value = id(environment)
            module = sys.modules[__name__]
            call, kinds = (functions.make_function(module, code.name, "", at, environment, ()) for at in addresses)
            _linked[code.name] = EntryPoint(call, kinds)
        return _linked[code.name]


@cache
def toolchain() -> str:
    """All that decides machine code beside its source: the compiler, its settings and the processor."""
    settings = {key: value for key, value in os.environ.items() if key.startswith("NUMBA_") and key not in _IRRELEVANT}
    paths = _package("numba") / "_version.py", _package("llvmlite") / "_version.py", Path(".numba_config.yaml")
    files = [path.read_bytes() for path in paths if os.access(path, os.R_OK)]
    (model, features), named = _processor(), settings.get("NUMBA_CPU_NAME")
    processor = named or model, named == "generic" or "NUMBA_CPU_FEATURES" in settings or sorted(features)
    versions = _FORMAT, sys.implementation.cache_tag, sys.abiflags, sys.platform, os.uname().machine, np.__version__
    return hashlib.sha256(repr((versions, files, sorted(settings.items()), processor)).encode()).hexdigest()


@cache
def _processor() -> tuple[str, frozenset[str]]:
    """Its model and features, as Linux tells them of an x86, or else as LLVM does."""
    with suppress(OSError, KeyError), Path("/proc/cpuinfo").open() as lines:
        facts = {key.strip(): value for key, _, value in (line.partition(":") for line in takewhile(str.strip, lines))}
        return "".join(facts[key] for key in ("vendor_id", "cpu family", "model")), frozenset(facts["flags"].split())
    from llvmlite import binding as llvm

    try:
        return llvm.get_host_cpu_name(), frozenset(name for name, has in llvm.get_host_cpu_features().items() if has)
    except RuntimeError:  # it cannot tell on every system
        return llvm.get_host_cpu_name(), frozenset()


@cache
def _runtime() -> dict[str, int]:
    """The symbols that numba would provide, and the two types that an entry point asks for."""
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": address for name, address in _extension("_helperlib").c_helpers.items()}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": address for name, address in memory.c_helpers.items()}
    return symbols | {"numpy.ndarray": id(np.ndarray), "numpy.void": id(np.void)}


@cache
def _extension(name: str) -> ModuleType:
    if (known := sys.modules.get(full_name := f"numba.{name}")) is not None:
        return known
    spec = PathFinder.find_spec(full_name, [str(_package("numba").joinpath(*name.split(".")[:-1]))])
    if spec is None or spec.loader is None:
        raise ImportError(f"numba has no {name}")
    spec.loader.exec_module(module := module_from_spec(spec))
    if "numba" not in sys.modules:
        sys.modules.pop(full_name, None)  # the package must import it itself, to have it as an attribute
    return module


def _package(name: str) -> Path:
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ImportError(f"{name} is not installed")
    return Path(spec.origin).parent
