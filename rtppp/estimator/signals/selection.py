"""A link is one satellite as one station has it at one epoch: its signals, their biases, and where they left from."""

import math

import numpy as np

from rtppp.angles import Look
from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.signals.cycle_slips import SlipCause, carrier_of, in_use
from rtppp.estimator.signals.groups import CARRIERS
from rtppp.geodesy import add, scale, store, vector
from rtppp.satellites.state import FORMED, NOMINAL_FLIGHT
from rtppp.satellites.vehicles import CLOCK_BANDS
from rtppp.solution import Rejection
from streams.gnss import ATTRIBUTES, SLOTS, SPEED_OF_LIGHT, System, carrier_frequency, signal_number
from streams.gpstime import SECOND
from streams.kernels import Record, Rows, int64, kernel

LINK = np.dtype(
    [
        ("track", "i8"),
        ("satellite", "i8"),
        ("group", "i8"),
        ("rejection", "i8"),
        ("position", "f8", 3),  # at transmission
        ("frequency", "f8", CARRIERS),
        ("code", "f8", CARRIERS),  # as observed; NaN for none
        ("phase", "f8", CARRIERS),
        ("clock", "f8"),  # the satellite's. It and the biases are to be added to the observations
        ("relativity_gap", "f8"),  # what the Keplerian form adds to that clock
        ("code_bias", "f8", CARRIERS),
        ("phase_bias", "f8", CARRIERS),
        ("band", "i8", CARRIERS),
        ("code_kind", "i8", CARRIERS),
        # Set by the observation model:
        ("direction", "f8", 3),
        ("distance", "f8"),  # to the position in the Earth-fixed axes of reception
        ("electron_content", "f8"),  # slant, from a map; NaN for none
        ("magnetic_field", "f8"),  # along the ray
        *((name, "f8") for name in Look._fields),  # azimuth and elevation, with their sines and cosines
        ("hydrostatic_mapping", "f8"),
        ("wet_mapping", "f8"),
        ("ionosphere", "f8"),  # from a map, in m on the first carrier; NaN for none
        ("ionosphere_sigma", "f8"),
        ("learned", "f8", (CARRIERS, 2)),  # the multipath of code and phase, by the station's maps
        ("learned_factor", "f8", 2),  # and the factors on their sigmas
        # By observable, less all that is modelled and not estimated:
        ("code_misfit", "f8", CARRIERS),
        ("phase_misfit", "f8", CARRIERS),
        ("code_sigma", "f8", CARRIERS),
        ("phase_sigma", "f8", CARRIERS),
        ("code_bias_sigma", "f8", CARRIERS),
        ("multipath_sigma", "f8"),  # the part of the phases' noise that lasts for seconds
        ("clock_variance", "f8"),
        ("clock_age", "f8"),
        ("range_error_sigma", "f8"),
        ("service_variance", "f8"),
        ("stated_variance", "f8"),
        ("adw_factor", "f8"),
        ("asymmetry", "f8"),  # the asymmetric part of the slant delay, by the previous epoch
        # Set by the update:
        ("code_residual", "f8", CARRIERS),
        ("phase_residual", "f8", CARRIERS),  # NaN where it was not used
        ("relativity_traces", "f8", len(FORMED) + 1),  # see `note_traces`
        ("drifts", "u1", CARRIERS),  # against the satellite's clock
        ("integer", "?"),  # whether the biases leave the first two ambiguities whole
        ("fixed", "?"),
        ("stand_in", "?"),  # its first two bands are not its group's
        ("mended", "?"),  # a code was whole milliseconds off
    ],
    align=True,
)

UNRELATED, SAME_BAND, SIBLING, EXACT, FOREIGN = range(5)
"""How well a code's bias is known. With no biases at all, the codes that define the clock count as exact.

The last is of a band that stands in for one of the group's, so that even the receiver's bias is unknown.
"""
CODE_BIAS_SIGMA = (1.5, 0.35, 0.08, 0.0, 20.0)  # m, by those kinds

