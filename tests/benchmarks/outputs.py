"""CPU time of each output per station-epoch on sao-paulo, and as a share of decoding and solving that epoch.

python -m tests.benchmarks.outputs
"""

import gc
import os
import tempfile
import time
from itertools import groupby
from pathlib import Path

from rtppp.config.loading import load_config
from rtppp.config.service import MqttConfig
from rtppp.daemon.monitoring.page import StatusBoard
from rtppp.daemon.solving.encoder import Encoder
from rtppp.estimator.instant import raise_fault
from rtppp.outputs.files.sink import FileOutputs
from rtppp.replay import replay
from streams.gpstime import HOUR
from tests.needs import shared
from tests.outputs.readers import ALL_FORMATS
from tests.solutions import bulletin_of, give


def seconds(call, *arguments):
    """The best of several runs, threads included."""
    times = []
    for _ in range(4):
        began = time.process_time()
        call(*arguments)
        times.append(time.process_time() - began)
    return min(times)


def configured(*settings):
    return load_config(shared("data/cases/sao-paulo/streams.toml"), settings)


def solve(config):
    for _ in replay(config):
        pass


def as_bulletins(solutions):
    """Each instant's. As in the daemon, only those on five minutes are news."""
    found = [bulletin_of([*instant]) for _, instant in groupby(solutions, lambda solution: solution.time)]
    return [each._replace(news={}) if place % 10 else each for place, each in enumerate(found)]


def messages(bulletins, config):
    encoder = Encoder(config, MqttConfig(url="mqtt://a"))
    for bulletin in bulletins:
        encoder.publications(bulletin, raise_fault)


def page(bulletins, config):
    board = StatusBoard(config.stations)
    for bulletin in bulletins:
        board.take(bulletin, [0.0] * len(bulletin.stations), 0.0)


def files(solutions, config, periodic):
    with tempfile.TemporaryDirectory() as folder, FileOutputs(config, Path(folder), periodic) as outputs:
        for solution in solutions:
            give(outputs, solution)


def bare_files(count):
    """What the file system takes for as many whole and durable files, if they are empty."""
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            with (draft := Path(folder, "draft")).open("wb") as file:
                os.fsync(file.fileno())
            draft.replace(Path(folder, str(number)))


if __name__ == "__main__":
    plain, every = configured(), f"output.formats={ALL_FORMATS}"
    bulletins = as_bulletins(solutions := list(replay(plain)))
    gc.freeze()  # or the collector would keep walking through these, which no real run holds
    solving = seconds(solve, plain)
    costs = {"decoding and solving": solving}
    costs["messages"] = seconds(messages, bulletins, plain)
    costs["status page"] = seconds(page, bulletins, plain)
    for name in ALL_FORMATS:
        costs[f"process, {name}"] = seconds(files, solutions, configured(f"output.formats={name}"), False)
    costs["process, all formats"] = seconds(files, solutions, configured(every), False)
    costs["process, all formats, slants"] = seconds(files, solutions, configured(every, "met.slants=true"), False)
    # A day of 30 s epochs makes a file about as long as an hour does at 1 Hz.
    for name, config in {
        "jsonl by the hour": plain,
        "all formats by the day": configured(every, "output.period_s=86400"),
        "all formats by the hour": configured(every),
        "all formats by the hour, slants": configured(every, "met.slants=true"),
    }.items():
        live = seconds(messages, bulletins, config) + costs["status page"]
        costs[f"run: messages, page, {name}"] = live + seconds(files, solutions, config, True)
    hours = len({(solution.station, solution.time // HOUR) for solution in solutions})
    costs["as many empty files as all formats by the hour"] = seconds(bare_files, hours * len(ALL_FORMATS))
    for name, cost in costs.items():
        print(f"{name:55}{1e6 * cost / len(solutions):7.1f} µs {cost / solving:6.0%}")
