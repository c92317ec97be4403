"""The guard: when the observations say that the model does not fit, a station is not `converged`.

A filter that has taken in such data keeps their errors and its small sigmas. After a mild misfit its sigmas count for
more, until it has outgrown it. After a gross one it starts again: at once, when the misfit has ended, and ever more
rarely in between.
"""

import math
from typing import Any

import numpy as np

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.fit import CODES, RESIDUALS, RESTARTS
from rtppp.estimator.single_point import single_point
from rtppp.estimator.station.convergence import is_converged
from rtppp.geodesy import add, dot, from_geodetic, subtract, vector
from streams.gpstime import HOUR, MINUTE
from streams.kernels import Record, boolean, kernel

MOST_RESTARTS, LARGEST_RESIDUALS = 0.5, 0.033
"""The share of the phases that may lately have failed, and the RMS of their residuals at the zenith in metres."""
WARY, WARY_RESTARTS, WARY_FACTOR, WARY_RESIDUALS = HOUR, 0.25, 3.0, (0.009, 0.023)
"""For so long after a misfit the limits are stricter: the residuals may be so many times the station's own, in a range.

A young filter hides much of an error in its ambiguities, and the trouble may well go on.
"""
STEP_RESTARTS, STEP_RESIDUALS = 0.09, 0.02
"""A step of the antenna explains all phases. What leaves more than this is no step."""
COMPARING, CODE_MEMORY, APART = 2 * MINUTE, 5, 5.0
"""The code solution is taken so often, averaged over so many, and may lie so many of its 3D sigmas off."""
OWN_MEMORY = 30
"""The station's own residuals are the mean at so many of those times."""
PROBATION = 10 * MINUTE
"""The doubt outlasts a gross misfit by this."""
FIRST_WAIT, LONGEST_WAIT = 10 * MINUTE, 8 * HOUR

USUAL_RESIDUALS, BROKEN_EPOCH = 0.007, 2.5
"""The sigmas are taken to be too small by the residuals over this many metres, or by this after all phases failed."""
MILD, OUTGROWN = 2.0, 4 * HOUR
"""Such a factor counts from this on, and fades in this time."""

NOTHING, OF_PHASES, OF_CODES = range(3)
DOUBTS = "", "phase_misfit", "code_misfit"
REASONS = {
    OF_PHASES: "the phases do not fit the model; the corrections or the receiver are at fault",
    OF_CODES: "the codes contradict the phases' solution",
}

GUARD = np.dtype(
    [
        ("doubt", "i8"),  # the misfit that is held against the last precise solution
        ("found", "i8"),  # the last gross misfit
        ("misfit", "i8"),  # and its time
        ("started_anew", "i8"),
        ("wait", "i8"),  # until it may start the filter again
        ("mild", "i8"),  # the misfit that the peak is of
        ("peak", "f8"),  # of the factor by which the sigmas were too small
        ("peak_time", "i8"),
        ("own", "f8"),  # the station's usual residuals
        ("compared", "i8"),  # when the code solution was last taken
        ("code_offset", "f8", 3),  # its running mean, in its sigmas
        ("tainted", "?"),  # the filter has taken in a gross misfit
        ("may_restart", "?"),
        ("restarts", "?"),  # the filter must start again after this solution
    ],
    align=True,
)
_KEPT = ("found", "misfit", "tainted", "started_anew", "wait", "mild", "peak", "peak_time", "own")
_NAMED = ("found", "mild")


def post_guard(guard: Record, may_restart: bool) -> None:
    guard.found = guard.mild = OF_PHASES
    guard.wait, guard.own, guard.may_restart = FIRST_WAIT, USUAL_RESIDUALS / 2, may_restart


def restart_guard(guard: Record) -> None:
    """With the station's filter."""
    guard.tainted, guard.restarts, guard.peak, guard.code_offset[:] = False, False, 0.0, (0.0, 0.0, 0.0)


def snapshot_guard(guard: Record) -> dict[str, Any]:
    return {f"_{name}": DOUBTS[getattr(guard, name)] if name in _NAMED else getattr(guard, name) for name in _KEPT}


