"""The watch's part in every epoch, which is done in kernels."""

import numpy as np

from rtppp.estimator.watch.bearing import MARK
from streams.gpstime import MILLISECOND, MINUTE, SECOND
from streams.kernels import Record, kernel

SAMPLING, SIGHTING, REVIEWING = 30 * SECOND, 5 * MINUTE, 15 * MINUTE
SLACK = 10 * MILLISECOND  # of an unsteered receiver's time tags

PACE = np.dtype(
    [
        ("end", "i8"),  # of the window
        ("epochs", "i8"),  # in it, solved or not
        ("interval", "i8"),  # the receiver's
        ("lead", "i8"),  # of the station's turns before round times
        ("sample_at", "i8"),  # for the quality check
        ("floors", "f8", 4),  # the least sigmas that may be published: east, north, up and ZTD
        ("mark", MARK),
        ("follows", "?"),  # whether this epoch's solution may speak of movement
        ("closes", "?"),  # whether it is the window's last
    ],
    align=True,
)


@kernel
def next_turn(time: int, step: int, interval: int, own_lead: int) -> int:
    """Stations at high rates take turns. The others are due on round times, which precise clocks are given at."""
    lead = own_lead if 0 < interval < SAMPLING // 2 else SLACK
    return ((time + lead) // step + 1) * step - lead


@kernel
def is_last(pace: Record, time: int) -> bool:
    """Whether the window need not wait for the next one's first epoch."""
    return bool(time + pace.interval + SLACK >= pace.end and pace.interval >= SAMPLING // 2)


@kernel
def widen(estimate: Record, pace: Record) -> None:
    estimate.east_sigma_m = max(estimate.east_sigma_m, pace.floors[0])
    estimate.north_sigma_m = max(estimate.north_sigma_m, pace.floors[1])
    estimate.up_sigma_m = max(estimate.up_sigma_m, pace.floors[2])
    estimate.ztd_sigma_m = max(estimate.ztd_sigma_m, pace.floors[3])
