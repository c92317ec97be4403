"""From the state vector to the numbers that are published."""

import math

import numpy as np

from rtppp.angles import hypotenuse
from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.algebra import inner
from rtppp.estimator.kalman.noise_learning import SERVICE_ERROR
from rtppp.estimator.signals.selection import ionosphere_free
from rtppp.estimator.states.fast_error import fast_error_sigma
from rtppp.estimator.terms.weights import SERVICE_SIGMA
from rtppp.geodesy import Vector, dot, local_axes, to_geodetic, vector
from rtppp.solution import ESTIMATE, Estimate, Rejection
from rtppp.troposphere.vapour import relative_humidity, water_vapour
from streams.kernels import Array, Record, Rows, kernel

LASTING_HORIZONTAL, LASTING_UP, LASTING_ZTD = 0.0035, 0.005, 0.002
"""m: what no amount of data averages out, since antenna models, mapping functions and the frame are wrong alike."""
LASTING_SERVICE = 0.85
"""Likewise, this share of the service's error as the station has learned it."""


@kernel
def rounded(value: float, per_unit: float) -> float:
    return np.rint(value * per_unit) / per_unit + 0.0  # adding 0 turns -0 into 0


@kernel
def bilinear(a: Vector, covariance: Array, b: Vector) -> float:
    return dot(a, (dot(vector(covariance[0]), b), dot(vector(covariance[1]), b), dot(vector(covariance[2]), b)))


@kernel
def variance_of(row: Array, covariance: Array, first: int) -> float:
    """Of a linear function of the states from `first` on."""
    total = 0.0
    for i in range(len(row)):
        total += row[i] * inner(covariance[first + i, first:], row, len(row))
    return total


@kernel
def state_position(estimate: Record, x: Array, covariance: Array, service_variance: float) -> None:
    latitude, longitude, height = to_geodetic(vector(x))
    east, north, up = local_axes(latitude, longitude)
    estimated, lasting = covariance[0, 0] > 0, LASTING_SERVICE**2 * service_variance
    sigma_east = math.sqrt(bilinear(east, covariance, east) + estimated * (LASTING_HORIZONTAL**2 + lasting))
    sigma_north = math.sqrt(bilinear(north, covariance, north) + estimated * (LASTING_HORIZONTAL**2 + lasting))
    sigma_up = math.sqrt(bilinear(up, covariance, up) + estimated * (LASTING_UP**2 + lasting))
    estimate.x_m, estimate.y_m, estimate.z_m = rounded(x[0], 1e6), rounded(x[1], 1e6), rounded(x[2], 1e6)
    estimate.latitude_deg = rounded(math.degrees(latitude), 1e11)
    estimate.longitude_deg = rounded(math.degrees(longitude), 1e11)
    estimate.height_m = rounded(height, 1e6)
    estimate.east_sigma_m = rounded(sigma_east, 1e6)
    estimate.north_sigma_m = rounded(sigma_north, 1e6)
    estimate.up_sigma_m = rounded(sigma_up, 1e6)
    estimate.east_north_correlation = rounded(bilinear(east, covariance, north) / (sigma_east * sigma_north), 1e4)
    estimate.east_up_correlation = rounded(bilinear(east, covariance, up) / (sigma_east * sigma_up), 1e4)
    estimate.north_up_correlation = rounded(bilinear(north, covariance, up) / (sigma_north * sigma_up), 1e4)


