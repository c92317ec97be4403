"""Where the two antennas seem to be on each frequency, and how they are turned against each other."""

from rtppp.estimator.signals.selection import look_of
from rtppp.estimator.terms.ray import Contribution, Ray, on_both
from rtppp.models.antenna import antenna_correction
from streams.gnss import SPEED_OF_LIGHT
from streams.kernels import kernel


@kernel
def receiver_phase_centre(ray: Ray, carrier: int) -> Contribution:
    return on_both(antenna_correction(ray.receiver_patterns[ray.link.band[carrier]], look_of(ray.link)))


@kernel
def satellite_phase_centre(ray: Ray, carrier: int) -> Contribution:
    pattern = ray.satellite_patterns[ray.satellite.pattern[ray.link.band[carrier]]]
    return on_both(antenna_correction(pattern, ray.from_satellite))


@kernel
def learned_multipath(ray: Ray, carrier: int) -> Contribution:
    return ray.link.learned[carrier, 0], ray.link.learned[carrier, 1]


@kernel
def phase_wind_up(ray: Ray, carrier: int) -> Contribution:
    return 0.0, ray.track.wind_up * SPEED_OF_LIGHT / ray.link.frequency[carrier]
