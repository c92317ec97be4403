"""The weather guard: how far a troposphere that the model cannot follow may have biased the ambiguities.

A storm leaves slant delays that no gradient fits. They bias the float ambiguities and leave their covariance as it
is, so the formal success rate stays high while the real one collapses (Ma et al. 2021). The shape of that error is not
known, but its size shows in the residuals and in the asymmetry. Two kinds of error are given that size:

- Probes: the harmonics of azimuth beyond the gradients, carried through the filter as Δx ← (I - K H) Φ Δx + K Δy.
- An error on each ray alone, which that satellite's ambiguity takes up. Near the horizon it is assumed in any weather,
  for a satellite that rises behind a distant cell leaves no residual at all.

The squares of these biases are added to the ambiguities' covariance, and a subset is fixed only if its success rate
holds under that mean square error.

Ambiguities that a storm has bent would stay bent for hours, as the filter is sure of them. So when nothing can be fixed
for some minutes, the filter is told of the doubt, and learns them again.
"""

import math

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import PROBES, Belief
from rtppp.estimator.kalman.simd import LANES, lanes_at, put_lanes, scratch
from rtppp.estimator.kalman.sparse import Sparse
from rtppp.estimator.kalman.squares import multiply
from rtppp.estimator.kalman.triangle import entry
from rtppp.estimator.states.ambiguity import ambiguity_state
from rtppp.estimator.states.declaration import IONOSPHERE
from rtppp.estimator.states.range_error import range_error_state
from rtppp.solution import Rejection
from streams.kernels import Array, Record, Rows, kernel

RESIDUAL_TIME = 120.0  # s, over which a satellite's residual is averaged
CALM_RESIDUALS, CALM_ASYMMETRY = 0.002, 0.004  # m as at the zenith, RMS over the sky; quiet days stay below
CALM_OWN_RESIDUAL = 0.015  # m
RESIDUAL_GAIN = 3.0
"""Most of an error goes into the states, and only the rest into the residuals."""
PATIENCE, CONCEDED = 180.0, 0.3
"""After this many stormy seconds without a fix, this share of the squared biases becomes the filter's variance."""
HIDDEN_CELL, CLEAR_MAPPING = 0.04, 2.4
"""The delay assumed on a low ray, in metres per unit of the wet mapping above that of 25°: 0.2 m at 7°."""


@kernel
def note_weather(belief: Belief, links: Rows, tracks: Rows, elapsed: float, settings: Record) -> None:
    """After an update: set the size of the unmodelled delay, as at the zenith, and each arc's exposure to it."""
    progress, residuals, asymmetry, rays = belief.progress, 0.0, 0.0, 0
    for link in links:
        if link.rejection == Rejection.NONE:
            track = tracks[link.track]
            lasting = link.range_error_sigma * belief.x[range_error_state(settings, track.block)]
            track.lasting_residual += (lasting - track.lasting_residual) * min(elapsed / RESIDUAL_TIME, 1.0)
            residuals += (track.lasting_residual / link.wet_mapping) ** 2
            asymmetry, rays = asymmetry + (link.asymmetry / link.wet_mapping) ** 2, rays + 1
    by_residuals = RESIDUAL_GAIN * max(math.sqrt(residuals / rays) - CALM_RESIDUALS, 0.0)
    by_asymmetry = max(math.sqrt(asymmetry / rays) - CALM_ASYMMETRY, 0.0)
    progress.unmodelled = math.hypot(by_residuals, by_asymmetry)
    if progress.unmodelled > 0:  # until then the probes are all zeros, and cost nothing
        progress.riders = max(progress.riders, PROBES)

    for link in links:
        if link.rejection == Rejection.NONE:
            track, weight = (
                tracks[link.track],
                min(elapsed, 300.0) / (link.range_error_sigma**2 + link.phase_sigma[0] ** 2 / 10),
            )
            delay = progress.unmodelled * link.wet_mapping + HIDDEN_CELL * max(link.wet_mapping - CLEAR_MAPPING, 0.0)
            track.exposure_weight += weight
            track.exposure += (delay - track.exposure) * weight / track.exposure_weight


@kernel
def probe_patterns(patterns: Array, progress: Record, equations: Rows, links: Rows) -> None:
    """Δy [equation, probe]: the second and third harmonics of azimuth, mapped like the wet delay."""
    for i in range(len(equations) if progress.unmodelled > 0 else 0):
        link = links[equations[i].link]
        slant = progress.unmodelled * link.wet_mapping * link.cos_elevation * (equations[i].kind != IONOSPHERE)
        turn = complex(link.cos_azimuth, link.sin_azimuth)
        second, third = slant * turn * turn, slant * turn * turn * turn
        patterns[i, 0], patterns[i, 1], patterns[i, 2], patterns[i, 3] = (
            second.real,
            second.imag,
            third.real,
            third.imag,
        )


@kernel
def own_delay(track: Record) -> float:
    return math.sqrt(
        track.exposure**2 + (RESIDUAL_GAIN * max(abs(track.lasting_residual) - CALM_OWN_RESIDUAL, 0.0)) ** 2
    )


@kernel
def mean_square_error(error: Array, belief: Belief, rows: Sparse, joint: Array, tracks: Rows, settings: Record) -> None:
    """Of the ambiguities rows·x, whose covariance is `joint`. Both matrices are padded to whole squares."""
    progress, probes = belief.progress, min(belief.progress.riders, PROBES)
    biases = scratch((probes + progress.blocks, len(joint)))  # by the probes, then by each satellite's own delay
    for i in range(len(rows.starts) - 1):
        for k in range(rows.starts[i], rows.starts[i + 1]):
            state, value = rows.partials[k].state, rows.partials[k].value
            for probe in range(probes):
                biases[probe, i] += math.sqrt(0.5) * value * belief.riders[state, probe]
            block = (state - settings.first_block) // settings.block_size
            biases[probes + block, i] += value * own_delay(tracks[belief.owner[block]])
    multiply(error, biases, biases, len(biases))
    for i in range(len(joint)):
        for j in range(0, len(joint), LANES):
            put_lanes(lanes_at(error, i, j) + lanes_at(joint, i, j), error, i, j)


@kernel
def concede(f: Filter) -> None:
    belief, tracks, settings = f.belief, f.tracks, f.settings
    progress, covariance, riders = belief.progress, belief.covariance, belief.riders
    progress.waited = 0.0 if f.outcome.fixed or progress.unmodelled == 0 else progress.waited + f.orders.elapsed
    if progress.waited < PATIENCE:
        return
    progress.waited = 0.0
    for probe in range(PROBES):
        for i in range(progress.size):
            for j in range(i + 1):
                covariance[entry(i, j)] += CONCEDED / 2 * (riders[i, probe] * riders[j, probe])
        for i in range(progress.size):
            riders[i, probe] = 0.0
    for block in range(progress.blocks):
        track = tracks[belief.owner[block]]
        for one in range(settings.observables):
            for other in range(one + 1):
                i, j = ambiguity_state(settings, block, one), ambiguity_state(settings, block, other)
                covariance[entry(i, j)] += CONCEDED * own_delay(track) ** 2
        track.exposure = track.exposure_weight = 0.0
