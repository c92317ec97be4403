import asyncio
import subprocess
import tomllib

import pytest
from click.testing import CliRunner

from rtppp.cli.commands.simulate import command
from rtppp.config.loading import load_config
from rtppp.errors import ConfigError
from rtppp.simulation.generation import CORRECTIONS
from rtppp.simulation.live import LiveNetwork
from rtppp.simulation.scenario import DEFAULT_START, Scenario, network
from streams.gnss import System
from streams.gpstime import HOUR, MINUTE, SECOND
from streams.survey import Survey
from streams.transport.address import parse_address
from streams.transport.caster import Caster
from streams.transport.client import listen
from streams.transport.settings import Settings
from tests.needs import RTPPP


def simulate(out, *arguments):
    return CliRunner().invoke(command, ["--out", str(out), *arguments], catch_exceptions=False)


def surveyed(path):
    survey = Survey(DEFAULT_START)
    survey.feed(path.read_bytes())
    return survey


def test_options_shape_the_case_and_a_second_run_replaces_the_first(tmp_path):
    simulate(tmp_path, "--stations", "1", "--duration", "1h")
    options = "--stations 2 --duration 2MIN --interval 0.5s --systems c,g --frequencies 3 --centre=-33.9,151.2 --storm"
    assert simulate(tmp_path, *options.split()).exit_code == 0
    config = load_config(tmp_path / "streams.toml", ())
    assert ([station.name for station in config.stations], config.filter.systems) == (["S001", "S002"], ("G", "C"))
    survey = surveyed(tmp_path / "streams/S001.rtcm3")
    assert (survey.epochs, survey.cadence.interval_s, survey.signals[System.GPS]) == (240, 0.5, ["1C", "2W", "5Q"])
    assert survey.station.position[2] < 0
    assert len((tmp_path / "truth/ztd.csv").read_text().splitlines()) == 1 + 2 * 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--systems GR", "--systems takes"),
        ("--centre 139,36", "latitude comes first"),
        ("--centre nan,0", "latitude comes first"),
        ("--centre 48,1,11,6", "no place"),
        ("--start 2.6.2025", "ISO 8601"),
        ("--start 0001-01-01T00:00+05:00", "outside the calendar"),
        ("--start 1970-01-01", "years"),
        ("--start 2025-06-02T00:00:01 --duration 5s", "no epoch"),
        ("--speed 0", "above 0"),
        ("--listen host:port", "--listen"),
    ],
)
def test_bad_options_name_their_cause(tmp_path, arguments, cause):
    with pytest.raises(ConfigError, match=cause):
        simulate(tmp_path / "out", *arguments.split())
    assert not (tmp_path / "out").exists()


def test_a_span_needs_its_unit(tmp_path):
    result = simulate(tmp_path, "--duration", "2")
    assert (result.exit_code, "30s, 10min, 2h" in result.stderr) == (2, True)


def test_a_real_case_is_not_overwritten(tmp_path):
    (tmp_path / "streams.toml").write_text("# mine")
    with pytest.raises(ConfigError, match="not simulated"):
        simulate(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"]


def test_listen_serves_the_streams_that_its_configuration_names(tmp_path):
    arguments = [
        "simulate",
        "--out",
        tmp_path,
        "--stations",
        "1",
        "--duration",
        "10min",
        "--speed",
        "1e4",
        "--listen",
        "0",
    ]
    with subprocess.Popen([*RTPPP, *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "simulated streams" in process.stdout.readline()
            url = tomllib.loads((tmp_path / "streams.toml").read_text())["stations"][0]["source"]
            asyncio.run(listen(parse_address(url), survey := Survey(DEFAULT_START), Settings(), 60))
            assert (survey.epochs, process.wait(60)) == (20, 0)
        finally:
            process.kill()


def test_a_late_client_gets_the_ephemerides_and_the_antenna_at_once():
    scenario = Scenario(network(1), start=DEFAULT_START + 10 * SECOND, duration=HOUR, interval=SECOND)

    async def run():
        async with Caster() as caster:
            playing = asyncio.create_task(LiveNetwork(scenario, caster).play(speed=1))
            await asyncio.sleep(0.1)
            surveys = {name: Survey(scenario.start) for name in (CORRECTIONS, "S001")}
            await asyncio.gather(*(listen(parse_address(caster.url(n)), s, Settings(), 2) for n, s in surveys.items()))
            playing.cancel()
            return surveys

    surveys = asyncio.run(run())
    assert len(surveys[CORRECTIONS].ephemerides[System.GALILEO]) == 24
    assert "NULLANTENNA" in surveys["S001"].station.antenna
    assert scenario.start < surveys["S001"].cadence.first < DEFAULT_START + MINUTE
