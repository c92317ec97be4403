import asyncio
import contextlib
import socket
import subprocess
import time

import pytest

from streams.transport.settings import Settings
from tests.needs import RTPPP, free_port, program, rtppp, shared
from tests.streams.transport.frames import FRAMES, following, until


@contextlib.contextmanager
def running(*command):
    with subprocess.Popen(map(str, command), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def test_str2str_reads_a_whole_recording_and_cast_then_exits(tmp_path):
    recording, copy = shared("data/cases/aira/streams/AIRA.rtcm3"), tmp_path / "copy"
    options = ("--listen", "127.0.0.1:0", "--speed", 2000, "--credentials", "me:pw")
    with running(*RTPPP, "cast", recording, *options) as cast:
        url = cast.stdout.readline().decode().strip()
        assert url.endswith("/AIRA")
        with running(program("str2str"), "-in", url.replace("//", "//me:pw@"), "-out", copy):
            assert cast.wait(120) == 0
            deadline = time.monotonic() + 30
            while copy.read_bytes() != recording.read_bytes():
                assert time.monotonic() < deadline
                time.sleep(0.05)


def test_str2str_feeds_our_client_as_a_caster():
    url = f"me:pw@127.0.0.1:{free_port()}/AIRA"

    async def scenario(feed):
        async with following(f"ntrip://{url}", Settings(retry_min_s=0.05, retry_max_s=0.2)) as (collector, health):
            await until(lambda: feed(FRAMES[0]) and health.connected)
            feed(b"".join(FRAMES[1:]))
            await until(lambda: FRAMES[-1] in collector.frames)
            assert collector.frames[-199:] == FRAMES[1:]

    with running(program("str2str"), "-out", f"ntripc://{url.replace('127.0.0.1', '')}") as caster:
        asyncio.run(scenario(caster.stdin.raw.write))


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["none.rtcm3"], 1, "none.rtcm3: no such file"),
        (["notes.txt"], 1, "notes.txt: holds no RTCM 3 frame"),
        (["a.rtcm3", "other/a.rtcm3"], 2, "two recordings would be the mountpoint a"),
        (["a.rtcm3", "--speed", "0"], 2, "--speed must be above 0"),
        (["a.rtcm3"], 1, "the port is in use"),
    ],
)
def test_mistakes_get_one_line(tmp_path, arguments, code, words):
    (tmp_path / "notes.txt").write_text("no frames here")
    (tmp_path / "a.rtcm3").write_bytes(FRAMES[0])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = ("--listen", taken.getsockname()[1])
        done = rtppp("cast", *(str(tmp_path / a) if "." in a else a for a in arguments), *listen, expect=code)
    assert words in done.stderr.splitlines()[-1]
