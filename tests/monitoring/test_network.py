"""The standing of a network: who is blamed, and for how long."""

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rtppp.config.loading import load_config
from rtppp.daemon.monitoring.metric_text import render
from rtppp.daemon.monitoring.page import StatusBoard
from rtppp.geodesy import from_geodetic, local_axes
from rtppp.monitoring.history.schema import history_path
from rtppp.monitoring.network import NetworkStanding
from tests.monitoring.made_up import write_network
from tests.solutions import NOON, configured, show, solution, summaries

PLACES = [(0.9, 0.1), (-0.4, 2.3), (0.6, -1.7), (0.1, 0.7), (-1.0, -1.2)]


def board_of(offsets):
    sent, names = [], list("ABCDE")
    board = StatusBoard(
        configured(*names).stations, network=NetworkStanding(publish=lambda *message: sent.append(message))
    )
    for seconds in (0, 60, 120):
        for name, place, offset in zip(names, PLACES, offsets):
            position = dict(zip(("x_m", "y_m", "z_m"), from_geodetic(*place, 0.0)))
            out = NOON * (seconds > 0 and max(np.abs(offset) / [0.03, 0.03, 0.06]) > 1)
            show(
                board,
                solution(seconds, name, offset=tuple(map(float, offset)), out_of_tolerance_since=int(out), **position),
            )
    return board, sent


def gauge(board, name):
    lines = b"".join(piece for metric in board.network.metrics() if metric.name == name for piece in render(*metric))
    return [sample.value for family in text_string_to_metric_families(lines.decode()) for sample in family.samples]


@pytest.mark.parametrize(
    "offsets",
    [[np.array(local_axes(*place)) @ [0.05, -0.08, 0.04] for place in PLACES], [(0.003 * n, 0, 0.1) for n in range(5)]],
    ids=["origin", "scale"],
)
def test_when_all_move_together_the_corrections_are_blamed(offsets):
    board, sent = board_of(offsets)
    assert "suspect the corrections" in board.network.problems()[0]
    assert {station["health"] for station in summaries(board)} == {"converged"}
    assert (sum(gauge(board, "station_out_of_tolerance")), gauge(board, "network_common_movement")) == (0, [1])
    assert [(topic, message["event"], message["stations"]) for topic, message in sent] == [
        ("_network/event", "common_movement", 5)
    ]


@pytest.mark.parametrize(
    "offsets",
    [[(0, 0, 0), (0.04, 0, 0), (0.1, 0, 0), (0, 0, 0.1), (0, -0.05, 0)], [(0, 0, 0)] + 4 * [(0, 0, 0.1)]],
    ids=["each its own way", "one stays"],
)
def test_four_of_five_that_moved_are_blamed_themselves(offsets):
    board, sent = board_of(offsets)
    assert [station["health"] for station in summaries(board)] == ["converged"] + 4 * ["moved"]
    assert (board.network.problems(), sent, sum(gauge(board, "station_out_of_tolerance"))) == ([], [], 4)


def test_events_and_verdicts_are_there_after_a_restart_until_the_station_returns(tmp_path):
    config = load_config(write_network(tmp_path, 4, 30))
    board = StatusBoard(config.stations, network=NetworkStanding(history=history_path(config)))
    assert {event["event"] for event in board.station("S002", "day")["events"]} == {"displacement", "out_of_tolerance"}
    assert (gauge(board, "station_out_of_tolerance"), gauge(board, "station_degraded")) == ([0, 1, 0, 0], [1])
    show(board, solution(0, "S002", offset=(0.05, 0.02, 0.0)))  # as if its checkpoint were lost
    assert board.station("S002", "day")["concerns"][0]["text"].startswith(
        "Out of tolerance since 2023-12-25 00:00: 50 mm east"
    )
    show(board, solution(30, "S002", offset=(0.002, 0.0, 0.0)))
    assert board.station("S002", "day")["health"] == "converged"
