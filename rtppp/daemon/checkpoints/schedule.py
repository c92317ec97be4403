"""When each checkpoint is due."""

import math

from streams.gpstime import SECOND

_SHORTEST_GAP_S = 1.0
_MANY = 100


class CheckpointSchedule:
    """Due is what has changed and was last saved an interval ago, by the wall clock or in stream time.

    Only a few are due at once, so that the saving of many stations is spread over the interval.
    """

    def __init__(self, interval_s: float) -> None:
        self.changed: dict[str, int] = {}
        """The stream time of each state that is newer than its checkpoint, longest unsaved first."""
        self._interval_s = interval_s
        self._saved: dict[str, tuple[int, float]] = {}
        self._asked, self._searched = math.inf, -math.inf

    def take_due(self, now: float) -> dict[str, int]:
        share = min(max(now - self._asked, 0.0), 1.0) / self._interval_s
        allowed, self._asked = 2 + math.ceil(2 * share * len(self.changed)), now
        due: dict[str, int] = {}
        # What has been unsaved longest is mostly due first. Among thousands, the others are looked for once a second.
        if thorough := len(self.changed) < _MANY or now - self._searched >= _SHORTEST_GAP_S:
            self._searched = now
        for name, time in self.changed.items():
            saved_time, saved_at = self._saved.get(name, (0, -math.inf))
            elapsed_s = max(now - saved_at, (time - saved_time) / SECOND)
            if elapsed_s >= self._interval_s and now - saved_at >= _SHORTEST_GAP_S:
                due[name] = time
            elif not thorough:
                break
            if len(due) == allowed:
                break
        for name, time in due.items():
            self._saved[name] = time, now
            del self.changed[name]
        return due

    def forget(self, name: str) -> int | None:
        """Returns the time of the state if that is unsaved."""
        self._saved.pop(name, None)
        return self.changed.pop(name, None)
