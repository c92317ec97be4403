"""The lookout for movement: it feeds the witnesses, and makes the published position follow what they find."""

import math
from typing import Any

import numpy as np

from rtppp.estimator.banks import Seat
from rtppp.estimator.kalman.algebra import chi_square
from rtppp.estimator.watch.alarms import SUSPECTED, MovementTeller
from rtppp.estimator.watch.assessment import Assessment
from rtppp.estimator.watch.movement import Follower
from rtppp.estimator.watch.steering import ZTD_PER_HEIGHT, hold_at, move_to
from rtppp.geodesy import Vector, local_axes, to_geodetic
from rtppp.solution import Estimate, Event
from streams.kernels import Array

APART = 16.0
"""χ² between the filter and the follower at which the filter has been left behind, as by a drift of weeks."""
NEAR = 20.0  # m: a reference that is further from the codes' position is no place to start from
BACK = 6.0
"""χ² between the follower and `position_m` under which a `fixed` station is held again."""


class Lookout:
    def __init__(self, arcs: int) -> None:
        self.follower, self.teller = Follower(arcs), MovementTeller()
        self.origin: Vector = (0.0, 0.0, 0.0)
        self.axes = np.eye(3)
        self.floors: tuple[float, ...] = ()
        """The least sigmas that may be published: east, north, up and ZTD. Empty while there is no doubt."""
        self.moving = self.released = False
        """`released` is a `fixed` station whose position is estimated."""
        self.steered = 0
        """When the filter was last put where the follower is, so that its position owes nothing to older data."""

    def start(self, time: int, position: Vector, ztd: float, reference: Vector | None) -> None:
        self.origin = reference if reference and math.dist(reference, position) < NEAR else position
        self.axes = axes_at(self.origin)
        self.follower.start(time, ztd, tied=self.origin is reference)
        self.teller.start(time)

    def stop(self) -> None:
        self.follower.witness.stop()
        self.floors, self.moving, self.released = (), False, False

    def local(self, position: Vector) -> Array:
        return self.axes @ np.subtract(position, self.origin)

    def review(self, time: int, velocity: Array) -> tuple[Assessment, Event | None]:
        assessment = self.follower.weigh()
        event = self.teller.review(time, self.follower, assessment, velocity)
        self.moving = assessment.log_odds > SUSPECTED and self.teller.has_untold(self.follower, assessment)
        return assessment, event

    def steer(self, seat: Seat, assessment: Assessment, estimate: Estimate, told: bool) -> None:
        """For a `static` station. `told`: this assessment was an event."""
        # While the follower leans on the reference, it must not draw a station at rest towards that.
        apart = np.zeros(3) if self.follower.ties else assessment.offset - self.local(estimate[:3])
        behind = _chi_square(apart, assessment.covariance + covariance_of(estimate)) > APART
        if told or behind or assessment.log_odds > SUSPECTED:
            self._follow(seat, assessment)
        else:
            self._set_floors(
                assessment.doubt + np.maximum(apart**2 - 4 * assessment.covariance.diagonal(), 0.0), estimate
            )

    def steer_fixed(
        self, seat: Seat, assessment: Assessment, estimate: Estimate, held: Vector, told: bool, out: bool
    ) -> None:
        """It keeps its position until there is an alarm, and takes it again when it is back."""
        apart, alarm = _chi_square(assessment.offset - self.local(held), assessment.covariance), told or out
        if alarm and not self.released:
            self.released = True
            self._follow(seat, assessment)
        elif self.released and (alarm or apart > BACK or self.moving):
            self.steer(seat, assessment, estimate, told)
        else:
            self.released = False
            if not seat.progress["suspect_since"]:
                hold_at(seat, held)
            self._set_floors(assessment.doubt, estimate)

    def snapshot(self) -> dict[str, Any]:
        plain = {"origin": self.origin, "floors": self.floors, "moving": self.moving, "released": self.released}
        return plain | {"steered": self.steered, "follower": self.follower.snapshot(), "teller": self.teller.snapshot()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        x, y, z = snapshot["origin"]
        self.origin, self.axes, self.floors = (x, y, z), axes_at((x, y, z)), tuple(snapshot["floors"])
        self.moving, self.released = snapshot["moving"], snapshot["released"]
        self.steered = int(snapshot.get("steered", 0))
        self.follower.restore(snapshot["follower"])
        self.teller.restore(snapshot["teller"])

    def _follow(self, seat: Seat, assessment: Assessment) -> None:
        move_to(seat, self.axes, self.origin + self.axes.T @ assessment.offset, assessment.covariance)
        self.steered = int(seat.progress["time"])
        east, north, up = np.sqrt(assessment.covariance.diagonal()).round(6).tolist()
        self.floors = east, north, up, round(-ZTD_PER_HEIGHT * up, 6)

    def _set_floors(self, variances: Array, estimate: Estimate) -> None:
        """Add to the filter's own variances, where that makes a difference."""
        east, north, up = variances.tolist()
        parts = [*zip((*estimate[6:9], estimate.ztd_sigma_m), (east, north, up, ZTD_PER_HEIGHT**2 * up))]
        matters = any(added > max(sigma**2 / 2, 0.003**2) for sigma, added in parts)
        self.floors = tuple(round(math.sqrt(sigma**2 + added), 6) for sigma, added in parts) if matters else ()


def axes_at(position: Vector) -> Array:
    return np.array(local_axes(*to_geodetic(position)[:2]))


def covariance_of(estimate: Estimate) -> Array:
    """East, north and up."""
    (east, north, up), correlations = estimate[6:9], [0.0 if math.isnan(value) else value for value in estimate[9:12]]
    en, eu, nu = correlations[0] * east * north, correlations[1] * east * up, correlations[2] * north * up
    return np.array(((east**2, en, eu), (en, north**2, nu), (eu, nu, up**2)))


def _chi_square(vector: Array, covariance: Array) -> float:
    (x, y, z), ((xx, _, _), (xy, yy, _), (xz, yz, zz)) = vector.tolist(), covariance.tolist()
    return chi_square((x, y, z), (xx, xy, yy, xz, yz, zz))
