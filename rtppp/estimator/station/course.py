"""What steers a station from epoch to epoch. Kernels and Python share it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rtppp.estimator.station.guard import GUARD
from rtppp.estimator.station.milestones import MILESTONES
from rtppp.estimator.station.rhythm import RHYTHM
from rtppp.estimator.watch.pace import PACE
from streams.kernels import Rows


class Admission(IntEnum):
    """On an epoch that arrives."""

    SOLVE = 0
    FOLLOW = 1  # only its slips matter
    ASK = 2  # the `Station` must look at it first


AGENDA = np.dtype(
    [
        ("admitted", "i8"),  # the epoch that it has looked at and let in
        ("locate_at", "i8"),
        ("conclude_at", "i8"),
        ("circumstances", "i8"),  # as it last met them
        ("prepared_for", "f8", 3),  # the position of the slow models
        ("met_interval", "i8"),
    ],
    align=True,
)
"""When the `Station` must be called next, even if nothing happens."""

COURSE = np.dtype(
    [
        ("rhythm", RHYTHM),
        ("agenda", AGENDA),
        ("milestones", MILESTONES),
        ("before", MILESTONES),  # as they stood before this epoch
        ("guard", GUARD),
        ("pace", PACE),
        ("coarse", "f8", 3),  # the last position from the codes
        ("stale", "i8"),  # epochs in a row that lay far in the past
        ("by_codes", "i8"),  # the satellites of a solution that is not precise
        ("kinematic", "?"),
        ("held", "?"),  # its position is not estimated
        ("tests_fit", "?"),
        ("after_outage", "?"),  # of the observations
        ("on_met_time", "?"),  # this epoch is the nearest to a met record's time
    ],
    align=True,
)


class Helm(NamedTuple):
    """Beside a `Bank`, and with the same leading axis."""

    courses: Rows
    quality_sums: Rows
    code_arcs: Rows
