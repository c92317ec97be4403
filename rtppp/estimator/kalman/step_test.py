"""Noticing that a static antenna has moved, and following it.

When an epoch hints at a step, three jump states are opened beside the position. If they turn out to be significant
they are added to it. If not they are pinned to zero, which leaves the filter exactly as if it had never suspected.
While the trial lasts, solutions come from a copy in which they are pinned, or added if they are beyond doubt.
"""

import math

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.algebra import chi_square
from rtppp.estimator.kalman.covariance import Belief, blend, pin_to_zero, renew, variance
from rtppp.estimator.kalman.noise_learning import repetition
from rtppp.estimator.kalman.simd import whole_lanes
from rtppp.estimator.kalman.triangle import diagonal, room_for, three_by_three
from rtppp.estimator.kalman.update import BROKEN, DONE, MOVED, update
from rtppp.estimator.kalman.zwd_bounds import enforce_bounds
from rtppp.estimator.states.ambiguity import restart_all
from rtppp.estimator.states.position import JUMP, POSITION
from rtppp.geodesy import local_axes, project, to_geodetic, vector
from streams.gpstime import HOUR, MINUTE, SECOND
from streams.kernels import Array, Record, boolean, inlined_kernel, int64, kernel

GATE, GATE_IN_TRIAL = 16.0, 30.0
"""On the χ² of a step at one epoch, with 3 degrees of freedom. A false suspicion costs next to nothing."""
TRIAL = 8 * MINUTE
LONG_TRIAL, FEWEST_ARCS = 2 * HOUR, 4
"""Where fewer arcs go on, as after an outage, a step cannot be seen at once but only as the position converges anew."""
JUMP_VARIANCE = 10.0**2  # m²
SIGNIFICANT, OBVIOUS = 60.0, 400.0
"""On χ² with 3 degrees of freedom. An obvious step need not wait for the trial's end."""
SHORTEST_STEP = 55 * SECOND  # and three epochs
PROVISIONAL_MARGIN = 2.0
RESTLESS_MARGIN, RESTLESS_TIME = 2.5, 6 * HOUR
"""At some sites multipath mimics steps. There a step must stand this far above the recent false ones."""
SMALLEST_HORIZONTAL, SMALLEST_VERTICAL = 0.025, 0.06  # m; less may be weather or a poor orbit


@kernel
def update_watchfully(f: Filter) -> bool:
    """The measurement update, with the trial of a step around it. False if nothing fits."""
    progress, gate = f.belief.progress, math.inf
    if f.orders.watch_for_steps:
        if f.outcome.going_on < FEWEST_ARCS:
            suspect(f.belief, int64(LONG_TRIAL))
        # The gate rises with the rate, so that false suspicions come equally often in time.
        gate = (GATE_IN_TRIAL if progress.suspect_since else GATE) + 2 * math.log(repetition(f.orders.elapsed))
    result = update(f, gate)
    if result == MOVED:
        if progress.suspect_since:
            review(f, boolean(True))
        suspect(f.belief, int64(TRIAL))
        result = update(f, math.inf)
    if result == BROKEN:
        restart_all(f)
        if f.orders.watch_for_steps:
            suspect(f.belief, int64(LONG_TRIAL))
        result = update(f, math.inf)
    if result == DONE and progress.suspect_since:
        review(f, boolean(False))
    return result == DONE


@kernel
def suspect(belief: Belief, trial: int) -> None:
    """Open a trial, or prolong the one that is open."""
    progress = belief.progress
    if not progress.suspect_since:
        progress.suspect_since, progress.suspect_epochs = progress.time, 0
        for state in range(JUMP, JUMP + 3):
            belief.covariance[diagonal(state)] = JUMP_VARIANCE
    progress.suspect_until = progress.time + trial


@kernel
def significance(x: Array, covariance: Array) -> float:
    """χ² of the jump states."""
    return chi_square(vector(x[JUMP:]), three_by_three(covariance, int64(JUMP)))


@kernel
def restlessness(progress: Record) -> float:
    return progress.restlessness * math.exp((progress.dismissed - progress.time) / RESTLESS_TIME)


@kernel
def threshold(progress: Record) -> float:
    return min(max(SIGNIFICANT, RESTLESS_MARGIN * restlessness(progress)), OBVIOUS)


@inlined_kernel
def provisional(f: Filter) -> Belief:
    """What solutions come from: the belief itself, or during a trial a copy with the jump closed."""
    belief, size = f.belief, f.belief.progress.size
    if belief.progress.suspect_since:
        x, covariance, riders = (
            belief.x.copy(),
            belief.covariance[: room_for(size)].copy(),
            belief.riders[: whole_lanes(size)].copy(),
        )
        belief = Belief(x, covariance, riders, belief.past.copy(), belief.owner, belief.progress, covariance)
        # Published too early, a step that multipath mimics would show for an epoch or two and vanish again.
        close_jump(belief, significance(x, covariance) > min(PROVISIONAL_MARGIN * threshold(belief.progress), OBVIOUS))
        enforce_bounds(f, x, covariance, size)
    return belief


@kernel
def review(f: Filter, now: bool) -> None:
    """Give the verdict when it is due, or `now`. A step that is confirmed goes into the outcome."""
    belief, progress = f.belief, f.belief.progress
    progress.suspect_epochs += not now
    statistic = significance(belief.x, belief.covariance)
    lasted = progress.suspect_epochs >= 3 and progress.time - progress.suspect_since >= SHORTEST_STEP
    if not (now or (lasted and (progress.time >= progress.suspect_until or statistic > OBVIOUS))):
        return
    latitude, longitude, _ = to_geodetic(vector(belief.x))
    east, north, up = project(local_axes(latitude, longitude), vector(belief.x[JUMP:]))
    large = math.hypot(east, north) > SMALLEST_HORIZONTAL or abs(up) > SMALLEST_VERTICAL
    # What is significant but small, or obvious but brief, is followed quietly: pinned, it would bend ambiguities.
    follow = statistic > (threshold(progress) if lasted else OBVIOUS)
    follow &= (lasted and large) or variance(belief, int64(POSITION)) > 0  # a position that is held needs an event
    if not follow:
        progress.restlessness, progress.dismissed = max(restlessness(progress), statistic), progress.time
    elif lasted and large:
        f.outcome.step_east, f.outcome.step_north, f.outcome.step_up = east, north, up
    close_jump(belief, follow)
    progress.suspect_since = 0


@kernel
def close_jump(belief: Belief, follow: bool) -> None:
    if not follow:
        pin_to_zero(belief, int64(JUMP), int64(3))
        return
    for axis in range(3):
        blend(belief, POSITION + axis, JUMP + axis, 1.0)
        renew(belief, JUMP + axis, 0.0, 0.0)
