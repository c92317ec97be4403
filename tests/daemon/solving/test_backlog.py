"""The overload rule, in a model of one station and an engine of a given speed."""

import pytest

from rtppp.daemon.solving.backlog import Backlog, Overload
from streams.gpstime import SECOND
from streams.messages import Epoch
from tests.solutions import NOON, configured


def play(arrivals, cost_s, step_s=1.0, limit=128, **settings):
    """The delay of each solved epoch, by its number. An epoch is read once the backlog has room for it."""
    backlog = Backlog(configured(**settings).stations[0], lambda: round(step_s * SECOND), 300, Overload(10))
    delays, now, read = {}, 0.0, 0
    for number, sent in enumerate(arrivals):
        now = max(now, sent)
        while read < len(arrivals) and arrivals[read] <= now and len(backlog.messages) < limit:
            backlog.messages.append(
                (Epoch(NOON + round(read * step_s * SECOND), None), max(arrivals[read], now - cost_s))
            )
            read += 1
        epoch, arrival = backlog.messages.popleft()
        if not backlog.is_thinned(epoch.time, now - arrival, now):
            now += cost_s if not settings or number % 5 == 0 else 0
            delays[number] = now - sent
    return delays


def test_data_faster_than_real_time_wait_but_are_not_thinned():
    delays = play([number / 300 for number in range(2000)], cost_s=0.5)
    assert len(delays) == 2000
    assert max(delays.values()) > 900


def test_a_burst_after_a_network_stall_is_not_thinned():
    assert len(play([max(number, 160) if number > 100 else number for number in range(400)], cost_s=0.3)) == 400


@pytest.mark.parametrize("step_s", [1.0, 0.05])
def test_overload_bounds_the_delay_and_keeps_the_met_epochs(step_s):
    count = round(1500 / step_s)
    delays = play([number * step_s for number in range(count)], cost_s=1.25 * step_s, step_s=step_s)
    assert 0.7 * count < len(delays) < 0.82 * count
    assert max(delays.values()) < 20
    assert all(round(second / step_s) in delays for second in range(0, 1500, 300))


def test_thinning_leaves_epochs_that_the_interval_wants():
    delays = play(list(range(1500)), cost_s=15, filter={"interval_s": 5})
    assert 80 < sum(number % 5 == 0 for number in delays) < 110
    assert max(delays.values()) < 60
