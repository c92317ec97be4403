"""Sums over the lines of the tidal spectrum, which are the same for every station.

A line's argument is band * (universal time as an angle) + a part that takes days to change.
The sums here hold only that slow part, so that they can be interpolated; `celestial` turns them with the Earth.
"""

from functools import cache
from pathlib import Path

import numpy as np

from streams.kernels import Array

_TABLES = Path(__file__).parent / "tables"
DAYS_PER_CENTURY = 36_525

# s, h, p, N' and ps in degrees, as polynomials in Julian centuries of TT (IERS Conventions 2010, DEHANTTIDEINEL).
_DOODSON = np.array(
    [
        [218.31664563, 481267.88119575, -0.0014663889],
        [280.46645, 36000.7697489, 0.00030322],
        [83.35324312, 4069.01363525, -0.01032172],
        [234.95544499, 1934.13626197, -0.00207561],
        [282.93734098, 1.71945767, 0.00045689],
    ]
)
_SLOW_ARGUMENTS = np.radians(np.vstack([_DOODSON[1] - _DOODSON[0], _DOODSON]))  # tau = UT + h - s
_PRECESSION = np.radians(1.396971278)  # per century; the IERS routine adds it to s in step 2, and only there

MAIN_LINES = {
    "M2": (2, 0, 0, 0, 0, 0),
    "S2": (2, 2, -2, 0, 0, 0),
    "N2": (2, -1, 0, 1, 0, 0),
    "K2": (2, 2, 0, 0, 0, 0),
    "K1": (1, 1, 0, 0, 0, 0),
    "O1": (1, -1, 0, 0, 0, 0),
    "P1": (1, 1, -2, 0, 0, 0),
    "Q1": (1, -2, 0, 1, 0, 0),
    "Mf": (0, 2, 0, 0, 0, 0),
    "Mm": (0, 1, 0, -1, 0, 0),
    "Ssa": (0, 0, 2, 0, 0, 0),
}
"""The columns of a BLQ file, with their multipliers of tau, s, h, p, N' and ps."""
MAIN_BANDS = tuple(line[0] for line in MAIN_LINES.values())


def love_sums(centuries: Array) -> Array:
    """Step 2 of the solid Earth tide in m, complex [time, 4]: radial and transverse, diurnal and then long-period."""
    multipliers, amplitudes = _table("love_corrections")
    arguments = slow_arguments(centuries)
    arguments[:, 1] += _PRECESSION * centuries
    phasors = np.exp(1j * arguments @ multipliers.T)
    lines = 1e-3 * (amplitudes[:, 0::2] + 1j * amplitudes[:, 1::2])
    diurnal = multipliers[:, 0] == 1
    return np.hstack([phasors[:, diurnal] @ lines[diurnal], phasors[:, ~diurnal] @ lines[~diurnal].conj()])


def ocean_sums(centuries: Array) -> Array:
    """What each main line's loading is to be multiplied by, complex [time, 11], with all minor lines folded in.

    HARDISP interpolates the admittance from the main lines to 342. That is linear in the admittances, so the sum over
    the lines can be taken first, once for all stations.
    """
    multipliers, _ = _table("tidal_potential")
    return np.exp(1j * slow_arguments(centuries) @ multipliers.T) @ _ocean_weights()


def slow_arguments(centuries: Array) -> Array:
    """[time, 6]: tau less universal time, s, h, p, N' and ps, in radians."""
    return np.vander(centuries, 3, increasing=True) @ _SLOW_ARGUMENTS.T


@cache
def _table(name: str) -> tuple[Array, Array]:
    rows = np.loadtxt(_TABLES / f"{name}.txt")
    return rows[:, :6], rows[:, 6:]


@cache
def _ocean_weights() -> Array:
    """Complex [342, 11]: the share of each line that goes with each main line."""
    multipliers, amplitudes = _table("tidal_potential")
    potential, bands = amplitudes[:, 0], multipliers[:, 0]
    frequencies = bands + multipliers @ _SLOW_ARGUMENTS[:, 1] / (2 * np.pi * DAYS_PER_CENTURY)
    main = np.array([np.flatnonzero((multipliers == line).all(axis=1))[0] for line in MAIN_LINES.values()])
    weights = np.zeros((len(potential), len(main)), complex)
    for band, phase in enumerate((-1, 1j, 1)):
        lines = np.flatnonzero(bands == band)
        columns = np.array([column for column in np.argsort(frequencies[main]) if MAIN_BANDS[column] == band])
        knots = frequencies[main[columns]]
        interpolate = _spline_weights if band else _linear_weights
        weights[np.ix_(lines, columns)] = phase * interpolate(knots, frequencies[lines].clip(knots[0], knots[-1]))
    return weights * potential[:, None] / np.abs(potential[main])


def _linear_weights(knots: Array, points: Array) -> Array:
    return np.transpose([np.interp(points, knots, values) for values in np.eye(len(knots))])


def _spline_weights(knots: Array, points: Array) -> Array:
    """[point, knot] of the cubic spline whose slope at each end is that of the parabola through three knots."""
    scale = knots[-1] - knots[0]
    knots, points = (knots - knots[0]) / scale, (points - knots[0]) / scale

    def basis(x: Array) -> Array:
        return np.hstack([np.vander(x, 4), np.maximum(x[:, None] - knots[1:-1], 0) ** 3])

    values = np.eye(len(knots))
    first = np.array([0, 1, 0]) @ np.linalg.solve(np.vander(knots[:3]), values[:3])
    last = np.array([2, 1, 0]) @ np.linalg.solve(np.vander(knots[-3:]), values[-3:])
    slopes = [np.r_[0, 0, 1, 0, 0 * knots[1:-1]], np.r_[3, 2, 1, 0, 3 * (1 - knots[1:-1]) ** 2]]
    return basis(points) @ np.linalg.solve(np.vstack([basis(knots), *slopes]), np.vstack([values, first, last]))
