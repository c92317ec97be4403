"""Ranges that are whole milliseconds off, as when a receiver resolves a code's period wrongly.

The satellite's orbit and a position that is good to some kilometres tell the right count, so they are mended.
"""

import math

import numpy as np

from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.signals.cycle_slips import LIGHT_MILLISECOND
from rtppp.estimator.signals.groups import CARRIERS
from rtppp.estimator.signals.selection import place_satellite
from rtppp.estimator.single_point import has_position
from rtppp.geodesy import Vector, norm, subtract, vector
from streams.kernels import Array, Record, Rows, kernel

AGREEING = 1000.0
"""m. Codes this close tell one receiver clock, and a time of transmission that is good to 3 mm in range."""
STEADY, QUORUM = 0.1 * LIGHT_MILLISECOND, 0.25
"""If this share of the codes stay this near the last clock, then it has not jumped, and the others are wrong."""


@kernel
def mend_ranges(links: Rows, receiver: Record, states: Rows, position: Vector) -> None:
    offsets, lowest, highest = scratch((len(links), CARRIERS)), np.inf, -np.inf
    for index in range(len(links) if norm(position) > 0 else 0):
        link = links[index]
        offsets[index, 0] = np.nan
        if has_position(link):
            expected = norm(subtract(vector(link.position), position)) - link.clock
            for carrier in range(CARRIERS):
                offset = offsets[index, carrier] = link.code[carrier] - expected
                if math.isfinite(offset):
                    lowest, highest = min(lowest, offset), max(highest, offset)
    if abs(highest - lowest) < AGREEING:
        receiver.clock = lowest
    mending = highest - lowest >= AGREEING and find_clock(offsets, receiver)
    for index in range(len(links)):
        link = links[index]
        if has_position(link):
            code = mend(link, offsets[index], receiver.clock, states[link.satellite]) if mending else link.code[0]
            for carrier in range(CARRIERS):  # a phase's count is of no account, as long as it stays the same
                link.phase[carrier] -= whole(link.phase[carrier] - code)


@kernel
def whole(metres: float) -> float:
    return LIGHT_MILLISECOND * np.rint(metres / LIGHT_MILLISECOND)


@kernel
def find_clock(offsets: Array, receiver: Record) -> bool:
    """False unless most first codes agree but for whole milliseconds. If not, it is the position that is wrong."""
    count = 0
    for i in range(len(offsets)):
        count += math.isfinite(offsets[i, 0])
    best, clock = 0.0, 0.0
    for i in range(len(offsets)):
        alike = same = 0
        for j in range(len(offsets)):
            apart = offsets[j, 0] - offsets[i, 0]
            alike, same = alike + (abs(apart - whole(apart)) < AGREEING), same + (abs(apart) < AGREEING)
        stayed = abs(offsets[i, 0] - receiver.clock) < STEADY and same >= max(QUORUM * count, 2)
        if 2 * alike > count and alike > 3 and same + count * stayed > best:
            best, clock = same + count * stayed, offsets[i, 0]
    if best:
        receiver.clock = clock
    return best > 0


@kernel
def mend(link: Record, offsets: Array, clock: float, state: Record) -> float:
    """Returns the first code as it should be. One that is far off by any other amount stays, to fail its test."""
    expected = link.code[0] - offsets[0] + clock
    for carrier in range(CARRIERS):
        error = offsets[carrier] - clock
        if abs(error) > AGREEING > abs(error - whole(error)):
            link.code[carrier] -= whole(error)
            link.mended = True
    code = link.code[0] if abs(link.code[0] - expected) < AGREEING else expected
    place_satellite(link, state, code)
    return float(code)
