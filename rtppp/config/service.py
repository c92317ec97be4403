"""The sections of the daemon: [mqtt], [http] and [state]."""

from typing import Literal

from rtppp.config.fields import FilePath, Name, Section


class MqttConfig(Section):
    url: str = "mqtt://127.0.0.1:1883"
    encoding: Name[Literal["json", "msgpack"]] = "json"


class HttpConfig(Section):
    listen: str = "127.0.0.1:9464"


class StateConfig(Section):
    directory: FilePath
