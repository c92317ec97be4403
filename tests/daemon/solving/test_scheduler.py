"""The solver without sockets, on a simulated network."""

import time
from collections import Counter
from types import SimpleNamespace

import pytest

from rtppp.config.loading import load_config
from rtppp.daemon.solving import encoder
from rtppp.daemon.solving import scheduler as solver_module
from rtppp.daemon.solving.backlog import Backlog, Overload
from rtppp.daemon.solving.lineup import Lineup
from rtppp.daemon.solving.scheduler import Solver, SolverPlan
from rtppp.engine import Engine
from rtppp.errors import ConfigError
from rtppp.estimator import instant
from rtppp.estimator.station.lifecycle import Station
from rtppp.simulation.case import write_config
from rtppp.simulation.generation import CORRECTIONS, messages
from rtppp.simulation.scenario import Scenario, network
from streams.gpstime import DAY, HOUR, MINUTE, SECOND
from streams.messages import Epoch
from tests.solutions import configured

SCENARIO = Scenario(network(2), duration=4 * HOUR, slips_per_hour=0, weather="calm")
SOURCE = "tcp://127.0.0.1:1"


@pytest.fixture(scope="module")
def streams():
    found = {CORRECTIONS: [], "S001": [], "S002": []}
    for name, message in messages(SCENARIO):
        found[name].append(message)
    return found


@pytest.fixture
def start(tmp_path, streams):
    def start(*overrides):
        config = load_config(write_config(SCENARIO, tmp_path / "a.toml", dict.fromkeys(streams, SOURCE)), overrides)
        solver = Solver(SolverPlan(config, None, True))
        for station in config.stations:
            solver.add_station(station, None)
        return solver

    return start


def correct(solver, corrections):
    for message in corrections:
        solver.correct(message, 0, SOURCE, time.monotonic())


def observe(solver, name, stream, until=DAY, arrival=time.monotonic):
    for message in stream:
        if isinstance(message, Epoch) and message.time >= SCENARIO.start + until:
            break
        solver.observe([(name, message)], arrival())


def work(solver):
    reports = [solver.work()]
    while reports[-1].busy:
        reports.append(solver.work())
    return SimpleNamespace(
        solutions=[solution for report in reports for solution in report.solutions()],
        topics=Counter(topic for report in reports for topic, _ in report.publications),
        failed=Counter(name for report in reports for name in report.failed),
        skipped=Counter(name for report in reports for name in report.skipped),
    )


def break_messages(monkeypatch, name, times):
    def payloads(bulletin, texts, payloads=encoder.solution_payloads):
        if name in bulletin.stations and bulletin.time in times:
            raise OverflowError
        return payloads(bulletin, texts)

    monkeypatch.setattr(encoder, "solution_payloads", payloads)


def test_corrections_hours_ahead_wait_for_their_epochs(start, streams):
    solver = start()
    correct(solver, streams[CORRECTIONS])
    observe(solver, "S001", streams["S001"])
    observe(solver, "S002", streams["S002"])
    solutions = work(solver).solutions
    assert [solution.time for solution in solutions] == sorted(2 * list(SCENARIO.times))
    assert "single" not in {solution.status for solution in solutions}


def test_the_first_epochs_wait_for_corrections_but_not_for_ever(start, streams, monkeypatch):
    solver = start()
    observe(solver, "S001", streams["S001"], until=2 * MINUTE)
    assert not work(solver).solutions
    correct(solver, streams[CORRECTIONS][:500])
    assert [solution.status for solution in work(solver).solutions] == 4 * ["float"]

    monkeypatch.setattr(solver_module, "OPENING_S", 0.0)
    solver = start()
    correct(solver, [message for message in streams[CORRECTIONS][:500] if not hasattr(message, "kind")])
    observe(solver, "S001", streams["S001"], until=2 * MINUTE)
    assert [solution.status for solution in work(solver).solutions] == 4 * ["single"]


