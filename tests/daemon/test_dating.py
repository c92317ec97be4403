"""A machine whose clock is wrong. The streams are of June 2025, and the machine is of a later day."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from rtppp.daemon.inputs.routing import DATING_S, GnssSource, Switchboard
from rtppp.daemon.inputs.stream_time import StreamClock
from streams.gnss import satellite_number
from streams.gpstime import DAY, SECOND, WEEK, from_utc, to_utc
from streams.rtcm.encoding.descriptions import encode_ephemeris
from streams.transport.address import parse_address
from tests.streams.rtcm.made_up import T0, ephemeris, msm

GPS, BOTH = "G01 G02 G03 G04", "G01 G02 E03 E04"


def stated(names, time):
    return dict.fromkeys(map(satellite_number, names.split()), time)


def now():
    return from_utc(datetime.now(UTC))


@pytest.fixture
def rig():
    times, clock = [], StreamClock(None)
    pool = SimpleNamespace(
        observe_all=lambda arrivals, arrival: times.extend(message.time for _, message in arrivals),
        share=lambda message, source, arrival: times.append(message.toe),
        throttle=lambda *_, **__: None,
    )
    switchboard = Switchboard(pool, clock)
    station, ephemerides = (GnssSource(parse_address(f"tcp://127.0.0.1:{port}"), switchboard) for port in (1, 2))
    station.stations = ["A"]
    clock.on_overruled = lambda near: [source.redate(near) for source in (station, ephemerides)]
    return SimpleNamespace(times=times, station=station, ephemerides=ephemerides)


def test_one_streams_ephemerides_date_what_another_sent_before_them(rig, caplog):
    rig.station.feed(b"".join(msm(T0)))
    for name in BOTH.split():
        rig.ephemerides.feed(encode_ephemeris(ephemeris(T0, name)))
    rig.station.feed(b"".join(msm(T0 + SECOND)))
    assert rig.times == [*5 * [T0], T0 + SECOND]
    assert "week of 2025-06-04, but the system clock says" in caplog.text


def test_only_a_stream_that_disagrees_with_the_clock_waits_and_not_for_long(rig):
    time = now() // SECOND * SECOND
    rig.ephemerides.stations = ["B"]
    rig.ephemerides.feed(b"".join(msm(time - DAY)))
    rig.station.feed(b"".join(msm(time)))
    assert rig.times == [time]
    rig.ephemerides.tick(rig.ephemerides._heard + DATING_S + 1)
    assert rig.times == [time, time - DAY]


def test_a_clock_that_is_whole_weeks_off_yields_to_two_systems_and_is_doubted_by_one():
    clock, truth = StreamClock(None), now() + 3 * WEEK
    clock.hear_ephemerides(stated(GPS, truth))
    assert abs(clock.near() - now()) < DAY and "week" in clock.trouble
    clock.hear_ephemerides(stated(BOTH, truth))
    assert abs(clock.near() - truth) < DAY and clock.trouble is None


def test_stale_ephemerides_are_outvoted_by_those_that_agree_with_the_clock():
    clock = StreamClock(None)
    clock.hear_ephemerides(stated("C01 C02 C03 C04", now() - 10 * DAY))
    clock.hear_ephemerides(stated(GPS, now()))
    assert abs(clock.near() - now()) < DAY and not clock.listening


def test_replay_near_is_doubted_but_obeyed():
    clock = StreamClock(to_utc(T0))
    clock.hear_ephemerides(stated(BOTH, T0 + 40 * DAY))
    assert clock.near() == T0 and "set replay.near" in clock.trouble
