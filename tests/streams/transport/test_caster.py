import asyncio
import contextlib
import subprocess
import time
from dataclasses import replace

import aiohttp
import pytest

from streams.errors import InputError
from streams.transport import playback
from streams.transport.address import parse_address
from streams.transport.caster import Caster, server_context
from streams.transport.client import fetch_sourcetable, listen
from streams.transport.failures import Cause, SourceError
from streams.transport.playback import Playback
from streams.transport.settings import Settings
from streams.transport.sourcetable import StreamEntry
from streams.transport.tracks import load_tracks
from tests.needs import program, shared
from tests.streams.transport.frames import FRAMES, Collector, Sink, following, until

SETTINGS = Settings(retry_min_s=60)


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    path = tmp_path_factory.mktemp("tls") / "caster.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -days 1"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", path, "-out", path]
    subprocess.run([program("openssl"), *options.split(), *names], check=True, capture_output=True)
    return path


@pytest.fixture(scope="module")
def tracks():
    folder = shared("data/cases/aira/streams")
    return load_tracks({"AIRA": folder / "AIRA.rtcm3", "SSR": folder / "ssr.rtcm3"})


async def refusal(url, settings=SETTINGS):
    with pytest.raises(SourceError) as caught:
        await listen(parse_address(url), Collector(), settings, 30)
    return caught.value


