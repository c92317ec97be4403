"""The corrections of one service, as its streams deliver them."""

import logging
import math
from collections import deque

from rtppp.config.inputs import Service
from rtppp.satellites.biases import Biases
from rtppp.satellites.blanks import without_blanks
from rtppp.satellites.clock_habits import learn_habits
from rtppp.satellites.conventions.in_force import Conventions
from rtppp.satellites.ssr import CLOCK, CORRECTION, HIGH_RATE, ISSUES, ORBIT, URA, fill_from_ssr, forbid, insert
from rtppp.satellites.timeline import Timeline
from streams.gnss import System
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Array, Rows, direct
from streams.messages import SATELLITE_SERVICES, SSR_STATE, SatelliteService, SsrKind, SsrMessage

log = logging.getLogger(__name__)

SILENCE = MINUTE
"""A provider, or one of its systems, counts as out when it has sent no clocks for this long."""
PROBATION = 5 * MINUTE
"""A provider that was out must serve this long before stations return to it."""
PHASE_BIAS_LIFE = 5 * MINUTE

_PARTS = {
    SsrKind.ORBIT: (ORBIT,),
    SsrKind.CLOCK: (CLOCK,),
    SsrKind.ORBIT_AND_CLOCK: (ORBIT, CLOCK),
    SsrKind.HIGH_RATE_CLOCK: (HIGH_RATE,),
    SsrKind.URA: (URA,),
}
_fill_from_ssr, _insert, _learn_habits = direct(fill_from_ssr), direct(insert), direct(learn_habits)


class Provider:
    def __init__(self, service: Service, rank: int, satellite_service: SatelliteService | None = None) -> None:
        self.service, self.rank, self.satellite_service = service, rank, satellite_service
        # One entry of the configuration can deliver several: streams of RTCM, and what a receiver gets from the sky.
        choices = (None, *SATELLITE_SERVICES)
        self._place = rank * len(choices) + choices.index(satellite_service)
        self.timelines = [Timeline.empty(CORRECTION) for _ in (ORBIT, CLOCK, HIGH_RATE, URA)]
        self.biases = Biases()
        self.conventions = Conventions(service, satellite_service, rank)
        self.clock_stamps: dict[System, int] = {}
        self.blank_stamps: dict[System, int] = {}
        """When most corrections of a system were last zero."""
        self._identities: dict[System, int] = {}
        self._ignored: set[tuple[System, int]] = set()
        self._own_biases: dict[tuple[System, SsrKind], int] = {}  # when the clocks' solution last sent each kind
        self._with_states: set[int] = set()  # the ignored solutions that have sent more than biases
        self._heard: dict[int, int] = {}  # when each other solution first sent biases
        self._first = self._newest = 0
        self._outages: deque[tuple[int, int]] = deque(maxlen=256)

    def add(self, message: SsrMessage, horizon: int) -> None:
        identity = (self.rank << 20) | (message.provider << 4) | message.solution
        parts = _PARTS.get(message.kind)
        if parts is None and self._lends_biases(message, identity):
            identity = self._identities[message.system]
        if not self._admits(message, identity):
            return
        if parts is None:
            # Some providers freeze the stamp of their biases, so old ones count from the clocks that they came with.
            clocks = self.clock_stamps.get(message.system, message.time)
            time = clocks if message.time < clocks - 10 * MINUTE else message.time
            life = (message.valid_s or 0) * SECOND or max(PHASE_BIAS_LIFE, 2 * message.interval_s * SECOND)
            self.biases.add(message.kind is SsrKind.PHASE_BIAS, message.rows, time, time + life, identity, horizon)
            return
        if message.rows.dtype != SSR_STATE:
            raise TypeError("corrections must be rows of SSR_STATE")
        rows, blanks = without_blanks(message)
        if 2 * blanks > len(message.rows):
            self.blank_stamps[message.system] = message.time
        if blanks and not len(rows):
            return
        issue = identity * ISSUES + message.iod_ssr
        header = (message.time, message.interval_s, issue, message.iod_mask, message.valid_s or 0)
        for part in parts:
            while not _insert(self.timelines[part], part, rows, *header):
                self.timelines[part] = self.timelines[part].with_room(horizon)
        if CLOCK in parts:
            _learn_habits(self.timelines[CLOCK], rows, message.time)
        for satellite in message.do_not_use:
            forbid(self.timelines[CLOCK], satellite, message.time)
        if ORBIT in parts:
            self.conventions.note_orbits(message)
        if CLOCK in parts or HIGH_RATE in parts:
            self.conventions.note_clocks(message)
            self._identities[message.system] = identity
            self.note_clocks(message.system, message.time)

    def note_clocks(self, system: System, time: int) -> None:
        self.clock_stamps[system] = time
        newest = max(self.clock_stamps.values())  # it may go back, or one wild stamp would stay for ever
        if self._newest and newest - self._newest > SILENCE:
            self._outages.append((self._newest, newest))
        while self._outages and self._outages[-1][1] > newest + SILENCE:
            self._outages.pop()
        self._first, self._newest = min(self._first or time, time), newest

    def _lends_biases(self, message: SsrMessage, identity: int) -> bool:
        """Some centres send biases apart, under another number. They serve clocks that have none.

        The first minute shows whether that solution has clocks of its own, to which its biases would belong.
        """
        key, now = (message.system, message.kind), self.clock_stamps.get(message.system, 0)
        if self._identities.get(message.system, identity) == identity:
            self._own_biases[key] = now
            return False
        if identity in self._with_states or len(self._heard) >= 64:
            return False
        known = now - self._heard.setdefault(identity, now) > SILENCE
        return known and now - self._own_biases.get(key, 0) > 2 * PHASE_BIAS_LIFE

    def _admits(self, message: SsrMessage, identity: int) -> bool:
        """Each system follows one solution, until that falls silent."""
        system = message.system
        if self._identities.get(system, identity) == identity or message.time - self.clock_stamps[system] > SILENCE:
            return True
        if message.kind in _PARTS and len(self._ignored) < 64 and (system, identity) not in self._ignored:
            self._with_states.add(identity)
            self._ignored.add((system, identity))
            log.warning(
                "corrections.sources hold two solutions for %s; provider %d, solution %d is ignored while the other "
                "lasts. A second provider belongs under corrections.fallbacks",
                *(system.name, message.provider, message.solution),
            )
        return False

    def awaited(self, systems: tuple[System, ...], time: int) -> bool:
        """Whether clocks for `time` may still be on their way."""
        stamps = [self.clock_stamps.get(system, 0) for system in systems]
        return self._newest <= time or any(self._newest - SILENCE <= stamp <= time for stamp in stamps)

    def standing(self, time: int) -> tuple[bool, bool, float]:
        """Sorts the best provider for an epoch last: serving, past its probation, and else with the newest clocks."""
        silent, proven = max(time - self._newest, 0) if 0 < self._first <= time else math.inf, True
        for start, end in self._outages:
            silent = time - start if start < time < end else silent
            proven = proven and not end <= time < end + PROBATION
        return (True, proven, -self._place) if silent <= SILENCE else (False, False, -silent)

    def fill(self, states: Rows, satellites: Array, time: int, hold: int, ephemerides: Timeline) -> None:
        _fill_from_ssr(states, satellites, time, hold, ephemerides, *self.timelines)
