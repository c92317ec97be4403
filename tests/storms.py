"""Simulated skies through the engine, with every fix judged against the simulator's true integers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtppp.config.loading import config_from_table
from rtppp.engine import Engine
from rtppp.estimator.ambiguities.decorrelation import decorrelate
from rtppp.estimator.ambiguities.fixing import fix
from rtppp.estimator.ambiguities.weather_guard import mean_square_error
from rtppp.estimator.ambiguities.wide_lane import narrow_lanes, wide_lanes
from rtppp.estimator.kalman.simd import LANES
from rtppp.estimator.kalman.triangle import entries, room_for
from rtppp.library import Products
from rtppp.simulation.generation import blocks
from rtppp.simulation.scenario import DEFAULT_START, Scenario, Storm, network
from rtppp.solution import Solution
from streams.formats import StreamDecoder
from streams.gnss import SLOTS, SPEED_OF_LIGHT, System
from streams.gpstime import HOUR, MINUTE
from streams.kernels import direct
from streams.messages import Epoch, StationInfo

_fix = direct(fix)


class Judged(NamedTuple):
    solution: Solution
    wrong: bool


def recorded(scenario):
    """What `judged` takes: (station or None, message, the truth by satellite), decoded once."""
    decoders = {name: StreamDecoder(scenario.start) for name in [None, *(site.name for site in scenario.sites)]}
    items = []
    for block in blocks(scenario):
        items += [(None, message, None) for _, data in block.corrections for message in decoders[None].feed(data)]
        for name, pieces in block.observations.items():
            for message in decoders[name].feed(b"".join(pieces)):
                sights = block.sights[name][block.sights[name]["time"] == getattr(message, "time", 0)]
                items.append((name, message, dict(zip(sights["satellite"].tolist(), sights))))
    return items


def judged(scenario, items, products=None, **sections):
    """Each station's solutions. `sections` are tables of the configuration."""
    sections["filter"] = {"systems": [system.letter for system in scenario.systems]} | sections.get("filter", {})
    stations = [{"name": site.name, "source": "none"} for site in scenario.sites]
    table = {"corrections": {"sources": "none", "reference_point": "com"}, "stations": stations} | sections
    engine = Engine(config_from_table(table, Path()), products or Products())
    results = {site.name: [] for site in scenario.sites}
    for name, message, truth in items:
        if isinstance(message, StationInfo):
            engine.describe(name, message)
        elif not isinstance(message, Epoch):
            engine.correct(message)
        elif solution := engine.solve(name, message):
            wrong = solution.fixed_ambiguities > 0 and is_wrong(engine._stations[name].seat, truth)
            results[name].append(Judged(solution, wrong))
    return results


def is_wrong(seat, truth):
    """Fix again for all states, and see whether the combinations that were fixed have their true values."""
    belief, links, tracks, settings, size = seat.belief, seat.links, seat.tracks, seat.settings, seat.progress["size"]
    x, true, seat.orders["elapsed"] = np.zeros(size), np.zeros(size), 0.0
    _fix(seat.filter, belief, x, np.zeros(room_for(size)))
    fixed, (integers, _) = seat.outcome["fixed"], wide_lanes(links, tracks, settings)
    lanes, _ = narrow_lanes(links, tracks, integers, settings)
    for link in links[links["fixed"]]:
        first = seat.layout.names(len(belief.owner)).index(f"{tracks[link['track']]['block']}/ambiguity.1")
        second = 2 if link["satellite"] // SLOTS == System.QZSS else 1  # the simulator sends its L5 last
        (f1, f2), (n1, n2) = link["frequency"][:2], truth[link["satellite"]]["ambiguity"][[0, second]]
        turns = round(truth[link["satellite"]]["wind_up"] - tracks[link["track"]]["wind_up"])
        if settings["observables"] == 1:
            true[first] = SPEED_OF_LIGHT * (f1 * (n1 + turns) - f2 * (n2 + turns)) / (f1**2 - f2**2)
        else:
            true[first], true[first + 1] = SPEED_OF_LIGHT * (n1 + turns) / f1, SPEED_OF_LIGHT * (n2 + turns) / f2
    rows = lanes.dense(size)
    count = len(rows)
    joint = np.pad(rows @ belief.covariance[entries(size)] @ rows.T, (0, -count % LANES))
    error = joint.copy()
    if settings["weather_guard"]:
        mean_square_error(error, belief, lanes, joint, tracks, settings)
    transform = decorrelate(error[:count])[0]
    return bool(np.abs(transform[count - fixed :] @ rows @ (x - true)).max() > 0.25)


class Figures(NamedTuple):
    fixed: int
    wrong: int
    right_in_storm: int
    held_back: int
    resumed_minutes: float  # from the storm's end to a right fix, at the slowest station


def storm_figures(scenario, mode):
    """Without the guard, and with it."""
    items, storm, figures = recorded(scenario), scenario.storm, []
    first, last = (storm.start, storm.start + storm.duration) if storm else (0, scenario.start)
    for guard in (False, True):
        stations = judged(scenario, items, filter={"mode": mode, "weather_guard": guard}).values()
        epochs = [epoch for station in stations for epoch in station]
        right = [
            [e.solution.time for e in station if e.solution.fixed_ambiguities and not e.wrong] for station in stations
        ]
        figures.append(
            Figures(
                fixed=sum(epoch.solution.fixed_ambiguities > 0 for epoch in epochs),
                wrong=sum(epoch.wrong for epoch in epochs),
                right_in_storm=sum(first <= time <= last for times in right for time in times),
                held_back=sum(epoch.solution.fix_held_back for epoch in epochs),
                resumed_minutes=max(min((t - last for t in times if t >= last), default=np.inf) for times in right)
                / MINUTE,
            )
        )
    return figures


STORMS = [
    (mode, minutes, 100 + 10 * place + len(mode))
    for place, minutes in enumerate((120, 90, 60, 30))
    for mode in ("kinematic", "static")
]
"""Mode, length in minutes, and seed."""


def stormy(minutes, seed, **options):
    """Six stations: an hour of calm, the storm, and half an hour after it."""
    start = DEFAULT_START + seed % 24 * HOUR
    storm = Storm(start + HOUR, minutes * MINUTE)
    return Scenario(network(6), start, (minutes + 90) * MINUTE, storm=storm, seed=seed, **options)


def pooled(pairs):
    return [Figures(*map(sum, list(zip(*runs))[:-1]), max(run.resumed_minutes for run in runs)) for runs in zip(*pairs)]
