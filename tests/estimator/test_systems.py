"""Systems, signals and ionosphere maps that the cases' own configurations leave out."""

from dataclasses import replace

import numpy as np
import pytest

from rtppp.angles import look_at
from rtppp.config.loading import config_from_table
from rtppp.errors import ConfigError
from rtppp.library import Products
from rtppp.models.ionosphere import pierce_point
from rtppp.products.ionex import IonosphereMaps
from rtppp.replay import Replay
from rtppp.satellites.state import BEIDOU_2
from rtppp.simulation.generation import blocks
from rtppp.simulation.scenario import Scenario, network
from streams.archives import read_text
from streams.gnss import SLOTS, System, satellite_name, satellite_number, signal_number
from streams.gpstime import HOUR, MINUTE, SECOND, from_calendar
from streams.messages import Epoch
from tests.cases import Stream, configured, error, solved
from tests.needs import shared
from tests.storms import judged, recorded


def test_beidou_and_glonass_fit_precise_orbits_to_the_centimetre():
    orbits = "products.orbits=products/COD0MGXFIN_20201770000_01D_05M_ORB.SP3.gz"
    solutions = solved("esbc/files", orbits, "products.clocks=[]", "filter.systems=G,R,E,C,J", "filter.interval_s=300")
    rays = np.concatenate([solution.sky for solution in solutions["ESBC"][24:]])
    for system in (System.BEIDOU, System.GLONASS):
        residuals = rays["phase_residual"][rays["satellite"] // SLOTS == system]
        assert np.isfinite(residuals).sum() > 700
        assert 0.002 < np.sqrt(np.nanmean(residuals**2)) < 0.015
    assert np.linalg.norm(error(solutions["ESBC"][-1])) < 0.02


def test_beidous_generation_comes_from_the_antenna_file(tmp_path):
    antex = read_text(shared("data/cases/esbc/tables/extract.atx.gz"))
    (tmp_path / "new.atx").write_bytes(antex.replace(b"BEIDOU-2M", b"BEIDOU-3M"))
    config, products = configured("esbc/files", "filter.systems=G,C", f"products.antex={tmp_path}/new.atx")
    run = Replay(config, products, *(from_calendar(2020, 6, 25, 0, minute) for minute in (0, 1)))
    list(run.solutions())
    links = run.engine._stations["ESBC"].seat.links
    groups = {satellite_name(satellite): group for satellite, group in links[["satellite", "group"]].tolist()}
    assert (groups["C12"], groups["C07"]) == (System.BEIDOU, BEIDOU_2)


def test_a_qzss_satellite_with_l1cb_and_without_l2_is_used():
    systems = (System.GPS, System.QZSS)
    scenario = Scenario(network(1), duration=5 * MINUTE, interval=30 * SECOND, systems=systems, frequencies=3)
    items, newest = recorded(scenario), satellite_number("J07")
    for _, message, _ in items:
        if isinstance(message, Epoch):
            own, signals = message.signals["satellite"] == newest, message.signals
            signals["signal"][own & (signals["signal"] == signal_number("1C"))] = signal_number("1E")
            signals["signal"][own & (signals["signal"] == signal_number("2L"))] = 0
    (results,) = judged(scenario, items).values()
    sky = results[-1].solution.sky
    assert np.abs(sky["code_residual"][sky["satellite"] == newest]) == pytest.approx([0], abs=1.5)


def test_glonass_alone_converges():
    solutions = solved("esbc/files", "filter.systems=R", end=from_calendar(2020, 6, 25, 8))["ESBC"]
    assert {solution.status for solution in solutions} <= {"single", "float"}
    assert np.linalg.norm(error(solutions[-1])) < 0.04


def test_another_pair_of_bands():
    usual = Stream("esbc", 240, "filter.systems=E").play()
    other = Stream("esbc", 240, "filter.systems=E", 'filter.signals={E=["1c", "7QX"]}').play()
    assert 0 < np.linalg.norm(error(other[-1]) - error(usual[-1])) < 0.03


@pytest.mark.parametrize(("signals", "cure"), [(["L1", "L2"], "one of the bands 1, 2, 5"), (["1C"], "two or more")])
def test_a_bad_choice_of_signals_is_explained(signals, cure, tmp_path):
    table = {"filter": {"signals": {"G": signals}}, "stations": [{"name": "A", "source": "a"}]}
    with pytest.raises(ConfigError, match=cure):
        config_from_table(table | {"corrections": {"sources": "b"}}, tmp_path)


def maps_of(scenario, site):
    """Planes fitted to the simulator's true electron content at the pierce points, on an IONEX grid."""
    rays = np.concatenate([block.sights[site.name] for block in blocks(scenario)])
    latitudes, longitudes = np.radians(np.arange(-87.5, 88, 2.5)), np.radians(np.arange(-180, 181, 5.0))
    times, maps = np.unique(rays["time"])[[0, -1]], []
    for now in (rays[rays["time"] == time] for time in times):
        north, east, slant = np.array(
            [pierce_point(*site.geodetic, look_at(*ray), 450e3) for ray in now[["azimuth", "elevation"]].tolist()]
        ).T
        plane = np.linalg.lstsq(np.c_[np.ones(len(now)), north, east], now["tec"] / slant)[0]
        maps.append(plane[0] + plane[1] * latitudes[:, None] + plane[2] * longitudes)
    return IonosphereMaps(times, latitudes, longitudes, np.array(maps), np.full(np.shape(maps), 1.0), 450e3, 6371e3)


def test_a_map_of_the_ionosphere_shortens_a_cold_start():
    squares, start = np.zeros(2), Scenario(network(1)).start
    for seed in range(8):
        scenario = Scenario(network(1), start + 3 * seed * HOUR, 3 * MINUTE, seed=seed)
        [site], items = scenario.sites, recorded(scenario)
        products = replace(Products(), ionex=maps_of(scenario, site))
        for place, constrained in enumerate((True, False)):
            keys = {"combination": "uncombined", "ionosphere_constraint": constrained}
            epochs = judged(scenario, items, products, filter=keys)[site.name]
            squares[place] += sum(np.square(np.subtract(e.solution.estimate[:3], site.position)).sum() for e in epochs)
    assert squares[0] < 0.8 * squares[1]
