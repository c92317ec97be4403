"""Broadcast, corrected and interpolated orbits, against CODE's and GRG's products, RTKLIB and SciPy."""

import re
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import KroghInterpolator

from rtppp.config.inputs import CorrectionsConfig
from rtppp.library import Products
from rtppp.products.sp3 import read_orbits
from rtppp.replay.feeds import Feed
from rtppp.replay.files import FileSource
from rtppp.satellites.broadcast import broadcast_state, ephemeris_row
from rtppp.satellites.constellation import Constellation
from rtppp.satellites.state import NOMINAL_FLIGHT
from rtppp.solution import Rejection
from streams.archives import read_text
from streams.gnss import SLOTS, SPEED_OF_LIGHT, System, satellite_number
from streams.gpstime import BEIDOU_LAG, HOUR, MINUTE, SECOND, WEEK, from_calendar
from streams.messages import KeplerEphemeris, SsrKind, SsrMessage
from streams.rinex import read_navigation
from tests.cases import configured
from tests.needs import program, shared

DAY = from_calendar(2020, 6, 25)
NAVIGATION = "data/cases/esbc/nav/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
SYSTEMS = list(System)[:5]


@cache
def code_orbits():
    return read_orbits([shared("data/cases/esbc/products/COD0MGXFIN_20201770000_01D_05M_ORB.SP3.gz")])


def constellation(products, *sources):
    """Returns the states at a time, with the sources fed up to it."""
    sky = Constellation(CorrectionsConfig(reference_point="com"), products)
    sky.include(SYSTEMS)
    feeds = [Feed(iter(messages), lambda message, n=n: sky.add(message, 0, n)) for n, messages in enumerate(sources)]

    def states(time):
        for feed in feeds:
            feed.advance(time)
        return sky.at(time).states

    return states


def messages(relative, near):
    return list(FileSource([str(shared(relative))]).messages(near))


def corrected(states, system):
    satellites = np.arange(system * SLOTS, (system + 1) * SLOTS)
    return satellites[states["rejection"][satellites] == Rejection.NONE]


@pytest.mark.parametrize(("system", "limit"), list(zip(SYSTEMS, (2.5, 4.5, 1.5, 4.0, 5.0))), ids=lambda x: str(x))
def test_broadcast_orbits_of_every_system_lie_near_the_precise_ones(system, limit):
    orbits, misses = code_orbits(), []
    for ephemeris in read_navigation(shared(NAVIGATION)):
        rows, column = (
            np.flatnonzero(orbits.satellites == ephemeris.satellite),
            orbits.times.searchsorted(ephemeris.toe),
        )
        if ephemeris.satellite // SLOTS == system and ephemeris.healthy and len(rows) and 0 < column < 280:
            position = broadcast_state(ephemeris_row(ephemeris)[0], int(orbits.times[column + 2]))[0]
            misses.append(np.linalg.norm(position - orbits.positions[rows[0], column + 2]))
    assert len(misses) >= 5
    assert np.sqrt(np.nanmean(np.square(misses))) < limit


