"""Stations solved together get what each gets alone."""

import random
from itertools import groupby

from rtppp.config.loading import load_config
from rtppp.engine import Engine
from rtppp.estimator import banks, instant
from rtppp.estimator.station.lifecycle import Station
from rtppp.library import load_products
from rtppp.simulation.case import write_config
from rtppp.simulation.generation import CORRECTIONS, messages
from rtppp.simulation.scenario import DEFAULT_START, Scenario, network
from streams.gpstime import MINUTE, SECOND
from streams.messages import Epoch
from tests.solutions import publications


def test_an_instant_gives_the_messages_of_its_epochs_one_by_one(tmp_path, monkeypatch):
    """In any order, over several banks and several calls to each, with stations of other sizes and modes."""
    monkeypatch.setattr(banks, "MOST_SEATS", 4)
    monkeypatch.setattr(instant, "AT_ONCE", 3)
    scenario = Scenario(network(9), duration=40 * MINUTE, slips_per_hour=1)
    sources = dict.fromkeys((CORRECTIONS, *(site.name for site in scenario.sites)), "tcp://127.0.0.1:1")
    unlike = "stations.S002.filter.mode=kinematic", "stations.S004.filter.systems=['G']", "met.slants=true"
    config = load_config(write_config(scenario, tmp_path / "a.toml", sources), unlike)
    alone, together = (Engine(config, load_products(config)) for _ in range(2))
    expected, found, shuffler = [], [], random.Random(1)
    for time, run in groupby(messages(scenario), lambda item: isinstance(item[1], Epoch) and item[1].time):
        items = list(run)
        if time:
            expected += filter(None, (alone.solve(name, epoch) for name, epoch in items))
            found += together.solve_instant(dict(shuffler.sample(items, len(items))))
            continue
        for engine in (alone, together):
            for name, message in items:
                engine.correct(message) if name == CORRECTIONS else engine.describe(name, message)

    def published(solutions):
        return {(each.station, each.time): publications(each, config, "json") for each in solutions}

    assert len(expected) == 9 * 80
    assert any(solution.fixed_ambiguities for solution in expected)
    assert published(found) == published(expected)


def test_routine_epochs_give_what_the_station_would_if_it_saw_each(tmp_path, monkeypatch):
    """It fails if a chore has no time in the agenda. The span has a full hour, a window's end and an outage."""
    start = DEFAULT_START + 40 * MINUTE
    scenario = Scenario(network(2), start=start, duration=35 * MINUTE, interval=2 * SECOND, slips_per_hour=1)
    sources = dict.fromkeys((CORRECTIONS, *(site.name for site in scenario.sites)), "tcp://127.0.0.1:1")
    settings = "stations.S002.filter.mode=kinematic", "monitoring.window_h=1", "met.lag_s=170", "met.interval_s=120"
    config = load_config(write_config(scenario, tmp_path / "a.toml", sources), settings)
    stream = [
        (name, message)
        for name, message in messages(scenario)
        if not (isinstance(message, Epoch) and 25 * MINUTE < message.time - start < 27 * MINUTE)
    ]

    def solved():
        engine, bulletins = Engine(config, load_products(config)), []
        for station in config.stations:
            engine.open_sky(station.name, None)
        for name, message in stream:
            if isinstance(message, Epoch):
                bulletins += engine.bulletins({name: message})
            else:
                engine.correct(message) if name == CORRECTIONS else engine.describe(name, message)
        sent = [each for bulletin in bulletins for each in publications(bulletin.solution(0), config, "json")]
        maps = [engine.export_sky(station.name, whole=True).layers.tobytes() for station in config.stations]
        return sent, maps, sum(len(bulletin.news) for bulletin in bulletins) / len(bulletins)

    sent, maps, share_of_news = solved()
    monkeypatch.setattr(Station, "_fill_agenda", lambda station: None)
    assert solved() == (sent, maps, 1.0)
    assert share_of_news < 0.15
    assert {topic for topic, _ in sent} == {"solution", "event", "met", "coordinates"}
    assert all(maps)
