"""The short way for routine epochs gives what the long way gives, whatever comes between them."""

import math
import random
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from rtppp.daemon.inputs.bursts import take_burst
from rtppp.daemon.inputs.routing import GnssSource, Switchboard
from streams.formats import StreamDecoder
from streams.gpstime import DAY, HOUR, SECOND, WEEK
from streams.messages import StationInfo
from streams.rtcm.decoder import RTCM
from streams.rtcm.encoding.descriptions import encode_station
from streams.rtcm.framing import frame
from streams.rtcm.runs import read_run
from streams.splitting import Splitter
from streams.transport.address import parse_address
from tests.needs import shared
from tests.streams.rtcm.made_up import T0, comparable, msm, patched

MANY = " ".join(f"C{number:02}" for number in range(6, 42))
DESCRIPTION = encode_station(StationInfo((4e6, 1e6, 4.8e6), antenna="TRM59800.00     NONE", receiver="A RECEIVER"))


class LiveStreams:
    """Sources as the daemon has them, with the messages of each one's station."""

    def __init__(self, count, near):
        pool = SimpleNamespace(observe_all=self.observe_all, share=lambda *_: None, throttle=lambda *_, **__: None)
        clock = SimpleNamespace(near=lambda: near, listening=False, vouches_for=lambda _: True, follow=lambda _: None)
        self.switchboard, self.routine = Switchboard(pool, clock), 0
        self.sources = [GnssSource(parse_address("tcp://a:1"), self.switchboard) for _ in range(count)]
        for source in self.sources:
            source.stations = [SimpleNamespace(messages=[], waiting=0)]

    def observe_all(self, arrivals, arrival):
        for station, message in arrivals:
            station.messages.append(message)

    def feed(self, pieces, together):
        """What has become of each piece. None is a pause."""
        ends = np.cumsum([len(piece or b"") for piece in pieces])
        data, spans = b"".join(filter(None, pieces)), np.column_stack(([0, *ends[:-1]], ends, ends))
        counts = take_burst(self.switchboard, self.sources, data, spans) if together else [0] * len(pieces)
        self.routine += sum(map(bool, counts))
        found = []
        for source, piece, frames in zip(self.sources, pieces, counts):
            frames = source.tick(math.inf) if piece is None else frames or source.feed(piece)
            found.append((frames, comparable(source.stations[0].messages), source.bad_frames, source.crc_errors))
            source.stations[0].messages.clear()
        return found


def both_ways(pieces, near):
    """Returns the number of pieces that took the short way."""
    short, long = LiveStreams(1, near), LiveStreams(1, near)
    for place, piece in enumerate(pieces):
        assert short.feed([piece], together=True) == long.feed([piece], together=False)
        if place % 13 == 0 or place == len(pieces) - 1:
            short.sources[0].review()
            long.sources[0].review()
            assert short.sources[0].troubles == long.sources[0].troubles
    return short.routine


@pytest.mark.parametrize("satellites", ["G05", "G05 R07 E11 C21", f"G05 {MANY}"])
def test_a_steady_stream_takes_it_across_the_end_of_the_week(satellites):
    start = T0 - T0 % WEEK + WEEK - 20 * SECOND
    pieces = [b"".join(msm(start + second * SECOND, satellites, "1C 2I 7I")) for second in range(60)]
    assert both_ways(pieces, start) == 59


def test_the_description_may_stand_before_or_after():
    epochs = [b"".join(msm(T0 + second * SECOND, "G05 E11")) for second in range(3)]
    assert both_ways([epochs[0], DESCRIPTION + epochs[1], epochs[2] + DESCRIPTION], T0) == 2


def test_a_fault_in_recording_one_stream_costs_the_others_nothing(caplog):
    live, recorded = LiveStreams(3, T0), []
    first, second = (b"".join(msm(T0 + step, "G05 E11")) for step in (0, SECOND))
    live.feed([first] * 3, together=True)
    for source in live.sources:
        source.record = lambda data, suffix: recorded.append(data)
    live.sources[1].record = lambda data, suffix: 1 / 0
    assert [(frames, len(messages)) for frames, messages, *_ in live.feed([second] * 3, together=True)] == [(2, 1)] * 3
    assert (recorded, "ZeroDivisionError" in caplog.text) == ([second] * 2, True)


