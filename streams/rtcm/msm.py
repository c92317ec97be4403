"""Multiple signal messages, levels 4 to 7 (RTCM 10403.3, section 3.5.12)."""

import numpy as np

from streams.gnss import ATTRIBUTES, SLOTS, SPEED_OF_LIGHT, System, carrier_frequency
from streams.kernels import Array, Rows, int64, kernel
from streams.rtcm.layout import ABSENT, FLAG, layout, optional, read_columns, read_record, unsigned
from streams.rtcm.signals import FIRST_SLOT, MSM_SIGNALS

LIGHT_MILLISECOND = SPEED_OF_LIGHT / 1000  # m
MOST_CELLS = 64
SYSTEMS = np.array([System[name] for name in ("GPS", "GLONASS", "GALILEO", "SBAS", "QZSS", "BEIDOU", "NAVIC")])
"""Of the messages 107x, 108x, ... 113x."""

HEADER = layout(
    number=unsigned(12),
    station=unsigned(12),
    stamp=unsigned(30),
    more=FLAG,
    issue_and_reserved=unsigned(10),
    clock_steering=unsigned(2),
    external_clock_and_smoothing=unsigned(6),
)


def _satellite_fields(level: int) -> Array:
    return layout(
        whole_ms=unsigned(8, invalid=255),
        channel=unsigned(4) if level % 2 else ABSENT,
        rough_ms=unsigned(10, 2**-10),
        rough_rate=optional(14, 1.0) if level % 2 else ABSENT,
    )


def _cell_fields(level: int) -> Array:
    fine = level >= 6
    return layout(
        code_ms=optional(20, 2**-29) if fine else optional(15, 2**-24),
        phase_ms=optional(24, 2**-31) if fine else optional(22, 2**-29),
        lock=unsigned(10 if fine else 4),
        half_cycle=FLAG,
        cn0=unsigned(10, 2**-4, invalid=0) if fine else unsigned(6, invalid=0),
        rate=optional(15, 0.0001) if level % 2 else ABSENT,
    )


def _lock_times(fine: bool) -> Array:
    """[indicator]: the seconds that lock has lasted at least, and less than. A reserved indicator says nothing."""
    if fine:
        least_ms = [i if i < 64 else 2 ** (i // 32 - 1) * (i % 32 + 32) for i in range(705)]
    else:
        least_ms = [0] + [2 ** (i + 4) for i in range(1, 16)]
    table = np.tile([0.0, np.inf], (1024, 1))
    table[: len(least_ms), 0] = np.array(least_ms) / 1000
    table[: len(least_ms) - 1, 1] = table[1 : len(least_ms), 0]
    return table


SATELLITE_FIELDS = np.array([_satellite_fields(level) for level in range(4, 8)])
CELL_FIELDS = np.array([_cell_fields(level) for level in range(4, 8)])
LOCK_TIMES = np.array([_lock_times(False), _lock_times(True)])

_FIRST_BIT = np.array([8 - byte.bit_length() for byte in range(256)])

# Rows of the workspace that outlive a reading, past those that any layout here fills.
_SLOT, _SIGNAL_ID, _CELL, _RANGE_MS = 8, 9, 10, 11


@kernel
def _read_mask(data: bytes, position: int, end: int, size: int, values: Array, row: int) -> int:
    """Put the places of the set bits in values[row], and return their number."""
    count, stop = 0, min(position + size, end)
    for byte in range(position >> 3, (stop + 7) >> 3):
        first = 8 * byte - position
        bits = data[byte] & 0xFF >> max(-first, 0) & 0xFF << max(8 * byte + 8 - stop, 0)
        while bits:
            values[row, np.uint64(count)] = first + _FIRST_BIT[bits]
            count, bits = count + 1, bits & 0x7F >> _FIRST_BIT[bits]
    return count


@kernel
def read_msm(
    data: bytes, position: int, end: int, channels: Array, values: Array, rows: Rows, filled: int
) -> tuple[int, int, int, int]:
    """Append to `rows`. Returns the rows now filled (-1 for a bad message), the system, the stamp and the "more" bit.

    `channels` holds the GLONASS frequency channels, which only levels 5 and 7 state.
    """
    position = read_record(data, position, end, HEADER, values)
    number, stamp, more = int(values[0, 0]), int(values[2, 0]), int(values[3, 0])
    system, level = SYSTEMS[number // 10 - 107], number % 10
    satellites = _read_mask(data, position, end, int64(64), values, int64(_SLOT))
    signals = _read_mask(data, position + 64, end, int64(32), values, int64(_SIGNAL_ID))
    if satellites * signals > MOST_CELLS:
        return -1, system, stamp, more
    cells = _read_mask(data, position + 96, end, satellites * signals, values, int64(_CELL))
    position += 96 + satellites * signals

    position = read_columns(data, position, end, SATELLITE_FIELDS[level - 4], satellites, values)
    for index in range(satellites):
        values[_RANGE_MS, index] = values[0, index] + values[2, index]
        if system == System.GLONASS and level % 2 and values[1, index] <= 13 and position <= end:
            channels[int(values[_SLOT, index])] = int(values[1, index]) - 7

    if read_columns(data, position, end, CELL_FIELDS[level - 4], cells, values) > end:
        return -1, system, stamp, more
    for cell in range(cells):
        place, column = divmod(np.uint32(values[_CELL, cell]), np.uint32(signals))  # signed ones cost tests
        slot = int(values[_SLOT, place]) + FIRST_SLOT[system]
        signal = MSM_SIGNALS[system, int(values[_SIGNAL_ID, column]) + 1]
        code = (values[_RANGE_MS, place] + values[0, cell]) * LIGHT_MILLISECOND
        phase = (values[_RANGE_MS, place] + values[1, cell]) * LIGHT_MILLISECOND
        if signal == 0 or slot >= SLOTS or (np.isnan(code) and np.isnan(phase)):
            continue
        row = rows[filled]
        row.satellite = system * SLOTS + slot
        row.signal = signal
        row.code = code
        row.phase = phase
        row.frequency = carrier_frequency(system, signal // ATTRIBUTES, channels[slot])
        row.lock_min = LOCK_TIMES[level // 6, int(values[2, cell]), 0]
        row.lock_max = LOCK_TIMES[level // 6, int(values[2, cell]), 1]
        row.half_cycle = values[3, cell] != 0
        row.cn0 = values[4, cell]
        filled += 1
    return filled, system, stamp, more