def test_an_epoch_waits_for_later_clocks_no_longer_than_wait_s(start, streams):
    solver = start("corrections.wait_s=1000")
    correct(solver, [m for m in streams[CORRECTIONS][:500] if getattr(m, "time", 0) <= SCENARIO.start + MINUTE])
    observe(solver, "S001", streams["S001"], until=2 * MINUTE)
    observe(solver, "S002", streams["S002"], until=2 * MINUTE, arrival=lambda: time.monotonic() - 1000)
    assert Counter(solution.station for solution in work(solver).solutions) == {"S001": 2, "S002": 4}
    solver.finish()
    assert Counter(solution.station for solution in work(solver).solutions) == {"S001": 2}


def test_the_epochs_of_an_instant_are_solved_in_the_order_of_their_arrival(start, streams):
    solver = start()
    correct(solver, streams[CORRECTIONS][:500])
    for name in ("S002", "S001"):
        observe(solver, name, streams[name], until=MINUTE)
    assert [solution.station for solution in work(solver).solutions] == 2 * ["S002", "S001"]


def test_a_fault_in_the_messages_of_one_station_spares_the_other(start, streams, monkeypatch, caplog):
    break_messages(monkeypatch, "S001", SCENARIO.times)
    solver = start("mqtt.url=mqtt://127.0.0.1:1")
    correct(solver, streams[CORRECTIONS][:500])
    for name in ("S001", "S002"):
        observe(solver, name, streams[name], until=MINUTE)
    done = work(solver)
    assert done.failed == {"S001": 2}
    assert done.topics == {"rtppp/S002/solution": 2, "rtppp/S002/met": 1}
    assert "station S001: rtppp failed on the messages" in caplog.text


@pytest.mark.parametrize(("faults", "renewed"), [((40, 41, 42), True), ((39, 41, 42), False)])
def test_three_faults_in_a_row_in_the_messages_renew_the_filter(start, streams, monkeypatch, faults, renewed):
    break_messages(monkeypatch, "S001", [SCENARIO.times[index] for index in faults])
    solver = start("mqtt.url=mqtt://127.0.0.1:1")
    correct(solver, streams[CORRECTIONS])
    for epochs in (slice(43), slice(43, 44)):
        for name in ("S001", "S002"):
            observe(solver, name, [message for message in streams[name] if isinstance(message, Epoch)][epochs])
        done = work(solver)
    ours, spared = done.solutions
    assert (ours.estimate.up_sigma_m > 3 * spared.estimate.up_sigma_m) == renewed


def test_a_fault_in_a_kernel_costs_the_other_station_one_epoch(start, streams, monkeypatch):
    def correct_seats(bank, due, states, correct_seats=instant._correct):
        if 0 in due and bank.records["receiver"]["time"][0] >= SCENARIO.start + 20 * MINUTE:
            raise MemoryError
        return correct_seats(bank, due, states)

    monkeypatch.setattr(instant, "_correct", correct_seats)
    solver = start()
    correct(solver, streams[CORRECTIONS])
    for name in ("S001", "S002"):
        observe(solver, name, streams[name], until=22 * MINUTE + SECOND)
    done = work(solver)
    assert done.failed == {"S001": 5, "S002": 1}
    assert done.solutions[-1].converged


@pytest.mark.parametrize("stage", ["admit", "locate", "conclude", "complete"])
def test_a_fault_in_one_station_spares_the_other_and_renews_the_filter(start, streams, monkeypatch, caplog, stage):
    """A routine epoch does not reach the station, so here none is."""
    sound = getattr(Station, stage)

    def faulty(station, *arguments):
        time = arguments[0] if stage == "admit" else station.time
        if station.config.name == "S001" and 20 * MINUTE <= time - SCENARIO.start < 22 * MINUTE:
            raise FloatingPointError
        return sound(station, *arguments)

    monkeypatch.setattr(Station, stage, faulty)
    monkeypatch.setattr(Station, "_fill_agenda", lambda station: setattr(station.course.pace, "end", 0))
    solver = start()
    correct(solver, streams[CORRECTIONS])
    for name in ("S001", "S002"):
        observe(solver, name, streams[name], until=22 * MINUTE + SECOND)
    done = work(solver)
    assert done.failed == {"S001": 4}
    assert Counter(solution.station for solution in done.solutions) == {"S001": 41, "S002": 45}
    renewed, spared = done.solutions[-2:]
    assert renewed.estimate.up_sigma_m > 3 * spared.estimate.up_sigma_m
    assert renewed.site.antenna == spared.site.antenna
    assert "station S001: rtppp failed on the epoch" in caplog.text


