"""Arrays as plain data that describes itself, so that a later release with other fields can still read it."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy

from streams.errors import InputError
from streams.kernels import Array


def pack_array(array: Array) -> dict[str, Any]:
    return {"header": _header(array.dtype), "shape": list(array.shape), "data": array.tobytes()}


def unpack_array(packed: dict[str, Any], dtype: np.dtype[Any]) -> Array:
    """Fields are matched by name. One that the stored array lacks is 0."""
    stored = np.frombuffer(packed["data"], _dtype(packed["header"])).reshape(packed["shape"])
    if stored.dtype == dtype or dtype.names is None:
        return stored.astype(dtype)
    array = np.zeros(stored.shape, dtype)
    for name in set(dtype.names) & set(stored.dtype.names or ()):
        array[name] = stored[name]
    return array


@contextmanager
def unpacking(snapshot: dict[str, Any], version: int) -> Iterator[None]:
    """Check a snapshot's version, and turn whatever its damage raises into an InputError."""
    try:
        if snapshot["version"] != version:
            raise InputError(f"it has version {snapshot['version']}, and this release reads version {version}")
        yield
    except (KeyError, IndexError, TypeError, ValueError, EOFError, OverflowError, AttributeError) as error:
        raise InputError(f"its content is damaged ({type(error).__name__}: {error})") from error


@lru_cache(maxsize=32)
def _header(dtype: np.dtype[Any]) -> bytes:
    """An empty array of that type in NumPy's own file format."""
    buffer = io.BytesIO()
    npy.write_array(buffer, np.zeros(0, dtype), allow_pickle=False)
    return buffer.getvalue()


@lru_cache(maxsize=32)
def _dtype(header: bytes) -> np.dtype[Any]:
    return npy.read_array(io.BytesIO(header), allow_pickle=False).dtype
