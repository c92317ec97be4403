import asyncio
import contextlib
import gzip
import itertools
import logging
import os
import socket
from dataclasses import replace

import pytest

from streams.transport import connection, ntrip_connection
from streams.transport.address import parse_address
from streams.transport.backoff import Backoff
from streams.transport.client import fetch_sourcetable, follow, listen
from streams.transport.failures import Cause, SourceError
from streams.transport.flow import Health, Valve
from streams.transport.settings import Settings
from tests.casters import ALL_HABITS, CHUNKED, PAGE, PASSWORD, USER, UnrulyCaster
from tests.needs import free_port
from tests.streams.transport.frames import FRAMES, Collector, following, until

PATIENT = Settings(timeout_s=30, connect_timeout_s=30, retry_min_s=0.002, retry_max_s=0.02)
HASTY = replace(PATIENT, timeout_s=0.5)
PIECES = [(0, frame) for frame in FRAMES]


def failure(url, settings=PATIENT):
    with pytest.raises(SourceError) as caught:
        asyncio.run(listen(parse_address(url), Collector(), settings, 30))
    return caught.value


def test_every_frame_arrives_through_all_the_bad_habits(caplog):
    caplog.set_level(logging.DEBUG)

    async def scenario(caster):
        async with following(caster.url("ESBC") + "?gga=55.5,-8.25,60", HASTY) as (collector, health):
            await until(lambda: FRAMES[-1] in collector.frames)
            assert health.connected and health.last_error is None
            return collector, health

    with UnrulyCaster({"ESBC": PIECES}, ALL_HABITS) as caster:
        collector, health = asyncio.run(scenario(caster))
    assert collector.frames == FRAMES
    assert {cause.value for cause in health.failures} == {
        *("no_mountpoint", "web_page", "unauthorized", "silent", "junk", "closed", "caster_error", "no_reply")
    }
    assert health.reconnections == health.failures.total() >= len(ALL_HABITS) - 1
    assert caster.gga[0].split(",")[2:10] == ["5530.0000", "N", "00815.0000", "W", "1", "10", "1.0", "60.0"]
    assert USER not in caplog.text and "p@ss" not in caplog.text and "p%40ss" not in caplog.text


