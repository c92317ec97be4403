"""Messages that the broker does not take. They wait apart, so that the others go on, until it takes their like."""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from rtppp.outputs.mqtt.queue import MessageQueue, Publication
from streams.wording import counted, some_of

LARGEST_PACKET = 1 << 28
"""MQTT's own limit."""
RETRY_S = 5.0
HANG_UP_RETRY_S = 60.0
"""The first pause before a refused message is tried again, and that where each try costs the connection."""
_LONGEST_PAUSE = 12  # times the first

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Ban:
    """On a topic's messages from some size on."""

    cause: str
    size: int
    sample: Publication
    first_pause_s: float
    retry_at: float
    tries: int = 0


def packet_size(message: Publication) -> int:
    """Of a PUBLISH in MQTT 5 with QoS 1."""
    body = len(message[0].encode()) + len(message[1]) + 5
    return 1 + (body.bit_length() + 6) // 7 + body


class Withheld:
    def __init__(self, queue: MessageQueue) -> None:
        self.queue = queue
        self.count = 0
        """Of the messages that were put here."""
        self._bans: dict[str, _Ban] = {}
        self._largest_packet = math.inf
        self._oversize: str | None = None
        self._to_review = len(queue)
        self._delivered: set[Publication] = set()  # as samples

    def limit_size(self, largest_packet: int) -> None:
        if largest_packet > self._largest_packet:
            self._oversize, self._to_review = None, len(self.queue)
        self._largest_packet = largest_packet

    @property
    def may_bar(self) -> bool:
        """False, as is usual, spares asking of each message."""
        return bool(self._bans) or self._largest_packet < LARGEST_PACKET

    def bars(self, message: Publication) -> bool:
        topic, payload = message
        if (ban := self._bans.get(topic)) and len(payload) >= ban.size:
            return True
        if len(payload) + 4 * len(topic) + 10 < self._largest_packet or packet_size(message) <= self._largest_packet:
            return False
        if not self._oversize:
            self._oversize = (
                f"the broker refuses messages on {topic} (one of {packet_size(message)} bytes is too large "
                f"for its size limit of {self._largest_packet})"
            )
            log.warning("MQTT: %s; they are kept until the limit is raised", self._oversize)
        return True

    def ban(self, message: Publication, cause: str, any_size: bool, hangs_up: bool = False) -> None:
        topic, size, pause_s = message[0], 0 if any_size else len(message[1]), HANG_UP_RETRY_S if hangs_up else RETRY_S
        if all(ban.cause != cause for ban in self._bans.values()):
            log.warning("MQTT: the broker refuses messages on %s (%s); they are kept and tried again", topic, cause)
        if topic not in self._bans or size < self._bans[topic].size:
            self._bans[topic] = _Ban(cause, size, message, pause_s, time.monotonic() + pause_s)

    def keep(self, messages: list[Publication]) -> None:
        self.queue.put(messages)
        self.count += len(messages)

    def samples_due(self) -> Iterator[Publication]:
        now = time.monotonic()
        for ban in list(self._bans.values()):
            if now >= ban.retry_at:
                ban.tries += 1
                ban.retry_at = now + ban.first_pause_s * min(1 + ban.tries, _LONGEST_PAUSE)
                yield ban.sample

    def lift(self, sample: Publication) -> None:
        """The broker has taken it after all."""
        self._delivered.add(sample)
        self._to_review = len(self.queue)
        if self._bans.pop(sample[0], None) and not self._bans:
            log.info(
                "MQTT: the broker takes all topics again, and now gets %s", counted(len(self.queue), "kept message")
            )

    def release_into(self, queue: MessageQueue, most: int) -> None:
        """Go on with a review of the kept messages: those that nothing bars now move, and the others go round."""
        taken = self.queue.take(min(most, self._to_review))
        self._to_review = self._to_review - len(taken) if taken else 0
        messages = [message for _, message in taken if message not in self._delivered]
        queue.put([message for message in messages if not self.bars(message)])
        self.queue.put([message for message in messages if self.bars(message)])
        self.queue.acknowledge(number for number, _ in taken)
        self._delivered.difference_update(message for _, message in taken)
        self.queue.save_cursor()

    def problems(self) -> Iterator[str]:
        if self._oversize:
            yield self._oversize
        by_cause: dict[str, list[str]] = {}
        for topic, ban in self._bans.items():
            by_cause.setdefault(ban.cause, []).append(topic)
        for cause, topics in by_cause.items():
            yield f"the broker refuses messages on {some_of(topics)} ({cause})"