_FAMILIES = {
    System.GPS: ("1W 1P 1Y", "2W 2P 2Y 2D", "1C", "1L 1S 1X", "2L 2S 2X 2C", "5Q 5I 5X"),
    System.GLONASS: ("1P", "2P", "1C", "2C"),
    System.GALILEO: ("1C 1B 1X", "5Q 5I 5X", "7Q 7I 7X", "6C 6B 6X", "8Q 8I 8X"),
    System.BEIDOU: ("2I 2Q 2X", "6I 6Q 6X", "7I 7Q 7X", "7D 7P 7Z", "5P 5D 5X", "1P 1D 1X"),
    System.QZSS: ("1C 1E 1L 1S 1X", "2L 2S 2X", "5Q 5I 5X", "6L 6S 6X"),
}
"""Ways of tracking one signal, whose biases are nearly the same. The first two families define the clocks."""
FAMILY = np.zeros((len(_FAMILIES), 10 * ATTRIBUTES), np.int8)
for _system, _families in _FAMILIES.items():
    for _number, _family in enumerate(_families, 1):
        FAMILY[_system, [signal_number(name) for name in _family.split()]] = _number
_CLOCK_BANDS = tuple(CLOCK_BANDS[system] for system in _FAMILIES)


@kernel
def code_bias(state: Record, system: int, signal: int) -> tuple[float, int]:
    """The bias to add to a code, and its kind."""
    family, band = FAMILY[system, signal], signal // ATTRIBUTES
    bias, kind = 0.0, UNRELATED
    clock_code_listed = False
    for slot in range(state.codes):
        other = state.code_signal[slot]
        if other == signal:
            return np.float64(state.code_bias[slot]), EXACT
        clock_code_listed |= 1 <= FAMILY[system, other] <= 2 and state.code_bias[slot] != 0
        sibling = family > 0 and FAMILY[system, other] == family
        closeness = SIBLING if sibling else SAME_BAND if other // ATTRIBUTES == band else UNRELATED
        if closeness > kind:
            bias, kind = np.float64(state.code_bias[slot]), closeness
    if kind < SIBLING and not clock_code_listed:  # then the clock's own codes are the datum
        if 1 <= family <= 2:
            return 0.0, EXACT
        return 0.0, SAME_BAND if band in _CLOCK_BANDS[system] else UNRELATED
    return bias, kind


@kernel
def gather(signals: Rows, receiver: Record, tracks: Rows, states: Rows, settings: Record, links: Rows) -> int:
    """Make a link of each satellite that was observed at this epoch, and return their number."""
    tracks = tracks[: in_use(receiver)]
    count, link_of = 0, scratch(len(tracks), np.int64)
    for index in range(len(tracks)):
        if tracks[index].seen == receiver.time:
            link, link_of[index] = links[count], count
            link.track, link.satellite, link.fixed = index, tracks[index].satellite, False
            link.group, link.elevation = states[link.satellite].group, np.nan
            link.relativity_traces[:] = 0.0
            for carrier in range(CARRIERS):
                link.code[carrier], link.band[carrier] = np.nan, tracks[index].band[carrier]
                link.code_residual[carrier] = link.phase_residual[carrier] = np.nan
            shared = receiver.band[link.group]
            link.stand_in, link.mended = link.band[0] != shared[0] or link.band[1] != shared[1], False
            count += 1

    # Of each band take the code whose bias is known best, then the one that is preferred.
    merits, codes = scratch((count, CARRIERS), np.int64), scratch((count, CARRIERS), np.int64)
    for signal in signals:
        carrier = carrier_of(signal, receiver, tracks, settings)
        if carrier < 0 or not signal.code > 0:
            continue
        place, system = link_of[receiver.track[signal.satellite]], signal.satellite // SLOTS
        bias, kind = code_bias(states[signal.satellite], system, int64(signal.signal))
        merit = 100 * kind + settings.preference[system, signal.signal]
        if merit > merits[place, carrier]:
            merits[place, carrier], codes[place, carrier] = merit, signal.signal
            link = links[place]
            kind = kind if link.band[carrier] == receiver.band[link.group, carrier] else FOREIGN
            link.code[carrier], link.code_bias[carrier], link.code_kind[carrier] = signal.code, bias, kind

    for place in range(count):
        link = links[place]
        track, state = tracks[link.track], states[link.satellite]
        for carrier in range(CARRIERS):
            same = track.code_signal[carrier] == codes[place, carrier]
            if codes[place, carrier] and not (same and track.code_kind[carrier] == link.code_kind[carrier]):
                track.code_signal[carrier], track.code_kind[carrier] = codes[place, carrier], link.code_kind[carrier]
                track.code_changed[carrier] = True
        apply_satellite(link, track, state)
    return count


