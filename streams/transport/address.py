"""Where a stream comes from.

A text that cannot be parsed is never quoted in an error: there is no telling which part of it is the password.
"""

import re
from dataclasses import dataclass
from enum import Enum
from typing import Any
from urllib.parse import quote, unquote

from streams.errors import InputError

NTRIP_FORM = "ntrip://user:password@host:2101/MOUNTPOINT"


class Scheme(Enum):
    NTRIP = "ntrip"
    NTRIP_TLS = "ntrip+tls"
    TCP = "tcp"
    SERIAL = "serial"
    FILE = "file"


_DEFAULT_PORTS = {Scheme.NTRIP: 2101, Scheme.NTRIP_TLS: 443}
_MEANT = {"http": "ntrip", "https": "ntrip+tls", "ntrips": "ntrip+tls", "tcpcli": "tcp"}
_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<name>[\w.-]+))(?::(?P<port>.*))?")
_URL_WITHOUT_SCHEME = re.compile(r"(?![A-Za-z]:[\\/])[^/\\]*:.*@.*|[\w.-]+:\d+(/\w*)?", re.DOTALL)


@dataclass(frozen=True, slots=True, repr=False)
class Address:
    """A parsed source. Neither its `str` nor its `repr` shows the credentials."""

    scheme: Scheme
    path: str = ""  # the mountpoint, the device, or a file's path or glob
    host: str = ""
    port: int = 0
    user: str = ""
    password: str = ""
    typed_password: str = ""  # before percent-decoding; a password may hold %41 and mean just that
    version: int | None = None  # of NTRIP
    gga: tuple[float, float, float] | None = None  # latitude and longitude in degrees, height in metres
    baud: int = 115200
    framing: str = "8N1"

    @property
    def is_ntrip(self) -> bool:
        return self.scheme in _DEFAULT_PORTS

    @property
    def is_file(self) -> bool:
        return self.scheme is Scheme.FILE

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def label(self) -> str:
        """The stream's name in logs and metrics, and its identity: addresses with one label share a connection."""
        if self.scheme is Scheme.FILE:
            return self.path
        if self.scheme is Scheme.SERIAL:
            return f"serial://{self.path}"
        if self.scheme is Scheme.TCP:
            return f"tcp://{self.authority}"
        # A network's mountpoint sends another stream for every position.
        place = f"?gga={self.gga[0]},{self.gga[1]}" if self.gga else ""
        return f"{self.scheme.value}://{self.authority}/{quote(self.path, errors='surrogateescape')}{place}"

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return f"Address({self.label!r})"


def parse_address(text: str, *, needs_mountpoint: bool = True) -> Address:
    """A URL or a path as users write it. Raises InputError."""
    text = text.strip()
    if not text:
        raise InputError(f"the source is empty: give a path, or a URL such as {NTRIP_FORM}")
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise InputError("the source holds a line break or another control character: remove it")
    name, separator, rest = text.partition("://")
    if not separator:
        if _URL_WITHOUT_SCHEME.fullmatch(text):
            raise InputError(f"the source looks like a URL without its start: write {NTRIP_FORM} or tcp://host:port")
        return Address(Scheme.FILE, text)
    scheme = _scheme(name.lower())
    if scheme is Scheme.SERIAL:
        return _serial(rest)
    typed = rest.rpartition("@")[0].partition(":")[2]
    user, password, rest = split_credentials(rest)
    rest, _, query = rest.partition("?")
    authority, _, mountpoint = rest.partition("/")
    host, port = split_host_and_port(authority, _DEFAULT_PORTS.get(scheme))
    mountpoint = unquote(mountpoint.strip("/"))
    if scheme is Scheme.TCP:
        if user or password or mountpoint or query:
            raise InputError(f"a TCP source is only tcp://host:port; for a caster write {NTRIP_FORM}")
        return Address(scheme, host=host, port=port)
    if needs_mountpoint and not mountpoint:
        raise InputError(f"the URL has no mountpoint: write {NTRIP_FORM} (`rtppp sourcetable` lists them)")
    return Address(scheme, mountpoint, host, port, user, password, typed, **_options(query, ("gga", "version")))


def split_credentials(text: str) -> tuple[str, str, str]:
    """The user, the password and the rest of what follows `://`. The last @ ends them, so they may hold @ # / ? raw."""
    credentials, _, rest = text.rpartition("@")
    user, _, password = credentials.partition(":")
    return unquote(user, errors="surrogateescape"), unquote(password, errors="surrogateescape"), rest


def split_host_and_port(text: str, default_port: int | None = None, *, lowest_port: int = 1) -> tuple[str, int]:
    """`host:port` or `[IPv6]:port`. Raises InputError."""
    match = _HOST_AND_PORT.fullmatch(text)
    try:
        host = (match["ipv6"] or match["name"]).lower().encode("idna").decode() if match else ""
    except UnicodeError:
        host = ""
    if not match or not host:
        raise InputError("the host is missing or malformed: write host:port, or [::1]:port for IPv6")
    if not match["port"]:
        if default_port is None:
            raise InputError("the port is missing: write host:port")
        return host, default_port
    if not re.fullmatch(r"[0-9]{1,5}", match["port"]) or not lowest_port <= int(match["port"]) <= 65535:
        raise InputError("the port is not a number from 1 to 65535: write host:port, after user:password@ if any")
    return host, int(match["port"])


def _scheme(name: str) -> Scheme:
    if name == "file":
        raise InputError("write a file as its plain path, without file://")
    if name in _MEANT:
        raise InputError(f"{name}:// is not a kind of source: write {_MEANT[name]}://")
    try:
        return Scheme(name)
    except ValueError:
        raise InputError("a source's URL starts with ntrip://, ntrip+tls://, tcp:// or serial://") from None


def _serial(rest: str) -> Address:
    device, _, query = rest.partition("?")
    if not device or re.search(r"@|:\d{3,}(:.*)?$", device.rpartition("/")[2].partition("-")[0]):
        raise InputError("write a serial source as serial:///dev/ttyUSB0?baud=115200&framing=8N1")
    if not device.startswith("/"):
        device = f"/{device}" if device.startswith("dev/") else f"/dev/{device}"
    return Address(Scheme.SERIAL, unquote(device), **_options(query, ("baud", "framing")))


def _gga(text: str) -> tuple[float, float, float]:
    numbers = [float(part) for part in text.split(",")]
    latitude, longitude, height = numbers if len(numbers) == 3 else (*numbers, 0.0)
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360 and abs(height) < 1e5):
        raise ValueError
    return latitude, longitude, height


_OPTIONS: dict[str, tuple[str, Any, str]] = {
    "gga": (r".+", _gga, "gga=LATITUDE,LONGITUDE,HEIGHT in degrees and metres"),
    "version": (r"[12]", int, "version=1 or version=2"),
    "baud": (r"[1-9][0-9]{1,7}", int, "baud=115200 or another rate"),
    "framing": (r"[5-8][NEOneo][12]", str.upper, "framing=8N1 or other data bits, parity and stop bits"),
}


def _options(query: str, known: tuple[str, ...]) -> dict[str, Any]:
    options = {}
    for pair in filter(None, query.split("&")):
        name, _, value = unquote(pair).partition("=")
        if (name := name.lower()) not in known:
            raise InputError(f"the URL has an unknown option after ?: it takes {' and '.join(known)}")
        pattern, convert, form = _OPTIONS[name]
        try:
            if not re.fullmatch(pattern, value):
                raise ValueError
            options[name] = convert(value)
        except ValueError:
            raise InputError(f"the URL's option {name} is malformed: write {form}") from None
    return options
