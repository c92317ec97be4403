"""The short way for routine epochs gives what the long way gives, whatever comes between them."""

import random
from itertools import pairwise

import pytest

from streams.formats import StreamDecoder
from streams.gpstime import DAY, HOUR, SECOND, WEEK
from streams.messages import StationInfo
from streams.rtcm.decoder import RTCM, RtcmDecoder
from streams.rtcm.encoding.descriptions import encode_station
from streams.rtcm.framing import frame
from streams.rtcm.routine import read_routines
from streams.rtcm.runs import read_run
from streams.splitting import Splitter
from tests.needs import shared
from tests.streams.rtcm.made_up import T0, comparable, msm, patched

MANY = " ".join(f"C{number:02}" for number in range(6, 42))
DESCRIPTION = encode_station(StationInfo((4e6, 1e6, 4.8e6), antenna="TRM59800.00     NONE", receiver="A RECEIVER"))


def both_ways(pieces, near, monkeypatch):
    """Returns the number of pieces that took the short way."""
    taken = []

    def decoded():
        decoder, found = StreamDecoder(near), []
        for piece in pieces:
            messages = decoder.flush() if piece is None else decoder.feed(piece)
            counts = decoder.frames, decoder.bad_frames, decoder.crc_errors
            found.append((comparable(messages), decoder.time, decoder.stamp, decoder.epoch_open, counts))
        return found, decoder.troubles(), decoder.types

    def counted(routines, pieces):
        taken.extend(read := read_routines(routines, pieces))
        return read

    monkeypatch.setattr("streams.formats.read_routines", counted)
    short = decoded()
    monkeypatch.setattr(RtcmDecoder, "routine", lambda decoder: None)
    assert short == decoded()
    monkeypatch.undo()
    return sum(map(bool, taken))


@pytest.mark.parametrize("satellites", ["G05", "G05 R07 E11 C21", f"G05 {MANY}"])
def test_a_steady_stream_takes_it_across_the_end_of_the_week(satellites, monkeypatch):
    start = T0 - T0 % WEEK + WEEK - 20 * SECOND
    pieces = [b"".join(msm(start + second * SECOND, satellites, "1C 2I 7I")) for second in range(60)]
    assert both_ways(pieces, start, monkeypatch) == 59


def test_the_description_may_stand_before_or_after(monkeypatch):
    epochs = [b"".join(msm(T0 + second * SECOND, "G05 E11")) for second in range(3)]
    assert both_ways([epochs[0], DESCRIPTION + epochs[1], epochs[2] + DESCRIPTION], T0, monkeypatch) == 2


def test_many_streams_in_one_call_give_what_each_gives_alone():
    """More than the kernel has room for at once, with some that are not routine among them."""
    choice, count = random.Random(1), 600
    skies = [choice.choice(["G05", "G05 R07 E11", f"G05 {MANY}"]) for _ in range(count)]
    together, alone = ([StreamDecoder(T0) for _ in skies] for _ in range(2))
    for second in range(3):
        epochs = {sky: b"".join(msm(T0 + second * SECOND, sky)) for sky in set(skies)}
        pieces = [epochs[sky][: -1 if place % 7 == second else None] for place, sky in enumerate(skies)]
        read = StreamDecoder.feed_routine(together, pieces)
        assert (sum(map(bool, read)) > count // 2) == (second > 0)
        for one, other, piece, messages in zip(together, alone, pieces, read):
            assert comparable(messages or one.feed(piece)) == comparable(other.feed(piece))
            assert (one.frames, one.time) == (other.frames, other.time)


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
def test_a_stream_with_faults(seed, monkeypatch):
    assert both_ways(with_faults(seed), T0, monkeypatch) > 0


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


def test_real_streams_cut_after_each_message(monkeypatch):
    taken = 0
    for path in sorted(shared("data/recordings").rglob("*.rtcm*")):
        data, decoder, cuts, fed = path.read_bytes()[:40_000], StreamDecoder(T0), [0], 0
        for _, _, stop in Splitter([RTCM]).frames(data):
            if decoder.feed(data[fed:stop]):
                cuts.append(stop)
            fed = stop
        taken += both_ways([data[start:stop] for start, stop in pairwise(cuts)], T0, monkeypatch)
    assert taken > 100
