"""The weather guard: how far a troposphere that the model cannot follow may have biased the ambiguities."""


import numpy as np

from rtppp.estimator.belief import PROBES, Belief
from rtppp.estimator.equations import PHASE
from streams.kernels import Array, Record, Rows, kernel


@kernel
def note_agitation(
    progress: Record, equations: Rows, statistics: Array, rejected: Array, elapsed: float, settings: Record
) -> None:
    total, count = 0.0, 0
    for i in range(len(equations)):
        if equations[i].kind == PHASE:
            total, count = total + (20.0 if rejected[i] else statistics[i]), count + 1
    progress.agitation += (total / count - progress.agitation) * min(elapsed / 180.0, 1.0)


@kernel
def probe_patterns(progress: Record, equations: Rows, links: Rows, settings: Record) -> Array:
    patterns = np.zeros((len(equations), PROBES))
    return patterns


@kernel
def guarded_rates(
    belief: Belief, rows: Array, transform: Array, lower: Array, variances: Array, formal: Array, settings: Record
) -> Array:
    return formal
