"""An MQTT broker inside the process, so that the demo needs none installed."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from streams.errors import import_extra

HOST = "127.0.0.1"


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[int]:
    """Gives its port."""
    amqtt = import_extra("amqtt.broker", "demo", "rtppp demo")
    logging.getLogger("amqtt").setLevel(logging.ERROR)  # it warns of every client that leaves
    with socket.socket() as probe:  # amqtt does not tell which port it got for 0
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    broker = amqtt.Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()
