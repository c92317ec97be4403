"""A thin-shell ionosphere with a daily bulge and a travelling disturbance."""

import math

import numpy as np

from streams.gpstime import DAY, SECOND
from streams.kernels import Array

DELAY_PER_TECU = 40.3e16  # m Hz²
_SHELL = 6371 / (6371 + 400)


def slant_tec(latitude: float, longitude: float, times: Array, azimuths: Array, elevations: Array) -> Array:
    """TECU: about 6 overhead by night, and up to 40 in the afternoon."""
    sin_zenith = _SHELL * np.cos(elevations)
    reach = math.pi / 2 - elevations - np.arcsin(sin_zenith)
    north = latitude + reach * np.cos(azimuths)
    east = longitude + reach * np.sin(azimuths) / max(math.cos(latitude), 0.2)
    seconds = times % DAY / SECOND
    afternoon = (1 + np.cos(east + math.tau * (seconds - 50_400) / 86_400)) / 2
    disturbance = 0.2 * np.sin(math.tau * seconds / 1200 + 130 * north)  # 20 minutes and 300 km
    return (6 + 34 * (afternoon * np.cos(north)) ** 2 + disturbance) / np.sqrt(1 - sin_zenith**2)
