"""Files that are replaced often, whole or not at all, and safely against a power cut.

Each is written to a spare file, synced, and then swapped with it. So the old one is the next spare, and is overwritten
in place: that takes a third of the work of making a new file and deleting the old. Where the system cannot swap, the
spare is renamed.
"""

# ruff: noqa: PTH103, PTH105, PTH108, PTH116, PTH120 - pathlib would take longer than the system calls
import ctypes
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

_OPEN_AT_ONCE = 64
_FROM_HERE, _EXCHANGE, _BEGIN_WRITING = -100, 2, 2  # Linux's AT_FDCWD, RENAME_EXCHANGE and SYNC_FILE_RANGE_WRITE
_library = ctypes.CDLL(None)
_rename = getattr(_library, "renameat2", None)
_sync_range = getattr(_library, "sync_file_range", None)
_sync = getattr(os, "fdatasync", os.fsync)
_WHOLE_FILE = ctypes.c_int64(0), ctypes.c_int64(0)


class SwappedFiles:
    def __init__(self) -> None:
        self._swapped: set[str] = set()
        self._unsettled: dict[str, set[str]] = {}  # by folder, what has been swapped since it was synced

    def replace(self, contents: Mapping[str, Sequence[bytes]]) -> Iterator[tuple[str, OSError | None]]:
        """Each path with its content in pieces. Yields how each has fared. It blocks."""
        left = iter(contents.items())
        while some := list(islice(left, _OPEN_AT_ONCE)):
            # All are on their way to the disk before the first is waited for.
            written = [(path, self._write_spare(path, pieces)) for path, pieces in some]
            yield from [(path, self._swap(path, file) if isinstance(file, int) else file) for path, file in written]

    def remove_spares(self) -> None:
        for path in self._swapped:
            _remove(_spare(path))

    def _write_spare(self, path: str, pieces: Sequence[bytes]) -> int | OSError:
        file = None
        try:
            file = self._open_spare(path)
            size = sum(map(len, pieces))
            written = os.writev(file, pieces)
            while written < size:
                written += os.write(file, b"".join(pieces)[written:])
            os.ftruncate(file, size)
            if _sync_range:
                _sync_range(file, *_WHOLE_FILE, _BEGIN_WRITING)
        except OSError as error:
            if file is not None:
                os.close(file)
            _remove(_spare(path))
            return error
        return file

    def _open_spare(self, path: str) -> int:
        """One that has another name too, as in a backup by hard links, is left to that."""
        self._settle(path)
        try:
            if os.stat(_spare(path)).st_nlink > 1:
                os.unlink(_spare(path))
        except FileNotFoundError:
            os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        return os.open(_spare(path), os.O_WRONLY | os.O_CREAT, 0o666)

    def _settle(self, path: str) -> None:
        """Until the last swap is on the disk, the spare is what a power cut would leave under the file's name."""
        folder = os.path.dirname(path)
        if folder not in self._unsettled or path in self._unsettled[folder]:
            os.makedirs(folder or ".", exist_ok=True)
            file = os.open(folder or ".", os.O_RDONLY)
            try:
                os.fsync(file)
            except OSError:  # some network file systems cannot, and then a new spare is as safe
                _remove(_spare(path))
            else:
                self._unsettled[folder] = set()
            finally:
                os.close(file)

    def _swap(self, path: str, file: int) -> OSError | None:
        spare = _spare(path)
        try:
            try:
                _sync(file)
            finally:
                os.close(file)
            if not _rename or _rename(_FROM_HERE, os.fsencode(spare), _FROM_HERE, os.fsencode(path), _EXCHANGE):
                os.replace(spare, path)
        except OSError as error:
            _remove(spare)
            return error
        self._swapped.add(path)
        self._unsettled.get(os.path.dirname(path), set()).add(path)
        return None


def _spare(path: str) -> str:
    return f"{path.rpartition('.')[0]}.partial"


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)