@kernel
def state_troposphere(estimate: Record, values: Vector, variances: Vector, air: Record) -> None:
    """For ZWD and the north and east gradients."""
    # What lies below 0 is an error of the a priori ZHD.
    zhd, zwd = rounded(air.zhd + min(values[0], 0.0), 1e6), rounded(max(values[0], 0.0), 1e6)
    sigma = math.sqrt(variances[0] + LASTING_ZTD**2)
    iwv, iwv_sigma = water_vapour(zwd, sigma, air.zhd_sigma, air.mean_temperature_k, air.mean_temperature_sigma_k)
    estimated = 1.0 if variances[1] > 0 else np.nan
    humidity = relative_humidity(air.vapour_pressure_hpa, air.temperature_k, air.pressure_hpa)
    estimate.ztd_m, estimate.ztd_sigma_m = rounded(zhd + zwd, 1e6), rounded(sigma, 1e6)
    estimate.zhd_m, estimate.zwd_m = zhd, zwd
    estimate.gradient_north_m = rounded(estimated * values[1], 1e7)
    estimate.gradient_north_sigma_m = rounded(estimated * math.sqrt(variances[1]), 1e7)
    estimate.gradient_east_m = rounded(estimated * values[2], 1e7)
    estimate.gradient_east_sigma_m = rounded(estimated * math.sqrt(variances[2]), 1e7)
    estimate.iwv_kg_m2, estimate.iwv_sigma_kg_m2 = rounded(iwv, 1e3), rounded(iwv_sigma, 1e3)
    estimate.pressure_hpa, estimate.temperature_k = rounded(air.pressure_hpa, 1e2), rounded(air.temperature_k, 1e2)
    estimate.humidity_percent = rounded(min(humidity, 100.0), 1e1)
    estimate.mean_temperature_k = rounded(air.mean_temperature_k, 1e2)


def with_troposphere(earlier: Estimate, values: Vector, variances: Vector, air: Record) -> Estimate:
    estimate = np.array([earlier], ESTIMATE)[0]
    state_troposphere(estimate, values, variances, air)
    return Estimate._make(estimate.item())


@kernel
def ionosphere_free_residual(link: Record, residuals: Array, settings: Record) -> float:
    if settings.observables == 1:
        return residuals[0]
    a, b = ionosphere_free(link)
    return a * residuals[0] + b * residuals[1]


@kernel
def report(f: Filter, states: Rows) -> None:
    """Fill in the estimate, and a row of `rays` for each link in use."""
    x, covariance, links, wet_rows, summary = f.shown_x, f.shown_covariance, f.links, f.wet_rows, f.summary
    settings, air, estimate, first = f.settings, f.site.air, f.estimate, f.settings.slot.wet
    wet, width = x[first:], summary.shape[1]
    values = inner(summary[0], wet, width), inner(summary[1], wet, width), inner(summary[2], wet, width)
    variances = (
        variance_of(summary[0], covariance, first),
        variance_of(summary[1], covariance, first),
        variance_of(summary[2], covariance, first),
    )
    count, ages, squares, weights = 0, 0.0, 0.0, 0.0
    for index in range(len(links)):
        link = links[index]
        if link.rejection != Rejection.NONE:
            continue
        ray = f.rays[count]
        ray.satellite, ray.fixed, ray.azimuth, ray.elevation = link.satellite, link.fixed, link.azimuth, link.elevation
        ray.phase_residual = ionosphere_free_residual(link, link.phase_residual, settings)
        ray.code_residual = ionosphere_free_residual(link, link.code_residual, settings)
        amplification = 1.0 if settings.observables == 1 else hypotenuse(*ionosphere_free(link))
        ray.phase_sigma = hypotenuse(
            hypotenuse(amplification * link.phase_sigma[0], fast_error_sigma(link)), link.range_error_sigma
        )
        ray.adw_factor, ray.hydrostatic_mapping = link.adw_factor, link.hydrostatic_mapping
        ray.wet_mapping, ray.slant_hydrostatic = link.wet_mapping, air.zhd * link.hydrostatic_mapping
        ray.slant_wet = inner(wet_rows[index], wet, width)
        ray.slant_asymmetric = ray.slant_wet - link.wet_mapping * values[0]
        ray.slant_sigma = math.sqrt(variance_of(wet_rows[index], covariance, first))
        count, ages = count + 1, ages + states[link.satellite].age
        if math.isfinite(ray.phase_residual):
            squares, weights = squares + (ray.phase_residual / ray.phase_sigma) ** 2, weights + 1 / ray.phase_sigma**2
    state_position(estimate, x, covariance, SERVICE_SIGMA**2 * f.belief.progress.variance_factor[SERVICE_ERROR])
    state_troposphere(estimate, values, variances, air)
    estimate.correction_age_s = rounded(ages / count, 1e3)
    estimate.phase_residual_rms_m = rounded(math.sqrt(squares / weights), 1e6)
    estimate.ratio, estimate.success_rate = rounded(estimate.ratio, 1e2), rounded(estimate.success_rate, 1e6)
