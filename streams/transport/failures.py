"""Why a source gives no data."""

import errno
import os
from enum import Enum

from streams.errors import InputError
from streams.transport.address import Address, Scheme


class Cause(Enum):
    """The values are the `cause` label of metrics."""

    UNRESOLVED = "unresolved"
    UNREACHABLE = "unreachable"
    PROXY = "proxy"
    TLS = "tls"
    NO_REPLY = "no_reply"
    UNAUTHORIZED = "unauthorized"
    NO_MOUNTPOINT = "no_mountpoint"
    WEB_PAGE = "web_page"
    CASTER_ERROR = "caster_error"
    BAD_REPLY = "bad_reply"
    SILENT = "silent"
    JUNK = "junk"
    CLOSED = "closed"
    UNREADABLE = "unreadable"
    INTERNAL = "internal"


class SourceError(InputError):
    """A connection failed or ended. The text holds the cause and the cure, but not the source's label."""

    def __init__(self, cause: Cause, text: str) -> None:
        super().__init__(text)
        self.cause = cause


def explain(error: OSError, address: Address) -> SourceError:
    """What the system's failure to connect means to a user."""
    import socket
    import ssl

    if isinstance(error, socket.gaierror):
        return SourceError(Cause.UNRESOLVED, f"the name {address.host} does not resolve: check its spelling and DNS")
    if isinstance(error, ssl.SSLCertVerificationError):
        return SourceError(
            Cause.TLS,
            f"the certificate of {address.host} is not trusted ({error.verify_message.rstrip('.')}): "
            "check the host's name, or give its authority as connections.ca_file",
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError) and address.scheme is Scheme.NTRIP_TLS:
        why = getattr(error, "reason", None) or "the connection was closed"
        return SourceError(
            Cause.TLS, f"TLS with {address.authority} failed ({why}): if that port is plain, write ntrip://"
        )
    if isinstance(error, TimeoutError):
        tls = ", and that it speaks TLS" if address.scheme is Scheme.NTRIP_TLS else ""
        return SourceError(Cause.UNREACHABLE, f"{address.authority} does not answer: check firewalls, the port{tls}")
    # For a name with several addresses, asyncio joins the errors into one text.
    if isinstance(error, ConnectionRefusedError) or f"[Errno {errno.ECONNREFUSED}]" in str(error):
        return SourceError(
            Cause.UNREACHABLE, f"{address.authority} refuses the connection: check the port, and that the server runs"
        )
    return SourceError(Cause.UNREACHABLE, f"cannot connect to {address.authority}: {reason(error)}")


def reason(error: BaseException) -> str:
    import ssl

    if isinstance(error, OSError) and not isinstance(error, ssl.SSLError) and (error.errno or 0) > 0:
        return os.strerror(error.errno or 0).lower()
    return str(error) or type(error).__name__


def printable(text: str, limit: int = 60) -> str:
    """A peer's words, safe for a log or a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text[:limit])
