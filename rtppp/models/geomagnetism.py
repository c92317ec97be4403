"""The geomagnetic field where a station's rays cross the ionosphere, for the delay of second order.

IGRF-14 to degree 6 is evaluated once for a station and fitted by a quadratic over its sky.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from rtppp.angles import Look
from rtppp.geodesy import local_axes
from rtppp.models.harmonics import schmidt_legendre
from rtppp.models.ionosphere import MEAN_RADIUS, SHELL_HEIGHT, central_angle
from streams.gpstime import mjd
from streams.kernels import Array, kernel

_REFERENCE_RADIUS = 6_371_200.0
_FIRST_YEAR, _YEARS_APART = 2000, 5
_STEP = 1000.0  # m, of the differences that give the potential's gradient

# Pierce points to fit, as east and north on the unit sphere. The outer ring is at about 5° elevation.
_RINGS = np.outer([0.15, 0.28], np.exp(1j * np.linspace(0, math.tau, 8, endpoint=False))).ravel()
_EAST, _NORTH = np.append(_RINGS.real, 0.0), np.append(_RINGS.imag, 0.0)


def site_field(time: int, latitude: float, longitude: float) -> Array:
    """Coefficients [east, north, up; 6] in tesla for `field_along`. They hold for a year, and within 50 km."""
    axes = np.array(local_axes(latitude, longitude))
    directions = np.column_stack([_EAST, _NORTH, np.sqrt(1 - _EAST**2 - _NORTH**2)]) @ axes
    points = (MEAN_RADIUS + SHELL_HEIGHT) * directions + _STEP * np.array([axes, -axes])[:, :, None]
    ahead, behind = _potential(time, points.reshape(-1, 3)).reshape(2, 3, -1)
    terms = np.array([np.ones_like(_EAST), _EAST, _NORTH, _EAST**2, _EAST * _NORTH, _NORTH**2])
    return (behind - ahead) / (2 * _STEP) @ np.linalg.pinv(terms)


@kernel
def field_along(field: Array, look: Look) -> float:
    """Tesla along the propagation, from satellite to receiver, at the pierce point."""
    sin_azimuth, cos_azimuth = look.sin_azimuth, look.cos_azimuth
    reach = central_angle(look, 0.0, SHELL_HEIGHT)[0]
    east, north = reach * sin_azimuth, reach * cos_azimuth
    horizontal = sin_azimuth * _quadratic(field[0], east, north) + cos_azimuth * _quadratic(field[1], east, north)
    return -look.cos_elevation * horizontal - look.sin_elevation * _quadratic(field[2], east, north)


@kernel
def _quadratic(c: Array, east: float, north: float) -> float:
    return c[0] + east * (c[1] + c[3] * east + c[4] * north) + north * (c[2] + c[5] * north)


def _potential(time: int, points: Array) -> Array:
    degrees, orders, by_epoch = _igrf()
    epochs = (2000 + (mjd(time) - 51_544) / 365.25 - _FIRST_YEAR) / _YEARS_APART
    before = min(max(int(epochs), 0), len(by_epoch) - 2)  # outside the table its trend goes on
    coefficients = by_epoch[before] + (epochs - before) * (by_epoch[before + 1] - by_epoch[before])
    radius = np.linalg.norm(points, axis=1)
    legendre = schmidt_legendre(degrees.max(), points[:, 2] / radius)[degrees, abs(orders)]
    angles = np.outer(abs(orders), np.arctan2(points[:, 1], points[:, 0]))
    waves = np.where(orders[:, None] < 0, np.sin(angles), np.cos(angles))
    return (
        _REFERENCE_RADIUS * coefficients @ ((_REFERENCE_RADIUS / radius) ** (degrees[:, None] + 1) * legendre * waves)
    )


@cache
def _igrf() -> tuple[Array, Array, Array]:
    columns = np.loadtxt(Path(__file__).parent / "tables" / "igrf.txt").T
    return columns[0].astype(int), columns[1].astype(int), 1e-9 * columns[2:]
