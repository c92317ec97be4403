"""Learning a station's noise from its own residuals, so that one set of defaults gives honest sigmas everywhere.

Three variance components are scaled: the phases' noise, the codes' noise, and the slowly varying range errors. Each
moves until its squared residuals equal what the filter expects of them (Förstner 1979, made recursive).
"""

import math

from rtppp.estimator.belief import Belief
from rtppp.estimator.equations import CODE, PHASE
from rtppp.estimator.layout import range_error_state
from streams.kernels import Array, Record, Rows, kernel

RANGE_ERROR = 2
"""With CODE and PHASE, the indices of the components."""
MULTIPATH_TIME = 30.0  # s: codes that are closer together than this repeat each other's error
LARGEST_STATISTIC = 12.0
"""An outlier counts as this and no more."""


@kernel
def repetition(elapsed: float) -> float:
    """The factor on a code's variance that keeps fast sampling from promising what multipath will not give."""
    return max(MULTIPATH_TIME / elapsed, 1.0)


@kernel
def calibrate(belief: Belief, equations: Rows, statistics: Array, elapsed: float, settings: Record) -> None:
    """After the update. `statistics` are the squared w of the equations."""
    progress = belief.progress[0]
    step = min(elapsed, 120.0)
    progress.experience += step
    for kind in (CODE, PHASE):
        total, count = 0.0, 0
        for i in range(len(equations)):
            if equations[i].kind == kind:
                total, count = total + min(statistics[i], LARGEST_STATISTIC), count + 1
        ratio = total / count * (repetition(elapsed) if kind == CODE else 1.0)
        adapt(progress, kind, ratio, step, settings.tune[5 + kind], settings.tune[12 + kind])

    found = expected = 0.0
    for block in range(progress.blocks):
        state = range_error_state(settings, block)
        found, expected = found + belief.x[state] ** 2, expected + 1 - belief.covariance[state, state]
    adapt(progress, RANGE_ERROR, (found + 0.3) / (expected + 0.3), step, settings.tune[7], settings.tune[14])


@kernel
def adapt(progress: Record, component: int, ratio: float, step: float, memory: float, least: float) -> None:
    if memory > 0 and math.isfinite(ratio):
        gain = step / min(progress.experience + memory / 6, memory)
        scaled = progress.variance_factor[component] * (1 + gain * (min(ratio, 6.0) - 1))
        progress.variance_factor[component] = min(max(scaled, least), 25.0)
