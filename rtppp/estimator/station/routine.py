"""The steering that every epoch needs, for the stations `due` of a bank.

Most epochs need no more. Each kernel lists in `asked` the places in `due` of those for which the `Station` must act,
because something has happened or a chore has fallen due, and returns their number.
"""

import math

from rtppp.estimator.filter import Bank, Ending, Filter, filter_at
from rtppp.estimator.kalman.smoother import FARTHEST
from rtppp.estimator.single_point import single_point
from rtppp.estimator.station.course import Admission, Helm
from rtppp.estimator.station.guard import examine, is_gross
from rtppp.estimator.station.milestones import reach_precise
from rtppp.estimator.station.rhythm import beat, is_nearest
from rtppp.estimator.terms.hourly_nodes import REACH
from rtppp.estimator.watch.pace import SAMPLING, SLACK, is_last, next_turn
from rtppp.estimator.watch.quality import sample
from rtppp.geodesy import norm, subtract, vector
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Array, Record, Rows, int64, kernel

FAR = 30.0  # m: beyond the reach of the jump states, and plain to see in the codes


@kernel
def admit(courses: Rows, records: Rows, due: Array, time: int, verdicts: Array) -> bool:
    """Give a verdict for each, and return whether all are to be solved."""
    solves_all = True
    for place in range(len(due)):
        course = courses[due[place]]
        rhythm, gap = course.rhythm, time - course.rhythm.time
        course.after_outage = gap > MINUTE and 0 < 2 * records[due[place]].receiver.interval < gap
        if (gap <= 0 or course.after_outage or time + SLACK >= course.pace.end) and course.agenda.admitted != time:
            verdicts[place] = Admission.ASK.value
        else:
            wanted = not rhythm.interval or is_nearest(time, rhythm.interval, rhythm.step)
            verdicts[place] = Admission.SOLVE.value if wanted else Admission.FOLLOW.value
            beat(rhythm, time)
            course.agenda.admitted = course.stale = 0
            course.pace.epochs += 1
        solves_all &= verdicts[place] == Admission.SOLVE.value
    return solves_all


@kernel
def locate(courses: Rows, bank: Bank, due: Array, circumstances: int, asked: Array) -> int:
    """Once the signals are gathered: give the filter its orders, and a position to linearise at."""
    count = 0
    for place in range(len(due)):
        f, course = filter_at(bank, due[place]), courses[due[place]]
        milestones, agenda, time = course.milestones, course.agenda, course.rhythm.time
        f.orders.elapsed = (time - milestones.solved) / SECOND if milestones.solved else math.inf
        f.orders.watch_for_steps = milestones.has_converged and course.tests_fit and not course.kinematic
        if milestones.started and course.kinematic:
            keep_up_with_codes(f)
        moved = norm(subtract(vector(f.belief.x), vector(agenda.prepared_for))) > REACH
        if moved or not milestones.started or time >= agenda.locate_at or circumstances != agenda.circumstances:
            asked[count], count = place, count + 1
    return count


@kernel
def keep_up_with_codes(f: Filter) -> None:
    position = vector(f.belief.x)
    used = single_point(f.links, position, f.settings.elevation_mask, f.shown_x, f.shown_covariance)
    if used and norm(subtract(vector(f.shown_x), position)) > FAR / 6:
        for axis in range(3):
            f.belief.x[axis] = f.shown_x[axis]


@kernel
def review(helm: Helm, bank: Bank, due: Array, states: Rows, asked: Array) -> int:
    """After the filter: sample the data's quality, and judge the solution."""
    count = 0
    for place in range(len(due)):
        seat = due[place]
        f, course = filter_at(bank, seat), helm.courses[seat]
        pace, rhythm, time = course.pace, course.rhythm, course.rhythm.time
        position = vector(f.belief.x) if course.milestones.started else vector(course.coarse)
        if time >= pace.sample_at and norm(position) > 0:
            pace.sample_at = next_turn(time, int64(SAMPLING), pace.interval, pace.lead)
            pace.interval = f.receiver.interval
            sample(helm.quality_sums[seat], helm.code_arcs[seat], f, states, position)
        step = min(max(rhythm.step if rhythm.step else 2 * SECOND, rhythm.interval), 2 * FARTHEST)
        course.on_met_time, pace.closes = is_nearest(time, course.agenda.met_interval, step), is_last(pace, time)
        course.before, course.by_codes = course.milestones, 0
        eventful = f.outcome.ending != Ending.SOLVED or judge(course, f, time)
        if eventful or course.on_met_time or pace.closes or time >= course.agenda.conclude_at:
            asked[count], count = place, count + 1
    return count


@kernel
def judge(course: Record, f: Filter, time: int) -> bool:
    """A precise solution. Returns whether there is anything to tell of it."""
    guard, milestones = course.guard, course.milestones
    if course.tests_fit:
        examine(guard, f, time, milestones.converged)
    changed = reach_precise(milestones, time, f.estimate, f.outcome.fixed > 0, not guard.doubt)
    # A gross misfit is no movement, unless the position is held.
    course.pace.follows = course.held or not (is_gross(guard, time) or math.isnan(f.estimate.phase_residual_rms_m))
    return bool(changed or guard.doubt != 0 or guard.restarts or not math.isnan(f.outcome.step_east))
