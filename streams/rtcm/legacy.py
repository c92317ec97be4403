"""The legacy dual-frequency observations: 1004 for GPS and 1012 for GLONASS."""

import numpy as np

from streams.gnss import SLOTS, SPEED_OF_LIGHT, UNKNOWN_CHANNEL, System, carrier_frequency, signal_number
from streams.kernels import Array, Rows, kernel
from streams.rtcm.layout import ABSENT, FLAG, layout, optional, read_record, unsigned

ROLLOVER_CYCLES = 1500
_FIRST_SBAS_ID = 40  # PRN 120


def _header(glonass: bool) -> Array:
    return layout(
        number_and_station=unsigned(24),
        stamp=unsigned(27 if glonass else 30),
        more=FLAG,
        satellites=unsigned(5),
        smoothing=unsigned(4),
    )


def _record(glonass: bool) -> Array:
    """Phases and the L2 code are differences from the L1 code."""
    return layout(
        satellite=unsigned(6),
        l1_indicator=FLAG,
        channel=unsigned(5) if glonass else ABSENT,
        l1_code=unsigned(25 if glonass else 24, 0.02),
        l1_phase=optional(20, 0.0005),
        l1_lock=unsigned(7),
        code_ambiguity=unsigned(7, SPEED_OF_LIGHT / 500) if glonass else unsigned(8, SPEED_OF_LIGHT / 1000),
        l1_cn0=unsigned(8, 0.25, invalid=0),
        l2_indicator=unsigned(2),
        l2_code=optional(14, 0.02),
        l2_phase=optional(20, 0.0005),
        l2_lock=unsigned(7),
        l2_cn0=unsigned(8, 0.25, invalid=0),
    )


HEADERS = np.array([_header(False), _header(True)])
RECORDS = np.array([_record(False), _record(True)])
_INDICATORS = (("1C 1P 1C 1C", "2X 2P 2D 2W"), ("1C 1P 1C 1C", "2C 2P 2C 2C"))
SIGNALS = np.array([[[signal_number(name) for name in band.split()] for band in system] for system in _INDICATORS])
"""[system, band - 1, indicator]"""
LOCK_TIMES = np.array([*np.cumsum([0] + [2 ** (i // 24) for i in range(126)]), 937, np.inf])
"""The least seconds of lock by indicator: the step doubles every 24."""


def phase_memory() -> Array:
    """[system, ID, band - 1]: the last phase less code in cycles, and the last lock indicator."""
    return np.full((2, SLOTS, 2, 2), np.nan)


@kernel
def _undo_rollover(cycles: float, lock: int, last: Array) -> float:
    """Phase less code wraps by 1500 cycles to stay in its field. While lock holds, carry on from the last value."""
    if np.isnan(cycles):
        return cycles
    if lock >= last[1]:
        cycles += ROLLOVER_CYCLES * np.rint((last[0] - cycles) / ROLLOVER_CYCLES)
    last[0], last[1] = cycles, lock
    return cycles


@kernel
def read_legacy(
    data: bytes, position: int, end: int, system: int, channels: Array, phases: Array, values: Array, rows: Rows,
    filled: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Append to `rows`. Returns the rows now filled (-1 for a bad message), the stamp and the "more" bit."""
    position = read_record(data, position, end, HEADERS[system], values)
    stamp, more = int(values[1, 0]), int(values[2, 0])
    for _ in range(int(values[3, 0])):
        position = read_record(data, position, end, RECORDS[system], values)
        number = int(values[0, 0])
        if position > end or number == 0:
            continue
        satellite, channel = system * SLOTS + number - 1, UNKNOWN_CHANNEL
        if system == System.GLONASS:
            if values[2, 0] <= 20:
                channels[number - 1] = int(values[2, 0]) - 7
            channel = channels[number - 1]
        elif number >= _FIRST_SBAS_ID:
            satellite = System.SBAS.value * SLOTS + number - 21
        l1_code = values[3, 0] + values[6, 0]
        for band in range(2):
            if band == 0:
                indicator, code, phase, lock, cn0 = values[1, 0], 0.0, values[4, 0], int(values[5, 0]), values[7, 0]
            else:
                indicator, code, phase = values[8, 0], values[9, 0], values[10, 0]
                lock, cn0 = int(values[11, 0]), values[12, 0]
            if np.isnan(code) and np.isnan(phase):
                continue
            row = rows[filled]
            row.satellite = satellite
            row.signal = SIGNALS[system, band, int(indicator)]
            row.frequency = carrier_frequency(system, band + 1, channel)
            wavelength = SPEED_OF_LIGHT / row.frequency
            row.code = l1_code + code
            row.phase = l1_code + wavelength * _undo_rollover(phase / wavelength, lock, phases[system, number, band])
            row.lock_min = LOCK_TIMES[lock]
            row.lock_max = LOCK_TIMES[lock + 1]
            row.half_cycle = False
            row.cn0 = cn0
            filled += 1
    return filled if position <= end else -1, stamp, more
