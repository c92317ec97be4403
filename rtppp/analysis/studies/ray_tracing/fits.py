"""Least-squares fits of the filter's asymmetry models, and of the adaptive mapping function, to a traced sky."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from rtppp.analysis.studies.ray_tracing.sky import TracedSky, departure
from rtppp.analysis.tables import Row, progress
from rtppp.angles import look_at
from rtppp.config.troposphere import ASYMMETRIES, TroposphereConfig
from rtppp.estimator.terms.weights import SIN_TYPE, adw_factor, elevation_factor
from rtppp.troposphere import coefficients
from rtppp.troposphere.asymmetry import GRADIENT_MAPPINGS, WET, WetModel, adw_distance, wet_design, wet_model
from rtppp.troposphere.mapping import (
    CHEN_HERRING_HYDROSTATIC,
    CHEN_HERRING_TOTAL,
    CHEN_HERRING_WET,
    continued_fraction,
    wet_mapping,
)
from streams.errors import InputError
from streams.kernels import Array

ZHOU_FITTED = (3, 5, 7, 10, 15, 30, 70)
ZHOU_TESTED = (4, 6, 8, 12, 20, 50, 80)
_CONSTANTS = {"hydrostatic": CHEN_HERRING_HYDROSTATIC, "wet": CHEN_HERRING_WET, "total": CHEN_HERRING_TOTAL}
_TYPICAL = coefficients.nmf(0, math.pi / 4, 0.0)


@dataclass(frozen=True, slots=True, eq=False)
class Design:
    """The filter's partials of a model's states for every ray of a sky."""

    model: WetModel
    mapping: Array
    rows: Array
    """[elevation, azimuth, state]."""

    @classmethod
    def of(cls, sky: TracedSky, part: str, config: TroposphereConfig) -> Self:
        """The hydrostatic part takes its own mapping function where the others take the wet one (Zhou et al.)."""
        model, mapping = wet_model(config), np.array(sky.mapping(like=_TYPICAL))
        if part == "hydrostatic":
            mapping[3:6] = mapping[:3]
        basis = (model.basis[0], _CONSTANTS[part], model.basis[2], model.basis[3])
        rows = np.zeros((len(sky.elevations), len(sky.azimuths), model.size))
        for i, j in product(*map(range, sky.wet.shape)):
            wet_design(basis, mapping, sky.azimuths[j], sky.elevations[i], rows[i, j])
        return cls(model, mapping, rows)

    @property
    def values(self) -> Array:
        """The partials of the departure from the mean over azimuth."""
        return departure(self.rows)

    @property
    def unknowns(self) -> int:
        return int(np.linalg.matrix_rank(self.values[0], tol=1e-6))

    def solve(self, departures: Array, sigmas: Array) -> Array:
        """The smallest states that fit best. A ray with an infinite sigma is left out."""
        weighted = (self.values / sigmas[..., None]).reshape(-1, self.model.size)
        if not self.unknowns:
            return np.zeros(self.model.size)
        return np.linalg.lstsq(weighted, (departures / sigmas).ravel(), rcond=1e-8)[0]


class Fit(NamedTuple):
    part: str
    model: str
    gradient_mapping: str | None
    unknowns: int
    coefficients: dict[str, float]
    residuals: Array
    """Traced less fitted departures, [elevation, azimuth]."""


def split_elevations(sky: TracedSky) -> tuple[Array, Array]:
    """The indices of the elevations to fit and to test: Zhou's where the sky has them all, else every other one."""
    degrees = np.degrees(sky.elevations[:-1]).round(3)
    if np.isin(ZHOU_FITTED + ZHOU_TESTED, degrees).all():
        return np.flatnonzero(np.isin(degrees, ZHOU_FITTED)), np.flatnonzero(np.isin(degrees, ZHOU_TESTED))
    if len(degrees) < 6:
        raise InputError(
            f"a fit needs a sky of 6 or more elevations, half of them for testing; this has {len(degrees)}"
        )
    return np.arange(0, len(degrees), 2), np.arange(1, len(degrees), 2)


def variants(config: TroposphereConfig) -> Iterator[tuple[TroposphereConfig, str | None]]:
    """Every model with every gradient mapping that makes a difference to it."""
    for name in ASYMMETRIES:
        plain = config.model_copy(update={"asymmetry": name})
        if (model := wet_model(plain)).size == 1 or model.basis[0] == WET:
            yield plain, None
        else:
            yield from ((plain.model_copy(update={"gradient_mapping": each}), each) for each in GRADIENT_MAPPINGS)


def fit_all(sky: TracedSky, config: TroposphereConfig) -> list[Fit]:
    """Each model on each part of the delay, with equal weights at the fitting elevations."""
    fitted, _ = split_elevations(sky)
    sigmas = np.full_like(sky.wet, np.inf)
    sigmas[fitted] = 1.0
    fits = []
    for part, delays in progress(sky.parts.items(), "Fitting"):
        for variant, gradient_mapping in variants(config):
            design = Design.of(sky, part, variant)
            states = design.solve(departure(delays), sigmas)
            _, north, east = design.model.summary(design.mapping) @ states
            parameters = states if design.model.basis[0] == WET else states[1:]
            named = {"north_m": north, "east_m": east} | {f"p{i}_m": value for i, value in enumerate(parameters)}
            residuals = departure(delays) - design.values @ states
            fits.append(Fit(part, variant.asymmetry, gradient_mapping, design.unknowns, named, residuals))
        fits.append(fit_adaptive(sky, part, fitted))
    return fits


