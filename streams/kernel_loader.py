"""Machine code from the cache, made callable without numba, whose import and set-up take longer than many runs.

The code needs only LLVM's linker and three small C extensions of numba, which are loaded here apart from their package.
"""

import ctypes
import os
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

_FORMAT = 2  # raise it when the compiler makes other code of the same source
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


def link(code: MachineCode) -> EntryPoint | None:
    """None if the process lacks a symbol that the code needs. LLVM would end it for that."""
    constants = pickle.loads(code.constants)
    with _linking:
        if code.name not in _linked:
            engine, functions = _engine(), _extension("_dynfunc")
            if not all(map(llvm.address_of_symbol, code.needs)):
                return None
            engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
            environment = functions.Environment({})
            environment.consts.extend(constants)
            call, kinds = (
                functions.make_function(sys.modules[__name__], code.name, "", address, environment, ())
                for address in map(engine.get_function_address, (f"{code.name}.call", f"{code.name}.kinds"))
            )
            place = engine.get_global_value_address(f"{code.name}.environment")
            ctypes.c_void_p.from_address(place).value = id(environment)
            _linked[code.name] = EntryPoint(call, kinds)
        return _linked[code.name]


@cache
def toolchain() -> str:
    """All that decides machine code beside its source: the compiler, its settings and the processor."""
    settings = {key: value for key, value in os.environ.items() if key.startswith("NUMBA_") and key not in _IRRELEVANT}
    files = [
        path.read_bytes() for path in (_numba() / "_version.py", Path(".numba_config.yaml")) if os.access(path, os.R_OK)
    ]
    processor = (
        llvm.get_process_triple(),
        settings.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name(),
        settings.get("NUMBA_CPU_NAME") == "generic" or "NUMBA_CPU_FEATURES" in settings or sorted(processor_features()),
    )
    versions = _FORMAT, sys.implementation.cache_tag, sys.abiflags, np.__version__, llvmlite.__version__
    return repr((versions, files, sorted(settings.items()), processor))


@cache
def processor_features() -> frozenset[str]:
    """By LLVM's names, such as avx512f."""
    try:
        return frozenset(name for name, present in llvm.get_host_cpu_features().items() if present)
    except RuntimeError:  # it cannot tell on every system
        return frozenset()


@cache
def _engine() -> Any:
    """With the symbols that numba would give it, and the two types that an entry point asks for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": address for name, address in _extension("_helperlib").c_helpers.items()}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": address for name, address in memory.c_helpers.items()}
    for name, address in (symbols | {"numpy.ndarray": id(np.ndarray), "numpy.void": id(np.void)}).items():
        llvm.add_symbol(name, address)
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@cache
def _extension(name: str) -> ModuleType:
    if (known := sys.modules.get(full_name := f"numba.{name}")) is not None:
        return known
    spec = PathFinder.find_spec(full_name, [str(_numba().joinpath(*name.split(".")[:-1]))])
    if spec is None or spec.loader is None:
        raise ImportError(f"numba has no {name}")
    spec.loader.exec_module(module := module_from_spec(spec))
    if "numba" not in sys.modules:
        sys.modules.pop(full_name, None)  # the package must import it itself, to have it as an attribute
    return module


def _numba() -> Path:
    spec = find_spec("numba")
    if spec is None or spec.origin is None:
        raise ImportError("numba is not installed")
    return Path(spec.origin).parent
