"""Each way to get no solution, lose a system or not converge is named, in the log and to the page."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from rtppp.daemon.monitoring.page import StatusBoard
from streams.gnss import ATTRIBUTES, SLOTS, System
from streams.gpstime import SECOND
from streams.messages import CLOCK_KINDS, SSR_STATE, Epoch, SsrKind, SsrMessage
from tests.cases import Stream, events
from tests.solutions import configured, summaries


def changing(change, first=0):
    return lambda stream: stream.change_epochs(first, 1000, change)


def keeping(wanted, first=0):
    def thin(stream):
        stream.observations = [
            Epoch(m.time, m.signals[wanted(m.signals)]) if isinstance(m, Epoch) and m.time >= stream.at(first) else m
            for m in stream.observations
        ]

    return thin


def correcting(change):
    """`change` makes a list of messages of each that has clocks."""

    def rewrite(stream):
        stream.corrections = [
            new
            for m in stream.corrections
            for new in (
                change(m) if isinstance(m, SsrMessage) and m.kind in CLOCK_KINDS and m.time < stream.at(50) else [m]
            )
        ]

    return rewrite


def with_ura(message):
    rows = np.zeros(len(message.rows), SSR_STATE)
    rows["satellite"], rows["ura"] = message.rows["satellite"], 2.0
    return [message, replace(message, kind=SsrKind.URA, rows=rows)]


def zeroed(*systems):
    def zero(message):
        rows = message.rows.copy()
        rows["orbit"] = rows["clock"] = 0.0
        return [replace(message, rows=rows) if message.system in systems else message]

    return correcting(zero)


def is_odd(time):
    return time // (30 * SECOND) % 2


def jump_second_band(signals, time):
    signals["phase"] += 3.0 * is_odd(time) * (signals["signal"] // ATTRIBUTES != 1)


def stand_still(stream):
    stream.observations += [Epoch(stream.at(5), stream.observations[-1].signals)] * 10


def scramble(stream):
    stream.change_epochs(0, 5, lambda s, _: np.add(s["code"], 7e3 * s["satellite"] % 1e5, out=s["code"]))
    stream.change_epochs(5, 1000, None)


def lengthen(signals, _):
    signals["code"] += 299792.458 * (signals["satellite"] == 4)


CAUSES = {
    "slip every 30 s, too often to converge: the stream's lock times": changing(lambda s, _: s["lock_max"].fill(0)),
    "half-cycle flags come and go": changing(lambda s, time: s["half_cycle"].fill(is_odd(time))),
    "the two frequencies jump apart": changing(jump_second_band),
    "are the phases' signs wrong": changing(lambda s, _: np.negative(s["phase"], out=s["phase"])),
    "an accuracy (URA) of only 2.00 m": correcting(with_ura),
    "no precise solution at .*: the corrections are all zero": zeroed(System.GPS, System.GALILEO),
    "Galileo is not used: the corrections are all zero": zeroed(System.GALILEO),
    "Galileo is lost: the stream has had none of it since": keeping(lambda s: s["satellite"] < SLOTS, first=20),
    "GPS is not used: its signals lack": keeping(lambda s: (s["satellite"] >= SLOTS) | (s["signal"] < 2 * ATTRIBUTES)),
    "only 5 satellites serve": keeping(lambda s: np.isin(s["satellite"], (4, 6, 12, 27, 29))),
    "PPP needs code and phase on two frequencies": changing(lambda s, _: s["phase"].fill(np.nan)),
    "the stream has no signal of filter.systems": keeping(lambda s: s["satellite"] < 0),
    "their codes give no position": scramble,
    "its epochs are passed over": stand_still,
    "ranges to G05 are whole milliseconds off": changing(lengthen),
}


@pytest.mark.parametrize("words", CAUSES)
def test_the_cause_is_named(words, caplog):
    stream = Stream("esbc", 40)
    CAUSES[words](stream)
    stream.play()
    *before, words = words.split(".*: ")
    assert [
        record.levelname for record in caplog.records if words in record.message and "".join(before) in record.message
    ] == ["WARNING"]
    assert [words in cause for cause in stream.engine.causes("ESBC")] == [True]


def test_a_sound_station_has_none_and_a_cause_ends_with_its_trouble():
    stream = Stream("esbc", 40)
    stream.change_epochs(10, 25, lambda signals, _: signals["lock_max"].fill(0))
    seen = []
    for minute in (9, 24, 39):
        stream.insert(minute, lambda: seen.append(len(stream.engine.causes("ESBC"))))
    stream.play()
    assert seen == [0, 1, 0]


def test_the_page_gives_a_station_without_solutions_its_causes_and_those_of_its_source():
    sources = [{"name": "ONE", "stations": ["A"], "connected": False, "last_error": "401 Unauthorized", "troubles": []}]
    board = StatusBoard(configured("A", "B").stations, lambda: sources)
    board.network.note_causes({"B": ("no broadcast ephemeris has come",), "gone": ()})
    assert [[concern["text"] for concern in station["concerns"]] for station in summaries(board)] == [
        ["No solution since the start", "Source ONE: 401 Unauthorized"],
        ["No solution since the start", "No broadcast ephemeris has come"],
    ]


@pytest.mark.parametrize("interval_s", [None, 60, 300])
def test_epochs_off_the_round_times_are_solved_and_give_met_records(interval_s):
    """Of a stream at 30 s, every second epoch is kept: those at half past the minute."""
    stream = Stream("esbc", 31, *[f"filter.interval_s={interval_s}"] * bool(interval_s))
    stream.observations = [m for m in stream.observations if not isinstance(m, Epoch) or is_odd(m.time)]
    solutions = stream.play()
    assert {b.time - a.time for a, b in pairwise(solutions)} == {(interval_s or 60) * SECOND}
    assert [record.time for each in solutions for record in each.settled] == [stream.at(5 * n) for n in range(1, 7)]
    assert not events(solutions, "outage")


def test_a_gap_moves_no_solution_off_the_interval():
    stream = Stream("esbc", 30, "filter.interval_s=120")
    stream.change_epochs(7, 10.5, None)
    assert [solution.time for solution in stream.play()] == [stream.at(n) for n in range(0, 31, 2) if n not in (8, 10)]
