"""The wet states of the filter, and the slant delay that they make.

    slant wet delay = mf_w(ε)·Σ x_i·isotropic_i + mf_g(ε)·Σ x_i·table_i(α)

Each column of the table has a mean of 0. The kernels see only these numbers, so they serve every model alike.
"""

import importlib
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rtppp.troposphere.mapping import (
    CHEN_HERRING_TOTAL,
    chen_herring,
    chen_herring_of_sine,
    tanz_of_sine,
    tilting_of_sine,
    wet_mapping,
    wet_of_sine,
)
from streams.kernels import Array, kernel

if TYPE_CHECKING:  # so that a change to a default does not recompile the filter
    from rtppp.config.troposphere import TroposphereConfig

Basis: TypeAlias = tuple[int, float, Array, Array]
"""Which mf_g, Chen and Herring's constant, isotropic [n], and the table [azimuth from 0 to 2π inclusive, n]."""

CHEN_HERRING, TANZ, TILTING, WET = range(4)
GRADIENT_MAPPINGS = {"chen-herring": CHEN_HERRING, "tanz": TANZ, "tilting": TILTING}
AZIMUTH_STEPS = 1440
DRIEST_ZWD = 0.03
"""m. ADW divides by no less than this, or noise alone would look like asymmetry at a dry site."""
MATCHING_ELEVATION = math.radians(15)
"""Where `bspline` and its equivalent gradients give the same delay: about where a weighted fit makes them meet."""


@kernel
def asymmetry_mapping(basis: Basis, mapping: Array, sine: float) -> float:
    """The model's mf_g, at the elevation of this sine."""
    if basis[0] == CHEN_HERRING:
        return chen_herring_of_sine(basis[1], sine)
    if basis[0] == TANZ:
        return tanz_of_sine(mapping, sine)
    if basis[0] == TILTING:
        return tilting_of_sine(mapping, sine)
    return wet_of_sine(mapping, sine)


@kernel
def wet_design(basis: Basis, mapping: Array, azimuth: float, elevation: float, row: Array) -> None:
    """Fill row[:n] with the partials of the slant wet delay, asymmetry included."""
    sine = math.sin(elevation)
    wet_partials(basis, azimuth, wet_of_sine(mapping, sine), asymmetry_mapping(basis, mapping, sine), row)


@kernel
def wet_partials(basis: Basis, azimuth: float, symmetric: float, asymmetric: float, row: Array) -> None:
    """The same from mf_w and mf_g."""
    isotropic, table = basis[2], basis[3]
    place = azimuth * (AZIMUTH_STEPS / math.tau)
    whole = math.floor(place)
    step, part = whole % AZIMUTH_STEPS, place - whole
    for i in range(len(isotropic)):
        row[i] = symmetric * isotropic[i] + asymmetric * ((1.0 - part) * table[step, i] + part * table[step + 1, i])


@kernel
def zenith_wet_delay(basis: Basis, states: Array) -> float:
    zwd = 0.0
    for i in range(len(basis[2])):
        zwd += basis[2][i] * states[i]
    return zwd


@kernel
def asymmetric_delay(basis: Basis, symmetric: float, row: Array, states: Array) -> float:
    """The slant wet delay of a row of `wet_design`, less its mean over azimuth. `symmetric` is its mf_w."""
    slant = 0.0
    for i in range(len(basis[2])):
        slant += row[i] * states[i]
    return slant - symmetric * zenith_wet_delay(basis, states)


@kernel
def adw_distance(basis: Basis, symmetric: float, row: Array, states: Array) -> float:
    """The d of azimuth-dependent weighting (He et al. 2024): in metres, but for `bspline` relative to the mean."""
    departure = abs(asymmetric_delay(basis, symmetric, row, states))
    if basis[0] != WET:
        return departure
    return departure / (symmetric * max(zenith_wet_delay(basis, states), DRIEST_ZWD))


