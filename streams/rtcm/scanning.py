"""One pass of compiled code over whole frames, which decodes their observations and corrections."""

import threading
from collections.abc import Iterator

import numpy as np

from streams.gnss import SLOTS, UNKNOWN_CHANNEL, System
from streams.kernels import Array, Rows, direct, kernel
from streams.messages import SIGNAL, SSR_BIAS, SSR_STATE
from streams.rtcm.framing import CRC_BYTES, HEADER_BYTES, PREAMBLE
from streams.rtcm.layout import read_record, workspace
from streams.rtcm.legacy import HEADERS, phase_memory, read_legacy
from streams.rtcm.msm import SYSTEMS, read_msm
from streams.rtcm.ssr import MOST_ROWS, read_ssr
from streams.rtcm.ssr_forms import FORM_OF_NUMBER, IGS_NUMBER, TRAITS

OTHER, OBSERVATIONS, STATES, BIASES, BAD = range(5)
"""What a frame holds. Those of the middle three have been decoded into rows; OTHER is left to Python."""

# The columns of a frame's entry. START and STOP span its rows, or for OTHER the bytes of its payload. FORM is the
# system of observations, the index in FORMS of corrections, and the subtype of any other 4076.
CONTENT, NUMBER, START, STOP, FORM, STAMP, MORE, INTERVAL, IOD_SSR, PROVIDER, SOLUTION, CONSISTENCY, DATUM = range(13)
STATION = INTERVAL
"""The column of observations' station ID."""

_MOST_FRAMES = 1024
_CAPACITY = 8192


