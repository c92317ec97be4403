"""What passes between the supervisor and its own workers, on a private socket: pickles, each after its size."""

import io
import pickle
import struct
from typing import Any

import numpy as np

from rtppp.bulletin import ROW
from rtppp.solution import SKY
from streams.kernels import Rows
from streams.messages import SIGNAL, SSR_BIAS, SSR_STATE

HEADER = struct.Struct("<I")
_DTYPES = (SIGNAL, ROW, SKY, SSR_STATE, SSR_BIAS)


def _rows(kind: int, content: bytes) -> Rows:
    return np.frombuffer(bytearray(content), _DTYPES[kind])


def _reduce_array(array: Rows) -> Any:
    """NumPy's own way builds a new record type for each batch, which is slow, and numba must then match it."""
    for kind, dtype in enumerate(_DTYPES):
        if array.dtype is dtype and array.ndim == 1:
            return _rows, (kind, array.tobytes())
    return array.__reduce__()


def pack(content: Any) -> bytes:
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {np.ndarray: _reduce_array}
    pickler.dump(content)
    return HEADER.pack(file.tell()) + file.getbuffer()


def unpack(body: bytes | bytearray) -> Any:
    return pickle.loads(body)
