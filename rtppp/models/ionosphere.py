"""The ionosphere as thin shells: electron content along a ray, and the delays of second and third order."""

import math

import numpy as np

from rtppp.angles import Look, arctangent, hypotenuse
from rtppp.geodesy import ECCENTRICITY_SQUARED
from streams.gnss import SPEED_OF_LIGHT
from streams.kernels import Array, Rows, kernel

TECU = 1e16  # electrons per m²
FIRST_ORDER = 40.308 * TECU
"""A code is delayed, and a phase advanced, by FIRST_ORDER * STEC / f² metres."""
MEAN_RADIUS = 6_371_000.0
SHELL_HEIGHT = 450_000.0

_NODES = 73
LATITUDES = np.linspace(-math.pi / 2, math.pi / 2, _NODES)
LONGITUDES = np.linspace(0, math.tau, _NODES)

SHELL = np.dtype(
    [
        ("height", "f8"),  # over MEAN_RADIUS, m
        ("weight", "f8"),  # of this shell in the sum
        ("rotation", "f8"),  # rad to add to a longitude to find it on the map, which turns with the Sun
        ("vtec", "f4", (_NODES, _NODES)),  # TECU at LATITUDES (geocentric) by LONGITUDES; NaN is not known
        ("sigma", "f4", (_NODES, _NODES)),
    ],
    align=True,
)
"""The ionosphere of an epoch is a weighted sum of such rows: the layers of SSR, or the two nearest maps of IONEX."""
NO_TEC = np.zeros(0, SHELL)


@kernel
def central_angle(look: Look, height: float, shell_height: float) -> tuple[float, float, float]:
    """Sine and cosine of the angle at the Earth's centre between site and pierce point, and the slant factor."""
    sine, cosine = look.sin_elevation, look.cos_elevation
    sin_zenith = (MEAN_RADIUS + height) / (MEAN_RADIUS + shell_height) * cosine
    cos_zenith = math.sqrt(1 - sin_zenith**2)
    return cosine * cos_zenith - sine * sin_zenith, sine * cos_zenith + cosine * sin_zenith, 1 / cos_zenith


@kernel
def pierce_point(
    latitude: float, longitude: float, height: float, look: Look, shell_height: float
) -> tuple[float, float, float]:
    """Geocentric latitude and longitude where a ray from a geodetic site crosses a shell, and the slant factor."""
    sin_angle, cos_angle, slant_factor = central_angle(look, height, shell_height)
    sin_lat, cos_lat = (1 - ECCENTRICITY_SQUARED) * math.sin(latitude), math.cos(latitude)
    sin_lat, cos_lat = sin_lat / hypotenuse(sin_lat, cos_lat), cos_lat / hypotenuse(sin_lat, cos_lat)  # geocentric
    east, north = sin_angle * look.sin_azimuth, sin_angle * look.cos_azimuth
    polar, equatorial = sin_lat * cos_angle + cos_lat * north, cos_lat * cos_angle - sin_lat * north
    return arctangent(polar, hypotenuse(east, equatorial)), longitude + arctangent(east, equatorial), slant_factor


@kernel
def slant_tec(shells: Rows, latitude: float, longitude: float, height: float, look: Look) -> tuple[float, float]:
    """Electron content along a ray and its sigma, in TECU; NaN where the maps do not tell."""
    if len(shells) == 0:
        return math.nan, math.nan
    content = sigma = 0.0
    for index in range(len(shells)):
        shell = shells[index]
        lat, lon, slant_factor = pierce_point(latitude, longitude, height, look, shell.height)
        if not math.isfinite(lat + lon):
            return math.nan, math.nan
        turns = (lon + shell.rotation) / math.tau
        row, column = (lat / math.pi + 0.5) * (_NODES - 1), (turns - np.floor(turns)) * (_NODES - 1)
        content += shell.weight * slant_factor * _bilinear(shell.vtec, row, column)
        sigma += shell.weight * slant_factor * _bilinear(shell.sigma, row, column)
    return content, sigma


@kernel
def _bilinear(table: Array, row: float, column: float) -> float:
    i, j = min(int(row), _NODES - 2), min(int(column), _NODES - 2)
    u, v = row - i, column - j
    return (1 - u) * ((1 - v) * table[i, j] + v * table[i, j + 1]) + u * (
        (1 - v) * table[i + 1, j] + v * table[i + 1, j + 1]
    )


@kernel
def second_order(stec_tecu: float, field_along: float, frequency: float) -> float:
    """Delay of a code in m, for the geomagnetic field along the propagation in tesla (IERS Conventions 2010, 9.4)."""
    return 7527 * SPEED_OF_LIGHT * field_along * TECU * stec_tecu / frequency**3


@kernel
def third_order(stec_tecu: float, look: Look, frequency: float) -> float:
    """Delay of a code in m. The peak density is an empirical line in the vertical content; 0.66 is the shape factor."""
    vertical = TECU * stec_tecu / central_angle(look, 0.0, SHELL_HEIGHT)[2]
    peak_density = max(20e12 + 14e12 * (vertical - 4.55e18) / 3.17e18, 0.0)
    return 2437 * 0.66 * peak_density * TECU * stec_tecu / frequency**4


@kernel
def higher_order_delays(stec_tecu: float, look: Look, field_along: float, frequency: float) -> tuple[float, float]:
    """Metres to add to the modelled code and to the modelled phase."""
    second, third = second_order(stec_tecu, field_along, frequency), third_order(stec_tecu, look, frequency)
    return second + third, -second / 2 - third / 3
