"""Gathers the observation messages of one instant into an epoch."""

from collections import Counter
from collections.abc import Iterator

from streams.gnss import System
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Array, Rows
from streams.messages import Epoch, StationInfo
from streams.rtcm.parts import NUMBER, SYSTEM, EpochPart, adds_to, joined
from streams.rtcm.routine import Routine, may_be_routine
from streams.rtcm.runs import EpochRun, read_run
from streams.rtcm.skews import OWN_TIME_SCALE, Skews, may_be_skew
from streams.rtcm.station import StationWatch
from streams.rtcm.timing import JumpGuard

_MOST_PARTS = 64
_DISTRUST = 5 * MINUTE
_OFTEN = 5


class EpochAssembler:
    """Closes an epoch at its last message or at the next epoch's first, and drops repeated and late ones.

    A receiver may mark the end of each set, system or message. Such a mark is learnt to be premature when more of
    the epoch follows it, and trusted again when nothing has for some minutes.
    """

    def __init__(self) -> None:
        self.is_open = False
        self.guard: JumpGuard[Epoch] = JumpGuard(MINUTE)
        self._time = 0
        self._step = SECOND
        self._stamps: dict[int, int] = {}  # of the present epoch's systems
        self._strays = False  # whether any of them is not its time
        self._newest: dict[int, int] = {}  # and of all systems
        self._numbers: list[int] = []  # of the present epoch's messages, also those after the close
        self._parts: list[EpochPart] = []
        self._rows: Rows | None = None  # what the close made of them
        self._mark: tuple[int, int] | None = None  # the last message, if it said that it was the last: number, count
        self._premature: dict[tuple[int, int], int] = {}  # when each mark last was
        self._late: Counter[int] = Counter()
        self._skews = Skews()
        self._station = StationWatch()

    def add(self, part: EpochPart, more: int) -> list[Epoch | StationInfo]:
        stamp, number, system, _, _, start, stop = part
        time, known = stamp - self._skews.believed.get(system, 0), self._stamps.get(system)
        closed: list[Epoch | StationInfo] = []
        if known != stamp and (known is not None or time != self._time):
            if 0 <= self._newest.get(system, -1) - stamp <= self.guard.tolerance:
                return closed
            if known is not None or not self._may_belong(time - self._time, system):
                if self._is_past(time) and self._is_past(time := stamp - self._skews.seen.get(system, 0)):
                    self._late[system] += 1
                    return closed
                if known is not None and stamp > known:
                    self._step = stamp - known
                closed = self._begin(time)
        if not self.is_open and number in self._numbers and (self._rows is None or not adds_to(part, self._rows)):
            return closed
        if self._mark:
            self._premature[self._mark] = self._time
        self._stamps[system] = self._newest[system] = stamp
        self._strays |= stamp != self._time
        if len(self._numbers) < _MOST_PARTS:
            self._numbers.append(number)
        self._mark = None if more else (number, self._numbers.count(number))
        if self.is_open:
            if stop > start:
                self._parts.append(part)
            if (self._mark and self._is_trusted(self._mark)) or len(self._numbers) == _MOST_PARTS:
                closed += self.close()
        return closed

    def close(self) -> list[Epoch | StationInfo]:
        parts, self._parts, self.is_open = self._parts, [], False
        if not parts:
            return []
        stamps = self._stamps
        if self._skews.seen or self._strays:
            self._time, belonging = self._skews.settle(stamps, self._step)
            parts = [part for part in parts if part[SYSTEM] in belonging]
        if not parts or self._is_past(self._time):
            return []
        if self._late:
            for system in stamps:
                del self._late[system]
        self._rows = joined(parts)
        return [*self._station.news(parts), *self.guard.admit(Epoch(self._time, self._rows))]

    def routine(self, channels: Array) -> Routine | None:
        """That of the last epoch, if nothing about it was out of the ordinary."""
        station = self._ordinary_station()
        return None if station is None else Routine(self._time, station, tuple(self._numbers), channels)

    def take_run(self, entries: Array, first: int, rows: Rows) -> EpochRun | None:
        """The ordinary epochs from that entry on, if the last was one too and no mark of an end is in doubt."""
        if (station := self._ordinary_station()) is None:
            return None
        if self._premature and self._time - max(self._premature.values()) <= _DISTRUST + MINUTE:
            return None
        if run := read_run(entries, first, rows, self._time, station, self._numbers):
            self.catch_up(run.epochs[-1], run.step)
            self._numbers, self._mark = run.numbers, (run.numbers[-1], run.numbers.count(run.numbers[-1]))
        return run

    def catch_up(self, last: Epoch, step: int) -> None:
        """Stand as if the epochs of that routine had come this way."""
        self._time, self._step, self._rows = last.time, step, last.signals
        self._stamps = dict.fromkeys(self._stamps, last.time)
        self._newest |= self._stamps
        self.guard.step(last.time - step, last.time)

    def troubles(self) -> Iterator[str]:
        yield from self._skews.troubles()
        for system, count in self._late.items():
            if count >= _OFTEN:
                yield f"{System(system).label} is not used: its messages come after those of later epochs"

    def _ordinary_station(self) -> int | None:
        if self.is_open or not (self._mark and self._is_trusted(self._mark)):
            return None
        in_doubt = self._strays or self._skews.seen or self._late or self.guard.is_holding
        if in_doubt or self.guard.time != self._time or not may_be_routine(tuple(self._numbers)):
            return None
        return self._station.carried_by(self._numbers)

    def _begin(self, time: int) -> list[Epoch | StationInfo]:
        early = self._take_back(time) if self._strays else []
        closed = self.close() if self.is_open else []
        self._time, self.is_open, self._strays, self._mark, self._rows = time, True, False, None, None
        self._parts, self._stamps, self._numbers = early, {}, []
        for part in early:
            self._stamps[part[SYSTEM]] = time
            self._numbers.append(part[NUMBER])
        return closed

    def _take_back(self, time: int) -> list[EpochPart]:
        """Where no mark ended the last epoch, messages that seemed to be its skewed ones may belong to the next."""
        systems = {system for system, stamp in self._stamps.items() if stamp == time} - self._skews.believed.keys()
        early = [part for part in self._parts if part[SYSTEM] in systems]
        self._parts = [part for part in self._parts if part[SYSTEM] not in systems]
        self._stamps = {system: stamp for system, stamp in self._stamps.items() if system not in systems}
        return early

    def _may_belong(self, offset: int, system: int) -> bool:
        """Whether a system that the epoch lacks may be of it, though stamped otherwise."""
        if not may_be_skew(offset):
            return False
        if self.is_open:
            return True
        # It would be dropped as late. In GPS time and a whole step behind, late is what it more likely is.
        return offset < 0 and (-offset < self._step or any(s in OWN_TIME_SCALE for s in (system, *self._stamps)))

    def _is_past(self, time: int) -> bool:
        return self.guard.time is not None and 0 <= self.guard.time - time <= self.guard.tolerance

    def _is_trusted(self, mark: tuple[int, int]) -> bool:
        return mark not in self._premature or abs(self._time - self._premature[mark]) > _DISTRUST + self._step
