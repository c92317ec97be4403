import pytest

from rtppp.config.loading import load_config
from rtppp.replay import replay
from rtppp.simulation.case import write_case
from rtppp.simulation.scenario import SYSTEMS, Scenario, network
from rtppp.solution import Status
from streams.gpstime import HOUR, from_calendar


def test_the_engine_solves_a_case_as_written_across_the_weeks_end(tmp_path):
    scenario = Scenario(network(1), from_calendar(2026, 1, 3, 23), 2 * HOUR, systems=SYSTEMS, frequencies=3)
    solutions = list(replay(load_config(write_case(scenario, tmp_path), ())))
    assert [solution.time for solution in solutions] == list(scenario.times)
    last = solutions[-1].estimate
    assert (last.x_m, last.y_m, last.z_m) == pytest.approx(scenario.sites[0].position, abs=0.015)
    assert last.ztd_m == pytest.approx(
        float((tmp_path / "truth/ztd.csv").read_text().splitlines()[-1].split(",")[3]), abs=0.008
    )
    assert (solutions[-1].status, solutions[-1].satellites > 25) == (Status.FIXED, True)
