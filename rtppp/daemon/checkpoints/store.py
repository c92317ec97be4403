"""The state directory: its lock, and checkpoints that are written whole or not at all.

A checkpoint is the msgpack map {format, version, time, near, crc32, state}, where `state` is msgpack once more.
"""

import fcntl
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from rtppp.checksum import crc32
from rtppp.daemon.checkpoints.swapping import SwappedFiles
from rtppp.daemon.shards import Shard
from streams.errors import InputError
from streams.gpstime import WEEK, utc_text

VERSION = 1
SIZE_LIMIT = 64_000_000
SHARED = "_shared"
"""In place of a station's name: the ephemerides and corrections."""
_FORMAT = "rtppp checkpoint"
_BINARY = b"\xc6"  # msgpack's bin 32

log = logging.getLogger(__name__)


class Checkpoint(NamedTuple):
    time: int
    state: bytes

    def unpack(self) -> dict[str, Any]:
        return msgpack.unpackb(self.state, strict_map_key=False)


def own_folder(directory: Path, shard: Shard) -> Path:
    """Where a daemon keeps what is its alone. Stations' checkpoints are not, since stations move between shards."""
    return directory / shard.label


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise InputError(f"cannot keep state in {folder}: {error.strerror}; choose another state.directory") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another rtppp is using {folder}; stop it, or choose another state.directory") from None
        yield


class CheckpointStore:
    """One file for each station and one for what they share."""

    def __init__(self, directory: Path, shard: Shard, near: int | None, now: int) -> None:
        """`near` is the start of a replay, or None in live operation, where `now` is the time of the data."""
        self.written = 0
        self.errors = 0
        self._stations = str(directory / "stations")
        self._shared = str(own_folder(directory, shard) / "shared.msgpack")
        self._files, self._packer = SwappedFiles(), msgpack.Packer()
        self._near = near
        self._now = now

    def path(self, name: str) -> Path:
        return Path(self._file(name))

    def load(self, name: str) -> Checkpoint | None:
        try:
            with self.path(name).open("rb") as file:
                return self._parse(file.read(SIZE_LIMIT))
        except FileNotFoundError:
            pass
        except OSError as error:
            self.set_aside(name, f"it cannot be read ({error.strerror})")
        except InputError as error:
            self.set_aside(name, str(error))
        return None

    def set_aside(self, name: str, cause: str) -> None:
        path = self.path(name)
        aside = path.with_suffix(".rejected")
        with suppress(OSError):
            path.replace(aside)
        log.warning("checkpoint %s: %s; it is set aside as %s and not used", path, cause, aside.name)

    def save(self, checkpoints: Mapping[str, Checkpoint], after: Iterable[Path] = ()) -> None:
        """Write them once the files of `after` are safe on disk. It blocks, so it is for a thread."""
        for path in after:
            with suppress(OSError), path.open("rb") as file:
                os.fsync(file.fileno())
        contents = {self._file(name): self._pack(checkpoint) for name, checkpoint in checkpoints.items()}
        for file_name, error in self._files.replace(contents):
            if error:
                self.errors += 1
                folder = Path(file_name).parent
                log.error("cannot write checkpoints to %s: %s; the last ones stay", folder, error.strerror)
            else:
                self.written += 1

    def close(self) -> None:
        self._files.remove_spares()

    def _file(self, name: str) -> str:
        return self._shared if name == SHARED else f"{self._stations}/{name}.msgpack"

    def _pack(self, checkpoint: Checkpoint) -> tuple[bytes, bytes]:
        """The state is not copied. It comes last, so its length takes the place of an empty one's."""
        header = {"format": _FORMAT, "version": VERSION, "time": checkpoint.time, "near": self._near}
        head = self._packer.pack(header | {"crc32": _checksum(*checkpoint), "state": b""})
        return head[:-2] + _BINARY + len(checkpoint.state).to_bytes(4), checkpoint.state

    def _parse(self, content: bytes) -> Checkpoint:
        try:
            table = msgpack.unpackb(content)
            if table["format"] == _FORMAT and table["version"] != VERSION:
                raise InputError(f"its format has version {table['version']}, and this rtppp reads {VERSION}")
            checkpoint, near = Checkpoint(table["time"], table["state"]), table["near"]
            intact = table["format"] == _FORMAT and _checksum(*checkpoint) == table["crc32"]
        except (ValueError, KeyError, TypeError, msgpack.UnpackException):
            intact = False
        if not intact:
            raise InputError("it is damaged")
        if near != self._near and abs(checkpoint.time - (self._near or self._now)) > WEEK // 2:
            raise InputError(f"it belongs to other data, of {utc_text(checkpoint.time)}")
        return checkpoint


def _checksum(time: int, state: bytes) -> int:
    return crc32(state, crc32(b"%d" % time))
