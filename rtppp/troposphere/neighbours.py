"""What a station's neighbours say that its zenith total delay should be."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtppp.troposphere.vapour import DRY_AIR_CONSTANT, STANDARD_GRAVITY
from streams.kernels import Array, kernel, unlocked_kernel

FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 3, 7
"""The median of three is the least that one bad neighbour cannot move."""
REACH = 150_000.0  # m
HEIGHT_WEIGHT = 100.0
"""A neighbour 100 m higher counts as 10 km further away: a valley says little about a peak."""
VAPOUR_SCALE_HEIGHT = 2_300.0  # m
STATION_SIGMA = 0.004  # m: of a sound station's ZTD


class ZenithSample(NamedTuple):
    """A trusted solution's delays, with its position."""

    x: float
    y: float
    z: float
    height: float
    zhd: float
    zwd: float
    temperature: float


_HEIGHT, _ZHD, _ZWD, _TEMPERATURE = range(3, 7)


def neighbour_departures(samples: Sequence[ZenithSample], chosen: Sequence[int]) -> tuple[Array, Array]:
    """Each chosen sample's ZTD less the median of its neighbours' at its height, and the sigma that weather gives that.

    Both are NaN for a station with too few neighbours.
    """
    table, rows, found = np.array(samples), np.array(chosen), np.empty((2, len(chosen)))
    compare(table, table[:, :4] * (1, 1, 1, HEIGHT_WEIGHT), rows, found)
    return found[0], found[1]


@unlocked_kernel
def compare(samples: Array, places: Array, chosen: Array, found: Array) -> None:
    distances, indices = nearest_others(places, chosen)
    delays, usual = np.empty(MOST_NEIGHBOURS), np.empty(MOST_NEIGHBOURS)
    for row in range(len(chosen)):
        own, count = samples[chosen[row]], 0
        while count < MOST_NEIGHBOURS and distances[row, count] < math.inf:
            delays[count], usual[count] = carried(samples[indices[row, count]], own[_HEIGHT], distances[row, count])
            count += 1
        expected = median(delays, count)
        for rank in range(count):
            delays[rank] = abs(delays[rank] - expected)
        # At a front or among storms, the neighbours disagree among themselves.
        found[0, row] = own[_ZHD] + own[_ZWD] - expected
        found[1, row] = math.hypot(STATION_SIGMA, max(median(usual, count), 1.48 * median(delays, count)))


@kernel
def carried(other: Array, height: float, distance: float) -> tuple[float, float]:
    """A neighbour's ZTD at this height, and the sigma that weather gives it.

    Vapour differs with the root of distance, as in turbulence, and pressure in proportion to it. Across a difference in
    height, the temperature and the vapour's profile are not known well.
    """
    rise, zhd, zwd = height - other[_HEIGHT], other[_ZHD], other[_ZWD]
    dry = zhd * math.exp(-STANDARD_GRAVITY * rise / (DRY_AIR_CONSTANT * (other[_TEMPERATURE] - 0.0065 * rise / 2)))
    wet = zwd * math.exp(-rise / VAPOUR_SCALE_HEIGHT)
    turbulence = 0.08 * wet * math.sqrt(distance / 100_000)
    variance = turbulence**2 + (3e-8 * distance) ** 2 + (0.03 * (dry - zhd)) ** 2 + (0.4 * (wet - zwd)) ** 2
    return dry + wet, math.sqrt(variance)


@kernel
def nearest_others(places: Array, chosen: Array) -> tuple[Array, Array]:
    """The distances and indices of each chosen place's neighbours, nearest first; inf where there are no more.

    A search of all pairs takes 30 ms for 5,000 places, and importing SciPy's tree ten times that.
    """
    distances, indices = np.empty((len(chosen), MOST_NEIGHBOURS)), np.zeros((len(chosen), MOST_NEIGHBOURS), np.int64)
    distances.fill(math.inf)
    for row in range(len(chosen)):
        own, farthest = chosen[row], REACH**2
        for other in range(len(places)):
            square = 0.0
            for axis in range(4):
                square += (places[other, axis] - places[own, axis]) ** 2
            if square >= farthest or other == own:
                continue
            rank, distance = MOST_NEIGHBOURS - 1, math.sqrt(square)
            while rank and distances[row, rank - 1] > distance:
                distances[row, rank], indices[row, rank] = distances[row, rank - 1], indices[row, rank - 1]
                rank -= 1
            distances[row, rank], indices[row, rank] = distance, other
            farthest = min(distances[row, -1], REACH) ** 2
    return distances, indices


@kernel
def median(values: Array, count: int) -> float:
    """Of the first values, which it sorts; NaN for too few."""
    for done in range(1, count):
        for i in range(done, 0, -1):
            values[i - 1], values[i] = min(values[i - 1], values[i]), max(values[i - 1], values[i])
    return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count >= FEWEST_NEIGHBOURS else math.nan