@kernel
def _decode(
    data: bytes, start: int, stop: int, entry: Array, channels: Array, phases: Array, variants: Array, values: Array,
    signals: Rows, states: Rows, biases: Rows, filled: Array,
) -> None:  # fmt: skip
    """Fill in the entry of the payload data[start:stop]."""
    number = data[start] * 16 + data[start + 1] // 16 if stop - start >= 2 else 0
    form = FORM_OF_NUMBER[number] if number > 1000 else -1
    entry[CONTENT], entry[NUMBER], entry[START], entry[STOP], entry[FORM] = OTHER, number, start, stop, 0
    if number == IGS_NUMBER and stop - start >= 3:
        entry[FORM] = (data[start + 1] & 1) * 128 + data[start + 2] // 2
        form = FORM_OF_NUMBER[entry[FORM]]

    content, last = OBSERVATIONS, 0
    entry[STATION] = (data[start + 1] & 15) * 256 + data[start + 2] if stop - start >= 3 else 0
    if 1070 < number < 1140 and 4 <= number % 10 <= 7:
        last, entry[FORM], entry[STAMP], entry[MORE] = read_msm(
            data, 8 * start, 8 * stop, channels, values, signals, filled[content]
        )
    elif number == 1004 or number == 1012:
        entry[FORM] = System.GPS.value if number == 1004 else System.GLONASS.value
        last, entry[STAMP], entry[MORE] = read_legacy(
            data, 8 * start, 8 * stop, entry[FORM], channels, phases, values, signals, filled[content]
        )
    elif (1070 < number < 1140 and 1 <= number % 10 <= 3) or 1000 < number < 1004 or 1008 < number < 1012:
        # They lack whole milliseconds or a second frequency, and give no rows. But they may end an epoch.
        entry[FORM] = SYSTEMS[number // 10 - 107] if number > 1070 else int(number > 1008)
        header = HEADERS[int(1008 < number < 1012)]
        last = filled[content] if read_record(data, 8 * start, 8 * stop, header, values) <= 8 * stop else -1
        entry[STAMP], entry[MORE] = values[1, 0], values[2, 0]
    elif form >= 0:
        content = BIASES if TRAITS[form, 2] else STATES
        last = read_ssr(data, 8 * start, 8 * stop, form, variants, values, states, biases, filled[content])
        entry[FORM], entry[STAMP], entry[INTERVAL], entry[MORE] = form, values[3, 0], values[4, 0], values[5, 0]
        entry[IOD_SSR], entry[PROVIDER], entry[SOLUTION] = values[7, 0], values[8, 0], values[9, 0]
        entry[CONSISTENCY], entry[DATUM] = values[11, 0], values[6, 0] + values[10, 0]
    else:
        if number == 1020 and stop - start >= 45:  # MSM4 and MSM6 need the ephemeris's frequency channel
            slot, channel = (data[start + 1] & 15) * 4 + data[start + 2] // 64 - 1, (data[start + 2] // 2 & 31) - 7
            if slot >= 0 and channel <= 13:
                channels[slot] = channel
        return
    if last < 0:
        entry[CONTENT] = BAD
    else:
        entry[CONTENT], entry[START], entry[STOP] = content, filled[content], last
        filled[content] = last


@kernel
def _scan(
    data: bytes, position: int, entries: Array, channels: Array, phases: Array, variants: Array, values: Array,
    signals: Rows, states: Rows, biases: Rows, filled: Array,
) -> tuple[int, int, int, int, int]:  # fmt: skip
    """Decode frames until the data ends or the room does."""
    frames = 0
    filled[OBSERVATIONS] = filled[STATES] = filled[BIASES] = 0
    while frames < len(entries) and max(filled[OBSERVATIONS], filled[STATES], filled[BIASES]) < _CAPACITY - MOST_ROWS:
        if position + HEADER_BYTES > len(data) or data[position] != PREAMBLE:
            break
        start, stop = position, position + HEADER_BYTES + data[position + 1] % 4 * 256 + data[position + 2] + CRC_BYTES
        if stop > len(data):
            break
        _decode(
            data, start + HEADER_BYTES, stop - CRC_BYTES, entries[frames], channels, phases, variants, values,
            signals, states, biases, filled,
        )  # fmt: skip
        position = stop
        frames += 1
    return position, frames, filled[OBSERVATIONS], filled[STATES], filled[BIASES]


class _Room(threading.local):
    """Where the kernel writes. All streams of a thread share it, so a stream costs only what it must remember."""

    def __init__(self) -> None:
        self.entries = np.zeros((_MOST_FRAMES, DATUM + 1), dtype=np.int64)
        # NumPy copies records field by field; slicing the bytes beneath them is many times faster.
        self.stores = [bytearray(_CAPACITY * dtype.itemsize) for dtype in (SIGNAL, SSR_STATE, SSR_BIAS)]
        rows = map(np.frombuffer, self.stores, (SIGNAL, SSR_STATE, SSR_BIAS))
        self.arguments = (workspace(), *rows, np.zeros(BAD, dtype=np.int64))


_room = _Room()


_scan_directly = direct(_scan)


class Scanner:
    """Holds what one message of a stream must know of earlier ones."""

    def __init__(self) -> None:
        self.channels = _NO_CHANNELS.copy()
        self._memory = (self.channels, _NO_PHASES.copy(), np.zeros(len(System), dtype=np.int64))

    def scan(self, data: bytes) -> Iterator[tuple[Array, tuple[Rows, ...]]]:
        """Batches of entries, each valid until the next, with what their START and STOP index, by CONTENT."""
        entries, (signal_store, state_store, bias_store) = _room.entries, _room.stores
        position = 0
        while position < len(data):
            position, frames, signals, states, biases = _scan_directly(
                data, position, entries, *self._memory, *_room.arguments
            )
            if not frames:
                raise ValueError("these are not whole frames; StreamDecoder takes any bytes")
            contents = (
                data,
                np.frombuffer(signal_store[: signals * SIGNAL.itemsize], SIGNAL) if signals else _NO_SIGNALS,
                np.frombuffer(state_store[: states * SSR_STATE.itemsize], SSR_STATE) if states else _NO_STATES,
                np.frombuffer(bias_store[: biases * SSR_BIAS.itemsize], SSR_BIAS) if biases else _NO_BIASES,
            )
            yield entries[:frames], contents


_NO_CHANNELS, _NO_PHASES = np.full(SLOTS, UNKNOWN_CHANNEL, dtype=np.int64), phase_memory()
_NO_SIGNALS, _NO_STATES, _NO_BIASES = np.zeros(0, SIGNAL), np.zeros(0, SSR_STATE), np.zeros(0, SSR_BIAS)
