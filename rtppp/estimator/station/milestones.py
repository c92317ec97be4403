"""Where a station stands, and the events that a change of it means."""

import math
from collections.abc import Iterator

import numpy as np

from rtppp.estimator.filter import Outcome
from rtppp.estimator.station.convergence import is_converged
from rtppp.geodesy import Vector
from rtppp.solution import Event, EventKind
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Record, kernel

FIX_EVENT_DELAY = MINUTE
"""A fix counts as lost after this long, so that a flicker is no event."""

MILESTONES = np.dtype(
    [
        ("solved", "i8"),  # the last solution
        ("precise", "i8"),  # the last that was float or fixed
        ("started", "i8"),  # the filter
        ("fixed", "i8"),  # the last fix, until it counts as lost
        ("converged", "?"),
        ("has_converged", "?"),  # since the start
    ],
    align=True,
)
"""Times are 0 for never."""


@kernel
def reach_precise(milestones: Record, time: int, estimate: Record, fixed: bool, fits: bool) -> bool:
    """Returns whether the station stands otherwise than before."""
    converged, had_fix = fits and is_converged(estimate, milestones.converged, 1.0), milestones.fixed != 0
    changed = converged != milestones.converged or not milestones.started
    milestones.solved = milestones.precise = time
    milestones.started = milestones.started if milestones.started else time
    milestones.fixed = time if fixed else milestones.fixed * (time - milestones.fixed < FIX_EVENT_DELAY)
    milestones.converged, milestones.has_converged = converged, converged or milestones.has_converged
    return bool(changed or had_fix != (milestones.fixed != 0))


def reach_single(milestones: Record, time: int) -> None:
    milestones.solved = time
    milestones.fixed *= time - milestones.fixed < FIX_EVENT_DELAY


def start_again(milestones: Record) -> None:
    milestones.started = milestones.fixed = 0
    milestones.converged = milestones.has_converged = False


def events(before: Record, after: Record, outcome: Outcome) -> Iterator[Event]:
    after_s = (after.solved - after.started) / SECOND
    if before.precise and before.precise < before.solved and after.precise == after.solved and before.started:
        yield Event(EventKind.RESUMED, {"duration_s": (after.precise - before.precise) / SECOND})
    if not math.isnan(outcome.step_east):
        yield displacement((outcome.step_east, outcome.step_north, outcome.step_up))
    if after.converged and not before.converged:
        yield Event(EventKind.CONVERGED, {"after_s": after_s})
    if after.fixed and not before.fixed:
        yield Event(EventKind.FIRST_FIX, {"after_s": after_s, "fixed_ambiguities": outcome.fixed})
    if before.fixed and not after.fixed:
        yield Event(EventKind.LOST_FIX, {"reason": "weather guard" if outcome.held_back else "validation"})


def displacement(step: Vector) -> Event:
    east, north, up = (round(size, 4) for size in step)
    return Event(EventKind.DISPLACEMENT, {"east_m": east, "north_m": north, "up_m": up})
