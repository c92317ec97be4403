"""Reading sockets from within a kernel, which can then make many calls without Python's lock.

The sockets must not block. A failure is -1, and tells no cause: try again from Python for that.
"""

import os

from streams.kernels import Array, lowered_in

lowered_in(__name__, f"{__name__}_lowering")


def read_into(descriptor: int, buffer: Array, start: int, size: int) -> int:
    try:
        return os.readv(descriptor, [buffer[start : start + size].data])
    except OSError:
        return -1
