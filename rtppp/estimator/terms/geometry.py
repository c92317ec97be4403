"""The way through empty space, from the satellite's centre of mass to the antenna's reference point."""

from rtppp.estimator.terms.ray import Contribution, Ray, on_both
from rtppp.geodesy import norm, subtract, vector
from rtppp.models.relativity import shapiro_delay
from streams.kernels import kernel


@kernel
def geometric_range(ray: Ray, carrier: int) -> Contribution:
    return on_both(norm(subtract(vector(ray.link.position), vector(ray.site.antenna))))


@kernel
def earth_rotation(ray: Ray, carrier: int) -> Contribution:
    """The Earth turns while the signal is under way."""
    return on_both(ray.link.distance - geometric_range(ray, carrier)[0])


@kernel
def shapiro(ray: Ray, carrier: int) -> Contribution:
    return on_both(shapiro_delay(vector(ray.link.position), vector(ray.site.antenna), ray.link.distance))
