"""Putting a station's filter where the watch has found its antenna.

While a movement went unnoticed, the filter's ZWD and ambiguities took it up. They must give it back together, along
the one direction in which this epoch's phases still fit.
"""

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.kalman.covariance import pin_to_zero
from rtppp.estimator.kalman.step_test import SIGNIFICANT, close_jump, significance
from rtppp.estimator.kalman.triangle import entries
from rtppp.estimator.states.ambiguity import ambiguity_state
from rtppp.estimator.states.position import POSITION
from rtppp.geodesy import Vector
from rtppp.solution import Rejection
from streams.kernels import Array, direct

ZTD_PER_HEIGHT = -0.28
"""What a height that is held too low or too high does to the ZTD, at the usual masks."""
_XYZ = slice(POSITION, POSITION + 3)
_close_jump, _pin_to_zero, _ambiguity_state = direct(close_jump), direct(pin_to_zero), direct(ambiguity_state)
_significance = direct(significance)


def move_to(seat: Seat, axes: Array, position: Array, covariance: Array) -> None:
    """The filter is then nowhere surer of its position than `covariance`, which is in east, north and up."""
    belief, size = seat.belief, int(seat.progress["size"])
    if seat.progress["suspect_since"]:
        _close_jump(belief, _significance(belief.x, belief.covariance) > SIGNIFICANT)
        seat.progress["suspect_since"] = 0
    lever = np.zeros((size, 3))
    lever[_XYZ], lever[seat.wet_states, 2] = axes.T, seat.wet.initial(ZTD_PER_HEIGHT)
    for link, wet_row in zip(seat.links, seat.filter.wet_rows):
        if link["rejection"] == Rejection.NONE:
            first = _ambiguity_state(seat.settings, int(seat.tracks["block"][link["track"]]), 0)
            taken_up = axes @ link["direction"] - wet_row @ lever[seat.wet_states]
            lever[first : first + seat.settings["observables"]] = taken_up
    sizes, directions = np.linalg.eigh(covariance - axes @ belief.covariance[entries(size)[_XYZ, _XYZ]] @ axes.T)
    root = lever @ directions * np.sqrt(np.maximum(sizes, 0.0))
    belief.x[:size] += lever @ axes @ (position - belief.x[_XYZ])
    belief.covariance[entries(size)] += root @ root.T


def hold_at(seat: Seat, position: Vector) -> None:
    """Tell the filter that its position is exactly this."""
    belief = seat.belief
    if belief.covariance[entries(3)[POSITION, POSITION]] > 0:
        belief.x[_XYZ] -= position
        _pin_to_zero(belief, POSITION, 3)
    belief.x[_XYZ] = position


def rehearse_steering(seat: Seat) -> None:
    _significance(seat.belief.x, seat.belief.covariance)
    _close_jump(seat.belief, True)
    _pin_to_zero(seat.belief, POSITION, 3)
    _ambiguity_state(seat.settings, 0, 0)
