"""The fixed-lag smoother of the troposphere, for the records that go to weather services.

Each record's ZWD and gradients ride along with the filter (see `Belief`) until the lag has passed. That is the exact
fixed-point smoother, ambiguities and all, and needs no backward pass.
"""

from collections import deque
from typing import NamedTuple

from rtppp.config.output import MetConfig
from rtppp.doubts import Gravity, gravest
from rtppp.estimator.estimate import with_troposphere
from rtppp.estimator.kalman.covariance import PATTERNS, Belief
from rtppp.estimator.kalman.triangle import entries
from rtppp.estimator.station.convergence import CONVERGED_ZTD_SIGMA
from rtppp.solution import Solution, Status
from streams.gpstime import NEVER, SECOND
from streams.kernels import Array, Record

FARTHEST = 150 * SECOND
"""From a record's time to its epoch. The delay changes by about a millimetre meanwhile."""
MOST_RECORDS = 600
"""Waiting at one time; with more, the lag shortens."""


class Waiting(NamedTuple):
    solution: Solution
    column: int
    air: Record


class Smoother:
    def __init__(self, config: MetConfig) -> None:
        self._interval, self._lag = config.interval_s * SECOND, round(config.lag_s * SECOND)
        self._places = min(-(-self._lag // self._interval), MOST_RECORDS)
        self.columns = PATTERNS + 3 * self._places
        self.waiting: deque[Waiting] = deque()
        self.slot = -1
        """The round time of the last record, in intervals."""

    @property
    def due_at(self) -> int:
        """When the next record is ripe."""
        return self.waiting[0].solution.time + self._lag - SECOND // 2 if self.waiting else NEVER

    def lacks(self, time: int) -> bool:
        """Whether the round time that is nearest to this has no record yet."""
        return (time + self._interval // 2) // self._interval != self.slot

    def add(self, solution: Solution, belief: Belief, summary: Array, wet: slice, air: Record) -> tuple[Solution, ...]:
        """Take the solution of a round time. Returns the records that this finishes."""
        self.slot = (solution.time + self._interval // 2) // self._interval
        record = solution._replace(time=self.slot * self._interval, events=())
        if not self._places:
            return (record,)
        finished = (self._finish(belief, solution.converged),) if len(self.waiting) == self._places else ()
        column = PATTERNS + (self.waiting[-1].column + 3 - PATTERNS) % (3 * self._places) if self.waiting else PATTERNS
        progress, columns = belief.progress, slice(column, column + 3)
        belief.riders[: progress["size"], columns] = (
            belief.covariance[entries(int(progress["size"]))[:, wet]] @ summary.T
        )
        belief.past[0, columns] = summary @ belief.x[wet]
        belief.past[1, columns] = (summary @ belief.riders[wet, columns]).diagonal()
        progress["riders"] = max(progress["riders"], column + 3)
        self.waiting.append(Waiting(record, column, air.copy()))
        return finished

    def ripe(self, time: int, belief: Belief, converged: bool) -> tuple[Solution, ...]:
        finished = []
        while time >= self.due_at:
            finished.append(self._finish(belief, converged))
        return tuple(finished)

    def distrust(self, doubts: tuple[str, ...]) -> None:
        """The records that wait have been smoothed with data that do not fit."""
        for place, (record, column, air) in enumerate(list(self.waiting)):
            if gravest(record.doubts) < Gravity.VOIDING:
                self.waiting[place] = Waiting(record._replace(doubts=doubts + record.doubts), column, air)

    def flush(self, belief: Belief, converged: bool) -> tuple[Solution, ...]:
        return tuple(self._finish(belief, converged) for _ in range(len(self.waiting)))

    def _finish(self, belief: Belief, converged: bool) -> Solution:
        record, column, air = self.waiting.popleft()
        values, variances = map(tuple, belief.past[:, column : column + 3].tolist())
        estimate = with_troposphere(record.estimate, values, variances, air)
        # The smoother works on the float filter. Later data can make good a record from before convergence.
        trusted = record.converged or (converged and estimate.ztd_sigma_m < CONVERGED_ZTD_SIGMA)
        trusted &= gravest(record.doubts) < Gravity.VOIDING
        return record._replace(estimate=estimate, status=Status.FLOAT, converged=trusted, zwd_bound=None)
