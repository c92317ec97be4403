"""How well the model fits: which phases to give up at an epoch, and running measures for the station's guard.

The measures forget by time, not by epochs, so they do not depend on the rate.
"""

import math

import numpy as np

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.kalman.triangle import trace
from rtppp.estimator.signals.groups import GROUPS
from rtppp.estimator.states.code_bias import code_bias_state
from rtppp.estimator.states.declaration import PHASE
from rtppp.estimator.states.position import JUMP
from rtppp.solution import Rejection
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Array, Record, Rows, int64, kernel

RESTARTS, RESIDUALS, CODES = range(3)
"""In `progress.fit`: the share of the phases that lately failed for good; the mean square of the phase residuals in
m², taken to the zenith; and that of the codes' lasting errors, in their sigmas."""
RESTART_MEMORY, MEMORY = 600.0, 300.0  # s
LARGEST_RESIDUAL, LARGEST_CODE_ERROR = 0.05, 4.0
"""In m and in sigmas. One satellite counts as this and no more."""
AFTER_GAP = 15.0  # s: arcs that do not go on over a gap say nothing of the model
LOOSE = 0.05**2  # m²: a position that is known no better takes up three of the phases
STRAY, STRAY_FACTOR = 0.05, 4.0
"""A satellite has strayed whose residual at the zenith is over this many metres, and this many times the others'."""
RELAPSE, BAN = 15 * MINUTE, 30 * MINUTE
"""One that strays, or fails for good twice within the first, has its phases left out for the second."""


@kernel
def phases_broke(f: Filter, equations: Rows, rejected: Array) -> bool:
    """Whether so many phases have failed that the others may agree by chance, and none can be believed."""
    failing, groups = scratch(len(f.links), np.bool_), scratch(GROUPS, np.bool_)
    for i in range(len(equations)):
        if equations[i].kind == PHASE and equations[i].observable < 2:
            failing[equations[i].link] |= rejected[i]
            groups[f.links[equations[i].link].group] = True
    failed, unknowns, variance = 0, 0, trace(f.belief.covariance, int64(JUMP + 3))
    for fails in failing:
        failed += fails
    for present in groups:
        unknowns += present
    return failed > 1 and 2 * failed > f.outcome.going_on - failed - unknowns - 3 * (variance > LOOSE)


@kernel
def measure_fit(f: Filter) -> None:
    """After `report`, whose rays hold the ionosphere-free residuals."""
    fit, time, elapsed = f.belief.progress.fit, f.belief.progress.time, f.orders.elapsed
    count, restarts, phases, squares, codes, worst, largest = 0, 0, 0, 0.0, 0.0, 0, 0.0
    for link in f.links:
        if link.rejection != Rejection.NONE:
            continue
        track, residual = f.tracks[link.track], f.rays[count].phase_residual * link.sin_elevation
        error = abs(f.belief.x[code_bias_state(f.settings, track.block, int64(0))])
        codes += min(error if math.isfinite(link.code_residual[0]) else np.inf, LARGEST_CODE_ERROR) ** 2
        count, restarts = count + 1, restarts + has_failed(track)
        if math.isfinite(residual):
            phases, squares = phases + 1, squares + min(residual**2, LARGEST_RESIDUAL**2)
            if abs(residual) > largest:
                worst, largest = link.track, abs(residual)

    if time - f.receiver.resumed <= (AFTER_GAP + elapsed) * SECOND:
        restarts = 0
    gain = -math.expm1(-min(elapsed, 60.0) / MEMORY)
    fit[RESTARTS] = min(fit[RESTARTS] * math.exp(-elapsed / RESTART_MEMORY) + restarts / count, 1.0)
    fit[RESIDUALS] += gain * (squares / max(phases - 4, 1) - fit[RESIDUALS])
    fit[CODES] += gain * (codes / count - fit[CODES])
    if not f.settings.reject_outliers:
        return
    if phases > 6 and largest > max(STRAY, STRAY_FACTOR * math.sqrt(max(squares - STRAY**2, 0.0) / (phases - 1))):
        f.tracks[worst].banned_until, f.tracks[worst].slipped[:] = time + BAN, True
    if not 0 < 3 * restarts < count:  # where many fail, none is to blame
        return
    for link in f.links:
        track = f.tracks[link.track]
        if link.rejection == Rejection.NONE and has_failed(track):
            if time - track.failed < RELAPSE:
                track.banned_until = time + BAN
            track.failed = time


@kernel
def has_failed(track: Record) -> bool:
    """For good, at this epoch: the prediction cleared all earlier slips."""
    return bool((track.slipped[0] and track.failing[0]) or (track.slipped[1] and track.failing[1]))
