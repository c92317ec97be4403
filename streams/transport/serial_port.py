"""A receiver or a sensor on a serial line."""

import errno
import os
from typing import Any

from streams.errors import MissingExtraError, import_extra
from streams.transport.address import Address
from streams.transport.failures import Cause, SourceError

_CURES = {
    errno.ENOENT: "there is no such device; is it plugged in?",
    errno.EACCES: "permission denied; add the user to the device's group, usually dialout",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}


class SerialPort:
    """An open port as asyncio's pipe transport wants it."""

    def __init__(self, port: Any) -> None:
        self._port = port

    def fileno(self) -> int:
        return self._port.fileno()

    def close(self) -> None:
        self._port.close()

    def write(self, data: bytes) -> None:
        try:
            os.write(self.fileno(), data)
        except OSError:
            return  # a full or lost port shows on the reading side


def require_serial() -> Any:
    return import_extra("serial", "serial", "a serial source")


def open_serial_port(address: Address) -> SerialPort:
    import termios

    bits, parity, stop_bits = tuple(address.framing)
    try:
        serial = require_serial()
        return SerialPort(
            serial.Serial(address.path, address.baud, int(bits), parity, int(stop_bits), timeout=0, exclusive=True)
        )
    except MissingExtraError as error:
        raise SourceError(Cause.UNREADABLE, str(error)) from None
    except (OSError, ValueError, termios.error) as error:
        why = _CURES.get(getattr(error, "errno", 0), f"it is no serial port, or refuses these settings ({error})")
        raise SourceError(Cause.UNREADABLE, f"cannot open {address.path}: {why}") from None
