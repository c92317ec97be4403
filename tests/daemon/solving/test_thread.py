"""The solver in a thread, beside an event loop that goes on giving it orders."""

import asyncio
import threading
import time

import pytest

from rtppp.config.loading import load_config
from rtppp.daemon.solving.scheduler import Solver, SolverPlan
from rtppp.daemon.workers import local
from rtppp.simulation.case import write_config
from rtppp.simulation.generation import CORRECTIONS, messages
from rtppp.simulation.scenario import Scenario, network
from streams.gpstime import MINUTE

SCENARIO = Scenario(network(6), duration=30 * MINUTE)
SOURCE = "tcp://127.0.0.1:1"


class Foreman:
    def __init__(self, config):
        self.config, self.publications, self.threads = config, [], set()

    def brief(self, worker):
        for station in self.config.stations:
            worker.order(Solver.add_station, station, None)

    def receive(self, worker, results):
        assert threading.current_thread() is threading.main_thread()
        self.publications += results.publications


@pytest.fixture
def solve(tmp_path, monkeypatch):
    sources = dict.fromkeys((CORRECTIONS, *(site.name for site in SCENARIO.sites)), SOURCE)
    config = load_config(write_config(SCENARIO, tmp_path / "a.toml", sources), ["mqtt.url=mqtt://127.0.0.1:1"])
    streams = sorted(messages(SCENARIO), key=lambda item: item[0] != CORRECTIONS)
    monkeypatch.setattr(local, "CROWD", 3)

    async def solve(cores, work=Solver.work):
        def watched_work(solver):
            foreman.threads.add(threading.current_thread().name)
            return work(solver)

        monkeypatch.setattr(local, "usable_cores", lambda: cores)
        monkeypatch.setattr(Solver, "work", watched_work)
        worker = local.LocalWorker(1, lambda: SolverPlan(config, None, True), foreman := Foreman(config))
        worker.may_begin.set()
        running = asyncio.create_task(worker.run())
        await worker.loaded.wait()
        for count, (name, message) in enumerate(streams):
            if name == CORRECTIONS:
                worker.order(Solver.correct, message, 0, SOURCE, time.monotonic())
            else:
                worker.order(Solver.observe, [(name, message)], time.monotonic())
                await asyncio.sleep(0.002) if count % 17 == 0 else None
        worker.order(Solver.finish)
        await running
        return foreman

    return lambda *arguments: asyncio.run(solve(*arguments))


def test_its_messages_are_those_of_the_event_loop_in_each_topics_order(solve):
    alone, beside = solve(1), solve(2)
    assert alone.threads == {"MainThread"}
    assert "solver_0" in beside.threads
    assert sum(topic.endswith("/solution") for topic, _ in alone.publications) == 6 * 60
    assert sorted(beside.publications, key=lambda each: each[0]) == sorted(alone.publications, key=lambda each: each[0])


def test_its_failure_ends_the_worker(solve):
    def work(solver, work=Solver.work):
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError
        return work(solver)

    with pytest.raises(MemoryError):
        solve(2, work)
