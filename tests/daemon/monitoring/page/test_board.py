import gc
import math
import random
import tracemalloc

import pytest

from rtppp.daemon.monitoring.page import StatusBoard
from rtppp.daemon.monitoring.page import board as board_module
from rtppp.solution import Event, EventKind, Status
from tests.solutions import ESTIMATE, bulletin_of, configured, show, solution, summaries

NOON_UNIX = 1705233600 - 18


def test_health(monkeypatch):
    now = 0.0
    monkeypatch.setattr(board_module, "monotonic", lambda: now)
    board = StatusBoard(configured(*"ABCDE").stations)
    for seconds in (0, 1):
        show(board, solution(seconds, "A"))
    show(board, solution(0, "B", converged=False))
    show(board, solution(0, "C", status=Status.SINGLE))
    for seconds in (0, 30):
        show(board, solution(seconds, "D"))
    now = 60.0
    health = [station["health"] for station in summaries(board)]
    assert health == ["silent", "converging", "single", "converged", "waiting"]


def test_history_is_the_newest_in_order_from_the_known_position():
    board = StatusBoard(configured(stations=[{"name": "HOFN", "source": "a", "position_m": ESTIMATE[:3]}]).stations)
    for seconds in range(1000):
        show(board, solution(seconds, z_m=ESTIMATE.z_m + 0.1, ztd_m=2 + seconds / 1e4))
    recent, day = (board.station("HOFN", span)["history"] for span in ("recent", "day"))
    assert recent["unix_time_s"] == [NOON_UNIX + seconds for seconds in range(400, 1000)]
    assert day["ztd_m"] == pytest.approx([2 + seconds / 1e4 for seconds in range(0, 1000, 120)])
    latitude = math.radians(ESTIMATE.latitude_deg)
    offsets = [recent[key][0] for key in ("east_m", "north_m", "up_m")]
    assert offsets == pytest.approx([0, 0.1 * math.cos(latitude), 0.1 * math.sin(latitude)], abs=1e-4)


def test_history_keeps_every_digit_of_each_station_and_begins_anew_with_a_recording():
    choice, names = random.Random(1), "AB"
    board = StatusBoard(configured(stations=[{"name": name, "source": "a"} for name in names]).stations)
    show(board, solution(5000, "A"))
    delays = [choice.choice([math.nan, 0.0, -1e6, *[round(choice.uniform(2, 3), 4)] * 5]) for _ in range(1400)]
    given = [solution(n // 2, names[n % 2], converged=n % 3 == 0, ztd_m=ztd) for n, ztd in enumerate(delays)]
    for pair in zip(given[::2], given[1::2]):
        board.take(bulletin_of(pair), [0.0, 0.0], 1.0)
    for place, name in enumerate(names):
        recent = board.station(name, "recent")["history"]
        assert repr(recent["ztd_m"]) == repr(delays[place::2][100:])
        assert recent["converged"] == [each.converged for each in given[place::2][100:]]
    assert board.station("A", "day")["history"]["unix_time_s"] == [NOON_UNIX + step for step in range(0, 700, 120)]
    board.remove_station("A")
    board.add_station(configured(stations=[{"name": "C", "source": "a"}]).stations[0])
    show(board, solution(800, "C"))
    assert board.station("C", "recent")["history"]["unix_time_s"] == [NOON_UNIX + 800]


def test_a_station_takes_a_fixed_amount_of_memory():
    stations, event = configured().stations, Event(EventKind.RESET, {"cause": "test"})
    template = solution(1, events=(event,))
    tracemalloc.start()
    board = StatusBoard(stations)
    sizes = []
    for step in range(5000):
        show(board, template._replace(time=template.time + step * 120_000_000_000))
        if step in (1000, 4999):
            gc.collect()  # empties the interpreter's own lists of free tuples
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < min(sizes[0] + 10_000, 60_000)


def test_a_station_that_a_reload_changed_waits_for_its_next_solution():
    [station] = configured("A").stations
    board = StatusBoard([station])
    show(board, solution(0, "A"))
    board.add_station(station)
    assert summaries(board)[0]["health"] == "waiting"
    assert board.latest.solution("A").converged  # which the metrics keep
    show(board, solution(30, "A"))
    assert summaries(board)[0]["health"] == "converged"
