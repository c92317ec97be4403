"""Learning a station's noise from its own residuals, so that one set of defaults gives honest sigmas everywhere.

Four variance components are scaled: the noise of phases and of codes, the range errors and the service's errors. Each
moves until its squared residuals equal what the filter expects of them (Förstner 1979, made recursive).
"""

import math

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import variance
from rtppp.estimator.states.declaration import CODE, PHASE
from rtppp.estimator.states.range_error import range_error_state
from rtppp.estimator.states.service_error import service_error_state
from streams.kernels import Array, Record, Rows, kernel

RANGE_ERROR, SERVICE_ERROR = 2, 3
"""With CODE and PHASE, the indices of the components."""
MULTIPATH_TIME = 30.0  # s: codes that are closer together than this repeat each other's error
NOISE_MEMORY, RANGE_ERROR_MEMORY = 1800.0, 900.0  # s
SMALLEST_FACTOR, LARGEST_FACTOR = 0.5, 100.0
"""Residuals hide part of an error, so quiet ones earn only a little more trust."""
PRIOR_EVIDENCE = 0.3
"""Added to both sides of the range errors' ratio, which says nothing while those states are barely observed."""
RELAXATION = 1.5
"""A large range error weakens the very evidence that could lower it, so its factor is pulled back towards 1."""
LARGEST_STATISTIC = 12.0
"""An outlier counts as this and no more."""
DRIFT_TIME, SERVICE_MEMORY = 900.0, 7200.0  # s
TOLERATED_DRIFT = 1.4
"""Weighting by a service's full error gains little, and leans on the low satellites. Only the excess counts."""
SMALLEST_SERVICE_FACTOR = 0.1


@kernel
def repetition(elapsed: float) -> float:
    """The factor on a code's variance that keeps fast sampling from promising what multipath will not give."""
    return max(MULTIPATH_TIME / elapsed, 1.0)


@kernel
def calibrate(f: Filter, equations: Rows, statistics: Array) -> None:
    """After the update. `statistics` are the squared w of the equations."""
    belief, progress, step = f.belief, f.belief.progress, min(f.orders.elapsed, 120.0)
    progress.experience += step
    for kind in (CODE, PHASE):
        total, count = 0.0, 0
        for i in range(len(equations)):
            if equations[i].kind == kind:
                total, count = total + min(statistics[i], LARGEST_STATISTIC), count + 1
        adapt(progress, kind, total / count, step, NOISE_MEMORY)

    found = expected = 0.0
    for block in range(progress.blocks):
        state = range_error_state(f.settings, block)
        found, expected = found + belief.x[state] ** 2, expected + 1 - variance(belief, state)
    ratio = (found + PRIOR_EVIDENCE) / (expected + PRIOR_EVIDENCE)
    pull = RELAXATION * max(math.log(progress.variance_factor[RANGE_ERROR]), 0.0)
    adapt(progress, RANGE_ERROR, ratio - pull, step, RANGE_ERROR_MEMORY)
    calibrate_service(f, step)


@kernel
def note_service_errors(f: Filter, sign: float) -> None:
    """Before (-1) and after (+1) an update: sum what updates have lately moved each state, and what they should have.

    Where the model is right, the moves are uncorrelated, and the variance of each is what it takes from the state's.
    Where a service drifts more, they keep their sign.
    """
    kept = math.exp(-f.orders.elapsed / DRIFT_TIME) if sign < 0 else 1.0
    for block in range(f.belief.progress.blocks):
        track, state = f.tracks[f.belief.owner[block]], service_error_state(f.settings, block)
        track.drift = kept * track.drift + sign * f.belief.x[state]
        track.drift_variance = kept**2 * track.drift_variance - sign * variance(f.belief, state)


@kernel
def calibrate_service(f: Filter, step: float) -> None:
    progress, total, count = f.belief.progress, 0.0, 0
    for block in range(progress.blocks):
        track = f.tracks[f.belief.owner[block]]
        if track.drift_variance > 0 and track.weighed == progress.time:
            total, count = total + min(track.drift**2 / track.drift_variance, LARGEST_STATISTIC), count + 1
    if count:
        gain = step / min(progress.experience + SERVICE_MEMORY / 3, SERVICE_MEMORY)
        scaled = progress.variance_factor[SERVICE_ERROR] * math.exp(gain * (total / count - TOLERATED_DRIFT))
        progress.variance_factor[SERVICE_ERROR] = min(max(scaled, SMALLEST_SERVICE_FACTOR), LARGEST_FACTOR)


@kernel
def adapt(progress: Record, component: int, ratio: float, step: float, memory: float) -> None:
    if math.isfinite(ratio):
        gain = step / min(progress.experience + memory / 6, memory)
        scaled = progress.variance_factor[component] * (1 + gain * (min(ratio, 6.0) - 1))
        progress.variance_factor[component] = min(max(scaled, SMALLEST_FACTOR), LARGEST_FACTOR)