def fit_adaptive(sky: TracedSky, part: str, fitted: Array) -> Fit:
    """The adaptive mapping function (Gegout et al. 2011): a, b and c are Fourier series in azimuth, to order 4."""
    from scipy.optimize import least_squares

    orders = range(1, min(4, (len(sky.azimuths) - 1) // 2) + 1)
    waves = {"0": np.ones_like(sky.azimuths)}
    waves |= {f"{wave.__name__}{k}": wave(k * sky.azimuths) for k in orders for wave in (np.cos, np.sin)}
    series, delays = np.array(list(waves.values())), sky.parts[part]
    mapping = sky.mapping(like=_TYPICAL)
    typical = np.array(mapping[3:6] if part == "wet" else mapping[:3])[:, None]
    fraction, sines = np.vectorize(continued_fraction, otypes=[float]), np.sin(sky.elevations)[:, None]

    def misfit(relative: Array, rings: Array | slice = fitted) -> Array:
        a, b, c = typical * relative.reshape(3, -1) @ series
        return delays[rings] - delays[-1].mean() * fraction(a, b, c, sines[rings])

    start = np.eye(1, len(waves)).repeat(3, axis=0).ravel()
    # b and c are weakly determined. A pull of 0.01 mm for a change of 100 % keeps the fraction clear of its poles.
    best = least_squares(lambda x: 1000 * np.r_[misfit(x).ravel(), 1e-5 * (x - start)], start, max_nfev=60).x
    names = [f"{letter}_{wave}" for letter in "abc" for wave in waves]
    named = dict(zip(names, (typical * best.reshape(3, -1)).ravel().tolist()))
    return Fit(part, "adaptive", None, len(best), named, departure(misfit(best, slice(None))))


def weighting_residuals(sky: TracedSky, adw_n: float) -> dict[str, tuple[Array, Array]]:
    """Residuals and relative sigmas of gradients fitted to the wet departures in three ways (He et al. 2024)."""
    design, wet = Design.of(sky, "wet", TroposphereConfig()), departure(sky.wet)
    by_elevation = np.array(
        [[elevation_factor(SIN_TYPE, look_at(0.0, elevation))] * len(sky.azimuths) for elevation in sky.elevations]
    )
    by_azimuth = by_elevation.copy()
    for _ in range(5):  # as in the filter, the weights come from the estimate before
        states = design.solve(wet, by_azimuth)
        for i, j in product(*map(range, wet.shape)):
            symmetric = wet_mapping(design.mapping, sky.elevations[i])
            distance = adw_distance(design.model.basis, symmetric, design.rows[i, j], states)
            by_azimuth[i, j] = by_elevation[i, j] * adw_factor(distance, adw_n)
    return {
        name: ((wet - design.values @ design.solve(wet, sigmas))[:-1], sigmas[:-1])
        for name, sigmas in (("none", np.ones_like(wet)), ("elevation", by_elevation), ("adw", by_azimuth))
    }


def weighting_rows(sky: TracedSky, schemes: dict[str, tuple[Array, Array]]) -> list[Row]:
    high = sky.elevations[:-1] > math.radians(9.99)
    return [
        {
            "weights": name,
            "largest_mm": 1000 * np.abs(residuals).max(),
            "rms_mm": 1000 * np.sqrt(np.mean(residuals**2)),
            "rms_from_10_deg_mm": 1000 * np.sqrt(np.mean(residuals[high] ** 2)) if high.any() else None,
            "largest_over_factor_mm": 1000 * np.abs(residuals / sigmas).max(),
        }
        for name, (residuals, sigmas) in schemes.items()
    ]


def error_rows(sky: TracedSky, fits: list[Fit], rings: Array) -> list[Row]:
    """Mean absolute errors, best first within each part."""
    rows: list[Row] = []
    for fit in sorted(fits, key=lambda fit: (fit.part, np.abs(fit.residuals[rings]).mean().round(9), fit.unknowns)):
        errors = 1000 * np.abs(fit.residuals).mean(axis=1)
        rows.append(
            {"part": fit.part, "model": fit.model, "gradient_mapping": fit.gradient_mapping, "unknowns": fit.unknowns}
            | {"mean_mm": errors[rings].mean()}
            | {f"{math.degrees(sky.elevations[i]):g}_deg_mm": errors[i] for i in rings}
        )
    return rows


def second_order_rows(fits: list[Fit], ring: int) -> list[Row]:
    """Zhou's comparison at one elevation."""
    error = {(fit.part, fit.model, fit.gradient_mapping): np.abs(fit.residuals[ring]).mean() for fit in fits}
    rows: list[Row] = []
    for part in ("hydrostatic", "wet"):
        for mapping in GRADIENT_MAPPINGS:
            first, second = (1000 * error[part, model, mapping] for model in ("gradients", "gradients-2"))
            gain = 100 * (1 - second / first) if first > 1e-3 else None
            row = {"first_order_mm": first, "second_order_mm": second, "gain_percent": gain}
            rows.append({"part": part, "gradient_mapping": mapping} | row)
    return rows
