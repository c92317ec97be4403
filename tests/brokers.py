"""Mosquitto on loopback, and a subscriber that keeps what it hears."""

import getpass
import json
import socket
import subprocess
import time
import uuid

import paho.mqtt.client as paho

from tests.needs import free_port, program


def wait_for(condition, what, timeout_s=120):
    """The first true value of `condition`. `what` names it for the failure, and may be a function."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out: {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """It keeps its port and its persistent sessions when it is stopped and started again."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._file = folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {folder}/", "log_dest none"]
        lines += ["max_queued_messages 0", f"listener {self.port} 127.0.0.1"]
        self._file.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))

    def start(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._file], stderr=subprocess.DEVNULL)
        wait_for(lambda: listens(self.port) or self.process.poll() is not None, "Mosquitto to listen")
        assert self.process.poll() is None
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    __enter__ = start

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Subscriber:
    def __init__(self, broker, topic="rtppp/#", persistent=False, prepare=None):
        self.messages = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=not persistent)
        self.client.reconnect_delay_set(0.1, 0.5)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self._broker, self._topic = broker, topic
        if prepare:
            prepare(self.client)

    def __enter__(self):
        subscribed = []
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", self._broker.port)
        self.client.subscribe(self._topic, qos=1)
        self.client.loop_start()
        wait_for(lambda: subscribed, "the subscription")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def payloads(self, topic):
        return [message.payload for message in list(self.messages) if paho.topic_matches_sub(topic, message.topic)]

    def objects(self, topic):
        return [json.loads(payload) for payload in self.payloads(topic)]

    def solutions(self, station="+"):
        return self.objects(f"rtppp/{station}/solution")
