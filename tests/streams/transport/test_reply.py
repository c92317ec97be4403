import contextlib
import http.client
import io
import itertools
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from streams.transport.failures import SourceError
from streams.transport.reply import Reply
from streams.transport.saved_reply import stream_of
from streams.transport.sourcetable import parse_sourcetable
from tests.casters import CHUNKED
from tests.needs import shared


@pytest.fixture(scope="module")
def saved():
    return shared("data/recordings/ntrip/RTCM3EPH01.dat").read_bytes()


def test_a_real_reply_equals_what_the_standard_library_reads(saved):
    response = http.client.HTTPResponse(SimpleNamespace(makefile=lambda _: io.BytesIO(saved + b"0\r\n\r\n")))
    response.begin()
    assert stream_of(saved) == response.read(30018)
    assert sum(1 for _ in RTCMReader(io.BytesIO(stream_of(saved)), parsed=False)) == 470


@given(st.lists(st.integers(0, 1500), max_size=200))
def test_the_body_does_not_depend_on_the_reads(saved, cuts):
    reply = Reply()
    pieces = [saved[start:stop] for start, stop in itertools.pairwise([0, *sorted(cuts), len(saved)])]
    assert b"".join(map(reply.feed, pieces)) == stream_of(saved)


@pytest.mark.parametrize("head", [b"", b"ICY 200 OK", b"ICY 200 OK\r\n", b"ICY 200 OK\r\nA: b\r\n\r\n", CHUNKED])
def test_other_saved_forms(head):
    assert stream_of(head + b"\xd3\x00\x00\x47\xea\x4b") == b"\xd3\x00\x00\x47\xea\x4b"


WORDS = [CHUNKED, b"ICY 200 OK", b"SOURCETABLE 200 OK", b"HTTP/1.1 ", b"ERROR - ", b"\r\n", b"\n", b"STR;", b";", b"A"]


@given(st.lists(st.sampled_from(WORDS) | st.binary(max_size=8), max_size=20))
def test_any_bytes_give_a_body_or_a_cause(pieces):
    reply, data = Reply(), b"".join(pieces)
    with contextlib.suppress(SourceError):
        assert len(b"".join(map(reply.feed, pieces))) <= len(data)
    assert len(stream_of(data)) <= len(data)
    assert all(entry.mountpoint.isprintable() for entry in parse_sourcetable(data))


def test_a_real_sourcetable():
    table = parse_sourcetable(
        stream_of(shared("data/recordings/ntrip/sourcetable-products.igs-ip.net.txt").read_bytes())
    )
    assert len(table) == 42
    first = table[0]
    assert (first.mountpoint, first.systems, first.needs_password, first.needs_gga) == ("CLK00", "GPS", True, False)
    assert first.distance_km(51.09, 8.66) == pytest.approx(111.2, abs=0.1)
