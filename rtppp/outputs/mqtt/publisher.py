"""Delivery to the MQTT broker: it sends the queue in order, says what goes wrong, and reconnects."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from rtppp.config.service import MqttConfig
from rtppp.outputs.mqtt.channel import Channel, Refusal
from rtppp.outputs.mqtt.connection import BrokerLink, BrokerRefusal, Connector, Presence
from rtppp.outputs.mqtt.outbox import Outbox
from rtppp.outputs.mqtt.queue import MessageQueue, Publication
from rtppp.outputs.mqtt.reasons import explain
from rtppp.outputs.mqtt.subscriptions import Subscriptions

ACKNOWLEDGEMENT_TIMEOUT_S = 60.0
ECHO_TIMEOUT_S = 3.0
LONGEST_RETRY_S = 10.0

log = logging.getLogger(__name__)


class Publisher:
    """Call `publish` at any time; `run` delivers for as long as it is not cancelled."""

    def __init__(self, config: MqttConfig, queue: MessageQueue, client_id: str, presence: Presence) -> None:
        self.queue = queue
        self.outbox = Outbox(queue)
        self.subscriptions = Subscriptions()
        self.reconnections = 0
        self.last_error: str | None = None
        self.doubt: str | None = None
        """Why messages may not arrive although the broker takes them."""
        self._address = config.broker.address
        self._connector = Connector(config, client_id, presence)
        self._presence = presence
        self._channel: Channel | None = None
        self._window = 0
        self._echo_due = math.inf
        self._hurry = asyncio.Event()
        self._failures = 0

    @property
    def connected(self) -> bool:
        return self._channel is not None

    @property
    def dropped(self) -> int:
        return self.queue.dropped + self.outbox.withheld.queue.dropped

    def problems(self) -> Iterator[str]:
        if not self.connected:
            yield f"the broker is not connected ({self.last_error or 'connecting'})"
        elif self.doubt:
            yield self.doubt
        yield from self.outbox.withheld.problems()
        yield from self.subscriptions.problems()

    def publish(self, messages: Sequence[Publication]) -> None:
        if messages:
            self.queue.put(messages)
            self._send()

    async def drain(self, timeout_s: float) -> None:
        """Wait until the queue is empty, one more attempt to connect has failed, or the time is up."""
        deadline, failures = time.monotonic() + timeout_s, self._failures
        self._hurry.set()
        while self.queue and self._failures == failures and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    async def run(self) -> None:
        task, delay = asyncio.current_task(), 0.5
        while True:
            began, acknowledged = time.monotonic(), self.outbox.acknowledged
            try:
                await self._session(await self._connector.connect())
            except Exception as error:
                if task and task.cancelling():
                    return
                if (cause := str(error) if isinstance(error, BrokerRefusal) else explain(error)) != self.last_error:
                    log.warning("MQTT broker %s: %s; messages are queued meanwhile", self._address, cause)
                self.last_error, self._failures = cause, self._failures + 1
                searching = self.outbox.is_searching and not isinstance(error, BrokerRefusal)
            if time.monotonic() - began > 2 * LONGEST_RETRY_S:
                self.subscriptions.forgive()
                delay = 0.5
            elif searching or self.outbox.acknowledged != acknowledged:
                delay = 0.1 if searching else 0.5
            else:
                delay = min(1.5 * delay, LONGEST_RETRY_S)
            with suppress(TimeoutError):
                async with asyncio.timeout(delay * random.uniform(0.7, 1.0)):
                    await self._hurry.wait()
            self._hurry.clear()
            self.reconnections += 1

    async def _session(self, link: BrokerLink) -> None:
        """Until the first of its tasks fails."""
        self._begin(link)
        channel = link.channel()
        channel.hear = self._hear

        def start_sending() -> None:
            self._channel = channel
            self._send()

        jobs = [channel.run(), self._receive(link), self.subscriptions.keep(link.client, start_sending), self._watch()]
        tasks, stopping = [asyncio.create_task(job) for job in jobs], False
        try:
            await asyncio.gather(*tasks)
        except asyncio.CancelledError:
            stopping = True
            raise
        except Exception as error:
            raise (ConnectionError(f"it closed the connection: {link.farewell}") if link.farewell else error) from None
        finally:
            self._channel, channel.hear = None, lambda accepted, refusals: None
            for task in tasks:
                task.cancel()
            self.outbox.connection_ended(link.farewell)
            await asyncio.gather(*tasks, return_exceptions=True)
            await link.close(stopping)

    def _begin(self, link: BrokerLink) -> None:
        self.last_error = self.doubt = None
        self._window = link.window
        self._echo_due = time.monotonic() + ECHO_TIMEOUT_S if link.expects_echo else math.inf
        self.outbox.withheld.limit_size(link.largest_packet)
        log.info("MQTT broker %s: connected with MQTT %s", self._address, "5" if link.terms.version == 5 else "3.1.1")
        for concession in link.terms.concessions():
            log.warning("MQTT broker %s: %s", self._address, concession)
        if link.status_refusal:
            log.warning("MQTT: the broker refuses the status on %s (%s)", self._presence.topic, link.status_refusal)

    def _send(self) -> None:
        if self._channel and (batch := self.outbox.next_batch(self._window)):
            self._channel.send(batch)

    def _hear(self, accepted: list[int], refusals: list[Refusal]) -> None:
        self.outbox.hear(accepted, refusals)
        self._send()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            self.queue.save_cursor()
            if self.outbox.waited_s() > ACKNOWLEDGEMENT_TIMEOUT_S:
                raise TimeoutError("it has stopped acknowledging messages")
            if self._channel and (samples := self.outbox.retries(self._window)):
                self._channel.send(samples)
            self._send()
            if time.monotonic() > self._echo_due:
                self._echo_due = math.inf
                self.doubt = (
                    f"the broker may be discarding all messages: the status on {self._presence.topic} does not come "
                    "back, so its access list denies either publishing or reading that topic"
                )
                log.warning("MQTT: %s", self.doubt)

    async def _receive(self, link: BrokerLink) -> None:
        """It also is what notices a lost connection."""
        async for message in link.client.messages:
            if receiver := self.subscriptions.receivers.get(message.topic.value):
                receiver(message.payload, message.retain)
            elif message.topic.value == self._presence.topic and not message.retain:
                self._echo_due, self.doubt = math.inf, None
