"""Large model files are parsed once: the arrays are kept in the user's cache."""

import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from streams.cache import writable_cache
from streams.damage import WarningWatch
from streams.kernels import Array

SIZE_LIMIT = 512 << 20
"""Bytes of all entries. Those used longest ago make room."""
_SETTLING_S = 2.0  # a file this young may change again without a change in its time stamp

log = logging.getLogger(__name__)


def parse_once(path: Path, parse: Callable[[Path], dict[str, Array]], version: object) -> dict[str, Array]:
    """`parse(path)`, or what it gave before for the same file. Change `version` whenever its result changes.

    A file that drew a warning is not kept, so that every run repeats the warning.
    """
    folder = writable_cache("parsed")
    if folder is None or not path.is_file():
        return parse(path)
    status = path.stat()
    identity = (path.resolve(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    key = repr((parse.__module__, parse.__qualname__, version, identity))
    entry = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    try:
        with entry.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
    except Exception as error:  # a damaged archive can raise anything
        log.debug("parsing %s: %s", path, error)
    else:
        with suppress(OSError):
            os.utime(entry)
        return arrays
    with WarningWatch() as watch:
        arrays = parse(path)
    if not watch.warned and abs(time.time() - status.st_mtime) > _SETTLING_S:
        with suppress(OSError):
            _store(entry, arrays)
            _make_room(folder)
    return arrays


def _store(entry: Path, arrays: dict[str, Array]) -> None:
    with tempfile.TemporaryDirectory(dir=entry.parent) as scratch:
        np.savez(draft := Path(scratch) / entry.name, allow_pickle=False, **arrays)
        draft.replace(entry)


def _make_room(folder: Path) -> None:
    entries = [(entry.stat(), entry) for entry in folder.rglob("*.npz")]
    size = 0
    for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        if (size := size + status.st_size) > SIZE_LIMIT:
            entry.unlink()
