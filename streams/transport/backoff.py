"""How long to wait before connecting again. Casters ban clients that hurry."""

import random

from streams.transport.failures import Cause
from streams.transport.settings import Settings

# Where waiting a second is pointless, the first delay is this many doublings longer.
_HEAD_START = {Cause.NO_MOUNTPOINT: 2, Cause.UNAUTHORIZED: 4}
_STEADY = 10  # a connection that flowed for this many shortest delays was a good one
_BRIEF_ALLOWED = 4


class Backoff:
    """Doubles with every failure, and starts afresh once data has flowed."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._doublings = 0
        self._brief = 0

    def delay_s(self, cause: Cause, flowed_s: float | None) -> float:
        """After a failure. `flowed_s` is how long that connection lived from its first valid frame, if it had one."""
        shortest, longest = self._settings.retry_min_s, self._settings.retry_max_s
        if flowed_s is not None:
            # A caster that sends a frame and hangs up, time after time, must not be called every second.
            self._brief = 0 if flowed_s >= _STEADY * shortest else self._brief + 1
            self._doublings = max(0, self._brief - _BRIEF_ALLOWED)
        delay = shortest * 2.0 ** min(max(self._doublings, _HEAD_START.get(cause, 0)), 40)
        self._doublings += 1
        # Jitter spreads the stations that lost their caster at the same moment.
        return random.uniform(min(delay, longest / 1.5), min(1.5 * delay, longest))
