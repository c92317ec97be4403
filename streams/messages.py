"""What streams and files carry, whatever their format.

Units are SI and radians, times are those of `gpstime`, satellites and signals those of `gnss`. A missing number is NaN.
"""

from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np

from streams.gnss import System
from streams.kernels import Array, Rows

SIGNAL = np.dtype(
    [
        ("code", "f8"),  # m
        ("phase", "f8"),  # m
        ("frequency", "f8"),  # Hz; NaN where the GLONASS channel is not known
        ("cn0", "f4"),  # dB-Hz
        # The phase has been locked for at least lock_min and less than lock_max seconds. RINEX knows only whether
        # lock was lost, which is (0, 0), or not, which is (0, inf).
        ("lock_min", "f4"),
        ("lock_max", "f4"),
        ("satellite", "i2"),
        ("signal", "i2"),
        ("half_cycle", "?"),
    ],
    align=True,
)


@dataclass(frozen=True, slots=True, eq=False)
class Epoch:
    """Everything that one receiver observed at one time: a row of SIGNAL for each signal, in any order."""

    time: int
    signals: Rows


@dataclass(frozen=True, slots=True)
class StationInfo:
    """What a message or a header says of the station. None is "not stated here"."""

    position: tuple[float, float, float] | None = None  # Earth-fixed; good as a start value only
    eccentricity: tuple[float, float, float] | None = None  # east, north, up from the marker to the reference point
    antenna: str | None = None  # as stated, with the radome
    antenna_serial: str | None = None
    receiver: str | None = None
    marker: str | None = None
    station_id: str | None = None  # whose observations follow: RTCM's station ID, or the marker of a RINEX event


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """Broadcast orbit and clock of GPS, Galileo, BeiDou or QZSS. `toe` and `toc` are GPS time, also for BeiDou."""

    satellite: int
    iod: int  # the key by which SSR refers to it: IODE, IODnav, or BeiDou's floor(toc / 720 s) mod 240
    toe: int
    toc: int
    healthy: bool
    af0: float
    af1: float
    af2: float
    sqrt_a: float
    eccentricity: float
    mean_anomaly: float
    delta_n: float
    perigee: float
    node: float
    node_rate: float
    inclination: float
    inclination_rate: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    group_delay: float = 0.0  # s: TGD, BeiDou's TGD1, or Galileo's BGD(E1, E5a)
    second_group_delay: float = 0.0  # s: BeiDou's TGD2, or Galileo's BGD(E1, E5b)
    fnav: bool = False  # Galileo F/NAV, whose clock SSR does not refer to


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """Broadcast state vector in PZ-90. The clock is clock_bias + clock_drift * (t - toe), that is -tau and gamma."""

    satellite: int
    iod: int  # tb
    toe: int
    healthy: bool
    channel: int
    clock_bias: float
    clock_drift: float
    position: tuple[float, float, float]
    velocity: tuple[float, float, float]
    acceleration: tuple[float, float, float]


Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris


class SsrKind(Enum):
    ORBIT = "orbit"
    CLOCK = "clock"
    ORBIT_AND_CLOCK = "orbit and clock"
    HIGH_RATE_CLOCK = "high-rate clock"
    URA = "URA"
    CODE_BIAS = "code bias"
    PHASE_BIAS = "phase bias"

    __hash__ = object.__hash__  # Enum's is written in Python, and each message is looked up by its kind


ORBIT_KINDS = (SsrKind.ORBIT, SsrKind.ORBIT_AND_CLOCK)
CLOCK_KINDS = (SsrKind.CLOCK, SsrKind.ORBIT_AND_CLOCK)


