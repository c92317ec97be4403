"""A cache of compiled kernels that cannot go stale.

numba's own looks at one file's time stamp, so it misses a change in a kernel that another one calls, and it wants to
write beside the source. This one lives in the user's cache, under a digest of the kernel's module and of every module
of ours that it imports.
"""

import hashlib
import logging
import pickle
import re
import shutil
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from streams.cache import writable_cache

log = logging.getLogger(__name__)

_ROOT = Path(__file__).parent.parent
_KEPT_FOR = 30 * 86_400  # s
_OUR_IMPORT = re.compile(rb"^from ((?:rtppp|streams)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    for candidate in (path.with_suffix(".py"), path / "__init__.py"):
        if candidate.is_file():
            return candidate.read_bytes()
    return b""


@cache
def _imports(module: str) -> list[str]:
    found = []
    for parent, names in _OUR_IMPORT.findall(_source(module)):
        found.append(parent.decode())
        if (_ROOT / parent.decode().replace(".", "/")).is_dir():
            found += [f"{parent.decode()}.{name.decode()}" for name in re.findall(rb"\w+", names)]
    return found


@cache
def _folder(module: str) -> Path | None:
    if not _source(module):
        return None
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _imports(name)
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for name in sorted(reached):
        digest.update(_source(name))
    return writable_cache(f"kernels/{module}-{digest.hexdigest()[:16]}")


@cache
def _remove_outdated(folder: Path) -> None:
    """What earlier releases compiled of the same module. Recent folders may serve another installation."""
    for other in folder.parent.glob(f"{folder.name.rpartition('-')[0]}-*"):
        if other != folder and time.time() - other.stat().st_mtime > _KEPT_FOR:
            shutil.rmtree(other, ignore_errors=True)


@cache
def _announce_compilation() -> None:
    log.info("compiling numerical kernels; this happens once after an installation and takes a minute or so")


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def get_cache_path(self) -> str:
        return str(_folder(self._function.__module__))

    def get_source_stamp(self) -> int:
        return 0  # the folder's name is the stamp

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, function: Callable[..., Any], _path: str) -> "_Locator":
        return cls(function)


class _CacheFormat(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        """With a checksum, because damaged code loads without complaint and fails when it is used."""
        content = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(content), content

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        """Only compiling a caller needs a kernel's LLVM bitcode, and parsing that is half the time of loading."""
        checksum, content = payload
        if zlib.crc32(content) != checksum:
            raise ValueError("the cached code is damaged")
        (name, kind, (machine_code, bitcode)), description, *rest = pickle.loads(content)
        engine = target_context.codegen()._engine
        engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
        library = name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())
        compiled = super().rebuild(target_context, (library, description, *rest))

        @cache
        def module_for_linking() -> Any:
            engine._load_defined_symbols(module := llvm.parse_bitcode(bitcode))
            return module

        compiled.library._get_module_for_linking = module_for_linking
        return compiled


class _Cache(caching.FunctionCache):
    _impl_class = _CacheFormat

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # numba would first load its whole compiler, SciPy included. Compiled code needs only the memory runtime.
        rtsys.initialize(target_context)
        return self._load_overload(signature, target_context)


class KernelCache(caching.NullCache):
    """Touches the disk only for the kernels that are called, and treats a damaged or full disk as a miss."""

    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[], None]) -> None:
        self._function, self._before_compiling = function, before_compiling

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            kept = _folder(self._function.__module__) is not None
            compiled = _Cache(self._function).load_overload(signature, target_context) if kept else None
        except Exception as error:  # unpickling a truncated file can raise anything
            log.debug("recompiling %s: %s", self._function.__name__, error)
            compiled = None
            with suppress(OSError):
                _Cache(self._function).flush()  # nothing can be added to a damaged index
        # Two processes that compile at once can leave the index pointing at another signature's code.
        if compiled is None or compiled.signature.args != tuple(signature):
            _announce_compilation()
            self._before_compiling()
            return None
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (folder := _folder(self._function.__module__)) is not None:
            try:
                _remove_outdated(folder)
                _Cache(self._function).save_overload(signature, compiled)
            except Exception as error:
                log.debug("could not cache %s: %s", self._function.__name__, error)