@dataclass(frozen=True, slots=True, eq=False)
class WetModel:
    """ZWD followed by the asymmetry's parameters, or the coefficients of `bspline`. Stations share it: do not write."""

    basis: Basis
    prior: Array
    """Covariance [n, n] at a cold start."""
    noise: Array
    """Covariance [n, n] of the driving noise, per second."""
    correlation_time: Array
    """Seconds [n]; inf for a random walk. A Gauss-Markov state decays towards `initial` of the a priori ZWD."""
    bounded: Array
    """Rows g [k, n] whose g·x must lie within the ZWD bounds."""
    first_harmonic: Array
    """The table's coefficients [2, n] of cos α and sin α."""

    @property
    def size(self) -> int:
        return len(self.prior)

    def initial(self, zwd: float) -> Array:
        """The states of a symmetric sky."""
        return zwd * self.bounded.sum(axis=0)

    def summary(self, mapping: Any) -> Array:
        """ZWD and the equivalent north and east gradients, as linear functions [3, n] of the states."""
        scale = 1.0
        if self.basis[0] == WET:
            wet = wet_mapping(np.array(mapping, dtype=float), MATCHING_ELEVATION)
            scale = wet / chen_herring(self.basis[1], MATCHING_ELEVATION)
        return np.vstack((self.basis[2], scale * self.first_harmonic))


@lru_cache(maxsize=64)
def wet_model(config: "TroposphereConfig") -> WetModel:
    azimuth = np.arange(AZIMUTH_STEPS) * (math.tau / AZIMUTH_STEPS)
    model = importlib.import_module(f"rtppp.troposphere.asymmetries.{config.asymmetry.replace('-', '_')}")
    shape = model.shape(config, azimuth)
    count = len(shape.functions)
    functions = np.reshape(shape.functions, (count, AZIMUTH_STEPS))
    mean = functions.mean(axis=1)
    table = functions - mean[:, None]
    harmonic = np.array([np.cos(azimuth), np.sin(azimuth)]) @ table.T * (2 / AZIMUTH_STEPS)

    # States = level·ZWD + spread @ (the shape's parameters).
    if shape.replaces_zwd:
        level, isotropic, spread, bounded = np.ones(count), mean, np.eye(count) - mean, np.eye(count)
        kind, gradient_scale = WET, math.tan(MATCHING_ELEVATION)
        hours = np.full(count, config.zwd_correlation_time_h)
    else:
        level, spread, bounded = np.eye(count + 1)[0], np.eye(count + 1)[:, 1:], np.eye(1, count + 1)
        isotropic, kind, gradient_scale = level, GRADIENT_MAPPINGS[config.gradient_mapping], 1.0
        hours = np.array([config.zwd_correlation_time_h] + [config.gradient_correlation_time_h] * count)
    # The sigma of an equivalent gradient when every parameter has a sigma of 1. A shape may have no first harmonic.
    gain = gradient_scale * math.sqrt((harmonic**2).sum() / 2)
    gain = gain if gain > 1e-6 else 1.0

    def covariance(zwd: float, parameters: Any, gradient: float) -> Array:
        sigmas = np.broadcast_to(gradient / gain if parameters is None else parameters, count)
        return zwd**2 * np.outer(level, level) + (spread * sigmas) @ (spread * sigmas).T

    padding = ((0, 0), (len(level) - count, 0))
    closed = np.vstack((table.T, table.T[:1]))
    return WetModel(
        basis=(kind, CHEN_HERRING_TOTAL, isotropic.copy(), np.ascontiguousarray(np.pad(closed, padding))),
        prior=covariance(config.zwd_prior_m, shape.prior, config.gradient_prior_m),
        noise=covariance(config.zwd_noise_m_per_sqrt_h, shape.noise, config.gradient_noise_m_per_sqrt_h) / 3600,
        correlation_time=hours * (3600 if config.process == "gauss-markov" else math.inf),
        bounded=bounded,
        first_harmonic=np.pad(harmonic, padding),
    )
