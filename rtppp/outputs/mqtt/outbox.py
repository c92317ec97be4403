"""What is sent next, and what becomes of it: acknowledged, refused, or found to be what ends every connection."""

import time
from itertools import islice

from rtppp.outputs.mqtt import reasons
from rtppp.outputs.mqtt.channel import Refusal
from rtppp.outputs.mqtt.queue import MessageQueue, Numbered, Publication
from rtppp.outputs.mqtt.withheld import Withheld

STRIKES = 2
"""When so many connections in a row end on one message, those in flight go singly; after as many more it is blamed."""
_AT_ONCE = 2000  # messages moved between the queues before the event loop gets a turn


class Outbox:
    def __init__(self, queue: MessageQueue) -> None:
        self.queue = queue
        self.withheld = Withheld(MessageQueue(queue.folder and queue.folder / "withheld", queue.limit // 4))
        self.acknowledged = 0
        self._in_flight: dict[int, Publication] = {}  # a sample of a refused topic has a negative number
        self._last_sample = 0
        self._singly_until = -1
        self._suspect, self._strikes = -1, 0
        self._oldest: tuple[int | None, float] = None, 0.0

    @property
    def is_searching(self) -> bool:
        """Whether the last connection ended on a message that had ended another."""
        return self._singly_until >= self.queue.oldest

    def next_batch(self, window: int) -> list[Numbered]:
        room = (1 if self.is_searching else window) - len(self._in_flight)
        batch = self._unbarred(room) if self.withheld.may_bar else self.queue.take(room)
        self._in_flight.update(batch)
        return batch

    def retries(self, window: int) -> list[Numbered]:
        """Give refused messages another chance. Call it a few times a second."""
        if self.is_searching:
            return []
        if len(self.queue) < _AT_ONCE:
            self.withheld.release_into(self.queue, _AT_ONCE)
        samples = list(islice(self.withheld.samples_due(), max(window - len(self._in_flight), 0)))
        self._last_sample -= len(samples)
        batch = list(enumerate(samples, self._last_sample))
        self._in_flight.update(batch)
        return batch

    def hear(self, accepted: list[int], refusals: list[Refusal]) -> None:
        for number in accepted:
            message = self._in_flight.pop(number)
            if number < 0:
                self.withheld.lift(message)
        self.acknowledged += len(accepted)
        self.queue.acknowledge(accepted)
        refused = []
        for number, code in refusals:
            message = self._in_flight.pop(number)
            if number >= 0:
                self.withheld.ban(message, reasons.phrase(code), any_size=code in reasons.OF_THE_TOPIC)
                refused.append((number, message))
        self._withhold(refused)

    def waited_s(self) -> float:
        """For how long the oldest message in flight has been seen to wait."""
        oldest, now = next(iter(self._in_flight), None), time.monotonic()
        if oldest is None or oldest != self._oldest[0]:
            self._oldest = oldest, now
        return now - self._oldest[1]

    def connection_ended(self, cause: str | None) -> None:
        """`cause` is the broker's own, if it gave one."""
        lost, self._in_flight, self._oldest = self._in_flight, {}, (None, 0.0)
        if lost and (first := min(lost)) >= 0:
            self._suspect, self._strikes = first, self._strikes + 1 if first == self._suspect else 1
            if self._strikes >= STRIKES and self.is_searching:
                size = len(lost[first][1])
                cause = cause or f"it hangs up on one of {size} bytes; see to its size limit and its access list"
                self.withheld.ban(lost[first], cause, any_size=False, hangs_up=True)
                self._withhold([(first, lost[first])])
            elif self._strikes >= STRIKES:
                self._singly_until, self._strikes = max(lost), 0
        self.queue.rewind()

    def close(self) -> None:
        self.queue.close()
        self.withheld.queue.close()

    def _unbarred(self, room: int) -> list[Numbered]:
        batch: list[Numbered] = []
        barred: list[Numbered] = []
        while len(barred) < _AT_ONCE and (entries := self.queue.take(room - len(batch))):
            for entry in entries:
                (barred if self.withheld.bars(entry[1]) else batch).append(entry)
        self._withhold(barred)
        return batch

    def _withhold(self, entries: list[Numbered]) -> None:
        if entries:
            self.withheld.keep([message for _, message in entries])
            self.queue.acknowledge(number for number, _ in entries)
