"""A store of compiled kernels that cannot go stale.

numba's own looks at one file's time stamp, so it misses a change in a kernel that another one calls, and it wants to
write beside the source. This one lives in the user's cache, with a file for each kernel and signature, named by a
digest of all that the kernel reads and calls. So a change, or an upgrade, compiles only the kernels that it reaches.
"""

import hashlib
import logging
import os
import shutil
import time
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from streams.cache import writable_cache
from streams.kernel_digest import digest
from streams.kernel_loader import toolchain

log = logging.getLogger(__name__)

_KEPT_FOR = 30 * 86_400  # s


def kernel_name(kernel: Any, signature: str) -> str:
    """It changes with anything that decides the code: the source, the types, the compiler and the processor."""
    function, unlocked = kernel.py_func, bool(kernel.targetoptions.get("nogil"))
    key = hashlib.sha256(f"{toolchain()} {unlocked} {signature} {digest(kernel)}".encode()).hexdigest()
    return f"{function.__module__}.{function.__name__}-{key[:20]}"


def load(name: str) -> bytes | None:
    """None for a file that is missing or damaged. Damaged code would load without complaint, and fail when used."""
    with suppress(OSError):
        stored = (folder / name).read_bytes() if (folder := _folder()) else b""
        if (content := stored[4:]) and stored[:4] == _checksum(content):
            return content
    return None


def save(name: str, content: bytes) -> None:
    """A full disk costs only time. Several processes may save side by side."""
    if (folder := _folder()) is None:
        return
    path = folder / name
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        _remove_outdated(path)
        unfinished.write_bytes(_checksum(content) + content)
        unfinished.replace(path)
    except OSError as error:
        log.debug("could not cache %s: %s", name, error)
        with suppress(OSError):
            unfinished.unlink()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


@cache
def _folder() -> Path | None:
    return writable_cache("kernels")


def _remove_outdated(path: Path) -> None:
    """What earlier releases compiled of the same kernel or module. Recent files may serve another installation."""
    name = path.name.rpartition("-")[0]
    for other in (*path.parent.glob(f"{name}-*"), *path.parent.glob(f"{name.rpartition('.')[0]}-*")):
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _KEPT_FOR:
                shutil.rmtree(other) if other.is_dir() else other.unlink()
