"""Connecting to a broker on the best terms that it grants.

A broker of MQTT 5 says what it lacks. An older one only hangs up, so there one thing after another is left out.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Awaitable, Iterator
from contextlib import suppress
from typing import NamedTuple

import aiomqtt

from rtppp.config.service import MqttConfig
from rtppp.errors import ConfigError
from rtppp.outputs.mqtt import reasons
from rtppp.outputs.mqtt.channel import Channel, PlainChannel
from rtppp.outputs.mqtt.paho_internals import BatchChannel
from rtppp.outputs.mqtt.withheld import LARGEST_PACKET

IN_FLIGHT = 256
"""Messages sent and not yet acknowledged. It allows 5,000 messages a second to a broker 50 ms away."""
_KEEPALIVE_S = 30
_INCOMING_LIMIT = 10_000

# aiomqtt's own lines repeat what is reported here.
_library_log = logging.getLogger("aiomqtt.quiet")
_library_log.disabled = True


class Presence(NamedTuple):
    """The retained status of a client: its topic, and the payloads for each way of being."""

    topic: str
    online: bytes
    stopped: bytes
    lost: bytes  # the last will


class Terms(NamedTuple):
    version: int = 5  # or 4, which is 3.1.1
    qos: int = 1
    retain: bool = True
    status: bool = True
    echo: bool = True  # whether the own status may be subscribed to

    def concessions(self) -> Iterator[str]:
        if not self.qos:
            yield "it has no QoS 1, so a subscriber that is away misses messages"
        if not self.status:
            yield "it takes no status and no last will; its access list may deny their topic"
        elif not self.retain:
            yield "it has no retained messages, so only present subscribers learn the daemon's status"


_GUESSES = [Terms(4), Terms(4, retain=False), Terms(4, qos=0), Terms(4, qos=0, retain=False), Terms(4, status=False)]


class BrokerRefusal(Exception):
    def __init__(self, cause: str, next_terms: Terms | None = None, guessed: bool = False) -> None:
        super().__init__(cause)
        self.next_terms, self.guessed = next_terms, guessed


class BrokerLink:
    """One connection."""

    def __init__(
        self, config: MqttConfig, tls: ssl.SSLContext | None, name: str, presence: Presence | None, terms: Terms
    ) -> None:
        self.terms = terms
        self.status_refusal: str | None = None
        self._presence = presence = presence if terms.status else None
        self.client = aiomqtt.Client(
            *config.broker.address,
            username=config.broker.username,
            password=config.broker.password,
            identifier=name,
            protocol=aiomqtt.ProtocolVersion(terms.version),
            will=presence and aiomqtt.Will(presence.topic, presence.lost, terms.qos, terms.retain),
            keepalive=_KEEPALIVE_S,
            tls_context=tls,
            max_inflight_messages=IN_FLIGHT,
            max_queued_incoming_messages=_INCOMING_LIMIT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_library_log,
        )
        self._batches = BatchChannel.on(self.client, terms.version)
        self._stage = "connect"

    @property
    def window(self) -> int:
        """How many messages may wait for an answer. One place is left for the status."""
        return max(min(IN_FLIGHT, self._limit("ReceiveMaximum", 65535) - 1), 1)

    @property
    def largest_packet(self) -> int:
        return self._limit("MaximumPacketSize", LARGEST_PACKET)

    @property
    def expects_echo(self) -> bool:
        """Without reason codes, the own status coming back is the only sign that publishing is allowed."""
        return bool(self._presence) and self.terms.echo and (self.terms.version < 5 or not self.terms.qos)

    @property
    def farewell(self) -> str | None:
        """The reason that the broker gave for ending the connection."""
        code = self._batches.reason if self._batches else 0
        return reasons.phrase(code) if code >= reasons.REFUSAL else None

    def channel(self) -> Channel:
        return self._batches if self._batches and self.terms.qos else PlainChannel(self.client, self.terms.qos)

    async def open(self) -> None:
        """Raises BrokerRefusal."""
        if self.terms.version == 5 and not self._batches:
            raise BrokerRefusal("its limits cannot be read", self.terms._replace(version=4))
        try:
            await self._unless_ended(self.client.__aenter__())
            self._stage = "subscribe"
            qos, retain = self._limit("MaximumQoS", 1), bool(self._limit("RetainAvailable", 1))
            self.terms = self.terms._replace(qos=min(self.terms.qos, qos), retain=self.terms.retain and retain)
            if self._presence and self.expects_echo:
                await self._unless_ended(self.client.subscribe(self._presence.topic))
            self._stage = "publish"
            if self._presence:
                await self._unless_ended(self._announce(self._presence.topic, self._presence.online))
                if self.expects_echo or self.farewell:
                    # Some brokers answer a status that they deny, and then hang up. One more exchange shows it.
                    await self._unless_ended(self.client.unsubscribe(f"{self._presence.topic}/none"))
        except BaseException as error:
            refusal = self._refusal(error) if isinstance(error, Exception) else error
            await self.close()
            raise refusal from None
        if self._batches:
            self.status_refusal, self._batches.reason = self.farewell, 0

    async def close(self, stopping: bool = False) -> None:
        self.client.timeout = 2
        if self._stage != "connect" and not (self._batches and self._batches.ended.is_set()):
            if stopping and self._presence:
                with suppress(aiomqtt.MqttError):
                    await self._announce(self._presence.topic, self._presence.stopped)
            with suppress(Exception):
                await self.client.__aexit__(None, None, None)
        if self._batches:
            self._batches.release()

    async def _announce(self, topic: str, status: bytes) -> None:
        await self.client.publish(topic, status, self.terms.qos, self.terms.retain)

    def _limit(self, name: str, default: int) -> int:
        return getattr(self._batches and self._batches.limits, name, default)

    async def _unless_ended(self, step: Awaitable[object]) -> None:
        """aiomqtt would wait out its timeout on a connection that is gone."""
        ended = self._batches.ended if self._batches else asyncio.Event()
        tasks = [asyncio.ensure_future(step), asyncio.ensure_future(ended.wait())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        if tasks[0] not in done:
            raise EOFError
        tasks[0].result()

    def _refusal(self, error: Exception) -> BrokerRefusal:
        terms, code = self.terms, self._batches.reason if self._batches else 0
        if self._stage == "connect":
            code = reasons.OLD_CODES.get(code, code)
        cause = reasons.phrase(code) if code >= reasons.REFUSAL else reasons.explain(error)
        if self._stage == "connect" and code in (reasons.BAD_LOGIN, reasons.NOT_AUTHORIZED):
            cause = reasons.WRONG_LOGIN
        lesser = {
            reasons.WRONG_VERSION: terms._replace(version=4),
            reasons.NO_RETAIN: terms._replace(retain=False),
            reasons.NO_QOS: terms._replace(qos=0),
            **dict.fromkeys((reasons.NOT_AUTHORIZED, reasons.BAD_TOPIC, reasons.TOO_LARGE), self._without_last_step()),
        }.get(code, terms)
        if lesser != terms:
            return BrokerRefusal(cause, lesser)
        if code < reasons.REFUSAL and isinstance(error, EOFError):
            cause = "it hangs up without an answer; check the port, and mqtt:// against mqtts://"
            return BrokerRefusal(cause, self._next_guess(), guessed=True)
        if terms.version == 5 and (code in reasons.NOT_UNDERSTOOD or "Operation timed out" in str(error)):
            return BrokerRefusal(cause, Terms(4), guessed=True)
        return BrokerRefusal(cause)

    def _without_last_step(self) -> Terms:
        if self._stage == "subscribe":
            return self.terms._replace(echo=False)
        return self.terms._replace(status=False) if self._presence else self.terms

    def _next_guess(self) -> Terms | None:
        if self.terms.version == 5:
            return _GUESSES[0]
        if self._stage == "subscribe":
            return self._without_last_step()
        tried = self.terms._replace(echo=True)
        later = _GUESSES[_GUESSES.index(tried) + 1 :] if self._presence and tried in _GUESSES else []
        return later[0]._replace(echo=self.terms.echo) if later else None


class Connector:
    """Every connection begins with the best terms, since the broker may have changed."""

    def __init__(self, config: MqttConfig, name: str, presence: Presence | None) -> None:
        self._arguments = config, tls_context(config), name, presence
        self._guessed: Terms | None = None

    async def connect(self) -> BrokerLink:
        terms, guessed = Terms(), False
        while True:
            link = BrokerLink(*self._arguments, terms)
            try:
                await link.open()
            except BrokerRefusal as refusal:
                if refusal.next_terms is None:
                    raise
                terms, guessed = refusal.next_terms, guessed or refusal.guessed
                continue
            # A broker that is just starting hangs up too. So a guess counts only when it comes out the same twice.
            if not guessed or terms == self._guessed:
                return link
            await link.close()
            self._guessed, terms, guessed = terms, Terms(), False


def tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    if not config.broker.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise ConfigError(f"mqtt.ca_file: {config.ca_file}: {_file_fault(error, 'certificate')}") from None
    if config.certificate_file:
        try:
            context.load_cert_chain(config.certificate_file, config.key_file, password="")
        except OSError as error:
            files = " and ".join(str(path) for path in (config.certificate_file, config.key_file) if path)
            fault = _file_fault(error, "certificate with its key, free of a passphrase")
            raise ConfigError(f"mqtt.certificate_file: {files}: {fault}") from None
    return context


def _file_fault(error: OSError, wanted: str) -> str:
    return f"not a PEM {wanted}" if isinstance(error, ssl.SSLError) else str(error.strerror)