def test_a_slip_in_a_thinned_epoch_is_not_missed(start, streams, monkeypatch):
    """Each look at the clock takes a minute here. The only sign of the slip is one epoch's lock time."""
    epochs = [message for message in streams["S001"] if isinstance(message, Epoch)][:30]
    signals = epochs[25].signals.copy()
    lost = signals["satellite"] == signals["satellite"][signals["cn0"].argmax()]
    signals["lock_min"][lost] = signals["lock_max"][lost] = 0
    clock = iter(range(0, 10**9, 60))
    monkeypatch.setattr(solver_module, "time", SimpleNamespace(monotonic=lambda: next(clock)))

    def slips(stream):
        solver = start()
        correct(solver, streams[CORRECTIONS][:1000])
        observe(solver, "S001", stream, arrival=lambda: 0)
        done = work(solver)
        assert done.skipped["S001"] >= 24
        assert {epochs[10].time, epochs[20].time, epochs[29].time} <= {solution.time for solution in done.solutions}
        return solver._engine.rejections("S001")["cycle_slip"]

    assert slips([*epochs[:25], Epoch(epochs[25].time, signals), *epochs[26:]]) == slips(epochs) + 1


def test_settings_that_the_products_cannot_serve_are_refused_at_the_start(start):
    with pytest.raises(ConfigError, match="station S00"):
        start("troposphere.zenith=iggtrop")


def test_overload_bounds_the_delay_and_starves_no_station(start, streams, monkeypatch):
    """Epochs come every 30 s, and a solution takes 25 s of a clock that nothing else moves."""
    clock, solutions = SimpleNamespace(now=0.0), Counter()

    def bulletins(engine, epochs, on_fault, bulletins=Engine.bulletins):
        clock.now += 25 * len(epochs)
        return bulletins(engine, epochs, on_fault)

    monkeypatch.setattr(Engine, "bulletins", bulletins)
    monkeypatch.setattr(solver_module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    solver = start()
    correct(solver, streams[CORRECTIONS][:5000])
    coming = [(m.time, name, m) for name in ("S001", "S002") for m in streams[name][:100] if isinstance(m, Epoch)]
    for time_, name, epoch in sorted(coming):
        while clock.now < (due := (time_ - SCENARIO.start) / SECOND):
            report = solver.work()
            solutions.update(solution.station for solution in report.solutions())
            assert all(clock.now - arrival < 120 for _, arrivals in report.bulletins for arrival in arrivals)
            clock.now = clock.now if report.busy else max(clock.now, due)
        solver.observe([(name, epoch)], due)
    assert solutions.total() > 0.55 * len(coming)
    # The station whose turn comes later finds a newer epoch more often, but at most every other time.
    assert solutions["S002"] >= solutions["S001"] / 2


def test_newcomers_give_way_to_running_stations_but_not_for_long():
    lineup, [station] = Lineup(), configured().stations
    running, newcomer = (Backlog(station, lambda: SECOND, 300, Overload(10)) for _ in range(2))
    running.is_thinned(0, 0.0, 0.0)
    lineup.join(SECOND, newcomer)
    order = []
    for second in range(1, 40):
        lineup.join(second * SECOND, running)
        while running not in (taken := lineup.take(64))[1]:
            order.append((second, *taken))
    assert order == [(21, SECOND, [newcomer])]
    assert not lineup
