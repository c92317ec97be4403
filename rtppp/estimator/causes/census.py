"""A count of an epoch's links. It shows at little cost that a station has none of the troubles."""

import math
from typing import NamedTuple

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.signals.groups import SYSTEMS
from rtppp.solution import Rejection
from streams.gnss import SLOTS
from streams.kernels import Array, Rows, direct, kernel

_SHAPE = SYSTEMS, len(Rejection)


class Census(NamedTuple):
    reasons: list[list[int]]  # by system and `Rejection`
    mended: int  # links whose ranges were milliseconds off
    used: int  # the rest counts among these
    bare: int  # without an antenna model
    biased: int  # with any phase bias
    restarted: int  # twice or more since `arcs_before`


def take_census(seat: Seat, states: Rows, arcs_before: Array) -> Census:
    reasons = np.zeros(_SHAPE, np.int64)
    counts = _count_links(seat.links, seat.tracks, states, arcs_before, reasons)
    return Census(reasons.tolist(), *counts)


@kernel
def count_links(
    links: Rows, tracks: Rows, states: Rows, arcs_before: Array, reasons: Array
) -> tuple[int, int, int, int, int]:
    mended = used = bare = biased = restarted = 0
    for link in links:
        reasons[link.satellite // SLOTS, link.rejection] += 1
        mended += link.mended
        if link.rejection != Rejection.NONE:
            continue
        state, has_pattern, has_bias = states[link.satellite], False, False
        for pattern in state.pattern:
            has_pattern |= pattern != 0
        for bias in state.phase_bias:
            has_bias |= math.isfinite(bias)
        used, bare, biased = used + 1, bare + (not has_pattern), biased + has_bias
        restarted += tracks[link.track].arcs - arcs_before[link.track] >= 2
    return mended, used, bare, biased, restarted


_count_links = direct(count_links)
