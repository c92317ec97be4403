"""A receiver clock for each group of satellites, in metres. It may do anything, so it is free at each epoch."""

import math

from rtppp.config.schema import StationConfig
from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.signals.groups import GROUP_NAMES, GROUPS, groups_of
from rtppp.estimator.states.declaration import IONOSPHERE, UNKNOWN, Observation, Process, State
from rtppp.solution import Rejection
from streams.kernels import Array, Record, kernel


def parts(station: StationConfig) -> dict[str, Process]:
    return {GROUP_NAMES[group]: Process(UNKNOWN, time=0.0) for group in groups_of(station.filter.systems)}


@kernel
def clock_state(settings: Record, group: int) -> int:
    return settings.slot.clock + settings.group_place[group]


@kernel
def partials(row: Array, seen: Observation) -> None:
    if seen.kind != IONOSPHERE:
        row[clock_state(seen.settings, seen.link.group)] = 1.0


@kernel
def start_at_median_code(f: Filter, elapsed: float) -> None:
    codes = scratch(len(f.links))
    for group in range(GROUPS):
        if f.settings.group_place[group] >= 0:
            count = 0
            for link in f.links:
                codes[count] = link.code_misfit[0]
                count += (link.group == group) & (link.rejection == Rejection.NONE)
            f.belief.x[clock_state(f.settings, group)] = upper_median(codes, count) if count else 0.0


@kernel
def upper_median(values: Array, count: int) -> float:
    """The largest that has at most half below it. For so few, counting is quicker than sorting."""
    median = -math.inf
    for i in range(count):
        below = 0
        for j in range(count):
            below += values[j] < values[i]
        median = max(median, values[i] if below <= count // 2 else -math.inf)
    return median


STATE = State("clock", False, parts, partials, advance=start_at_median_code)
