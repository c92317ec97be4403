"""Files as people store them: packed or plain, in any encoding, whole or cut short.

The packing is told by content, never by name, and everything is streamed, so memory does not grow with the file.
"""

import codecs
import glob
import io
import logging
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from streams.errors import InputError
from streams.unpacking import Chunks, DamagedArchiveError, restore_hatanaka, unpack

LINE_LIMIT = 1 << 20
"""Bytes."""
TEXT_LIMIT = 1 << 30
"""Bytes of a file that is read whole."""

log = logging.getLogger(__name__)


def expand(patterns: Iterable[str | Path]) -> list[Path]:
    """The files of paths, globs and folders: in the order given, each pattern's matches sorted, none twice."""
    found: list[Path] = []
    for pattern in map(Path, patterns):
        if pattern.exists():
            matches = [pattern]
        else:
            # A folder on the way may have brackets in its own name.
            root = next(parent for parent in pattern.parents if parent.is_dir())
            rest = str(pattern.relative_to(root))
            matches = [root / name for name in glob.glob(rest, root_dir=root, recursive=True)]  # noqa: PTH207
            if not matches:
                cause = "no file matches" if glob.escape(rest) != rest else "no such file"
                raise InputError(f"{pattern}: {cause}; check the path")
        files = sorted(file for match in matches for file in _files_under(match))
        if not files:
            raise InputError(f"{pattern}: the folder holds no file")
        found += files
    return list(dict.fromkeys(found))


def _files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    visible = (file for file in path.rglob("*") if not any(part[0] == "." for part in file.relative_to(path).parts))
    return [file for file in visible if file.is_file()]


def open_unpacked(path: str | Path) -> BinaryIO:
    """The bytes of a plain, gzip, .Z, bzip2, zip or Hatanaka file. It cannot seek; use it in a `with` block."""
    stream = io.BufferedReader(_ChunkReader(Path(path)))
    stream.peek(1)  # so that a missing file fails here
    return stream


def read_blocks(path: str | Path) -> Chunks:
    """The text in blocks of whole lines, without a byte-order mark and with LF endings. UTF-16 comes as UTF-8.

    Only a last line that has no ending in the file has none here.
    """
    lines = 0
    try:
        with closing(_whole_lines(_contents(Path(path)), Path(path))) as blocks:
            for block in blocks:
                lines += block.count(b"\n")
                yield block
    except DamagedArchiveError as damage:
        log.warning("%s, line %d: %s; the lines before it are used", path, lines + 1, damage)


def read_text(path: str | Path) -> bytes:
    """All of `read_blocks` at once."""
    blocks, size = [], 0
    for block in read_blocks(path):
        blocks.append(block)
        if (size := size + len(block)) > TEXT_LIMIT:
            raise InputError(f"{path}: holds more than the limit of {TEXT_LIMIT >> 30} GiB of text; split it")
    return b"".join(blocks)


def read_lines(path: str | Path) -> Iterator[str]:
    """Each line, blank ones too, without its ending."""
    for block in read_blocks(path):
        block = block.removesuffix(b"\n")
        yield from block.decode().split("\n") if block.isascii() else map(decode, block.split(b"\n"))


def decode(line: bytes) -> str:
    """UTF-8 where the bytes allow it, else Latin-1."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _contents(path: Path) -> Chunks:
    with closing(unpack(path)) as chunks:
        first = next(chunks, b"")
        if b"CRINEX VERS" in first[:400].replace(b"\0", b""):
            yield from restore_hatanaka(_whole_lines(chain([first], chunks), path))
        else:
            yield first
            yield from chunks


def _whole_lines(chunks: Iterator[bytes], path: Path) -> Chunks:
    rest = b""
    for chunk in _without_byte_order(chunks):
        text, held = rest + chunk, b""
        if b"\r" in text:
            body = text.rstrip(b"\r")  # its LF may come with the next chunk
            held = text[len(body) :]
            text = body.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        rest = text[end:] + held
        if end:
            yield text[:end]
        if len(rest) > LINE_LIMIT:
            raise InputError(f"{path}: a line is longer than the limit of {LINE_LIMIT >> 20} MiB; is it a text file?")
    if rest := rest.rstrip(b"\x1a").replace(b"\r", b"\n"):  # DOS ends a file with Ctrl-Z
        yield rest


def _without_byte_order(chunks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(chunks, b"")
    if first.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(first) >= 8 and any(first[:8:2]) != any(first[1:8:2]):
        encoding = "utf-16-le" if any(first[:8:2]) else "utf-16-be"
    else:
        return chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    return (text.encode() for text in codecs.iterdecode(chain([first], chunks), encoding, "replace"))


class _ChunkReader(io.RawIOBase):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._chunks = _contents(path)
        self._waiting = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            self._waiting = self._waiting or memoryview(next(filter(None, self._chunks), b""))
        except DamagedArchiveError as damage:
            log.warning("%s: %s; what came before is used", self._path, damage)
        count = min(len(buffer), len(self._waiting))
        buffer[:count] = self._waiting[:count]
        self._waiting = self._waiting[count:]
        return count

    def close(self) -> None:
        self._chunks.close()
        super().close()
