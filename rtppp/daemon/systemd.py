"""What a service owes systemd: notifications, and the reading of its credentials. Elsewhere it does nothing."""

import os
from contextlib import suppress
from pathlib import Path

from streams.errors import InputError


def notify(*assignments: str) -> None:
    """Send assignments such as READY=1, as in sd_notify(3)."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    import socket

    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto("\n".join(assignments).encode(), "\0" + address[1:] if address[0] == "@" else address)


def export_credentials() -> None:
    """Make each credential readable as ${NAME} in the configuration.

    systemd names the files of a folder that is loaded as the credential `rtppp` after the pattern rtppp_NAME.
    """
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        return
    for path in sorted(Path(folder).glob("*")):
        if (name := path.name.removeprefix("rtppp_")).isidentifier():
            try:
                os.environ[name] = path.read_text("utf-8-sig").strip()
            except ValueError:
                raise InputError(f"the credential {name} is not UTF-8 text; save it again as such") from None
