"""The forms that climatologies take: zonal tables, and annual and semi-annual waves."""

import math
from collections.abc import Sequence

import numpy as np

from streams.kernels import Array


def waves(days: float) -> Array:
    """What multiplies a mean, and the annual and semi-annual cosine and sine amplitudes."""
    phase = math.tau * days / 365.25
    return np.array((1.0, math.cos(phase), math.sin(phase), math.cos(2 * phase), math.sin(2 * phase)))


def zonal(table: Sequence[Sequence[tuple[float, float]]], latitude: float, days_past_midwinter: float) -> list[float]:
    """Each quantity of a table of (mean, amplitude) at 15°, 30°, 45°, 60° and 75°, whose end rows hold outside."""
    place = min(max(abs(math.degrees(latitude)) / 15 - 1, 0.0), 4.0)
    row = min(int(place), 3)
    part, winter = place - row, math.cos(math.tau * days_past_midwinter / 365.25)
    return [
        (1 - part) * (low[0] - low[1] * winter) + part * (high[0] - high[1] * winter)
        for low, high in zip(table[row], table[row + 1])
    ]


def past_midwinter(day_of_year: float, latitude: float) -> float:
    """Days since 28 January, or in the south since half a year from it (Niell 1996)."""
    return day_of_year - 28 + (182.625 if latitude < 0 else 0.0)
