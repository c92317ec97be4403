"""Weighing whether an antenna has moved in the last hours, and where it is now.

The witness lets its offset step freely once an hour, after each gap, and where an epoch asks for it. It keeps the
last steps as states, so their likelihood is at hand for any hypothesis, and the mean over those is the position.

On its first days a station has little past to differ from. So its first step is the one from its reference, which is
taken to be right, or centimetres off, or anything, as the data decide.
"""

import math
from copy import copy
from typing import Any

import numpy as np

from rtppp.estimator.kalman.update import MOVED
from rtppp.estimator.watch.assessment import COVARIANCE, FREE, Assessment, assess
from rtppp.estimator.watch.witness import STEPS, Witness
from streams.gpstime import DAY, HOUR, MINUTE
from streams.kernels import Rows

KEPT, SPACING, GAP = 14, HOUR, 12 * MINUTE
GAP_ODDS, USUAL_GAPS, GAP_MEMORY = 0.1, 5, 7 * DAY
"""That an antenna was touched during a gap. A station with more gaps than so many in that time has other causes."""
STEP_GATE = 20.0  # on χ² with 3 degrees of freedom
REST = np.array([0.0005, 0.0005, 0.001]) ** 2
"""m² an hour, east, north and up. It follows loading, and a drift of weeks within a day or two."""
TIES = ((0.005, 0.6), (0.04, 0.25), (0.3, 0.1), (5.0, 0.05))
"""How far off a reference may be, as a horizontal sigma in m, and the chance of each."""
TIED_FOR, HOPELESS = 2 * DAY, 1e-7
_PLAIN = ("times", "gap_odds", "ties", "_gaps", "_began", "_opened")


class Follower:
    def __init__(self, arcs: int) -> None:
        self.witness = Witness(arcs, KEPT * (arcs > 0))
        self.times: list[int] = []
        self.gap_odds: list[float] = []
        """Of the steps, oldest first, but for the one from the reference."""
        self.ties: list[list[float]] = []
        """Those of TIES that the data still allow. While there are any, the first step is from the reference."""
        self.variances = np.zeros((KEPT, 3))
        """Of the steps at rest."""
        self.dropped = np.zeros(3)
        """The movement in the steps that are no longer kept."""
        self._began = self._opened = 0
        self._gaps = 0.0

    def start(self, time: int, ztd: float, tied: bool) -> None:
        """`tied`: the origin is the station's reference."""
        self.witness.start(time, ztd)
        self.times, self.gap_odds, self.dropped, self._began, self._opened = [], [], np.zeros(3), time, time
        self.ties = [list(tie) for tie in TIES if tied]
        if tied:
            self.witness.covariance[:3, :3] = 1e-8 * np.eye(3)
            self._loosen(0)

    def see(self, time: int, sights: Rows, interval: int, stepped: bool) -> bool:
        """Whether the epoch hints at a step. `interval` is that of the solutions; `stepped` says that one is known."""
        if self.ties and time - self._began > TIED_FOR:
            self._forget(0)
            self.ties = []
        gap = time - self.witness.time > max(GAP, 2 * interval)
        if gap or time - self._opened >= (GAP if stepped else SPACING):
            self._open_step(time, gap)
        if hinted := self.witness.see(time, sights, STEP_GATE) == MOVED:
            self._open_step(time, False)
            self.witness.see(time, sights, math.inf)
        return hinted or gap

    def accept(self, since: int, until: int) -> None:
        """A step between these times is a fact, and no longer a hypothesis."""
        for place, time in enumerate(self.times, bool(self.ties)):
            if since <= time <= until:
                self.variances[place] = FREE

    def weigh(self) -> Assessment:
        witness, rest = self.witness, self.variances[: len(self.times) + bool(self.ties)].flatten()
        ties, means = np.array(self.ties or [[0.0, 1.0]]), np.zeros((COVARIANCE + 3, 3))
        log_odds, step = assess(witness.x, witness.covariance, rest, np.array(self.gap_odds, float), ties, means)
        self.ties = [tie for tie, (_, chance) in zip(self.ties, ties.tolist()) if chance > HOPELESS]
        step_time = None if step < 0 else self.times[step]
        return Assessment._make((log_odds, step_time, *means[:COVARIANCE], means[COVARIANCE:]))

    def snapshot(self) -> dict[str, Any]:
        arrays = {"variances": self.variances.tolist(), "dropped": self.dropped.tolist()}
        return {name: copy(getattr(self, name)) for name in _PLAIN} | arrays | {"witness": self.witness.snapshot()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name in _PLAIN:
            setattr(self, name, type(getattr(self, name))(snapshot[name]))
        self.variances[:], self.dropped[:] = snapshot["variances"], snapshot["dropped"]
        self.witness.restore(snapshot["witness"])

    def _open_step(self, time: int, after_gap: bool) -> None:
        if len(self.times) + bool(self.ties) == KEPT:
            self._settle_oldest()
        place = len(self.times) + bool(self.ties)
        self._loosen(place)
        self.variances[place] = REST * max(time - self._opened, MINUTE) / HOUR
        self.times.append(time)
        self._gaps = self._gaps * math.exp((self._opened - time) / GAP_MEMORY) + after_gap
        self.gap_odds.append(after_gap * GAP_ODDS * min(USUAL_GAPS / max(self._gaps, 1.0), 1.0) ** 2)
        self._opened = time

    def _loosen(self, place: int) -> None:
        for axis in range(3):
            step = STEPS + 3 * place + axis
            pair = slice(axis, step + 1, step - axis)
            self.witness.covariance[pair, pair] += FREE

    def _settle_oldest(self) -> None:
        """Tell the witness what that step most likely was, and forget it."""
        x, covariance, place = self.witness.x, self.witness.covariance, int(bool(self.ties))
        found, oldest = self.weigh(), slice(STEPS + 3 * place, STEPS + 3 * place + 3)
        if (variance := self.variances[place] + found.oldest_square).max() < FREE:
            gain = np.linalg.solve(covariance[oldest, oldest] + np.diag(variance), covariance[oldest]).T
            x += gain @ (found.oldest - x[oldest])
            covariance -= gain @ covariance[oldest]
            covariance[:] = (covariance + covariance.T) / 2
        self.dropped += found.oldest
        self._forget(place)
        del self.times[0], self.gap_odds[0]

    def _forget(self, place: int) -> None:
        first, last, covariance = STEPS + 3 * place, STEPS + 3 * KEPT, self.witness.covariance
        for array in (self.witness.x, covariance, covariance.T):
            array[first : last - 3], array[last - 3 : last] = array[first + 3 : last].copy(), 0.0
        self.variances[place:-1] = self.variances[place + 1 :].copy()
