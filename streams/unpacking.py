"""Decompressors, each a generator of chunks of bounded size."""

import importlib.util
import os
import select
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from subprocess import PIPE, Popen
from types import SimpleNamespace
from typing import IO, TypeAlias

from streams.errors import InputError

Chunks: TypeAlias = Generator[bytes, None, None]
Guard: TypeAlias = Callable[[int], None]

CHUNK = 1 << 18
FREE_SIZE = 64 << 20
RATIO_LIMIT = 100
"""An archive may unpack to FREE_SIZE bytes and this many for each byte read. Real GNSS files stay under 20."""
_NESTING_LIMIT = 3
_PACKED_CHUNK = 1 << 15  # what zlib made of a piece is lost if it finds damage in it


class DamagedArchiveError(Exception):
    """Nothing more can be unpacked. The chunks that came before stand."""


def unpack(path: Path) -> Chunks:
    """The contents of a file, through every layer of gzip, compress, bzip2 or zip."""
    packed = 0

    def read() -> Chunks:
        nonlocal packed
        while chunk := file.read(CHUNK):
            packed += len(chunk)
            yield chunk

    def guard(unpacked: int) -> None:
        if unpacked > FREE_SIZE + RATIO_LIMIT * (packed or file.tell()):
            raise InputError(
                f"{path}: unpacks to more than the limit of {FREE_SIZE >> 20} MiB plus {RATIO_LIMIT} times "
                "its packed size; if you trust it, unpack it yourself"
            )

    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}; check the path and its permissions") from error
    decompressors: dict[bytes, Callable[[Iterator[bytes]], Chunks]] = {
        b"\x1f\x8b\x08": _gunzip,
        b"\x1f\x9d": partial(_uncompress, guard=guard),
        b"BZh": _bunzip,
    }
    with file:
        chunks = _guarded(_unzip(file, path) if file.peek(4).startswith(b"PK\x03\x04") else read(), guard)
        for _ in range(_NESTING_LIMIT + 1):
            first = next(chunks, b"")
            magic = next(filter(first.startswith, decompressors), None)
            if magic is None:
                yield first
                yield from chunks
                return
            chunks = _guarded(decompressors[magic](chain([first], chunks)), guard)
    raise InputError(f"{path}: is packed more than {_NESTING_LIMIT} times over; unpack it yourself")


def _guarded(chunks: Chunks, guard: Guard) -> Chunks:
    size = 0
    for chunk in chunks:
        guard(size := size + len(chunk))
        yield chunk


def _gunzip(chunks: Iterator[bytes]) -> Chunks:
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    pieces = (chunk[at : at + _PACKED_CHUNK] for chunk in chunks for at in range(0, len(chunk), _PACKED_CHUNK))
    try:
        for piece in pieces:
            while piece := piece.lstrip(b"\0") if member.eof else piece:  # zeros may pad the end
                if member.eof:
                    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
                if contents := member.decompress(piece, CHUNK):
                    yield contents
                piece = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error as error:
        raise DamagedArchiveError(f"the gzip archive is damaged ({str(error).rpartition(': ')[2]})") from error
    if not member.eof:
        raise DamagedArchiveError("the gzip archive is cut short")


def _bunzip(chunks: Iterator[bytes]) -> Chunks:
    import bz2

    member = bz2.BZ2Decompressor()
    try:
        for piece in chunks:
            while piece or not (member.eof or member.needs_input):
                if member.eof:
                    member = bz2.BZ2Decompressor()
                if contents := member.decompress(piece, CHUNK):
                    yield contents
                piece = member.unused_data
    except OSError as error:
        raise DamagedArchiveError("the bzip2 archive is damaged") from error
    if not member.eof:
        raise DamagedArchiveError("the bzip2 archive is cut short")


def _unzip(file: IO[bytes], path: Path) -> Chunks:
    import zipfile

    try:
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
        if len(names) != 1:
            raise InputError(f"{path}: the zip archive holds {len(names)} files; unpack it and name the one you mean")
        member = archive.open(names[0])
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{path}: the zip archive is cut short, damaged or encrypted; get a new copy") from error
    try:
        yield from iter(partial(member.read, CHUNK), b"")
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise DamagedArchiveError("the zip archive is damaged") from error


def _uncompress(chunks: Iterator[bytes], guard: Guard) -> Chunks:
    """The library cannot pause, so its output waits in a temporary file."""
    import ncompress

    def write(contents: bytes) -> int:
        guard(spool.tell())
        return spool.write(contents)

    damage = None
    with tempfile.SpooledTemporaryFile(16 * CHUNK) as spool:
        try:
            ncompress.decompress(SimpleNamespace(read=lambda _size: next(chunks, b"")), SimpleNamespace(write=write))
        except ValueError as error:
            damage = error
        spool.seek(0)
        yield from iter(partial(spool.read, CHUNK), b"")
    if damage:
        raise DamagedArchiveError("the .Z archive is damaged") from damage


def restore_hatanaka(blocks: Iterator[bytes]) -> Chunks:
    """RINEX from blocks of whole lines of Compact RINEX, by Hatanaka's own program."""
    # The package's own functions hold the whole file in memory, and importing them takes longer than the work.
    package = importlib.util.find_spec("hatanaka")
    assert package and package.origin
    command = [str(Path(package.origin).parent / "bin" / "crx2rnx"), "-", "-s"]
    with tempfile.TemporaryFile() as complaints:
        with Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=complaints) as process:
            assert process.stdin and process.stdout
            yield from _filter(chain([next(blocks, b"").lstrip(b"\n")], blocks), process.stdin, process.stdout)
        if process.returncode:
            complaints.seek(0)
            complaint = " ".join(complaints.readline(200).decode("ascii", "replace").split(":", 1)[-1].split())
            raise DamagedArchiveError(f"the Hatanaka file is damaged or cut short ({complaint.rstrip('. :')})")


def _filter(blocks: Iterator[bytes], sink: IO[bytes], output: IO[bytes]) -> Chunks:
    """What a program makes of the blocks. Damage upstream is raised once the program has given all it can."""
    damage, waiting, made = None, memoryview(b""), bytearray()
    os.set_blocking(sink.fileno(), False)
    pipes = select.poll()
    pipes.register(sink, select.POLLOUT)
    pipes.register(output, select.POLLIN)
    while True:
        if output.fileno() in dict(pipes.poll()):
            if not (contents := output.read(CHUNK)):
                break
            made += contents
            if len(made) >= CHUNK:
                yield bytes(made)
                made.clear()
            continue
        try:
            waiting = waiting or memoryview(next(blocks))
            waiting = waiting[sink.write(waiting) or 0 :]
        except (StopIteration, BrokenPipeError, DamagedArchiveError) as end:
            damage = end if isinstance(end, DamagedArchiveError) else None
            pipes.unregister(sink)
            sink.close()
    yield bytes(made)
    if damage:
        raise damage