SSR_STATE = np.dtype(
    [
        ("orbit", "f8", 3),  # radial, along, cross; m
        ("orbit_rate", "f8", 3),  # m/s
        ("clock", "f8", 3),  # C0, C1, C2 in m, m/s and m/s²; a high-rate clock is in C0
        ("ura", "f8"),  # m; NaN is unknown
        ("iod", "i4"),
        ("satellite", "i2"),
    ],
    align=True,
)
"""One row per satellite of every kind but the biases. A kind leaves the fields that it lacks at 0."""

SSR_BIAS = np.dtype(
    [
        ("bias", "f8"),  # m, to be added to the observation
        ("yaw", "f8"),  # this and the following are 0 for code biases
        ("yaw_rate", "f8"),
        ("satellite", "i2"),
        ("signal", "i2"),
        ("discontinuity", "u1"),
        ("wide_lane", "u1"),
        ("integer", "?"),
    ],
    align=True,
)
"""One row per satellite and signal. A yaw that comes without biases has signal 0 and a NaN bias."""


@dataclass(frozen=True, slots=True)
class SatelliteService:
    """Corrections that satellites broadcast, with the conventions that their interface document states."""

    name: str
    provider: int  # their messages carry none, so each has a number from the end of RTCM's range
    phase_centre_bands: tuple[tuple[System, int, int], ...]  # orbits refer to the ionosphere-free point of these
    keplerian_relativity: bool  # whether clocks go with F·e·√a·sin E, not with -2 r·v/c²


MADOCA = SatelliteService(
    "MADOCA-PPP",
    provider=0xFFFE,
    phase_centre_bands=(
        (System.GPS, 1, 2),
        (System.GLONASS, 1, 2),
        (System.GALILEO, 1, 5),
        (System.BEIDOU, 2, 6),
        (System.QZSS, 1, 5),
    ),
    keplerian_relativity=False,
)
HAS = SatelliteService(
    "Galileo HAS",
    provider=0xFFFF,
    phase_centre_bands=((System.GPS, 1, 2), (System.GALILEO, 1, 7)),
    keplerian_relativity=False,
)
SATELLITE_SERVICES = (MADOCA, HAS)
"""Best first: MADOCA has more systems, and phase biases."""


@dataclass(slots=True, eq=False)  # frozen, it would take longer to make than to decode
class SsrMessage:
    """State-space corrections of one kind for one system. Whatever their format, the signs are RTCM's."""

    kind: SsrKind
    system: System
    time: int  # the stamp
    interval_s: int
    iod_ssr: int
    provider: int
    solution: int
    rows: Rows
    more: bool = False  # another message of this kind and stamp follows
    igs: bool = False  # the format is IGS-SSR, message 4076
    dispersive_consistent: bool = False
    wide_lane_consistent: bool = False
    iod_mask: int = 0x3FF  # the bits of an ephemeris's key that `iod` holds; IGS-SSR has 8 of Galileo's 10
    valid_s: int | None = None  # how long after the stamp the corrections may be used, where the source states it
    service: SatelliteService | None = None
    do_not_use: tuple[int, ...] = ()  # satellites that the provider warns against; each has a row with a NaN clock
    regional: bool = False  # the orbits are in a regional datum, not in the ITRF
    frame: str = ""  # such as IGS20 or ETRF2000, once the stream has named it


@dataclass(frozen=True, slots=True, eq=False)
class VtecLayer:
    height: float
    cosines: Array  # TECU, [degree, order]
    sines: Array


@dataclass(frozen=True, slots=True, eq=False)
class Vtec:
    """SSR vertical electron content as spherical harmonics."""

    time: int
    quality_tecu: float
    layers: tuple[VtecLayer, ...]


@dataclass(frozen=True, slots=True)
class Weather:
    """A reading of a met sensor."""

    time: int
    pressure_hpa: float
    temperature_k: float
    humidity_percent: float
    sensor_height: float = float("nan")  # ellipsoidal height of the barometer, where the source states it


StationMessage: TypeAlias = Epoch | StationInfo | Weather
Message: TypeAlias = StationMessage | Ephemeris | SsrMessage | Vtec
