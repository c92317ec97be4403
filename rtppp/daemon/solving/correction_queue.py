"""Live corrections, held until an epoch needs them, so that a fast source cannot outrun the engine's history."""

import logging
from collections import defaultdict, deque

from rtppp.config.inputs import CorrectionsConfig
from rtppp.engine import Engine
from rtppp.replay.feeds import AHEAD
from streams.messages import CLOCK_KINDS, Ephemeris, SsrMessage, Vtec
from streams.transport.address import parse_address

Correction = Ephemeris | SsrMessage | Vtec

log = logging.getLogger(__name__)


class HeldCorrections:
    def __init__(self, config: CorrectionsConfig, engine: Engine) -> None:
        self.released = 0
        self.expected = any(not parse_address(text).is_file for each in config.services for text in each.sources)
        """Whether any corrections come live."""
        self._engine = engine
        self._sources: dict[tuple[str, int], deque[tuple[Correction, float]]] = defaultdict(deque)
        self._unheard = {address.label for address in map(parse_address, config.sources) if not address.is_file}
        self._lacks_clocks = bool(self._unheard)

    @property
    def opened(self) -> bool:
        """Whether clocks have come, and something from each live source of the first provider."""
        return not self._lacks_clocks and not self._unheard

    def add(self, message: Correction, rank: int, source: str, arrival: float) -> None:
        self._sources[source, rank].append((message, arrival))
        self._unheard.discard(source)
        if _stamp(message):
            self._lacks_clocks = False

    def release_for(self, stations: list[str], time: int) -> None:
        """As much as a replay would give, and on until the stations have clocks stamped after `time`."""
        for key, waiting in list(self._sources.items()):
            while waiting and (_stamp(waiting[0][0]) <= time + AHEAD or self._engine.awaiting_clocks(stations, time)):
                self._release(key)

    def release_older(self, arrival: float) -> None:
        for key, waiting in list(self._sources.items()):
            while waiting and waiting[0][1] <= arrival:
                self._release(key)

    def _release(self, key: tuple[str, int]) -> None:
        message, _ = self._sources[key].popleft()
        if not self._sources[key]:
            del self._sources[key]
        self.released += 1
        source, rank = key
        try:
            self._engine.correct(message, rank, source)
        except Exception:
            log.exception("%s: rtppp failed on one of its messages; it is left out", source)


def _stamp(message: Correction) -> int:
    """That of clocks, which alone can be trusted to move on. The rest of a stream goes with them."""
    return message.time if isinstance(message, SsrMessage) and message.kind in CLOCK_KINDS else 0