@pytest.mark.parametrize(
    ("habit", "cause", "words"),
    [
        ("sourcetable", Cause.NO_MOUNTPOINT, "lists ESBC but does not send it"),
        ("not found", Cause.NO_MOUNTPOINT, "lists ESBC but does not send it"),
        ("html", Cause.WEB_PAGE, "web page"),
        (PAGE, Cause.WEB_PAGE, "web page"),
        (b"HTTP/1.0 200 OK\r\n\r\n\n" + PAGE, Cause.WEB_PAGE, "web page"),
        (b"HTTP/1.0 200 OK\r\nContent-Type: text/plain\r\n\r\nSTR;ESBC0;\r\n", Cause.NO_MOUNTPOINT, "mean ESBC0?"),
        ("401", Cause.UNAUTHORIZED, "rejects the user or the password"),
        (b"ERROR - Bad Password\r\n", Cause.UNAUTHORIZED, "rejects the user or the password"),
        (b"HTTP/1.1 403 Forbidden\r\n", Cause.UNAUTHORIZED, "denies this account"),
        ("503", Cause.CASTER_ERROR, "503 Service Unavailable"),
        (b"HTTP/1.1 302 Found\r\nLocation: http://u:p@b/C\r\n\r\n", Cause.CASTER_ERROR, "redirects to http://b/C"),
        ("hang up", Cause.NO_REPLY, "without a reply"),
        ("mute", Cause.NO_REPLY, "no reply from the caster in 0.5 s"),
        ("silence", Cause.SILENT, "no data for 0.5 s"),
        ("needs gga", Cause.SILENT, "?gga="),
        ("junk", Cause.JUNK, "no valid frame"),
        (FRAMES[0], Cause.BAD_REPLY, "write tcp://"),
        (b"SSH-2.0\x1b[2J\r\n", Cause.BAD_REPLY, '"SSH-2.0?[2J"'),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 20000, Cause.BAD_REPLY, "longer than 64 KiB"),
        (CHUNKED + b"FFFFFFFF\r\n", Cause.BAD_REPLY, "chunk over 16 MiB"),
        (CHUNKED + b"1;" + b"x" * 2000, Cause.BAD_REPLY, "chunks are malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_failure_has_its_cause_and_its_words(habit, cause, words):
    waits = habit in ("mute", "silence", "needs gga", "junk")
    with UnrulyCaster({"ESBC": PIECES}, [habit] * 2) as caster:
        error = failure(caster.url("ESBC"), HASTY if waits else PATIENT)
    assert (error.cause, words in str(error)) == (cause, True), error


def test_a_misspelt_mountpoint_names_the_nearest():
    with UnrulyCaster({"WTZR00DEU0": [], "ESBC00DNK0": []}) as caster:
        assert "no mountpoint WTZR00DEU (did you mean WTZR00DEU0?)" in str(failure(caster.url("WTZR00DEU")))
        assert "(did you mean ESBC00DNK0?)" in str(failure(caster.url("esbc")))


def test_an_endless_sourcetable_is_refused(monkeypatch):
    monkeypatch.setattr(ntrip_connection, "MAX_SOURCETABLE", 1 << 20)
    with UnrulyCaster({"A": []}, [b"SOURCETABLE 200 OK\r\n" + b"STR;A;\r\n" * 200_000]) as caster:
        assert "larger than 1 MiB" in str(failure(caster.url("A")))


def test_a_raw_password_works_like_an_encoded_one():
    with UnrulyCaster({"A": PIECES}, ["icy"]) as caster:
        address = parse_address(f"ntrip://{USER}:{PASSWORD}@127.0.0.1:{caster.port}/A")
        assert asyncio.run(listen(address, Collector(), PATIENT, 30)).frames == 10
        assert "put user:password@" in str(failure(f"ntrip://127.0.0.1:{caster.port}/A"))


def test_a_password_that_only_looks_encoded_is_tried_as_typed(monkeypatch):
    monkeypatch.setattr("tests.casters.PASSWORD", "100%41")
    with UnrulyCaster({"A": PIECES}, ["icy"]) as caster:
        address = parse_address(f"ntrip://{USER}:100%41@127.0.0.1:{caster.port}/A")
        assert asyncio.run(listen(address, Collector(), PATIENT, 30)).frames == 10


def test_a_name_that_stops_resolving_is_logged_once_and_so_is_its_return(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    resolve, lookups = socket.getaddrinfo, itertools.count()

    def resolver(host, *rest):
        if 1 <= next(lookups) <= 5:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return resolve("127.0.0.1", *rest)

    async def scenario(caster):
        async with following(caster.url("A").replace("127.0.0.1", "caster.test"), PATIENT) as (collector, health):
            await until(lambda: collector.frames == FRAMES)
            return health

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    with UnrulyCaster({"A": PIECES}, ["icy"]) as caster:
        health = asyncio.run(scenario(caster))
    assert health.failures == {Cause.CLOSED: 1, Cause.UNRESOLVED: 5}
    assert [message.partition("/A: ")[2] for message in caplog.messages] == [
        "receiving",
        "the other end closed the connection; retrying",
        "the name caster.test does not resolve: check its spelling and DNS; retrying",
        "receiving again",
    ]


def test_a_refusing_caster_is_called_ever_more_rarely_and_never_counts_as_connected():
    async def scenario(caster):
        async with following(caster.url("A"), Settings(retry_min_s=0.02)) as (_, health):
            await until(lambda: health.connected or len(caster.visits["A"]) == 6)
            return health.connected, health.last_error

    with UnrulyCaster({"A": PIECES}, ["503"] * 9) as caster:
        connected, error = asyncio.run(scenario(caster))
    assert not connected and "503" in error
    gaps = [later - earlier for (earlier, _), (later, _) in itertools.pairwise(caster.visits["A"])]
    assert all(gap >= 0.02 * 2**count for count, gap in enumerate(gaps))


def test_the_default_delays():
    backoff = Backoff(Settings())
    delays = [backoff.delay_s(Cause.NO_MOUNTPOINT, None) for _ in range(2000)]
    assert 2 < delays[0] < 30
    assert 200 <= min(delays[10:]) < 210 and 290 < max(delays) <= 300
    assert backoff.delay_s(Cause.CLOSED, 3600.0) <= 1.5
    assert backoff.delay_s(Cause.UNAUTHORIZED, None) >= 15
    one_frame_each_time = [backoff.delay_s(Cause.CLOSED, 0.1) for _ in range(15)]
    assert one_frame_each_time[0] <= 1.5 and one_frame_each_time[-1] >= 200


def test_a_closed_port():
    assert "refuses the connection" in str(failure(f"tcp://127.0.0.1:{free_port()}"))
    with pytest.raises(SourceError, match="refuses the connection"):
        asyncio.run(fetch_sourcetable(parse_address(f"ntrip://127.0.0.1:{free_port()}/A"), PATIENT))


def test_a_paused_source_is_not_read_and_does_not_time_out():
    valve = Valve()

    class Pausing(Collector):
        def feed(self, data):
            if not self.frames:
                valve.pause()
            return super().feed(data)

    async def scenario(caster):
        async with following(caster.url("A"), HASTY, Pausing(), valve) as (collector, health):
            await until(lambda: valve.paused)
            await asyncio.sleep(1.2)
            assert 0 < health.bytes <= connection.READ_SIZE and not health.failures
            valve.resume()
            await until(lambda: len(collector.frames) == 20 * len(FRAMES))
            assert health.reconnections == 0

    with UnrulyCaster({"A": [(0, b"".join(FRAMES))] * 20}) as caster:
        asyncio.run(scenario(caster))


def test_a_fault_in_the_consumer_costs_one_connection():
    class Faulty(Collector):
        def feed(self, data):
            return super().feed(data) // (self.restarts - 1)

    async def scenario(caster):
        async with following(caster.url("A"), PATIENT, Faulty()) as (_, health):
            await until(lambda: health.connected)
            assert health.failures == {Cause.INTERNAL: 1}

    with UnrulyCaster({"A": PIECES}, ["icy"]) as caster:
        asyncio.run(scenario(caster))


def test_a_tcp_sensor_is_polled():
    async def sensor(reader, writer):
        with contextlib.closing(writer):
            while await reader.readline() == b"*0100P9\r\n":
                writer.write(FRAMES[0])

    async def scenario():
        async with await asyncio.start_server(sensor, "127.0.0.1", 0) as server:
            url = f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            async with following(url, replace(PATIENT, poll=b"*0100P9\r\n", send_interval_s=0.02)) as (_, health):
                await until(lambda: health.frames >= 3)
                assert health.reconnections == 0

    asyncio.run(scenario())


def test_a_serial_port_that_is_plugged_in_late_and_pulled_out(tmp_path):
    device = tmp_path / "ttyUSB0"
    settings = replace(PATIENT, poll=b"?\r\n")

    async def scenario():
        async with following(f"serial://{device}?baud=9600", settings) as (collector, health):
            await until(lambda: health.last_error)
            assert "is it plugged in?" in health.last_error
            master, slave = os.openpty()
            device.symlink_to(os.ttyname(slave))
            assert await asyncio.to_thread(os.read, master, 10) == b"?\r\n"
            os.write(master, b"".join(FRAMES[:20]))
            await until(lambda: collector.frames == FRAMES[:20])
            device.unlink()
            os.close(master)
            os.close(slave)
            await until(lambda: health.failures[Cause.CLOSED])
            assert not health.connected

    asyncio.run(scenario())


def test_files_are_read_in_order_and_once(tmp_path):
    data = b"".join(FRAMES)
    (tmp_path / "a.rtcm3").write_bytes(data[:1001])
    (tmp_path / "b.rtcm3.gz").write_bytes(gzip.compress(data[1001:5000]))
    (tmp_path / "c.rtcm3").write_bytes(CHUNKED + b"%x\r\n%b\r\n" % (len(data) - 5000, data[5000:]))
    collector = Collector()
    asyncio.run(follow(parse_address(f"{tmp_path}/*.rtcm3*"), collector, PATIENT, Health()))
    assert collector.frames == FRAMES
    assert "no such file" in str(failure(f"{tmp_path}/none"))
