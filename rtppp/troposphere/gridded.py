"""The models that come as grids, brought to a site: GPT, VMF and IGGtrop."""

import math
from typing import NamedTuple

import numpy as np

from rtppp.products.gpt import GptGrid
from rtppp.products.iggtrop import IggtropGrid
from rtppp.products.vmf import GridNodes, SiteRecord
from rtppp.troposphere.coefficients import VIENNA, Mapping, blend
from rtppp.troposphere.seasons import waves
from rtppp.troposphere.vapour import (
    BEVIS_SIGMA,
    STANDARD_GRAVITY,
    bevis_mean_temperature,
    gravity_factor,
    saastamoinen_zhd,
)
from rtppp.troposphere.zenith import Column, askne_nordius_zwd, saastamoinen_zwd
from streams.gpstime import day_of_year, mjd

_CLIMATOLOGY_ZHD_SIGMA = 0.02
_FORECAST_ZHD_SIGMA = 0.005


class Climate(NamedTuple):
    """What GPT gives for a place and a day. NaN where the grid lacks it."""

    pressure: float  # hPa
    temperature: float  # K
    vapour: float  # hPa
    lapse_rate: float  # K/m
    undulation: float
    ah: float
    aw: float
    vapour_decrease: float
    mean_temperature: float
    north_hydrostatic: float  # the four gradients, in m
    east_hydrostatic: float
    north_wet: float
    east_wet: float


class Forecast(NamedTuple):
    """What VMF files give for a place and a time."""

    kind: str
    column: Column
    mapping: Mapping


def gpt_climate(grid: GptGrid, time: int, latitude: float, longitude: float, height: float) -> Climate:
    """Lagler et al. 2013, Boehm et al. 2015, Landskron and Boehm 2018. The height is ellipsoidal."""
    nodes, weights = grid.lattice.around(latitude, longitude)
    values = grid.terms[nodes] @ waves(day_of_year(time) if grid.kind == "gpt3" else mjd(time) - 51544.5)
    pressure = temperature = vapour = 0.0
    for weight, (p, t, q, lapse_rate, _, _, _, decrease, *_, ground) in zip(weights, values.tolist()):
        rise = height - ground
        thinning = math.exp(-STANDARD_GRAVITY * 0.028965 * rise / (8.3143 * t * (1 + 0.6077 * q)))
        pressure += weight * p * thinning
        temperature += weight * (t + lapse_rate * rise)
        vapour += weight * q * p / (0.622 + 0.378 * q) * thinning ** (decrease + 1)
    _, _, q, *others, _ = np.dot(weights, values).tolist()
    if grid.kind == "gpt2":
        vapour = q * pressure / (0.622 + 0.378 * q)
    return Climate(pressure, temperature, vapour, *others)


def gpt_column(climate: Climate, latitude: float, height: float) -> Column:
    # The seasonal waves undershoot zero in the Antarctic winter.
    temperature, vapour = climate.temperature, max(climate.vapour, 0.0)
    if math.isnan(climate.mean_temperature):
        mean_temperature, sigma = bevis_mean_temperature(temperature), 1.2 * BEVIS_SIGMA
        zwd = saastamoinen_zwd(temperature, vapour)
    else:
        mean_temperature, sigma = climate.mean_temperature, BEVIS_SIGMA
        zwd = askne_nordius_zwd(vapour, mean_temperature, climate.vapour_decrease)
    zhd = saastamoinen_zhd(climate.pressure, latitude, height)
    return Column(zhd, zwd, _CLIMATOLOGY_ZHD_SIGMA, climate.pressure, temperature, vapour, mean_temperature, sigma)


def vmf_forecast(
    found: GridNodes | SiteRecord, seasonal: Column, time: int, latitude: float, longitude: float, height: float
) -> Forecast:
    """Grids are brought to the site's height as by Kouba (2008). The season supplies what the files lack."""
    vienna = VIENNA[found.kind]
    if isinstance(found, SiteRecord):
        mean_temperature, sigma = found.mean_temperature, 2.0
        if math.isnan(mean_temperature):
            mean_temperature, sigma = bevis_mean_temperature(found.temperature), BEVIS_SIGMA
        weather = found.pressure, found.temperature, found.vapour
        column = Column(found.zhd, found.zwd, _FORECAST_ZHD_SIGMA, *weather, mean_temperature, sigma)
        return Forecast(found.kind, column, vienna(found.ah, found.aw, time, latitude, longitude, 0.0))

    zhd = zwd = climb = 0.0
    mappings = []
    for weight, (*place, ah, aw, node_zhd, node_zwd, ground) in zip(found.weights, found.rows):
        rise = height - ground
        zhd += weight * node_zhd * gravity_factor(latitude, ground) * (1 - 0.0000226 * rise) ** 5.225
        zwd += weight * node_zwd * math.exp(-rise / 2000)
        climb += weight * abs(rise)
        mappings.append(vienna(ah, aw, time, place[0], place[1], height))
    column = seasonal._replace(
        zhd=zhd / gravity_factor(latitude, height),
        zwd=zwd,
        zhd_sigma=math.hypot(_FORECAST_ZHD_SIGMA, 1.5e-5 * climb),  # the transfer assumes a standard temperature
        pressure=zhd / 0.0022768,
    )
    return Forecast(found.kind, column, blend(mappings, found.weights))


def iggtrop_ztd(grid: IggtropGrid, time: int, latitude: float, longitude: float, altitude: float) -> float:
    """IGGtrop_SH (Li et al. 2018). The altitude is above sea level."""
    nodes, weights = grid.lattice.around(latitude, longitude)
    terms = grid.terms[nodes].astype(float)
    powers = (altitude / 1000) ** np.arange(6)
    amplitudes = terms @ powers
    mean = terms[:, 0]
    amplitudes[:, 0] = mean[:, 0] * np.exp(mean[:, 1:5] @ powers[1:5]) + mean[:, 5]
    return float(np.dot(weights, amplitudes) @ waves(day_of_year(time)))
