"""The solution messages of a whole `Bulletin` as JSON, in one call.

orjson is as quick, but making and freeing the dictionary and the numbers that it needs costs several times more.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import orjson

from rtppp.bulletin import NUMBERS, ROW, STATUSES, Bulletin, Particulars, numbers_of
from rtppp.outputs.messages import SCHEMA, SOLUTION_KEYS, TIME_KEYS, solution_json, stamp
from rtppp.solution import BOUND_NAMES
from streams.kernels import Array, Rows, direct, int64, kernel

GAP = 0
"""The byte that ends a piece of text. JSON has no other use for it."""
OUT, FORM, OWN = range(3)
"""A cursor has a place in each: the output, the form that all messages share, and the stations' own texts."""
_CHOICES = False, True, *STATUSES, *BOUND_NAMES
_WORDS = np.array([[*orjson.dumps(choice).ljust(12, b"\0")] for choice in _CHOICES], np.uint8)
_STATUS, _BOUND, _NULL = 2, 2 + len(STATUSES), _CHOICES.index(None)
_LONGEST_VALUES = 20 * len(SOLUTION_KEYS)


def own_text(particulars: Particulars) -> bytes:
    """What `solution_payloads` needs of a station."""
    values = particulars.station, particulars.zhd_source, particulars.doubts
    return b"".join(orjson.dumps(value) + b"\0" for value in values)


def solution_payloads(bulletin: Bulletin, own_texts: list[bytes]) -> list[bytes]:
    payloads = written(bulletin.rows, _form(bulletin.time), own_texts)
    if b"" in payloads:
        return [payload or solution_json(bulletin.solution(place)) for place, payload in enumerate(payloads)]
    return payloads


def written(rows: Rows, form: Array, own_texts: list[bytes]) -> list[bytes]:
    """The form filled in for each row. One that has a number with too many digits is left empty."""
    own = np.frombuffer(bytearray().join(own_texts), np.uint8)
    out, ends = np.empty(len(rows) * (len(form) + _LONGEST_VALUES) + len(own), np.uint8), np.zeros(len(rows) + 1, int)
    size = _write_messages(rows, numbers_of(rows), form, own, out, ends)
    text = out[:size].tobytes()
    return [text[start:end] for start, end in pairwise(ends.tolist())]


def form_of(keys: Sequence[str], shared: Mapping[str, object], end: bytes = b"") -> Array:
    """The message with a gap for each value that is not shared."""
    pairs = (f'"{key}":'.encode() + (orjson.dumps(shared[key]) if key in shared else b"\0") for key in keys)
    return np.frombuffer(bytearray(b"{%b}%b\0" % (b",".join(pairs), end)), np.uint8)


@lru_cache(maxsize=8)
def _form(time: int) -> Array:
    return form_of(SOLUTION_KEYS, {"schema": SCHEMA, **dict(zip(TIME_KEYS, stamp(time)))})


@kernel
def write_messages(rows: Rows, numbers: Array, form: Array, own: Array, out: Array, ends: Array) -> int:
    """In the order of SOLUTION_KEYS. One that has a number with too many digits is left empty. Returns the size."""
    at = np.zeros(3, np.int64)
    for place in range(len(rows)):
        row, exact, at[FORM] = rows[place], True, 0
        put_own(form, own, out, at)
        put_word(form, _STATUS + row.status, out, at)
        put_word(form, int64(row.converged), out, at)
        for column in range(NUMBERS - 3):
            exact &= put_number(form, numbers[place, column], out, at)
        put_word(form, _BOUND + row.bound, out, at)
        put_own(form, own, out, at)
        put_count(form, int64(row.satellites), out, at)
        put_count(form, int64(row.fixed_ambiguities), out, at)
        put_word(form, int64(row.fix_held_back), out, at)
        put_own(form, own, out, at)
        for column in range(NUMBERS - 3, NUMBERS):
            exact &= put_number(form, numbers[place, column], out, at)
        at[FORM], at[OUT] = copy_piece(form, at[FORM], out, at[OUT])
        at[OUT] = ends[place + 1] = at[OUT] if exact else ends[place]
    return int(at[OUT])


@kernel
def copy_piece(text: Array, start: int, out: Array, end: int) -> tuple[int, int]:
    """Returns where the next piece starts, and where the output now ends."""
    source, target, size = text[start:], out[end:], np.uint64(0)
    while source[size] != GAP:
        target[size] = source[size]
        size += np.uint64(1)
    return start + int64(size) + 1, end + int64(size)


@kernel
def put_own(form: Array, own: Array, out: Array, at: Array) -> None:
    at[FORM], end = copy_piece(form, at[FORM], out, at[OUT])
    at[OWN], at[OUT] = copy_piece(own, at[OWN], out, end)


@kernel
def put_word(form: Array, choice: int, out: Array, at: Array) -> None:
    at[FORM], end = copy_piece(form, at[FORM], out, at[OUT])
    _, at[OUT] = copy_piece(_WORDS[choice], int64(0), out, end)


@kernel
def put_count(form: Array, count: int, out: Array, at: Array) -> None:
    at[FORM], end = copy_piece(form, at[FORM], out, at[OUT])
    at[OUT] = put_digits(count, int64(1), out, end)


@kernel
def put_number(form: Array, value: float, out: Array, at: Array) -> bool:
    """False if it has not been rounded to at most 15 digits, of which at most 11 are decimals."""
    if not np.isfinite(value):
        put_word(form, int64(_NULL), out, at)
        return True
    at[FORM], end = copy_piece(form, at[FORM], out, at[OUT])
    size, decimals, scale = abs(value), 7, 10**7
    if np.rint(size * scale) / scale != size:
        decimals, scale = 11, 10**11
    if np.rint(size * scale) / scale != size or size * scale >= 1e15:
        return False
    whole = int(size)
    fraction = int(np.rint(size * scale)) - whole * scale
    out[end] = ord("-")
    end = put_digits(whole, int64(1), out, end + (value < 0))
    out[end] = ord(".")
    end = put_digits(fraction, decimals, out, end + 1)
    while out[end - 1] == ord("0") and out[end - 2] != ord("."):
        end -= 1
    at[OUT] = end
    return True


@kernel
def put_digits(number: int, fewest: int, out: Array, start: int) -> int:
    """Returns where they end."""
    rest, count, bound = np.uint64(number), 1, 10
    while bound <= number:
        count, bound = count + 1, 10 * bound
    end = start + max(count, fewest)
    for place in range(end - 1, start - 1, -1):
        out[place], rest = ord("0") + rest % np.uint64(10), rest // np.uint64(10)
    return end


_write_messages = direct(write_messages)


def rehearse_payloads() -> None:
    solution_payloads(Bulletin(0, [], [], np.zeros(0, ROW), bytearray(), {}), [])
