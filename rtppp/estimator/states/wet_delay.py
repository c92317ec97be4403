"""The wet troposphere: ZWD and its asymmetry, as `troposphere.asymmetry` shapes them."""

import math

from rtppp.config.schema import StationConfig
from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.kalman.triangle import entry
from rtppp.estimator.states.declaration import IONOSPHERE, Observation, Process, State
from rtppp.troposphere.asymmetry import wet_model
from streams.kernels import Array, kernel


def parts(station: StationConfig) -> dict[str, Process]:
    """Their noise is correlated, so `drive` adds it."""
    model = wet_model(station.troposphere)
    return {str(i): Process(model.prior[i, i], model.correlation_time[i]) for i in range(model.size)}


@kernel
def partials(row: Array, seen: Observation) -> None:
    for i in range(len(seen.wet_row) if seen.kind != IONOSPHERE else 0):
        row[seen.settings.slot.wet + i] = seen.wet_row[i]


@kernel
def duration(elapsed: float, time: float) -> float:
    """The seconds' worth of noise that a process of this correlation time keeps."""
    return -math.expm1(-2 * elapsed / time) * time / 2 if time < math.inf else elapsed


@kernel
def drive(f: Filter, elapsed: float) -> None:
    """Add the noise, and make a Gauss-Markov state decay towards the a priori ZWD and not towards 0."""
    first, size = f.settings.slot.wet, len(f.wet.level)
    roots = scratch(size)
    for i in range(size):
        time = f.processes[first + i].time
        f.belief.x[first + i] -= math.expm1(-elapsed / time) * f.wet.level[i] * f.site.air.zwd
        roots[i] = math.sqrt(duration(elapsed, time))
        for j in range(i + 1):
            f.belief.covariance[entry(first + i, first + j)] += f.wet.noise[i, j] * roots[i] * roots[j]


STATE = State("wet", False, parts, partials, advance=drive)