async def exchange(caster, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", caster.port)
    with contextlib.closing(writer):
        writer.write(request)
        return await reader.read(100)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("tls", [False, True])
def test_live_publishing(version, tls, certificate):
    settings = replace(SETTINGS, ntrip_version=version, ca_file=certificate)
    entry = StreamEntry("WTZR0", "Kötzting", carriers="2", latitude_deg=49.14, longitude_deg=-12.88, generator="x")

    async def scenario():
        async with Caster(credentials=("me", "p@ss"), tls=server_context(certificate, None) if tls else None) as caster:
            mountpoint = caster.add(entry)
            mountpoint.greeting = bytes(100_000) + FRAMES[0]  # many reads, and many TLS records
            url = caster.url("WTZR0")
            async with following(url.replace("//", "//me:p@ss@"), settings) as (collector, health):
                await until(lambda: health.connected)
                for frame in FRAMES[1:]:
                    mountpoint.publish(frame)
                assert await fetch_sourcetable(parse_address(url), settings) == [replace(entry, needs_password=True)]
                assert (await refusal(url.replace("//", "//me:no@"), settings)).cause is Cause.UNAUTHORIZED
                assert "did you mean WTZR0?" in str(await refusal(url[:-1], settings))
                caster.remove("WTZR0")
                await until(lambda: health.failures[Cause.CLOSED])
                assert collector.frames == FRAMES

    asyncio.run(scenario())


def test_tls_is_verified_and_mistakes_are_explained(certificate, tmp_path):
    trusting = replace(SETTINGS, ca_file=certificate, connect_timeout_s=1)

    async def scenario():
        async with Caster(tls=server_context(certificate, None)) as caster:
            url = caster.url("A")
            assert "connections.ca_file" in str(await refusal(url))
            assert "mismatch" in str(
                await refusal(url.replace("127.0.0.1", "localhost"), replace(SETTINGS, ca_file=certificate))
            )
            assert "ntrip+tls://" in str(await refusal(url.replace("+tls", "")))
            assert "cannot use the CA file" in str(await refusal(url, replace(trusting, ca_file=tmp_path / "none")))
        async with Caster() as caster:
            assert "write ntrip://" in str(await refusal(caster.url("A").replace("ntrip", "ntrip+tls")))

    asyncio.run(scenario())


def test_an_http_client_reads_the_chunks():
    async def scenario():
        async with Caster() as caster, aiohttp.ClientSession() as session:
            mountpoint = caster.add("A")
            async with session.get(f"http://127.0.0.1:{caster.port}/A") as response:
                for frame in FRAMES:
                    mountpoint.publish(frame)
                caster.remove("A")
                assert await response.read() == b"".join(FRAMES)

    asyncio.run(scenario())


def test_bad_requests_and_a_port_in_use():
    async def scenario():
        async with Caster() as caster:
            assert b" 431 " in await exchange(caster, b"GET /" + b"A" * 9000)
            assert b" 400 " in await exchange(caster, b"hello\n\n")
            assert b" 501 " in await exchange(caster, b"SOURCE pw /A\r\n\r\n")
            with pytest.raises(InputError, match="the port is in use"):
                await Caster(port=caster.port).__aenter__()

    asyncio.run(scenario())


def test_a_slow_client_is_dropped_and_the_others_go_on():
    async def scenario():
        async with Caster() as caster, following(caster.url("A"), SETTINGS, Sink()) as (sink, health):
            mountpoint = caster.add("A")
            _, writer = await asyncio.open_connection("127.0.0.1", caster.port)
            writer.write(b"GET /A HTTP/1.0\r\n\r\n")
            await until(lambda: len(mountpoint.clients) == 2)
            for count in range(1, 200):
                mountpoint.publish(bytes(200_000))
                await until(lambda count=count: len(sink.data) == count * 200_000)
                if len(mountpoint.clients) == 1:
                    break
            assert len(mountpoint.clients) == 1 and health.connected
            writer.close()

    asyncio.run(scenario())


def test_recordings_share_one_clock_that_waits_for_all_clients(tracks):
    speed = 1500

    async def scenario():
        async with Caster() as caster:
            player = Playback(caster, tracks, speed, "all")
            playing = asyncio.create_task(player.play())
            async with following(caster.url("AIRA"), SETTINGS, Sink()) as (station, _):
                await asyncio.sleep(0.2)
                assert not station.data
                began = time.monotonic()
                async with following(caster.url("SSR"), SETTINGS, Sink()) as (ssr, _):
                    await playing
                    await until(lambda: (station.data, ssr.data) == (tracks["AIRA"].data, tracks["SSR"].data))
        return player, began, {"AIRA": station, "SSR": ssr}

    player, began, sinks = asyncio.run(scenario())
    assert (player.last - player.first) / 60e9 == pytest.approx(40, abs=2)
    for name, sink in sinks.items():
        assert len(sink.arrivals) > 5
        for moment, size in sink.arrivals:
            assert size <= tracks[name].due(player.first + round((moment - began) * speed * 1e9))


def test_a_late_first_client_gets_the_start_and_a_second_one_joins_live(tracks, monkeypatch):
    monkeypatch.setattr(playback, "GRACE_S", 0.01)

    async def scenario():
        async with Caster() as caster:
            player = Playback(caster, tracks, 200, rewind=True)
            playing = asyncio.create_task(player.play())
            async with following(caster.url("AIRA"), SETTINGS, Sink()) as (first, _):
                await until(lambda: len(first.data) > 2000)
                async with (
                    following(caster.url("SSR"), SETTINGS, Sink()) as (late, _),
                    following(caster.url("AIRA"), SETTINGS, Sink()) as (second, _),
                ):
                    await until(lambda: late.data and second.data)
            assert tracks["SSR"].data.startswith(late.data)
            assert tracks["AIRA"].data.find(second.data) > 2000
            await until(lambda: not caster.connections)
            await asyncio.sleep(0.05)
            async with following(caster.url("AIRA"), SETTINGS, Sink()) as (again, _):
                await until(lambda: again.data)
            assert tracks["AIRA"].data.startswith(again.data)
            playing.cancel()

    asyncio.run(scenario())


def test_a_recording_that_starts_over_plays_on(tracks):
    once = tracks["AIRA"]
    twice = load_tracks({"A": once.data * 2})["A"]
    assert list(twice.times) == sorted(set(twice.times))
    assert twice.times[-1] - twice.times[0] == 2 * (once.times[-1] - once.times[0])
    assert twice.due(twice.times[-1]) == 2 * len(once.data)


def test_the_sourcetable_tells_what_a_recording_holds(tracks):
    station, ssr = tracks["AIRA"].entry("AIRA"), tracks["SSR"].entry("SSR")
    assert (station.systems, station.carriers, ssr.systems, ssr.carriers) == ("GPS+GAL", "2", "GPS+GLO+GAL", "0")
    assert (station.latitude_deg, station.longitude_deg) == pytest.approx((31.824, 130.600), abs=0.001)
