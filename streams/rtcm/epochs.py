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
_MOST_SKEW = 19 * SECOND


@kernel
def _keep_first(rows: Rows) -> int:
    """Move the first row of each satellite and signal to the front, and return their number."""
    kept = 0
    for index in range(len(rows)):
        for other in range(kept):
            if rows[other].satellite == rows[index].satellite and rows[other].signal == rows[index].signal:
                break
        else:
            rows[kept] = rows[index]
            kept += 1
    return kept


def _merge(parts: list[tuple[int, Rows, int, int]]) -> Rows:
    """Each signal once, from the highest MSM level that has it. Legacy messages count only where there is no MSM."""
    numbers = {part[0] for part in parts}
    one_level = min(numbers) >= _FIRST_MSM and len({number % 10 for number in numbers}) == 1
    if not one_level:
        msm = [part for part in parts if part[0] >= _FIRST_MSM]
        parts = sorted(msm, key=lambda part: -(part[0] % 10)) or parts
    rows = np.frombuffer(bytearray().join([rows[start:stop].tobytes() for _, rows, start, stop in parts]), SIGNAL)
    return rows if one_level and len(numbers) == len(parts) else rows[: _keep_first(rows)]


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
        self._plain = True  # whether the parts are one span that holds no signal twice

    @property
    def is_open(self) -> bool:
        return self._open

    def add(self, time: int, number: int, system: int, more: int, rows: Rows, start: int, stop: int) -> list[Epoch]:
        closed = []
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
            self._time, self._open, self._numbers = time, True, []
        elif number in self._numbers:
            self._plain = False
            if not self._open:
                return []
        elif self._marked:
            self._premature.add(self._numbers[-1])
        self._numbers.append(number)
        self._marked = not more
        if self._open:
            if parts := self._parts:
                last_number, last_rows, _, last_stop = parts[-1]
                self._plain &= last_rows is rows and last_stop == start and (number - last_number) % 10 == 0
                self._plain &= (number < _FIRST_MSM) == (last_number < _FIRST_MSM)
            else:
                self._plain = True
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
        rows = parts[0][1][parts[0][2] : parts[-1][3]] if self._plain else _merge(parts)
        return self.guard.admit(Epoch(self._time, rows))

    def _skew(self, time: int, system: int) -> int:
        """How far a message that seems to belong to the open epoch is stamped from it, or 0.

        Some receivers stamp BeiDou in GPS time, or GLONASS with other leap seconds. That would end every epoch.
        """
        if not self._open or self._time is None or system not in _OWN_TIME_SCALE:
            return 0
        skew = time - self._time
        if skew % SECOND or abs(skew) > _MOST_SKEW or any(n // 10 in _OWN_TIME_SCALE[system] for n in self._numbers):
            return skew if skew == self._skews.get(system) and not self._marked else 0
        return skew
