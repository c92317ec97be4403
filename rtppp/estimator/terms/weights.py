"""How much each observation is trusted."""

import math

import numpy as np

from rtppp.angles import Look, hypotenuse
from rtppp.estimator.kalman.noise_learning import RANGE_ERROR, SERVICE_ERROR, repetition
from rtppp.estimator.signals.scintillation import diffraction
from rtppp.estimator.signals.selection import CODE_BIAS_SIGMA, ionosphere_free, look_of
from rtppp.estimator.states.declaration import CODE, PHASE
from rtppp.satellites.broadcast import is_beidou_geo
from rtppp.troposphere.asymmetry import Basis, adw_distance, wet_partials
from streams.gnss import SLOTS, System
from streams.kernels import Array, Record, kernel

SIN_TYPE, SIN_INVERSE, SIN_SQRT, EXP_TYPE, COS_TYPE, SIN_BELOW_30 = range(6)
CONTROL_AZIMUTHS = 12
RECEIVER_DISTORTION = 0.2
"""m on each code: lasting multipath, and how this receiver's bias of a satellite differs from the provider's."""
GLONASS_CHANNEL_BIAS = 1.0  # m: each frequency channel passes the receiver differently
SATELLITE_SHARE = 0.05
"""Of the variance of the range error at the zenith. The rest, multipath and turbulence, grows towards the horizon."""
WHITE_SHARE = 0.25  # of the variance of a phase's noise
SERVICE_SIGMA = 0.0025  # m, until the station has learned better
DIFFRACTED = 0.2  # of the ionosphere's roughness: the noise that it puts on each phase
GEO_ORBIT_SIGMA = 0.2  # m


@kernel
def weigh(link: Record, track: Record, state: Record, settings: Record, learnt: Array, elapsed: float) -> None:
    """Set the sigmas of each carrier's noise, and those of the errors that last."""
    by_system, rough = system_factor(settings, link.satellite), diffraction(track)
    slant = elevation_factor(settings.elevation_weighting, look_of(link)) * link.adw_factor
    distortion = GLONASS_CHANNEL_BIAS if link.satellite // SLOTS == System.GLONASS else RECEIVER_DISTORTION
    for carrier in range(max(2, settings.observables)):
        factor = slant * by_system * (cn0_factor(np.float64(track.cn0[carrier])) if settings.cn0 else 1.0)
        variance = (settings.phase_sigma * factor * link.learned_factor[PHASE]) ** 2 * learnt[PHASE]
        link.phase_sigma[carrier] = math.sqrt(variance + DIFFRACTED**2 * rough)
        factor *= link.learned_factor[CODE]
        link.code_sigma[carrier] = settings.code_sigma * factor * math.sqrt(learnt[CODE] * repetition(elapsed))
        unknown = CODE_BIAS_SIGMA[link.code_kind[carrier]] if math.isfinite(link.code[carrier]) else 0.0
        link.code_bias_sigma[carrier] = hypotenuse(unknown, distortion)
    shape = (SATELLITE_SHARE + (1 - SATELLITE_SHARE) * slant**2) * link.learned_factor[PHASE] ** 2
    link.range_error_sigma = settings.range_error * by_system * math.sqrt(shape * learnt[RANGE_ERROR])
    link.clock_variance, link.clock_age = state.clock_variance, state.clock_age
    link.service_variance = (SERVICE_SIGMA * by_system) ** 2 * learnt[SERVICE_ERROR]
    link.stated_variance = state.slow_variance + (GEO_ORBIT_SIGMA**2 if is_beidou_geo(link.satellite) else 0.0)


@kernel
def split_phase_noise(link: Record, settings: Record, elapsed: float) -> None:
    """Of the first two carriers' noise only a part is new at each epoch. The rest goes to the fast error."""
    sigma = link.phase_sigma[0]
    if settings.observables > 1:
        a, b = ionosphere_free(link)
        sigma = hypotenuse(a * sigma, b * link.phase_sigma[1])
    link.multipath_sigma = math.sqrt(1 - WHITE_SHARE) * sigma
    for carrier in range(settings.observables):
        link.phase_sigma[carrier] *= math.sqrt(WHITE_SHARE if carrier < 2 else repetition(elapsed))


@kernel
def elevation_factor(function: int, look: Look) -> float:
    """Factor on a sigma at the zenith (He et al. 2024, table 1; the last is Zhou's)."""
    sine = max(look.sin_elevation, 0.01)
    if function == SIN_TYPE:
        return math.sqrt(0.64 + 0.36 / sine**2)
    if function == SIN_INVERSE:
        return 1 / sine
    if function == SIN_SQRT:
        return 1 / math.sqrt(sine)
    if function == EXP_TYPE:
        return 1 + 3.5 * math.exp(-look.elevation / math.radians(9))
    if function == COS_TYPE:
        return math.sqrt(1 + 4 * look.cos_elevation**8)
    return 1 / math.sqrt(min(2 * sine, 1.0))


@kernel
def adw_factor(asymmetry: float, n: float) -> float:
    """Factor on an observation's sigma where the troposphere is asymmetric (He et al. 2024, eq. 9)."""
    if n == 0.5:  # the default; two powers would take a tenth of the model's time
        return (1.0 + math.sqrt(abs(asymmetry))) ** 2
    return min((1.0 + abs(asymmetry) ** n) ** (1.0 / n), 1e6)  # a small n would overflow


@kernel
def azimuth_factor(
    settings: Record, basis: Basis, symmetric: float, asymmetric: float, row: Array, around: Array, wet: Array
) -> float:
    """ADW's factor for a row of the wet design, from the previous epoch's wet states. `around` is scratch."""
    if settings.adw_n == 0:
        return 1.0
    if not settings.adw_isotropic:
        return adw_factor(adw_distance(basis, symmetric, row, wet), settings.adw_n)
    total = 0.0
    for step in range(CONTROL_AZIMUTHS):
        wet_partials(basis, math.tau * step / CONTROL_AZIMUTHS, symmetric, asymmetric, around)
        total += adw_factor(adw_distance(basis, symmetric, around, wet), settings.adw_n)
    return total / CONTROL_AZIMUTHS


@kernel
def cn0_factor(cn0: float) -> float:
    return math.exp((40 - cn0) * (math.log(10) / 20)) if cn0 < 40 else 1.0


@kernel
def system_factor(settings: Record, satellite: int) -> float:
    return settings.beidou_geo_factor if is_beidou_geo(satellite) else settings.system_factor[satellite // SLOTS]
