"""Gathers the observation messages of one instant into an epoch."""

import numpy as np

from streams.gnss import System
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Rows, kernel
from streams.messages import SIGNAL, Epoch
from streams.rtcm.timing import JumpGuard

_MOST_PARTS = 64
_FIRST_MSM = 1071
_OWN_TIME_SCALE = {System.GLONASS.value: (101, 108), System.BEIDOU.value: (112,)}
"""The tens of each such system's message numbers."""
_LEVELS = {number: number % 10 if number >= _FIRST_MSM else 0 for number in range(1001, 1140)}
_MOST_SKEW = 19 * SECOND


@kernel
def _keep_first(rows: Rows) -> int:
    """Move the first row of each satellite and signal to the front, and return their number."""
    kept, highest, highest_from = 0, -1, 0
    for index in range(len(rows)):
        satellite, signal = rows[index].satellite, rows[index].signal
        # Satellites usually come in rising order, and then only the highest one's rows need a look.
        for other in range(highest_from if satellite >= highest else 0, kept):
            if rows[other].satellite == satellite and rows[other].signal == signal:
                break
        else:
            if satellite > highest:
                highest, highest_from = satellite, kept
            rows[kept] = rows[index]
            kept += 1
    return kept


def _merge(parts: list[tuple[int, Rows, int, int]]) -> Rows:
    """The rows of the highest MSM level first. Legacy messages count only where there is no MSM."""
    msm = [part for part in parts if _LEVELS[part[0]]]
    parts = sorted(msm, key=lambda part: -_LEVELS[part[0]]) or parts
    return np.frombuffer(bytearray().join([rows[start:stop].tobytes() for _, rows, start, stop in parts]), SIGNAL)


class EpochAssembler:
    """Closes an epoch at its last message or at the next epoch's first, and drops repeated and late ones.

    A receiver that sends several sets (legacy and MSM, or two levels) may mark the end of each. Such a mark is
    learnt to be premature when more of the epoch follows it, and trusted again when nothing does.
    """

    def __init__(self) -> None:
        self.guard: JumpGuard[Epoch] = JumpGuard(MINUTE)
        self._time: int | None = None
        self._open = False
        self._numbers: list[int] = []  # of the messages stamped `_time`, also those after the close
        self._marked = False  # whether the last of them said that it was the last
        self._premature: set[int] = set()
        self._skews: dict[int, int] = {}
        self._parts: list[tuple[int, Rows, int, int]] = []  # message number, and a span of rows
        self._one_span = True  # whether the parts are adjacent rows, and of one level
        self._repeats = False  # whether a message number came twice

    @property
    def is_open(self) -> bool:
        return self._open

    def add(self, time: int, number: int, system: int, more: int, rows: Rows, start: int, stop: int) -> list[Epoch]:
        closed = []
        if system in _OWN_TIME_SCALE:
            if time == self._time:
                self._skews.pop(system, None)
            elif skew := self._skew(time, system):
                if skew != self._skews.get(system):  # seen once, it may as well be an epoch that lost its start
                    self._skews[system] = skew
                    return []
                time -= skew
        if time != self._time:
            believed = self.guard.time
            if believed is not None and 0 <= believed - time <= self.guard.tolerance:
                return []
            if self._marked:
                self._premature.discard(self._numbers[-1])
            closed = self.close()
            self._time, self._open, self._numbers, self._one_span, self._repeats = time, True, [], True, False
        elif number in self._numbers:
            self._repeats = True
            if not self._open:
                return []
        elif self._marked:
            self._premature.add(self._numbers[-1])
        self._numbers.append(number)
        self._marked = not more
        if self._open:
            if parts := self._parts:
                last_number, last_rows, _, last_stop = parts[-1]
                if last_rows is not rows or last_stop != start or _LEVELS[number] != _LEVELS[last_number]:
                    self._one_span = False
            if stop > start:
                parts.append((number, rows, start, stop))
            if (not more and number not in self._premature) or len(self._numbers) >= _MOST_PARTS:
                closed += self.close()
        return closed

    def close(self) -> list[Epoch]:
        parts, self._parts, self._open = self._parts, [], False
        if not parts or self._time is None:
            return []
        believed = self.guard.time
        if believed is not None and 0 <= believed - self._time <= self.guard.tolerance:
            return []
        rows = parts[0][1][parts[0][2] : parts[-1][3]] if self._one_span else _merge(parts)
        if self._repeats or not self._one_span:
            rows = rows[: _keep_first(rows)]
        return self.guard.admit(Epoch(self._time, rows))

    def _skew(self, time: int, system: int) -> int:
        """How far a message that seems to belong to the open epoch is stamped from it, or 0.

        Some receivers stamp BeiDou in GPS time, or GLONASS with other leap seconds. That would end every epoch.
        """
        if not self._open or self._time is None:
            return 0
        skew = time - self._time
        if skew % SECOND or abs(skew) > _MOST_SKEW or any(n // 10 in _OWN_TIME_SCALE[system] for n in self._numbers):
            return skew if skew == self._skews.get(system) and not self._marked else 0
        return skew
