"""What monitoring gives back: a station's reference, and each window's coordinate and data quality."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from streams.gpstime import DAY

if TYPE_CHECKING:  # reading a configuration must not wait for the kernels
    from rtppp.geodesy import Vector

YEAR = round(365.25 * DAY)
UNKNOWN_VECTOR: Vector = (math.nan, math.nan, math.nan)
AZIMUTH_CELLS, ELEVATION_CELLS = 24, 9
"""The grid of `Window.sky`."""


class Reference(NamedTuple):
    """Where a station should be, in the frame of the corrections."""

    position: Vector
    time: int
    velocity: Vector = (0.0, 0.0, 0.0)  # m a year
    learnt: bool = False  # from its first good window

    def at(self, time: int) -> Vector:
        (x, y, z), (vx, vy, vz), years = self.position, self.velocity, (time - self.time) / YEAR
        return x + vx * years, y + vy * years, z + vz * years


class DataQuality(NamedTuple):
    """Of one window, under the public names. NaN is unknown."""

    epochs: int
    expected_epochs: int
    observations: int  # satellites above the mask with code and phase on two bands, every 30 s
    expected_observations: int  # healthy satellites above the mask, at those epochs
    slips: int
    multipath_1_m: float  # RMS on the code of each system's first band
    multipath_2_m: float
    cn0_1_dbhz: float
    cn0_2_dbhz: float
    latency_s: float  # mean, from an epoch to its arrival; known to the daemon only
    outages: int
    outage_s: float


class BandQuality(NamedTuple):
    signal: str  # the system's letter and the code last used, such as G1C
    multipath_m: float
    cn0_dbhz: float


class Window(NamedTuple):
    station: str
    start: int
    end: int
    position: Vector  # NaN where the window gave none
    sigmas: Vector  # east, north, up
    correlations: Vector  # east-north, east-up, north-up
    offset: Vector  # east, north, up from the reference
    good: bool  # whether the coordinate is fit for a reference or a trend
    quality: DataQuality
    degraded: tuple[str, ...] = ()
    """The measures of quality that fall off the station's own past."""
    doubts: tuple[str, ...] = ()
    bands: tuple[BandQuality, ...] = ()
    sky: bytes = b""
    """Float32 [azimuth, elevation, 3]: observations expected, observations made, and the RMS of multipath in m."""
    reference: Reference | None = None
