"""Eleven one-hour cold starts of ESBC, each against the day's own solution."""

import math
from typing import NamedTuple

import numpy as np

from rtppp.engine import Engine
from rtppp.replay.files import FileSource
from streams.gnss import System
from streams.gpstime import HOUR, MINUTE, from_calendar
from streams.messages import Epoch
from tests.cases import configured, error


class FirstFix(NamedTuple):
    minutes: float
    agrees: bool  # with the day's solution, within 5 cm horizontally and 10 cm vertically


def first_fixes(*overrides):
    config, products = configured("esbc/files", *overrides)
    messages = list(FileSource(config.stations[0].source).messages(0, None, [System.GPS, System.GALILEO]))

    def solve(start, end):
        engine = Engine(config, products)
        engine.describe("ESBC", messages[0])
        epochs = [message for message in messages if isinstance(message, Epoch) and start <= message.time <= end]
        return list(filter(None, (engine.solve("ESBC", epoch) for epoch in epochs)))

    day = from_calendar(2020, 6, 25)
    reference, results = error(solve(day, day + 23 * HOUR)[-1]), []
    for start in range(day + HOUR, day + 22 * HOUR, 2 * HOUR):
        first = next((solution for solution in solve(start, start + HOUR) if solution.status == "fixed"), None)
        east, north, up = error(first) - reference if first else np.zeros(3)
        minutes = (first.time - start) / MINUTE if first else math.inf
        results.append(FirstFix(minutes, math.hypot(east, north) < 0.05 and abs(up) < 0.10))
    return results
