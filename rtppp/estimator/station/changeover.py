"""Carrying a running filter over to another form of the relativistic term."""

from collections.abc import Iterator

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.kalman.covariance import PATTERNS, PROBES
from rtppp.estimator.kalman.triangle import entries
from rtppp.estimator.states.position import POSITION
from rtppp.geodesy import local_axes, project, to_geodetic
from rtppp.satellites.conventions.relativity import MEMORY
from rtppp.satellites.state import FORMED
from rtppp.solution import Event, EventKind
from streams.kernels import Rows

DELAY = 1.5 * MEMORY
"""From a provider's change to ours: by then three quarters of the evidence are of its new form."""
_POSITION = slice(POSITION, POSITION + 3)


def change_forms(seat: Seat, old: Rows, new: Rows, age: int) -> Iterator[Event]:
    """Move the states to where the new forms would have led them. Another provider's form says nothing of the past.

    `age` is that of the oldest data that the position rests on.
    """
    for column in np.flatnonzero((old["origin"] == new["origin"]) & (old["keplerian"] != new["keplerian"])).tolist():
        size, keplerian = int(seat.progress["size"]), bool(new["keplerian"][column])
        step = seat.belief.riders[:size, PROBES:PATTERNS][:, column] * (1.0 if keplerian else -1.0)
        if not step.any():  # a system that the station does not use
            continue
        covariance = seat.belief.covariance[entries(size)]
        if new["recent"][column] and seat.layout.processes["time"][POSITION] and covariance[POSITION, POSITION]:
            # The provider changed not long ago, so the position owes only a share to the wrong form.
            by_position = covariance[:, _POSITION] @ np.linalg.solve(covariance[_POSITION, _POSITION], step[_POSITION])
            share = DELAY / max(age, DELAY)
            step -= (1 - share) * by_position
            seat.belief.covariance[entries(size)] += (share / 2) ** 2 * np.outer(by_position, by_position)
        seat.belief.x[:size] += step
        x, y, z = step[_POSITION].tolist()
        east, north, up = (round(part, 4) for part in project(local_axes(*to_geodetic(seat.position)[:2]), (x, y, z)))
        form = {"system": FORMED[column].letter, "form": "keplerian" if keplerian else "velocity"}
        yield Event(EventKind.RELATIVITY_CHANGED, {**form, "east_m": east, "north_m": north, "up_m": up})
