"""CPU time of each output per station-epoch on sao-paulo, and as a share of decoding and solving that epoch.

python -m tests.benchmarks.outputs
"""

import gc
import tempfile
import time
from pathlib import Path

from rtppp.config.loading import load_config
from rtppp.daemon.page import StatusBoard
from rtppp.outputs.files import FileOutputs
from rtppp.outputs.messages import encode, publications
from rtppp.replay import replay
from tests.needs import shared
from tests.outputs.readers import ALL_FORMATS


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


def messages(solutions, config):
    for solution in solutions:
        for _, message in publications(solution, config):
            encode(message, "json")


def page(solutions, config):
    board = StatusBoard(config.stations)
    for solution in solutions:
        board.add(solution)


def files(solutions, config, periodic):
    with tempfile.TemporaryDirectory() as folder, FileOutputs(config, Path(folder), periodic) as outputs:
        for solution in solutions:
            outputs.write(solution)


if __name__ == "__main__":
    plain, every = configured(), f"output.formats={ALL_FORMATS}"
    solutions = list(replay(plain))
    gc.freeze()  # or the collector would keep walking through these, which no real run holds
    solving = seconds(solve, plain)
    costs = {"decoding and solving": solving}
    costs["messages"] = seconds(messages, solutions, plain)
    costs["status page"] = seconds(page, solutions, plain)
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
        live = seconds(messages, solutions, config) + costs["status page"]
        costs[f"run: messages, page, {name}"] = live + seconds(files, solutions, config, True)
    for name, cost in costs.items():
        print(f"{name:55}{1e6 * cost / len(solutions):7.1f} µs {cost / solving:6.0%}")
