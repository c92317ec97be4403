"""RTKLIB shares no code with the simulator, so it would not share its mistakes."""

import subprocess
import sys

import numpy as np
import pytest

from rtppp.simulation.case import write_case
from rtppp.simulation.generation import CORRECTIONS
from rtppp.simulation.scenario import Scenario, network
from streams.gnss import System
from streams.gpstime import HOUR, MINUTE
from tests.needs import program, score, shared


@pytest.mark.parametrize(("systems", "weather"), [("GE", "front"), ("G", "calm"), ("E", "calm")])
def test_rtklib_solves_the_streams_to_the_truth(systems, weather, tmp_path):
    program("rnx2rtkp")
    # RTKLIB pairs Galileo's E1 with E5b, which is the third frequency here.
    systems = tuple(map(System.from_letter, systems))
    write_case(Scenario(network(1), duration=3 * HOUR, systems=systems, frequencies=3, weather=weather), tmp_path)
    subprocess.run([sys.executable, shared("tools/rtklib-baseline"), tmp_path, tmp_path / "out"], check=True)
    found = score(tmp_path, tmp_path / "out")["S001"]
    print(found)
    assert found["epochs"] > 350
    assert found["final_3d"] < 100
    if weather == "calm":  # RTKLIB's ZTD lags a front by centimetres
        assert found["ztd_rms"] < 10


def test_rtklib_positions_with_the_broadcast_orbits_of_beidou_and_qzss(tmp_path):
    """It reads no SSR of theirs. Each satellite's residual shows whether its ephemeris describes its signals."""
    scenario = Scenario(network(1), duration=20 * MINUTE, systems=(System.BEIDOU, System.QZSS))
    write_case(scenario, tmp_path)

    def run(*command):
        subprocess.run([program(command[0]), *command[1:]], cwd=tmp_path, check=True, capture_output=True)

    convert = "convbin", "-r", "rtcm3", "-v", "3.04", "-tr", "2025/06/02", "00:00:00"
    run(*convert, "-o", "in.obs", "streams/S001.rtcm3")
    run(*convert, "-n", "in.nav", f"streams/{CORRECTIONS}.rtcm3")
    options = "pos1-navsys=48 pos1-elmask=15 pos1-tropopt=saas pos1-ionoopt=brdc out-solformat=xyz out-outstat=residual"
    (tmp_path / "options").write_text(options.replace(" ", "\n") + "\n")
    run("rnx2rtkp", "-k", "options", "-o", "out.pos", "in.obs", "in.nav")
    positions = np.loadtxt(tmp_path / "out.pos", comments="%", usecols=(2, 3, 4))
    assert len(positions) == 40
    assert np.linalg.norm(positions.mean(axis=0) - scenario.sites[0].position) < 5
    lines = [line.split(",") for line in (tmp_path / "out.pos.stat").read_text().splitlines() if line[:4] == "$SAT"]
    assert {"C01", "C59", "C38", "J07", "J02"} <= {line[3] for line in lines}
    assert max(abs(float(line[7])) for line in lines) < 5