def test_many_streams_in_one_call_give_what_each_gives_alone():
    """More than the kernel has room for at once, with some that are not routine among them."""
    choice, count = random.Random(1), 600
    skies = [choice.choice(["G05", "G05 R07 E11", f"G05 {MANY}"]) for _ in range(count)]
    together, alone = LiveStreams(count, T0), LiveStreams(count, T0)
    for second in range(3):
        epochs = {sky: b"".join(msm(T0 + second * SECOND, sky)) for sky in set(skies)}
        pieces = [
            DESCRIPTION * (place % 5 == 0) + epochs[sky][: -1 if place % 7 == second else None]
            for place, sky in enumerate(skies)
        ]
        assert together.feed(pieces, together=True) == alone.feed(pieces, together=False)
    assert together.routine > count


def with_faults(seed):
    choice, time, pieces = random.Random(seed), T0, []
    for _ in range(150):
        time += choice.choice([SECOND] * 40 + [0, -3 * SECOND, 30 * SECOND, 61 * SECOND, HOUR, -DAY])
        frames = msm(time, "G05 R07 E11")
        match choice.randrange(60):
            case 0:
                del frames[choice.randrange(3)]
            case 1:
                frames[2] = msm(time + choice.choice([-1, 1, 14]) * SECOND, "E11")[0]
            case 2:
                frames = [patched(each, 12, 12, 7) for each in frames]  # the station
            case 3:
                frames[place] = patched(frames[place := choice.randrange(3)], 54, 1, place == 2)  # "more"
            case 4:
                frames[1] = frames[1][:-1] + b"?"
            case 5:
                pieces += frames[0][:9], None
                frames[0] = frames[0][9:]
            case 6:
                pieces += b"".join(frames), frames[0]
                continue
            case 7:
                pieces.append(b"".join(frames))
                frames = msm(time, "C21")
            case 8 | 9 | 10:
                frames.insert(choice.choice([0, 1, 3]), DESCRIPTION)
            case 11:
                frames.insert(choice.choice([0, 3]), frame(b"\x3e\xd0\0\0"))  # a 1005 that is too short
        pieces.append(b"".join(frames))
    return pieces


@pytest.mark.parametrize("seed", range(12))
def test_a_stream_with_faults(seed):
    assert both_ways(with_faults(seed), T0) > 0


def in_runs_and_singly(data, near, monkeypatch):
    """As a file is read. Returns the number of epochs that came in runs."""
    runs = []

    def decoded():
        decoder, found = StreamDecoder(near), []
        for start in range(0, len(data), 9000):
            messages = comparable(decoder.feed(data[start : start + 9000]))
            found.append(
                (messages, decoder.time, decoder.stamp, decoder.frames, decoder.bad_frames, decoder.crc_errors)
            )
        return found, comparable(decoder.flush()), decoder.troubles(), decoder.types

    monkeypatch.setattr("streams.rtcm.epochs.read_run", lambda *given: runs.append(read_run(*given)) or runs[-1])
    short = decoded()
    monkeypatch.setattr("streams.rtcm.epochs.read_run", lambda *given: None)
    assert short == decoded()
    return sum(len(run.epochs) for run in runs if run)


def test_runs_in_files_with_faults(monkeypatch):
    files = [b"".join(filter(None, with_faults(seed))) for seed in range(12)]
    assert sum(in_runs_and_singly(data, T0, monkeypatch) for data in files) > 100


def test_runs_in_real_files(monkeypatch):
    paths = [*shared("data/recordings").rglob("*.rtcm*"), shared("data/cases/sao-paulo/streams/SPBP.rtcm3")]
    assert sum(in_runs_and_singly(path.read_bytes()[:100_000], T0, monkeypatch) for path in paths) > 200


def test_real_streams_cut_after_each_message():
    taken = 0
    for path in sorted(shared("data/recordings").rglob("*.rtcm*")):
        data, decoder, cuts, fed = path.read_bytes()[:40_000], StreamDecoder(T0), [0], 0
        for _, _, stop in Splitter([RTCM]).frames(data):
            if decoder.feed(data[fed:stop]):
                cuts.append(stop)
            fed = stop
        taken += both_ways([data[start:stop] for start, stop in pairwise(cuts)], T0)
    assert taken > 100
