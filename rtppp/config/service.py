"""The sections of the daemon: [mqtt], [http], [state] and [daemon]."""

import re
from typing import Literal, NamedTuple, Self
from urllib.parse import unquote

from pydantic import Field, field_validator, model_validator

from rtppp.config.fields import FilePath, Name, Section

# The last @ ends the credentials, so a password may hold any character as it is.
_BROKER = re.compile(r"(?P<scheme>mqtts?)://(?:(?P<login>.*)@)?(?P<address>[^@/]+)/?", re.IGNORECASE | re.DOTALL)
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]*))(?::(?P<port>[0-9]{1,5}))?")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Broker(NamedTuple):
    address: Address
    tls: bool
    username: str | None
    password: str | None


def _address(text: str, default_port: int) -> Address | None:
    if not (found := _ADDRESS.fullmatch(text)) or (port := int(found["port"] or default_port)) > 65535:
        return None
    return Address(found["ipv6"] or found["host"], port)


class MqttConfig(Section):
    url: str = Field("mqtt://127.0.0.1:1883", repr=False)
    """The broker: `mqtt://` or, with TLS, `mqtts://`, then `user:password@` if it wants them, host and port."""
    encoding: Name[Literal["json", "msgpack"]] = "json"
    """How messages are encoded."""
    prefix: str = Field("rtppp", max_length=200)
    """The first levels of every topic."""
    id: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=64)
    """The daemon's name in `rtppp/_daemon/<id>/status`. Default: the host's name. A shard appends its number."""
    ca_file: FilePath | None = None
    """The certificates (PEM) that may sign the broker's. Default: those of the system."""
    certificate_file: FilePath | None = None
    """The daemon's own certificate (PEM), for a broker that asks for one."""
    key_file: FilePath | None = None
    """That certificate's private key, without a passphrase. Default: the key is in `certificate_file`."""
    queue_mb: float | None = Field(None, gt=0, le=1e6)
    """Room for unacknowledged messages; past it the oldest are dropped. Default: 2048 with [state], else 64."""

    @property
    def broker(self) -> Broker:
        found = _BROKER.fullmatch(self.url.strip())
        tls = found is not None and found["scheme"].lower() == "mqtts"
        address = found and _address(found["address"], 8883 if tls else 1883)
        if not found or not address or not address.host or not address.port:
            raise ValueError("write url as mqtt://host:1883 or mqtts://user:password@host:8883")
        username, colon, password = (found["login"] or "").partition(":")
        return Broker(address, tls, unquote(username) or None, unquote(password) if colon else None)

    @field_validator("prefix")
    @classmethod
    def _topic_levels(cls, prefix: str) -> str:
        prefix = prefix.strip().strip("/")
        if not prefix.isprintable() or not re.fullmatch(r"[^$#+][^#+]*", prefix):
            raise ValueError("write topic levels such as rtppp or gnss/ppp, without +, # or a leading $")
        return prefix

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.broker.tls and (self.ca_file or self.certificate_file):
            raise ValueError("certificates need TLS: begin url with mqtts://")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs certificate_file")
        return self


class HttpConfig(Section):
    listen: str = "127.0.0.1:9464"
    """Host and port of the status page, `/metrics` and `/healthz`. Left unset, shard I takes port 9463 + I."""

    @property
    def address(self) -> Address:
        host, port = _address(self.listen, 9464) or ("", 0)
        return Address(host or "127.0.0.1", port)

    @field_validator("listen", mode="before")
    @classmethod
    def _host_and_port(cls, value: object) -> str:
        text = str(value).strip().removeprefix("http://").rstrip("/")
        text = f":{text}" if text.isdigit() else text
        if not isinstance(value, str | int) or isinstance(value, bool) or not text or not _address(text, 0):
            raise ValueError('write a host and a port, such as "127.0.0.1:9464", or "0.0.0.0:9464" for all networks')
        return text


class StateConfig(Section):
    directory: FilePath
    """Where checkpoints and unacknowledged messages are kept. It is made if need be."""
    checkpoint_interval_s: float = Field(60.0, ge=1)
    """How often each station's filter is saved. It is also saved at exit."""


class DaemonConfig(Section):
    workers: int = Field(1, ge=1, le=256)
    """Processes that solve stations. With 1 the daemon solves them itself."""
    max_lag_s: float = Field(10.0, gt=0)
    """How far a station may fall behind real time for want of CPU before epochs are thinned."""
