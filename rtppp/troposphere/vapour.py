"""Surface meteorology and water vapour. Pressures are in hPa, temperatures in K, humidity in percent."""

import math

from streams.kernels import kernel

STANDARD_GRAVITY = 9.80665  # m/s²
DRY_AIR_CONSTANT = 287.05  # J/(kg K)
BEVIS_SIGMA = 4.7  # K: the error of `bevis_mean_temperature`


@kernel
def gravity_factor(latitude: float, height: float) -> float:
    """Gravity at the centroid of the column above a site, over 9.784 m/s²."""
    return 1.0 - 0.00266 * math.cos(2.0 * latitude) - 0.28e-6 * height


@kernel
def saastamoinen_zhd(pressure: float, latitude: float, height: float) -> float:
    """The zenith hydrostatic delay in m (Saastamoinen 1972; Davis et al. 1985)."""
    return 0.0022768 * pressure / gravity_factor(latitude, height)


@kernel
def saastamoinen_zhd_sigma(pressure: float, pressure_sigma: float, latitude: float, height: float) -> float:
    """The error of that delay in m: the barometer's, and 0.066 % for the formula's constant."""
    return saastamoinen_zhd(math.hypot(pressure_sigma, 0.00066 * pressure), latitude, height)


@kernel
def reduce_pressure(pressure: float, temperature: float, rise: float) -> float:
    """The pressure `rise` metres above a barometer."""
    return pressure * math.exp(-STANDARD_GRAVITY * rise / (DRY_AIR_CONSTANT * temperature))


@kernel
def saturation_pressure(temperature: float, pressure: float) -> float:
    """Of vapour in moist air over water (Giacomo 1982, as in the IERS Conventions)."""
    pure = 0.01 * math.exp(
        1.2378847e-5 * temperature * temperature - 1.9121316e-2 * temperature + 33.93711047 - 6343.1645 / temperature
    )
    celsius = temperature - 273.15
    return pure * (1.00062 + 3.14e-6 * pressure + 5.6e-7 * celsius * celsius)


@kernel
def vapour_pressure(humidity: float, temperature: float, pressure: float) -> float:
    return 0.01 * humidity * saturation_pressure(temperature, pressure)


@kernel
def relative_humidity(vapour: float, temperature: float, pressure: float) -> float:
    return 100.0 * vapour / saturation_pressure(temperature, pressure)


@kernel
def bevis_mean_temperature(temperature: float) -> float:
    """The vapour-weighted mean temperature of the column, from that at the surface (Bevis et al. 1992)."""
    return 70.2 + 0.72 * temperature


@kernel
def water_vapour(
    zwd: float, ztd_sigma: float, zhd_sigma: float, mean_temperature: float, mean_temperature_sigma: float
) -> tuple[float, float]:
    """Integrated water vapour and its sigma in kg/m², from delays in m (Bevis et al. 1994)."""
    k3_term = 373_900.0 / mean_temperature
    refractivity = 22.1 + k3_term
    per_metre = 1e8 / (461.5 * refractivity)
    k3_sigma = math.hypot(1200.0, k3_term * mean_temperature_sigma) / mean_temperature
    relative = math.hypot(2.2, k3_sigma) / refractivity
    return per_metre * zwd, per_metre * math.hypot(math.hypot(ztd_sigma, zhd_sigma), relative * zwd)
