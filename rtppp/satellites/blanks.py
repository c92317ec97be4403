"""Corrections that are zero. A provider that has lost its precise source may go on sending them, well formed."""

import numpy as np

from streams.kernels import Rows, direct, kernel
from streams.messages import CLOCK_KINDS, ORBIT_KINDS, SsrMessage

FEWEST_CLOCKS = 3
"""In the coarse steps of a service from the satellites, one clock may stay at zero by chance. In RTCM it may not."""


@kernel
def _has_zeros(rows: Rows, clocks: bool, orbits: bool) -> bool:
    for row in rows:
        if (clocks and row.clock[0] == 0) or (orbits and row.orbit[0] == 0):
            return True
    return False


_may_be_blank = direct(_has_zeros)


def without_blanks(message: SsrMessage) -> tuple[Rows, int]:
    """The rows that correct anything, in an array fit for kernels, and the number of the others.

    A blank clock counts as not sent. A blank orbit stays as unknown, since the clocks that follow refer to it.
    """
    rows, blanks = message.rows if message.rows.flags.carray else message.rows.copy(), 0
    clocks, orbits = message.kind in CLOCK_KINDS, message.kind in ORBIT_KINDS
    if not _may_be_blank(rows, clocks, orbits):
        return rows, 0
    if clocks:
        blank = ~rows["clock"].any(axis=1)
        if not message.service or blank.sum() >= max(FEWEST_CLOCKS, len(rows) / 2):
            rows, blanks = rows[~blank], int(blank.sum())
    if orbits:
        blank, rows = ~rows["orbit"].any(axis=1), rows.copy()
        rows["orbit"][blank], blanks = np.nan, blanks + int(blank.sum())
    return rows, blanks
