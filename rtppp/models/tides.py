"""Displacement of a site by the solid Earth tide and the pole tide (IERS Conventions 2010, 7.1.1 and 7.1.4)."""

import math

from rtppp.geodesy import Vector, add, compose, dot, norm, scale, subtract, vector
from streams.kernels import Record, kernel

_EARTH_RADIUS = 6_378_136.6  # m
_SUN_MASS = 332_946.0482  # Earth masses
_MOON_MASS = 0.0123000371


@kernel
def solid_earth_tide(position: Vector, celestial: Record) -> Vector:
    """Earth-fixed, in m. It includes the permanent tide, so the position that it is added to is tide-free."""
    up = scale(1.0 / norm(position), position)
    sin_lat, cos_lat = up[2], math.hypot(up[0], up[1])
    meridian = complex(up[0] / cos_lat, up[1] / cos_lat) if cos_lat > 0.0 else 1.0 + 0.0j
    east, north = (-meridian.imag, meridian.real, 0.0), (-sin_lat * meridian.real, -sin_lat * meridian.imag, cos_lat)

    earth_fixed = (0.0, 0.0, 0.0)
    local = _frequency_dependence(sin_lat, cos_lat, meridian, celestial)
    for body, mass in ((vector(celestial.sun), _SUN_MASS), (vector(celestial.moon), _MOON_MASS)):
        parallax = _EARTH_RADIUS / norm(body)
        toward = scale(parallax / _EARTH_RADIUS, body)
        height = mass * _EARTH_RADIUS * parallax**3
        earth_fixed = add(earth_fixed, scale(height, _elastic_response(up, toward, parallax)))
        local = add(local, scale(height, _anelastic_response(sin_lat, cos_lat, meridian, toward)))
    return add(earth_fixed, compose((east, north, up), local))


@kernel
def _elastic_response(up: Vector, toward: Vector, parallax: float) -> Vector:
    """Degrees 2 and 3 in phase, per metre of equilibrium tide (eq. 7.5 and 7.6)."""
    legendre = 1.5 * up[2] ** 2 - 0.5
    h2, l2 = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre
    cosine = dot(up, toward)
    radial = h2 * (1.5 * cosine**2 - 0.5) + parallax * 0.292 * (2.5 * cosine**3 - 1.5 * cosine)
    transverse = 3 * l2 * cosine + parallax * 0.015 * (7.5 * cosine**2 - 1.5)
    return add(scale(radial, up), scale(transverse, subtract(toward, scale(cosine, up))))


@kernel
def _anelastic_response(sin_lat: float, cos_lat: float, meridian: complex, toward: Vector) -> Vector:
    """East, north and up of the out-of-phase and l(1) terms, per metre of equilibrium tide (eq. 7.8 to 7.11)."""
    hour_angle = meridian * complex(toward[0], -toward[1])  # its modulus is the cosine of the declination
    diurnal, semidiurnal = toward[2] * hour_angle, hour_angle * hour_angle
    cos_2lat = cos_lat**2 - sin_lat**2
    return (
        sin_lat * (0.0021 * diurnal.real + 0.0036 * cos_2lat * diurnal.imag)
        + cos_lat * (0.00105 * semidiurnal.real - 0.0036 * sin_lat**2 * semidiurnal.imag),
        (0.0021 * cos_2lat * diurnal.imag - 0.0036 * sin_lat**2 * diurnal.real)
        - sin_lat * cos_lat * (0.00105 * semidiurnal.imag + 0.0036 * semidiurnal.real),
        0.0075 * sin_lat * cos_lat * diurnal.imag + 0.00165 * cos_lat**2 * semidiurnal.imag,
    )


@kernel
def _frequency_dependence(sin_lat: float, cos_lat: float, meridian: complex, celestial: Record) -> Vector:
    """East, north and up of step 2 (eq. 7.12 and 7.13)."""
    radial, transverse = meridian * celestial.diurnal_radial, meridian * celestial.diurnal_transverse
    sin_2lat, cos_2lat = 2 * sin_lat * cos_lat, cos_lat**2 - sin_lat**2
    return (
        sin_lat * transverse.real,
        cos_2lat * transverse.imag + sin_2lat * celestial.long_period_transverse,
        sin_2lat * radial.imag + (1.5 * sin_lat**2 - 0.5) * celestial.long_period_radial,
    )


@kernel
def pole_tide(latitude: float, longitude: float, mjd: float, xp: float, yp: float) -> Vector:
    """East, north and up in m, for polar motion in radians (eq. 7.26, with the secular pole of 2018)."""
    years = (mjd - 51_544.5) / 365.25
    m1 = 3600 * math.degrees(xp) - (0.0550 + 0.001677 * years)  # arcseconds
    m2 = (0.3205 + 0.003460 * years) - 3600 * math.degrees(yp)
    sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
    wobble = m1 * cos_lon + m2 * sin_lon
    return (
        0.009 * math.sin(latitude) * (m1 * sin_lon - m2 * cos_lon),
        -0.009 * math.cos(2 * latitude) * wobble,
        -0.033 * math.sin(2 * latitude) * wobble,
    )
