"""From assessments to verdicts: when movement is worth an event, and when a station has left its tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np

from rtppp.estimator.watch.assessment import Assessment
from rtppp.estimator.watch.movement import Follower
from rtppp.solution import Event, EventKind
from rtppp.windows import YEAR
from streams.gpstime import DAY, HOUR
from streams.kernels import Array

SUSPECTED, LIKELY, CERTAIN = math.log(3), math.log(20), math.log(1e5)
"""Odds of movement. The published position follows the first, which starts the patience; the others are an event
after it, and at once."""
PATIENCE = HOUR
"""Errors of the corrections pass for movement until the satellites have moved on."""
SMALLEST = (0.025, 0.04)  # m, horizontal and vertical, for an event
SLOW_SIGMAS, SETTLING = 5.0, 2 * DAY
"""A drift of weeks counts from where the station stood once it had been watched, or at rest, for so long."""
LIKELY_OUT, CERTAINLY_OUT = (1.0, 4.0), (3.0, 7.0)
"""The sigmas by which an offset lies beyond the tolerance, and from the reference."""
TOLERANCE_PATIENCE = 3 * HOUR


class MovementTeller:
    """Tells each movement once."""

    def __init__(self) -> None:
        self._told = np.zeros(3)
        self.told_at = self._since = self._suspected_since = 0
        self._base: tuple[Array, Array] | None = None

    def start(self, time: int) -> None:
        self._told, self._since, self._base = np.zeros(3), time, None
        self.told_at = self._suspected_since = 0

    def step_was_told(self, time: int, follower: Follower) -> None:
        self._told, self._since, self._base = follower.dropped + follower.weigh().moved, time, None
        self.told_at, self._suspected_since = time, 0

    def untold(self, follower: Follower, assessment: Assessment) -> Array:
        return follower.dropped + assessment.moved - self._told

    def has_untold(self, follower: Follower, assessment: Assessment) -> bool:
        return _is_beyond(self.untold(follower, assessment), assessment.covariance, SMALLEST, 0.0, 0.0)

    def review(self, time: int, follower: Follower, assessment: Assessment, velocity: Array) -> Event | None:
        """`velocity` is the reference's, which is no drift."""
        expected = velocity * (time - self._since) / YEAR
        untold = self.untold(follower, assessment)
        if assessment.log_odds < SUSPECTED or not self.has_untold(follower, assessment):
            self._suspected_since = 0
        else:
            self._suspected_since = self._suspected_since or time
        lasted = assessment.log_odds > LIKELY and 0 < self._suspected_since <= time - PATIENCE
        likely = lasted or assessment.log_odds > CERTAIN
        if likely and _is_beyond(untold, np.diag(assessment.moved_sigma**2), SMALLEST, 0.0, 2.5):
            if assessment.step is not None:
                follower.accept(assessment.step, assessment.step)
            self.step_was_told(time, follower)
            return movement_event(EventKind.DRIFT if assessment.step is None else EventKind.DISPLACEMENT, untold)
        if assessment.log_odds > 0:
            return None
        self._told = follower.dropped.copy()  # what never came to an event is left to the slow test
        if self._base is None:
            self._base = (
                (assessment.offset - expected, assessment.covariance) if time - self._since > SETTLING else None
            )
            return None
        drift = assessment.offset - expected - self._base[0]
        if _is_beyond(drift, assessment.covariance + self._base[1], SMALLEST, 0.0, SLOW_SIGMAS):
            self._base = assessment.offset - expected, assessment.covariance
            return movement_event(EventKind.DRIFT, drift)
        return None

    def snapshot(self) -> dict[str, Any]:
        base = self._base and [array.tolist() for array in self._base]
        return {"told": self._told.tolist(), "base": base, "times": [self.told_at, self._since, self._suspected_since]}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._told[:], base = snapshot["told"], snapshot["base"]
        self.told_at, self._since, self._suspected_since = map(int, snapshot["times"])
        self._base = base and (np.reshape(base[0], 3), np.reshape(base[1], (3, 3)))


class ToleranceVerdict(NamedTuple):
    """Times are 0 for not."""

    out_since: int = 0
    likely_since: int = 0

    def after(
        self, time: int, offset: Array, covariance: Array, tolerance: tuple[float, float], told_at: int
    ) -> "ToleranceVerdict":
        """Where the offset is too uncertain to tell, the verdict stays. `told_at` is the last event of movement."""
        if self.out_since:
            return self if _is_beyond(offset, covariance, tolerance, -LIKELY_OUT[0], 0.0) else ToleranceVerdict()
        if not _is_beyond(offset, covariance, tolerance, *LIKELY_OUT):
            return ToleranceVerdict()
        since = self.likely_since or time
        sure = time - since >= TOLERANCE_PATIENCE or time - told_at < DAY
        return ToleranceVerdict(time if sure or _is_beyond(offset, covariance, tolerance, *CERTAINLY_OUT) else 0, since)


def movement_event(kind: EventKind, size: Array) -> Event:
    return Event(kind, dict(zip(("east_m", "north_m", "up_m"), (size.round(4) + 0.0).tolist())))


def _is_beyond(offset: Array, covariance: Array, limits: tuple[float, float], beyond: float, apart: float) -> bool:
    """Horizontally or vertically, by so many sigmas past the limit and so many from 0."""
    east, north, up = offset.tolist()
    level = math.hypot(east, north)
    (east_east, east_north, _), (_, north_north, _), (_, _, up_up) = covariance.tolist()
    sine, cosine = (east / level, north / level) if level else (1.0, 0.0)
    along = sine**2 * east_east + 2 * sine * cosine * east_north + cosine**2 * north_north
    for size, variance, limit in ((level, along, limits[0]), (abs(up), up_up, limits[1])):
        sigma = math.sqrt(max(variance, 0.0))
        if size > max(limit + beyond * sigma, apart * sigma):
            return True
    return False
