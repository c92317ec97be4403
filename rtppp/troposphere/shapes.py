"""What an asymmetry model is: functions of azimuth, and how far their parameters may stray."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from streams.kernels import Array

if TYPE_CHECKING:
    from rtppp.config.troposphere import TroposphereConfig


@dataclass(frozen=True, slots=True)
class Shape:
    """The asymmetric delay is mf_g(ε)·Σ p_i·functions_i(α), less its mean over azimuth."""

    functions: Sequence[Array]
    """Each basis function at the azimuths that were asked for."""
    prior: float | Sequence[float] | None = None
    """The sigmas of the p_i at a cold start, in m. None: what gives the equivalent gradients their prior."""
    noise: float | Sequence[float] | None = None
    """Their process noise in m/√h. None: what gives the equivalent gradients their noise."""
    replaces_zwd: bool = False
    """The functions sum to 1, and the whole wet delay is mf_w(ε)·Σ p_i·functions_i(α)."""


def harmonics(config: "TroposphereConfig", azimuth: Array, order: int) -> Shape:
    """North and east gradients of each order up to `order`."""
    higher = 2 * (order - 1)
    return Shape(
        [wave(k * azimuth) for k in range(1, order + 1) for wave in (np.cos, np.sin)],
        prior=[config.gradient_prior_m] * 2 + [config.higher_order_prior_m] * higher,
        noise=[config.gradient_noise_m_per_sqrt_h] * 2 + [config.higher_order_noise_m_per_sqrt_h] * higher,
    )


def splines(config: "TroposphereConfig", azimuth: Array, degree: int, knots: int) -> Shape:
    """Uniform cyclic B-splines with a knot at north, by the Cox-de Boor recursion. Spline i starts at knot i."""
    past_knot = (azimuth * (knots / (2 * np.pi)) - np.arange(knots)[:, None]) % knots
    values = (past_knot < 1).astype(float)
    for k in range(1, degree + 1):
        values = (past_knot * values + (k + 1 - past_knot) * np.roll(values, -1, axis=0)) / k
    return Shape(list(values), config.spline_prior_m, config.spline_noise_m_per_sqrt_h)
