"""The measurement update, with the tests that keep bad observations out of it."""

import math

import numpy as np

from rtppp.estimator.ambiguities.weather_guard import note_weather, probe_patterns
from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import PATTERNS, Belief, absorb
from rtppp.estimator.kalman.equations import build_equations
from rtppp.estimator.kalman.fit import phases_broke
from rtppp.estimator.kalman.innovations import (
    Innovations,
    V,
    room_for_innovations,
    step_statistic,
    w_squared,
    weigh_innovations,
)
from rtppp.estimator.kalman.noise_learning import calibrate, note_service_errors, repetition
from rtppp.estimator.kalman.relativity_traces import add_form_patterns, note_traces
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.kalman.sparse import Sparse, project
from rtppp.estimator.kalman.squares import apply_weights
from rtppp.estimator.signals.cycle_slips import FEWEST_BRIDGED
from rtppp.estimator.states.declaration import CODE, IONOSPHERE, PHASE
from rtppp.estimator.states.fast_error import fast_error_sigma, fast_error_state
from rtppp.estimator.states.position import POSITION
from rtppp.estimator.states.range_error import range_error_state
from rtppp.solution import Rejection
from streams.gpstime import SECOND
from streams.kernels import Array, Record, Rows, kernel

DONE, MOVED, LOST, BROKEN = range(4)
"""How an update ends. With all but the first nothing has been changed: the antenna seems to have moved, nothing fits,
or the arcs have not lasted through an outage."""

OUTLIER = 4.5**2
"""On the square of Baarda's w: an observation's misfit against all the others and the prediction, in its sigmas."""
RIVAL = 6.0
"""A phase whose w² is within this of the worst one's may as well be the one at fault, and goes with it."""
LEFT_OUT = 1e16  # m²
GLITCH = 10 * SECOND  # a phase may fail for less than this, and keep its ambiguity
SPARSE = 120.0  # s: with epochs this far apart, there is no waiting to see whether an outlier was a slip


@kernel
def update(f: Filter, step_gate: float) -> int:
    """`step_gate` is the χ² above which the position is suspected of a step; inf for never."""
    belief, links, tracks, settings, elapsed = f.belief, f.links, f.tracks, f.settings, f.orders.elapsed
    equations, design = build_equations(f)
    count, codes_to_spare = len(equations), 0
    if count == 0:
        return LOST
    spread, covariance = project(design, belief.covariance, belief.progress.size)
    for i in range(count):
        covariance[i, i] += equations[i].variance
        codes_to_spare += equations[i].kind == CODE
    codes_to_spare //= 2
    rejected, blamed, statistics = scratch(count, np.bool_), scratch(count, np.bool_), scratch(count)
    v = room_for_innovations(count)
    fill_columns(v.columns, equations, design)

    slips, slips_to_spare = 0, most_slips(f, count)
    while True:
        if not math.isfinite(weigh_innovations(v, covariance, count)):
            return LOST
        worst = find_worst(statistics, v, equations, elapsed)
        if not settings.reject_outliers:
            break
        if step_statistic(v) > max(step_gate, statistics[worst] + 4):
            return MOVED
        if statistics[worst] < OUTLIER:
            break
        blamed[worst] = True
        codes_to_spare -= equations[worst].kind == CODE
        if codes_to_spare < 0:
            return LOST
        of_phase = equations[worst].kind == PHASE
        slips += of_phase
        if slips > slips_to_spare:
            return BROKEN
        broken = of_phase and phases_broke(f, equations, blamed)
        for i in range(count):
            alike = of_phase and statistics[i] > max(statistics[worst] - RIVAL, OUTLIER)
            if not rejected[i] and (i == worst or (equations[i].kind == PHASE and (broken or alike))):
                rejected[i], v.columns[i, V] = True, 0.0
                covariance[i, i] += LEFT_OUT

    for i in range(count):
        statistics[i] = OUTLIER if rejected[i] else statistics[i]
    learning = settings.adaptive and elapsed < np.inf
    if learning:
        note_service_errors(f, -1.0)
    patterns = scratch((count, PATTERNS))
    probe_patterns(patterns, belief.progress, equations, links)
    add_form_patterns(patterns, equations, links)
    seen = absorb(belief, design, spread, v.white, v.whitened[:, V], patterns)
    if belief.progress.riders >= PATTERNS:
        weighted = scratch(v.weighted.shape)
        apply_weights(weighted, v.white, seen, count)
        note_traces(links, equations, v.precision, v.weighted[:, V], weighted)
    if settings.weather_guard:
        note_weather(belief, links, tracks, elapsed, settings)
    if learning:
        note_service_errors(f, 1.0)
        calibrate(f, equations, statistics)
    for i in range(count):
        link = links[equations[i].link]
        residual = np.nan if rejected[i] else equations[i].variance * v.weighted[i, V]
        record(belief, equations[i], link, tracks[link.track], residual, elapsed, settings)
    return DONE


@kernel
def most_slips(f: Filter, count: int) -> int:
    """Two slips that nobody flagged in an outage suggest more, and several of one cycle can pass for a movement."""
    going_on, resumed_s_ago = f.outcome.going_on, (f.receiver.time - f.receiver.resumed) / SECOND
    if going_on and resumed_s_ago < f.orders.elapsed - 0.01:
        return int(going_on > FEWEST_BRIDGED)
    return count


@kernel
def fill_columns(columns: Array, equations: Rows, design: Sparse) -> None:
    for i in range(len(equations)):
        columns[i, V] = equations[i].innovation
        for k in range(design.starts[i], design.starts[i + 1]):
            if design.partials[k].state >= POSITION + 3:
                break
            columns[i, design.partials[k].state - POSITION] = design.partials[k].value


@kernel
def find_worst(statistics: Array, v: Innovations, equations: Rows, elapsed: float) -> int:
    """Fill in the w². A code is judged by its own variance, not by that which its repetition got it."""
    repeated, worst = 1 - 1 / repetition(elapsed), 0
    for i in range(len(equations)):
        statistics[i] = w_squared(v, i, equations[i].variance * repeated * (equations[i].kind == CODE))
        worst = i if statistics[i] > statistics[worst] else worst
    return worst


@kernel
def record(
    belief: Belief, equation: Record, link: Record, track: Record, residual: float, elapsed: float, settings: Record
) -> None:
    """Keep an equation's residual, or count its rejection (NaN). A phase that goes on failing has slipped."""
    progress, observable = belief.progress, equation.observable
    # To a user the range and fast errors are part of the residual: geometry and troposphere do not explain them.
    residual += link.range_error_sigma * belief.x[range_error_state(settings, track.block)]
    residual += fast_error_sigma(link) * belief.x[fast_error_state(settings, track.block)]
    if equation.kind == IONOSPHERE:
        track.constrained = progress.time
    elif equation.kind == PHASE:
        link.phase_residual[observable] = residual
        since = track.failing[observable] = (track.failing[observable] or progress.time) if math.isnan(residual) else 0
        track.slipped[observable] |= since > 0 and (elapsed >= SPARSE or progress.time - since >= GLITCH)
        progress.rejections[Rejection.PHASE_OUTLIER.value] += math.isnan(residual)
    else:
        link.code_residual[observable] = residual
        progress.rejections[Rejection.CODE_OUTLIER.value] += math.isnan(residual)