def restore_guard(guard: Record, snapshot: dict[str, Any]) -> None:
    for name in _KEPT:
        value = snapshot[f"_{name}"]
        setattr(guard, name, DOUBTS.index(value, OF_PHASES) if name in _NAMED else value)


@kernel
def examine(guard: Record, f: Filter, time: int, was_converged: bool) -> None:
    """Each precise solution."""
    fit, estimate = f.belief.progress.fit, f.estimate
    residuals, wary = math.sqrt(fit[RESIDUALS]), 0 <= time - guard.misfit < WARY
    most, limit = limits(guard, not math.isnan(f.outcome.step_east), wary)
    found = OF_PHASES if fit[RESTARTS] > most or residuals > limit else NOTHING
    if not found and abs(time - guard.compared) >= COMPARING:
        guard.compared = time
        guard.own += (residuals - guard.own) / OWN_MEMORY * (not wary)
        found = OF_CODES if codes_lie_apart(guard, f) else NOTHING
    if found:
        guard.found, guard.misfit, guard.tainted, guard.wait = found, time, True, guard.wait if wary else FIRST_WAIT
    of_phases = BROKEN_EPOCH if math.isnan(estimate.phase_residual_rms_m) else residuals / USUAL_RESIDUALS
    factor = understatement(guard, time, of_phases, math.sqrt(fit[CODES]))
    guard.doubt = NOTHING
    if is_gross(guard, time):
        guard.doubt = guard.found
    elif factor > 1 and is_converged(estimate, was_converged, 1.0):
        guard.doubt = NOTHING if is_converged(estimate, boolean(True), factor) else guard.mild
    waits = found != NOTHING and 0 <= time - guard.started_anew < guard.wait
    guard.restarts = guard.tainted and guard.may_restart and not waits
    if guard.restarts:
        guard.started_anew, guard.wait = time, min(2 * guard.wait, LONGEST_WAIT) if found else guard.wait


@kernel
def is_gross(guard: Record, time: int) -> bool:
    return bool(0 <= time - guard.misfit < PROBATION)


@kernel
def limits(guard: Record, stepped: bool, wary: bool) -> tuple[float, float]:
    """Of the restarts and of the residuals."""
    most, limit = MOST_RESTARTS, LARGEST_RESIDUALS
    if wary:
        most, limit = WARY_RESTARTS, min(max(WARY_FACTOR * guard.own, WARY_RESIDUALS[0]), WARY_RESIDUALS[1])
    return (STEP_RESTARTS, min(limit, STEP_RESIDUALS)) if stepped else (most, limit)


@kernel
def understatement(guard: Record, time: int, of_phases: float, of_codes: float) -> float:
    """The factor by which the sigmas may be too small: the fading peak of those that the residuals give."""
    faded: float = 1 + (guard.peak - 1) * math.exp(-abs(time - guard.peak_time) / OUTGROWN) if guard.peak else 1.0
    factor = max(of_phases, of_codes)
    if factor <= max(faded, MILD):
        return faded
    guard.mild, guard.peak, guard.peak_time = OF_PHASES if of_phases > of_codes else OF_CODES, factor, time
    return factor


@kernel
def codes_lie_apart(guard: Record, f: Filter) -> bool:
    marker, covariance = (f.estimate.x_m, f.estimate.y_m, f.estimate.z_m), f.shown_covariance
    if not single_point(f.links, marker, f.settings.elevation_mask, f.shown_x, covariance):
        return False
    latitude, longitude, height = vector(f.site.geodetic)
    antenna = subtract(add(marker, vector(f.site.antenna)), from_geodetic(latitude, longitude, height))
    sigma, offset = math.sqrt(covariance[0, 0] + covariance[1, 1] + covariance[2, 2]), guard.code_offset
    for axis in range(3):
        offset[axis] += ((f.shown_x[axis] - antenna[axis]) / sigma - offset[axis]) / CODE_MEMORY
    return dot(vector(offset), vector(offset)) > APART**2
