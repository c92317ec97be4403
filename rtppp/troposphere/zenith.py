"""Zenith delays that need no file. Pressures are in hPa, temperatures in K, and heights in m above sea level."""

import math
from typing import NamedTuple

from rtppp.geodesy import ECCENTRICITY_SQUARED
from rtppp.troposphere.seasons import past_midwinter, zonal
from rtppp.troposphere.vapour import (
    BEVIS_SIGMA,
    STANDARD_GRAVITY,
    bevis_mean_temperature,
    gravity_factor,
    saastamoinen_zhd,
    saturation_pressure,
    vapour_pressure,
)
from streams.gpstime import day_of_year

# Thayer's (1974) constants, which these models were published with.
_K1, _K3 = 77.604, 377_600.0
_K2_PRIME = 64.79 - _K1 * 18.0152 / 28.9644
_DRY_AIR = 287.054  # J/(kg K)
_COLUMN_GRAVITY = 9.784  # m/s²

# Mean and amplitude at 15° to 75° of sea-level pressure, temperature, humidity in percent (UNB3m), vapour pressure
# (EGNOS), lapse rate in K/km and vapour decrease factor. Leandro et al. 2006; RTCA DO-229.
_UNB = (
    ((1013.25, 0.00), (299.65, 0.0), (75.0, 0.0), (26.31, 0.00), (6.30, 0.00), (2.77, 0.00)),
    ((1017.25, -3.75), (294.15, 7.0), (80.0, 0.0), (21.79, 8.85), (6.05, 0.25), (3.15, 0.33)),
    ((1015.75, -2.25), (283.15, 11.0), (76.0, -1.0), (11.66, 7.24), (5.58, 0.32), (2.57, 0.46)),
    ((1011.75, -1.75), (272.15, 15.0), (77.5, -2.5), (6.78, 5.36), (5.39, 0.81), (1.81, 0.74)),
    ((1013.00, -0.50), (263.65, 14.5), (82.5, 2.5), (4.11, 3.39), (4.53, 0.62), (1.55, 0.30)),
)


class Column(NamedTuple):
    """The air above a site, as a zenith model has it."""

    zhd: float
    zwd: float
    zhd_sigma: float
    pressure: float
    temperature: float
    vapour: float
    mean_temperature: float
    mean_temperature_sigma: float


def saastamoinen_zwd(temperature: float, vapour: float) -> float:
    return 0.002277 * (1255 / temperature + 0.05) * vapour


def askne_nordius_zwd(vapour: float, mean_temperature: float, decrease: float) -> float:
    """Askne and Nordius (1987). Vapour pressure falls as pressure to the power of `decrease` + 1."""
    return (
        1e-6 * (_K2_PRIME + _K3 / mean_temperature) * (8.3143 / 0.028965) * vapour / (decrease + 1) / STANDARD_GRAVITY
    )


def saastamoinen(latitude: float, height: float) -> Column:
    """Saastamoinen (1972), in the standard atmosphere at 50 % humidity."""
    pressure = 1013.25 * (1 - 2.2557e-5 * height) ** 5.2568
    temperature = 288.15 - 0.0065 * height
    vapour = vapour_pressure(50.0, temperature, pressure)
    zhd, zwd = saastamoinen_zhd(pressure, latitude, height), saastamoinen_zwd(temperature, vapour)
    return Column(zhd, zwd, 0.04, pressure, temperature, vapour, bevis_mean_temperature(temperature), 12.0)


def hopfield(latitude: float, height: float) -> Column:
    """Hopfield (1969), in the same atmosphere."""
    air = saastamoinen(latitude, height)
    return air._replace(
        zhd=0.2e-6 * 77.64 * air.pressure / air.temperature * (40136 + 148.72 * (air.temperature - 273.16)),
        zwd=0.2e-6 * (3.718e5 - 12.96 * air.temperature) * air.vapour / air.temperature**2 * 11000,
    )


def unb3m(time: int, latitude: float, height: float) -> Column:
    """Leandro, Santos and Langley (2006)."""
    pressure, temperature, humidity, _, lapse, decrease = zonal(
        _UNB, latitude, past_midwinter(day_of_year(time), latitude)
    )
    vapour = vapour_pressure(humidity, temperature, pressure)
    geocentric = math.atan((1 - ECCENTRICITY_SQUARED) * math.tan(latitude))
    return _lifted(pressure, temperature, vapour, lapse, decrease, height, gravity_factor(geocentric, height))


def askne_nordius(time: int, latitude: float, height: float) -> Column:
    """The formula of Askne and Nordius on the weather of UNB3m."""
    air = unb3m(time, latitude, height)
    decrease = zonal(_UNB, latitude, past_midwinter(day_of_year(time), latitude))[5]
    return air._replace(zwd=askne_nordius_zwd(air.vapour, air.mean_temperature, decrease))


def egnos(time: int, latitude: float, height: float) -> Column:
    """The model of SBAS receivers (RTCA DO-229)."""
    days = day_of_year(time) - (28 if latitude >= 0 else 211)
    pressure, temperature, _, vapour, lapse, decrease = zonal(_UNB, latitude, days)
    air = _lifted(pressure, temperature, vapour, lapse, decrease, height, 1.0)
    return air._replace(
        zhd=1e-6 * _K1 * _DRY_AIR * air.pressure / _COLUMN_GRAVITY,
        zwd=0.382 * _DRY_AIR / (_COLUMN_GRAVITY * (decrease + 1)) * air.vapour / air.mean_temperature,
    )


def _lifted(
    pressure: float, temperature: float, vapour: float, lapse: float, decrease: float, height: float, gravity: float
) -> Column:
    """The column at a height, from the air at sea level, a lapse rate in K/km and a `gravity_factor`."""
    cooling = 1 - 1e-3 * lapse * height / temperature
    thinning = cooling ** (STANDARD_GRAVITY / (_DRY_AIR * 1e-3 * lapse))
    pressure, temperature, vapour = pressure * thinning, temperature * cooling, vapour * thinning ** (decrease + 1)
    weight = _COLUMN_GRAVITY * gravity * (decrease + 1)
    mean_temperature = temperature * (1 - 1e-3 * lapse * _DRY_AIR / weight)
    zwd = 1e-6 * (_K2_PRIME + _K3 / mean_temperature) * _DRY_AIR * vapour / weight
    zhd = 0.0022768 * pressure / gravity
    return Column(zhd, zwd, 0.03, pressure, temperature, vapour, mean_temperature, 1.5 * BEVIS_SIGMA)


def zwd_ceiling(temperature: float, pressure: float) -> float:
    """The most wet delay that weather can bring to a site with this seasonal temperature.

    The column is saturated at 20 K above the season, short of the highest dew point on record, and moist to a great
    height. The added 0.1 m covers warm air above a polar inversion, and the error of the a priori ZHD.
    """
    dew_point = min(temperature + 20, 308.0)
    return 0.1 + askne_nordius_zwd(saturation_pressure(dew_point, pressure), bevis_mean_temperature(dew_point), 2.0)