@kernel
def apply_satellite(link: Record, track: Record, state: Record) -> None:
    """Find where the signal left the satellite, and the satellite's clock and phase biases."""
    link.rejection = state.rejection
    if state.rejection != Rejection.NONE and state.rejection != Rejection.NO_CORRECTION:
        return
    if math.isnan(link.code[0]):
        link.rejection, link.position[0] = Rejection.NO_SECOND_FREQUENCY.value, np.nan
        return
    link.clock, link.relativity_gap = state.clock, state.relativity_gap
    place_satellite(link, state, link.code[0])

    system = link.satellite // SLOTS
    link.integer = system != System.GLONASS and not link.stand_in
    for carrier in range(CARRIERS):
        band = link.band[carrier]
        bias = state.phase_bias[band]
        known = math.isfinite(track.phase[carrier])
        link.frequency[carrier] = track.frequency[carrier] if known else carrier_frequency(system, band, int64(0))
        link.phase[carrier], link.phase_bias[carrier] = track.phase[carrier], bias if math.isfinite(bias) else 0.0
        link.drifts[carrier] = band == 5 and state.l5_drifts and not math.isfinite(bias)
        if carrier < 2:
            link.integer &= (
                state.integer[band] > 0 and link.code_kind[carrier] >= SIBLING and not track.half_cycle[carrier]
            )
        arc = state.discontinuity[band] if math.isfinite(bias) else -1
        if state.rejection == Rejection.NONE:
            track.slipped[carrier] |= arc != track.bias_arc[carrier] or state.provider != track.provider
            track.code_changed[carrier] |= state.provider != track.provider
            if carrier < 2 and arc != track.bias_arc[carrier] and track.block >= 0:
                track.slip_cause = SlipCause.PHASE_BIAS.value
            track.bias_arc[carrier] = arc

    if state.rejection == Rejection.NO_CORRECTION:
        if system == System.BEIDOU:  # its broadcast clock refers to B3I alone
            link.code_bias[0] -= state.group_delay
        return
    track.provider = state.provider
    if math.isnan(link.code[1] + link.phase[0] + link.phase[1]):
        link.rejection = Rejection.NO_SECOND_FREQUENCY.value
    elif state.attitude_uncertain:
        link.rejection = Rejection.ATTITUDE.value
        for carrier in range(CARRIERS):
            track.slipped[carrier] = True


@kernel
def place_satellite(link: Record, state: Record, code: float) -> None:
    """The first code holds the receiver's clock error just as the time tag does, so their difference is free of it."""
    early = NOMINAL_FLIGHT / SECOND - (code + link.code_bias[0] + link.clock) / SPEED_OF_LIGHT
    velocity = add(vector(state.velocity), scale(early / 2, vector(state.acceleration)))
    store(link.position, add(vector(state.position), scale(early, velocity)))


@kernel
def look_of(link: Record) -> Look:
    return Look(
        link.azimuth, link.elevation, link.sin_azimuth, link.cos_azimuth, link.sin_elevation, link.cos_elevation
    )


@kernel
def corrected_code(link: Record, carrier: int) -> float:
    return link.code[carrier] + link.code_bias[carrier] + link.clock


@kernel
def ionosphere_free(link: Record) -> tuple[float, float]:
    """The factors of the first two carriers in their ionosphere-free combination."""
    first, second = link.frequency[0] ** 2, link.frequency[1] ** 2
    return first / (first - second), -second / (first - second)
