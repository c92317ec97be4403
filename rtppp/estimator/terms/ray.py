"""What a term of the model can see: one satellite from one station at one epoch."""

import math
from typing import NamedTuple, TypeAlias

from rtppp.angles import Look, look_along
from rtppp.estimator.signals.selection import look_of
from rtppp.estimator.single_point import line_of_sight
from rtppp.geodesy import Axes, scale, store, vector
from rtppp.models.geomagnetism import field_along
from rtppp.models.ionosphere import FIRST_ORDER, slant_tec
from rtppp.models.windup import wind_up
from rtppp.satellites.state import satellite_axes
from rtppp.troposphere.mapping import hydrostatic_of_sine, wet_of_sine
from streams.kernels import Record, Rows, kernel

Contribution: TypeAlias = tuple[float, float]
"""Metres on the code and on the phase."""


class Ray(NamedTuple):
    link: Record
    track: Record
    satellite: Record
    site: Record
    receiver_patterns: Rows  # by band
    satellite_patterns: Rows
    from_satellite: Look  # towards the receiver, in the satellite's axes


@kernel
def on_both(metres: float) -> Contribution:
    return metres, metres


@kernel
def aim(link: Record, track: Record, satellite: Record, site: Record, local: Axes) -> None:
    """Find the direction. Wind-up is followed also without corrections, so that its turns are right on their return."""
    _, direction, link.distance = line_of_sight(vector(link.position), vector(site.antenna))
    store(link.direction, direction)
    look = look_along(local, direction)
    link.azimuth, link.elevation, link.sin_azimuth, link.cos_azimuth, link.sin_elevation, link.cos_elevation = look
    track.wind_up = wind_up(satellite_axes(satellite), local, direction, track.wind_up)


@kernel
def look_back(link: Record, satellite: Record) -> Look:
    return look_along(satellite_axes(satellite), scale(-1.0, vector(link.direction)))


@kernel
def trace(ray: Ray, ionosphere: Rows) -> None:
    """Find what the ray meets on its way: how much air, and how many electrons in which field."""
    link, site = ray.link, ray.site
    latitude, longitude, height = vector(site.geodetic)
    link.hydrostatic_mapping = hydrostatic_of_sine(site.air.mapping, link.sin_elevation)
    link.wet_mapping = wet_of_sine(site.air.mapping, link.sin_elevation)
    link.electron_content, sigma = slant_tec(ionosphere, latitude, longitude, height, look_of(link))
    link.ionosphere = FIRST_ORDER * link.electron_content / link.frequency[0] ** 2
    link.ionosphere_sigma = FIRST_ORDER * sigma / link.frequency[0] ** 2
    if math.isfinite(link.electron_content):
        link.magnetic_field = field_along(site.magnetic_field, look_of(link))