def test_a_beidou_geo_is_where_rtklib_puts_it(tmp_path):
    observations = "data/cases/esbc/obs/WTZZ00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz"
    for name, relative in (("in.obs", observations), ("in.nav", NAVIGATION)):
        (tmp_path / name).write_bytes(read_text(shared(relative)))
    command = [program("rnx2rtkp"), "-p", "0", "-sys", "C", "-x", "4", "-ti", "600", "-o", "out", "in.obs", "in.nav"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    pattern = r"2020/06/25 00:([012]\d):(\S+) sat=110 rs=\s*(\S+)\s+(\S+)\s+(\S+) dts=\s*(\S+)"  # its number for C05
    rows = np.array(re.findall(pattern, (tmp_path / "out.trace").read_text()), float)
    assert len(rows) >= 3
    own = [e for e in read_navigation(shared(NAVIGATION)) if e.satellite == satellite_number("C05")]
    for minute, second, *position, nanoseconds in rows:
        time = DAY + round((60 * minute + second) * SECOND)
        ours, _, clock = broadcast_state(ephemeris_row(min(own, key=lambda e: abs(e.toe - time)))[0], time)
        assert ours == pytest.approx(position, abs=0.002)
        assert clock == pytest.approx(SPEED_OF_LIGHT * 1e-9 * nanoseconds, abs=0.3)  # its relativity is Keplerian


@pytest.mark.parametrize("case", ["esbc", "bjfs"])
def test_corrections_restore_the_products_that_they_were_made_from(case):
    config, _ = configured(f"{case}/streams")
    _, products = configured(f"{case}/files")
    start = int(products.clocks.times[0])
    by_ssr = constellation(replace(products, orbits=None), FileSource(config.corrections.sources).messages(start))
    by_files, checked = constellation(products), 0
    for time in range(start + 2 * HOUR, start + 20 * HOUR, 47 * MINUTE):
        ssr, files = by_ssr(time), by_files(time)
        for satellite in np.intersect1d(*(np.flatnonzero(s["rejection"][:192] == 0) for s in (ssr, files))):
            assert ssr[satellite]["position"] == pytest.approx(files[satellite]["position"], abs=0.01)
            assert ssr[satellite]["clock"] == pytest.approx(files[satellite]["clock"], abs=0.01)
            if ssr[satellite]["codes"]:  # SSR biases are added, Bias-SINEX ones subtracted
                assert ssr[satellite]["phase_bias"][1:3] == pytest.approx(files[satellite]["phase_bias"][1:3], abs=2e-4)
            checked += 1
    assert checked > 400


def test_two_real_providers_agree():
    near, folder = from_calendar(2026, 7, 8), "data/recordings/has-and-igs03"
    has = messages(f"{folder}/HAS_SSRA00EUH0_20260708_1933.rtcm3", near)
    igs = messages(f"{folder}/IGS_SSRA03IGS0_20260708_1933.rtcm3", near)
    ephemerides = [message for message in has if not isinstance(message, SsrMessage)]
    time = from_calendar(2026, 7, 8, 20, 30)
    first, second = constellation(Products(), has)(time), constellation(Products(), igs, ephemerides)(time)
    for system in (System.GPS, System.GALILEO):
        both = np.intersect1d(corrected(first, system), corrected(second, system))
        assert len(both) >= 15
        assert np.median(np.linalg.norm(first["position"][both] - second["position"][both], axis=1)) < 0.15


def test_the_keys_of_real_corrections_find_their_ephemerides():
    near = from_calendar(2026, 5, 22, 14, 22)
    recorded = messages("data/cases/aira/streams/ssr.rtcm3", near)
    ephemerides = [m for m in messages("data/cases/aira/streams/AIRA.rtcm3", near) if isinstance(m, KeplerEphemeris)]
    states = constellation(Products(), recorded, ephemerides)(near + 20 * MINUTE)
    assert len(corrected(states, System.GPS)) >= 8
    assert len(corrected(states, System.GALILEO)) >= 8

    # No recording has BeiDou's or GLONASS's ephemerides beside its corrections, but their keys are times.
    near = from_calendar(2026, 7, 8)
    recorded = messages("data/recordings/has-and-igs03/IGS_SSRA03IGS0_20260708_1933.rtcm3", near)
    orbits = [message for message in recorded if message.kind is SsrKind.ORBIT_AND_CLOCK]
    beidou, glonass = ([m for m in orbits if m.system == system][-1] for system in (System.BEIDOU, System.GLONASS))
    hour = (beidou.time - BEIDOU_LAG) % WEEK // HOUR
    assert set(beidou.rows["iod"]) <= {(hour - back) * 3600 // 720 % 240 for back in range(3)}
    quarter = (glonass.time - 18 * SECOND + 3 * HOUR) % (24 * HOUR) / (15 * MINUTE)
    assert np.abs((glonass.rows["iod"] - quarter + 48) % 96 - 48).max() <= 3


def test_interpolation_equals_scipy_and_recovers_nodes_that_were_left_out():
    orbits = code_orbits()
    sparse = replace(orbits, times=orbits.times[::3], positions=orbits.positions[:, ::3], clocks=orbits.clocks[:, ::3])
    time = int(orbits.times[100])
    states = constellation(Products(orbits=sparse))(time + NOMINAL_FLIGHT)
    gps = corrected(states, System.GPS)
    rows = orbits.satellites.searchsorted(gps)
    assert len(gps) >= 30
    assert np.abs(states["position"][gps] - orbits.positions[rows, 100]).max() < 0.01
    polynomial = KroghInterpolator((sparse.times[29:39] - time) / SECOND, sparse.positions[rows[0], 29:39])
    assert states["position"][gps[0]] == pytest.approx(polynomial(0.0), abs=1e-6)
    assert states["velocity"][gps[0]] == pytest.approx(polynomial.derivative(0.0), abs=1e-7)


def test_a_manoeuvre_is_not_bridged():
    orbits = code_orbits()
    positions = orbits.positions.copy()
    positions[0, 100] = np.nan
    positions[0, 101:] += 50.0
    states = constellation(Products(orbits=replace(orbits, positions=positions)))
    satellite = orbits.satellites[0]
    assert states(int(orbits.times[100]) - MINUTE)[satellite]["rejection"] == Rejection.NO_EPHEMERIS
    for column, offset in ((98, 0.0), (102, 50.0)):
        time = int(orbits.times[column]) + 100 * SECOND
        whole = constellation(Products(orbits=orbits))(time)[satellite]["position"]
        assert states(time)[satellite]["position"] == pytest.approx(whole + offset, abs=0.02)
