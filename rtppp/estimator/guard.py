"""The weather guard: how far a troposphere that the model cannot follow may have biased the ambiguities.

A storm leaves slant delays that no gradient fits. They bias the float ambiguities and leave their covariance as it
is, so the formal success rate stays high while the real one collapses (Ma et al. 2021). The shape of that error is not
known, but its size shows in the residuals and in the asymmetry. So a few probes, the harmonics of azimuth that lie
beyond the gradients, are given that size and carried through the filter as errors of the observations:

    Δx ← (I - K H) Φ Δx + K Δy

A subset of ambiguities is fixed only if its success rate holds under each probe's bias.
"""

import math

import numpy as np

from rtppp.estimator.algebra import inner, sparse_product
from rtppp.estimator.belief import PROBES, Belief
from rtppp.estimator.equations import IONOSPHERE, PHASE
from rtppp.estimator.integer_success import success_rates
from rtppp.solution import Rejection
from streams.kernels import Array, Record, Rows, kernel


@kernel
def note_weather(
    belief: Belief, equations: Rows, statistics: Array, links: Rows, elapsed: float, settings: Record
) -> None:
    """Set the size of the unmodelled delay, as at the zenith."""
    progress, total, count, asymmetry, rays = belief.progress[0], 0.0, 0, 0.0, 0
    for i in range(len(equations)):
        if equations[i].kind == PHASE:
            total, count = total + min(statistics[i], 25.0), count + 1
    for link in links:
        if link.rejection == Rejection.NONE:
            asymmetry, rays = asymmetry + (link.asymmetry / link.wet_mapping) ** 2, rays + 1
    if count:
        progress.agitation += (total / count - progress.agitation) * min(elapsed / settings.tune[15], 0.5)
    by_residuals = settings.tune[9] * math.sqrt(max(progress.agitation - settings.tune[8], 0.0))
    by_asymmetry = settings.tune[10] * max(math.sqrt(asymmetry / rays) - settings.tune[11], 0.0)
    progress.unmodelled = math.hypot(by_residuals, by_asymmetry)
    if progress.unmodelled > 0:  # until then the probes are all zeros, and cost nothing
        progress.riders = max(progress.riders, PROBES)


@kernel
def probe_patterns(progress: Record, equations: Rows, links: Rows) -> Array:
    """Δy [equation, probe]: the second and third harmonics of azimuth, mapped like the wet delay."""
    patterns = np.zeros((len(equations), PROBES))
    for i in range(len(equations) if progress.unmodelled > 0 else 0):
        link = links[equations[i].link]
        slant = progress.unmodelled * link.wet_mapping * math.cos(link.elevation) * (equations[i].kind != IONOSPHERE)
        for probe in range(PROBES):
            patterns[i, probe] = slant * math.cos((2 + probe // 2) * link.azimuth - probe % 2 * math.pi / 2)
    return patterns


@kernel
def guarded_rates(belief: Belief, rows: Array, transform: Array, lower: Array, variances: Array, formal: Array) -> Array:
    """By size of the subset, the lowest success rate under any probe, for the ambiguities rows·x."""
    count = len(variances)
    biases = sparse_product(rows, belief.riders, count, belief.progress[0].size, np.int64(PROBES))
    biases, rates, bias = sparse_product(transform, biases, count, count, np.int64(PROBES)), formal.copy(), np.empty(count)
    for probe in range(PROBES):
        for i in range(count):
            bias[i] = biases[i, probe]
        if inner(bias, bias, count) > 1e-6:
            biased = success_rates(lower, variances, bias)
            for size in range(count + 1):
                rates[size] = min(rates[size], biased[size])
    return rates
