"""Where the engine's time goes with many stations at 1 Hz, and the floor under it: the Kalman update's algebra alone.

python -m tests.benchmarks.instant
"""

import gc
import random
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from rtppp.config.loading import load_config
from rtppp.config.service import MqttConfig
from rtppp.daemon.solving.encoder import Encoder
from rtppp.daemon.solving.scheduler import BATCH
from rtppp.engine import Engine, compile_kernels
from rtppp.estimator import instant
from rtppp.estimator.kalman.simd import aligned
from rtppp.estimator.kalman.sparse import PARTIAL, Sparse, project
from rtppp.estimator.kalman.squares import apply_whitener, find_whitener, new_matrix
from rtppp.estimator.kalman.triangle import entries, room_for, subtract_gram
from rtppp.library import load_products
from rtppp.simulation.case import write_config
from rtppp.simulation.generation import CORRECTIONS, messages
from rtppp.simulation.scenario import Scenario, network
from streams.gpstime import MINUTE, SECOND
from streams.kernels import kernel
from streams.messages import Epoch

SITES, COPIES = 20, 20
SETTLED, MEASURED_S = 8 * MINUTE + 10 * SECOND, 30
"""Until then one epoch a minute is solved, so that the filters converge and fix."""
STAGES = {"_observe": "signals", "_foresee": "model", "_correct": "filter", "_fix": "fixing", "_conclude": "report"}
STAGES |= dict.fromkeys(("_admit", "_locate", "_review"), "steering")
spent = Counter()


def timed(stage, function):
    def call(*arguments):
        began = time.thread_time()
        result = function(*arguments)
        spent[stage] += time.thread_time() - began
        return result

    return call


def by_stage(folder):
    """Returns the number of states, and of equations."""
    scenario = Scenario(network(SITES), duration=SETTLED + MEASURED_S * SECOND, interval=SECOND)
    crowd = replace(scenario, sites=network(SITES * COPIES))
    names = [site.name for site in crowd.sites]
    config = load_config(write_config(crowd, folder / "a.toml", dict.fromkeys((CORRECTIONS, *names), "tcp://a:1")))
    compile_kernels(config)
    engine, epochs = Engine(config, load_products(config)), {}
    encode = timed("encoding", Encoder(config, MqttConfig(url="mqtt://a")).publications)
    gc.freeze()
    gc.set_threshold(50_000)
    for name, message in messages(scenario):
        copies = [] if name == CORRECTIONS else names[names.index(name) :: SITES]
        if not copies:
            engine.correct(message)
        elif not isinstance(message, Epoch):
            for copy in copies:
                engine.describe(copy, message)
        elif (since := message.time - scenario.start) >= SETTLED or since % MINUTE == 0:
            epochs |= dict.fromkeys(copies, message)
        if len(epochs) == len(names):
            if since == SETTLED:
                spent.clear()
            due, epochs = random.Random(since).sample(list(epochs.items()), len(names)), {}
            for first in range(0, len(due), BATCH):
                for bulletin in timed("Python", engine.bulletins)(dict(due[first : first + BATCH])):
                    encode(bulletin, instant.raise_fault)
    spent["Python"] -= sum(spent[stage] for stage in set(STAGES.values()))
    figures = {**spent, "all": spent.total()}
    print("µs:", ", ".join(f"{stage} {1e6 * s / len(names) / MEASURED_S:.0f}" for stage, s in figures.items()))
    return int(engine._stations[bulletin.stations[0]].seat.progress["size"]), 2 * bulletin.solution(0).satellites


@kernel
def updates(design, given, size, times):
    count, covariance = len(design.starts) - 1, aligned(len(given))
    for place in range(len(given)):
        covariance[place] = given[place]
    for _ in range(times):
        (spread, joint), white = project(design, covariance, size), new_matrix(count, count)
        for i in range(count):
            joint[i, i] += 1e6
        find_whitener(white, joint, count)
        apply_whitener(spread, white, spread, count)
        subtract_gram(covariance, spread, count, covariance)


def floor_us(states, equations):
    """Of one filter that stays in the cache. An equation has 11 partials."""
    numbers, times, costs = np.random.default_rng(1), 200, []
    design = Sparse(11 * np.arange(equations + 1, dtype=np.uint64), np.zeros(11 * equations, PARTIAL))
    design.partials["state"], design.partials["value"] = numbers.integers(states, size=11 * equations), 1.0
    covariance = np.zeros(room_for(states))
    covariance[entries(states)] = np.cov(numbers.normal(size=(states, 2 * states)))
    for _ in range(20):
        began = time.thread_time()
        updates(design, covariance, states, times)
        costs.append(time.thread_time() - began)
    return 1e6 * min(costs) / times


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as patches:
        for function, stage in STAGES.items():
            patches.enter_context(patch.object(instant, function, timed(stage, getattr(instant, function))))
        states, equations = by_stage(Path(scratch))
    print(f"the update's algebra for {states} states and {equations} equations: {floor_us(states, equations):.1f} µs")
