import random
import socket
from itertools import pairwise

import pytest

from streams.transport.chunks import Dechunker, chunk
from streams.transport.socket_reads import BETWEEN_CHUNKS, WITHIN_CHUNK, SocketReader


def read(pieces):
    """As the poller does it. Returns the stream's data, how many reads came ready, and why the chunks ended."""
    reader, chunks, body, ready = SocketReader(), Dechunker(), b"", 0
    here, there = socket.socketpair()
    with here, there:
        here.setblocking(False)
        for piece in filter(None, pieces):
            there.sendall(piece)
            reader.note(here.fileno(), BETWEEN_CHUNKS if chunks.is_between else WITHIN_CHUNK)
            data, [(start, stop, end)] = reader.read([here.fileno()])
            body += data[start:stop] or chunks.feed(data[start:end])
            ready += stop > start
        assert reader.read([here.fileno()])[1].tolist() == [[0, 0, 0]]
    return body, ready, chunks.end and str(chunks.end)


def test_whole_chunks_come_ready_wherever_their_line_end_falls():
    pieces = [b"1\r\na\r\n", b"2\r\nbc\r\n0a\r\n0123456789\r\n1\r\n\r", b"\r\nB\r\n1\r\nd\r\n0\r\n\r\n"]
    assert read(pieces) == (b"abc0123456789\r1\r\nd\r\n0\r\n\r\n", 3, None)


def test_chunks_that_are_cut_anywhere_give_their_data():
    choice = random.Random(1)
    for _ in range(200):
        parts = [bytes(choice.choices(b"\r\n01Ag", k=choice.choice([1, 2, 5, 17, 300]))) for _ in range(6)]
        coded = b"".join(map(chunk, parts))
        cuts = [0, *sorted(choice.choices(range(len(coded)), k=choice.randrange(30))), len(coded)]
        assert read(coded[start:stop] for start, stop in pairwise(cuts))[::2] == (b"".join(parts), None)


@pytest.mark.parametrize(
    ("piece", "words"),
    [(b"0\r\n\r\n", "ended the stream"), (b"F" * 16 + b"\r\n", "over 16 MiB"), (b"x\r\nab", "malformed")],
)
def test_what_is_not_plain_is_left_to_the_dechunker(piece, words):
    body, ready, end = read([chunk(b"ab") + piece])
    assert (body, ready, words in end) == (b"ab", 0, True)
