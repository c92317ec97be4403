"""numba's compiler, made to cache safely and to do less. It is imported only when the cache lacks a kernel.

A kernel is first compiled to LLVM's bitcode, which its callers link in. Only one that Python calls gets an entry point,
and is optimised and made machine code. numba would do that for every callee, and again in each caller above it.
This file rests on numba's internals; `kernels` works without it.
"""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import codegen, compiler, compiler_lock, registry, serialize
from numba.core.runtime import rtsys

from streams.kernel_cache import kernel_name, load, save
from streams.kernel_entry import KINDS, entry_module
from streams.kernel_loader import MachineCode

_MAKERS = {"empty", "zeros", "ones", "full", "array", "arange", "empty_like", "zeros_like"}


def machine_code(kernel: Any, name: str, arguments: tuple[Any, ...]) -> tuple[MachineCode, bool]:
    """For arguments like these, and whether it would serve another process too."""
    with compiler_lock.global_compiler_lock:
        body, kinds = callee(kernel), tuple(map(_type_of, arguments))
        context = body.targetctx
        context.refresh()
        body.compile(kinds)
        description, bitcode = body.overloads[kinds].description, body.overloads[kinds].library
        options = body.targetoptions
        entry, constants = entry_module(context, description, options.get("nogil", False), options["_nrt"])
        library = _Optimised(context.codegen(), name)
        library.add_ir_module(entry)
        library.add_llvm_module(llvm.parse_assembly(KINDS))
        library.add_linking_library(bitcode)
        library.add_linking_library(rtsys.library)
        library.finalize()
        exports = {
            description.llvm_cpython_wrapper_name: f"{name}.call",
            "kinds": f"{name}.kinds",
            context.get_env_name(description): f"{name}.environment",
        }
        needs = _export_only(library._final_module, exports)
        object_file = context.codegen()._tm.emit_object(library._final_module)
        return MachineCode(name, object_file, needs, serialize.dumps(constants)), not library.has_dynamic_globals


@cache
def callee(kernel: Any) -> Any:
    options = {"nopython": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    options |= kernel.targetoptions | {"_nrt": _may_allocate(kernel.py_func)}
    dispatcher = _Callee(kernel.py_func, {}, options, pipeline_class=_CalleePipeline)
    dispatcher.kernel = kernel
    return dispatcher


def _export_only(module: Any, exports: dict[str, str]) -> list[str]:
    """Returns the symbols that it needs. numba's names spell out every field of a record, and would fill the file."""
    needs = []
    for place, symbol in enumerate([*module.functions, *module.global_variables]):
        if symbol.name.startswith("llvm."):
            continue
        if symbol.is_declaration:
            needs.append(symbol.name)
        elif symbol.name in exports:
            symbol.linkage, symbol.name = "external", exports[symbol.name]
        else:
            symbol.linkage, symbol.name = "internal", f"{symbol.name[:60]}.{place}"
    return needs


def _type_of(value: Any) -> Any:
    """numba's own would work out a structured type anew each time, in a millisecond."""
    if isinstance(value, np.void):
        return _array_type(value.dtype, 1).dtype
    if isinstance(value, tuple):
        return numba.types.BaseTuple.from_types([*map(_type_of, value)], type(value))
    if isinstance(value, np.ndarray) and value.flags.carray:
        return _array_type(value.dtype, value.ndim)
    return numba.typeof(value)


@cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    return numba.typeof(np.empty((1,) * dimensions, dtype))


class _Optimised(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Told that a callee has no other callers, LLVM drops its unused arguments, and inlines it if it has one."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()  # numba's round before this one gains nothing here
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        """numba would load it into this process."""
        self._finalize_dynamic_globals()
        self._finalized = True


class _Bitcode(_Optimised):
    def _optimize_final_module(self) -> None:
        """The caller does."""


class _CalleePipeline(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Bitcode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)


class _Linkable(NamedTuple):
    """A callee's compiled form, with what numba asks of one."""

    description: Any
    signature: Any
    library: Any
    entry_point: object
    objectmode: bool = False


class _Callee(registry.CPUDispatcher):
    @compiler_lock.global_compiler_lock  # type: ignore[untyped-decorator]
    def compile(self, arguments: tuple[Any, ...]) -> object:
        if arguments not in self.overloads:
            description, signature, library = self._loaded_or_compiled(arguments)
            self.overloads[arguments] = linkable = _Linkable(description, signature, library, object())
            self.targetctx.insert_user_function(linkable.entry_point, description, [library])
        return self.overloads[arguments].entry_point

    def _loaded_or_compiled(self, arguments: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        name = kernel_name(self.kernel, ", ".join(map(_spelled_type, arguments))) + ".bitcode"
        if content := load(name):
            description, signature, bitcode = pickle.loads(content)
            library = _Bitcode(self.targetctx.codegen(), self.py_func.__qualname__)
            library._shared_module, library._finalized = llvm.parse_bitcode(bitcode), True
            return description, signature, library
        compiled = self._compiler.compile(arguments, None)
        description, library = compiled.fndesc, compiled.library
        description.typemap = description.calltypes = None
        if not library.has_dynamic_globals:
            bitcode = library._get_module_for_linking().as_bitcode()
            save(name, serialize.dumps((description, compiled.signature, bitcode)))
        return description, compiled.signature, library


def _spelled_type(kind: Any) -> str:
    """A type's name, with the names of a named tuple's fields, which numba's leaves out."""
    if isinstance(kind, numba.types.BaseTuple):
        return f"{kind.__class__.__name__}{getattr(kind, 'fields', '')}({', '.join(map(_spelled_type, kind))})"
    return str(kind)


def _may_allocate(function: Callable[..., Any]) -> bool:
    """Whether a kernel, or one that it calls, may make an array. One that cannot needs no counting of references.

    That counting is atomic, happens for every array at every call, and costs more than the arithmetic. A kernel that
    makes an array in a way that is not seen here fails to compile.
    """
    reached = [function]
    for caller in reached:
        names, result = set(caller.__code__.co_names), str(caller.__annotations__.get("return"))
        if "copy" in names or ("np" in names and names & _MAKERS) or "ndarray" in result or "Any" in result:
            return True
        callees = {getattr(caller.__globals__.get(name), "py_func", function) for name in names}
        reached += callees.difference(reached)
    return False
