"""Recorded streams as a source."""

import glob
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from streams.transport.failures import Cause, SourceError, reason
from streams.transport.reply import STARTS
from streams.transport.saved_reply import stream_of


def matching_files(pattern: str | Path) -> list[Path]:
    """The file, a folder's files, or a glob's matches, in order of name. Empty if there are none."""
    path = Path(pattern)
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
    if path.exists():
        return [path]
    # A folder that exists is meant literally, even with brackets in its name.
    folder = next(parent for parent in (*path.parents, Path()) if parent.is_dir())
    names = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    return sorted(folder / name for name in names if (folder / name).is_file())


def read_pieces(pattern: str | Path, size: int) -> Iterator[bytes]:
    """The stream that the matching files hold: plain, gzipped, or a saved reply. Raises SourceError."""
    if not (paths := matching_files(pattern)):
        raise SourceError(Cause.UNREADABLE, "there is no such file")
    for path in paths:
        if not path.is_file():
            raise SourceError(Cause.UNREADABLE, f"{path} is not a regular file: for a port write serial://{path}")
        try:
            yield from _pieces(path, size)
        except (OSError, EOFError, zlib.error) as error:
            raise SourceError(Cause.UNREADABLE, f"cannot read {path}: {reason(error)}") from None


def _pieces(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(3).startswith(b"\x1f\x8b\x08") else raw
        if file.peek(32).startswith(STARTS):
            stream = stream_of(file.read())
            yield from (stream[at : at + size] for at in range(0, len(stream), size))
        else:
            yield from iter(lambda: file.read(size), b"")
