"""Files as people store them: packed or plain, in any encoding, whole or cut short.

The packing is told by content, never by name, and everything is streamed, so memory does not grow with the file.
"""

import codecs
import glob
import io
import logging
import os
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from streams.errors import InputError
from streams.unpacking import Chunks, DamagedArchiveError, unpack

LINE_LIMIT = 1 << 20
"""Bytes."""
TEXT_LIMIT = 256 << 20
"""Bytes of a file that is read whole, unless its format has a limit of its own."""
FREE_LINES = 250_000
BYTES_PER_LINE = 4
"""Time and memory go by lines, so a file may have FREE_LINES and one for each so many of its bytes on disk.

Real products have over 10 even when packed. Observations may have more lines, as they are not kept.
"""
BLANK_LIMIT = 100_000
"""Blank lines in a row."""
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()
_LOOKALIKES = {
    rb"\A\s*\Z": "it is empty",
    rb"(?i)\A\s*<(!doctype html|html|\?xml)": "it is a web page, as a server sends when it wants a login",
    rb"\Aversion https://git-lfs": "it is a Git LFS pointer",
    rb"\A%=BIA": "it is Bias-SINEX",
    rb"\A#[a-d][PV]\d{4}": "it is SP3",
    rb"\A.{60}ANTEX VERSION": "it is ANTEX",
    rb"\A.{60}IONEX VERSION": "it is IONEX",
    rb"\A.{60,65}RINEX VERSION": "it is RINEX",
}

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
    """The bytes of a plain, gzip, .Z, bzip2, xz, zip or Hatanaka file. It cannot seek; use it in a `with` block."""
    stream = io.BufferedReader(_ChunkReader(Path(path)))
    stream.peek(1)  # so that a missing file fails here
    return stream


def read_blocks(path: str | Path) -> Chunks:
    """The text in blocks of whole lines, without a byte-order mark and with LF endings. UTF-16 comes as UTF-8.

    Only a last line that has no ending in the file has none here.
    """
    return (block for block, _ in _counted_blocks(Path(path)))


def read_text(path: str | Path, limit: int = TEXT_LIMIT) -> bytes:
    """All of `read_blocks` at once."""
    text = io.BytesIO()
    text.writelines(_limited_blocks(Path(path), limit))
    return text.getvalue()


def read_beginning(path: str | Path) -> bytes:
    """Enough text to tell the format by, so that a large file of another is not read."""
    with suppress(DamagedArchiveError), closing(_whole_lines(_contents(Path(path)), Path(path))) as blocks:
        return next(blocks, b"")[:20_000]
    return b""


def wrong_format(path: str | Path, beginning: bytes, wanted: str, cause: str, key: str) -> InputError:
    """The refusal of a file that is not `wanted`. What it is instead, where that shows, replaces `cause`."""
    cause = next((what for pattern, what in _LOOKALIKES.items() if re.match(pattern, beginning)), cause)
    return InputError(f"{path}: not {wanted} ({cause}); check {key}")


def read_lines(path: str | Path, limit: int | None = None) -> Iterator[str]:
    """Each line, blank ones too, without its ending."""
    for block in _limited_blocks(Path(path), limit):
        block = block.removesuffix(b"\n")
        yield from block.decode().split("\n") if block.isascii() else map(decode, block.split(b"\n"))


def decode(line: bytes) -> str:
    """UTF-8 where the bytes allow it, else Latin-1."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _counted_blocks(path: Path) -> Generator[tuple[bytes, int], None, None]:
    """Each block with the number of lines up to its end."""
    lines = 0
    try:
        with closing(_whole_lines(_contents(path), path)) as blocks:
            for block in blocks:
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # bytes.count is slower
                yield block, lines
    except DamagedArchiveError as damage:
        log.warning("%s, line %d: %s; the lines before it are used", path, lines + 1, damage)


def _limited_blocks(path: Path, limit: int | None) -> Chunks:
    on_disk = next((os.path.getsize(file) for file in (path, *path.parents) if os.path.isfile(file)), None)  # noqa: PTH113, PTH202
    size = 0
    for block, lines in _counted_blocks(path):
        size += len(block)
        if limit and size > limit:
            raise InputError(f"{path}: holds more than the limit of {limit >> 20} MiB of text; split it")
        if lines > FREE_LINES + (on_disk or size) // BYTES_PER_LINE:
            raise InputError(
                f"{path}: has more than the limit of {FREE_LINES} lines plus one for each {BYTES_PER_LINE} bytes "
                "on disk; if you trust it, unpack it yourself"
            )
        yield block


def _contents(path: Path) -> Chunks:
    with closing(unpack(path)) as chunks:
        first = next(chunks, b"")
        if b"CRINEX VERS" in first[:400].replace(b"\0", b""):
            from streams.compact_rinex import restore_hatanaka

            yield from filter(None, restore_hatanaka(_whole_lines(chain([first], chunks), path)))
        else:
            yield first
            yield from chunks


def _whole_lines(chunks: Iterator[bytes], path: Path) -> Chunks:
    rest, blank = b"", 0
    for chunk in _without_byte_order(chunks):
        text, held = rest + chunk, b""
        if b"\r" in text:
            body = text.rstrip(b"\r")  # its LF may come with the next chunk
            held = text[len(body) :]
            text = body.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        rest = text[end:] + held
        blank = blank + text.count(b"\n") + len(held) if chunk.isspace() else 0
        if blank > BLANK_LIMIT:
            raise InputError(f"{path}: has more than the limit of {BLANK_LIMIT} blank lines in a row; get a new copy")
        if end:  # e-mail and web pages put no-break spaces for blanks
            yield text[:end] if text.isascii() else text[:end].replace(_NO_BREAK_SPACE, b" ")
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
