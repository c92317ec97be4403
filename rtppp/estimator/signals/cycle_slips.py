"""Following each satellite's carriers from epoch to epoch, and noticing when they slip.

This runs on every epoch, also on those that are not solved, so that no slip is missed. Slips that the receiver does
not flag and that leave the geometry-free phase smooth are large in range, and the filter's tests find those.
"""

import math
from enum import IntEnum

import numpy as np

from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.signals.bands import choose_bands
from rtppp.estimator.signals.groups import CARRIERS, GROUPS, SYSTEMS
from rtppp.estimator.signals.scintillation import follow_roughness
from streams.gnss import ATTRIBUTES, BANDS, SLOTS, SPEED_OF_LIGHT, carrier_frequency
from streams.gpstime import MINUTE, SECOND
from streams.kernels import Array, Record, Rows, int64, kernel

LONGEST_GAP = 10 * MINUTE
"""An arc ends when its phase has been missing for this long, or for two intervals of the data if that is longer."""
LONGEST_OUTAGE, FEWEST_BRIDGED = 35 * MINUTE, 6
"""A gap in all of a station's data, such as a lost file, says nothing about the tracking. Arcs go on over it, unless
the receiver flags them, or too few are left to check one another."""
LIGHT_MILLISECOND = SPEED_OF_LIGHT / 1000
NARROWEST_GATE, FIRST_GATE, WIDEST_GATE = 0.035, 0.15, 0.40
"""m per 30 s, on the geometry-free phase. Between them the gate follows the scatter, which scintillation raises."""
GATE_SIGMAS = 6.0


class SlipCause(IntEnum):
    NONE = 0  # or the filter's test
    LOCK = 1
    HALF_CYCLE = 2
    SIGNAL = 3
    GEOMETRY_FREE = 4
    PHASE_BIAS = 5


TRACK = np.dtype(
    [
        ("seen", "i8"),  # 0 for a free row
        ("band_seen", "i8", BANDS),  # with code and phase
        ("band", "i8", CARRIERS),  # in use; 0 for none
        ("phase_seen", "i8", CARRIERS),
        ("phase", "f8", CARRIERS),  # of this epoch, or NaN
        ("frequency", "f8", CARRIERS),
        ("clock_shift", "f8"),  # whole milliseconds that keep the phases in step with the codes
        ("code_less_phase", "f8"),
        ("geometry_free_seen", "i8", CARRIERS),  # these four are of the first carrier less each other one
        ("geometry_free", "f8", CARRIERS),
        ("geometry_free_rate", "f8", CARRIERS),
        ("geometry_free_scatter", "f8", CARRIERS),  # mean square of the prediction's error
        ("wind_up", "f8"),
        ("wide_lane", "f8"),  # the arc's mean of the Melbourne-Wübbena combination, in cycles
        ("wide_lane_weight", "f8"),
        ("lasting_residual", "f8"),  # this and the next two are the weather guard's
        ("exposure", "f8"),  # the arc's weighted mean of the delay that may be unmodelled
        ("exposure_weight", "f8"),
        ("stated_variance", "f8"),  # of the products, smoothed
        ("weighed", "i8"),  # when the next two were last set
        ("multipath_sigma", "f8"),
        ("fast_error_sigma", "f8"),
        ("drift", "f8"),  # these two: see `note_service_errors`
        ("drift_variance", "f8"),
        ("rough_seen", "i8"),  # these four: see `follow_roughness`
        ("rough_value", "f8"),
        ("rough_rate", "f8"),
        ("roughness", "f8"),
        ("failing", "i8", CARRIERS),  # since when the phase fails its test; 0 while it passes
        ("failed", "i8"),  # when that last cost it its ambiguity
        ("banned_until", "i8"),
        ("constrained", "i8"),  # when a map last constrained its ionosphere
        ("satellite", "i8"),
        ("block", "i8"),  # in the state vector, or -1
        ("broken", "i8"),  # when one of the first two phases last slipped, whatever the filter makes of it
        ("arcs", "i8"),  # counts the restarts of the first two ambiguities
        ("provider", "i4"),
        ("day", "i4"),
        ("lock", "f4", CARRIERS),
        ("cn0", "f4", CARRIERS),
        ("bias_arc", "i2", CARRIERS),  # the phase bias's discontinuity counter, or -1 for no bias
        ("phase_signal", "i2", CARRIERS),
        ("code_signal", "i2", CARRIERS),
        ("code_kind", "i1", CARRIERS),
        ("half_cycle", "u1", CARRIERS),
        ("slip_cause", "u1"),  # of the last slip of the first two phases
        ("slipped", "u1", CARRIERS),  # since the filter last used the carrier
        ("code_changed", "u1", CARRIERS),
    ],
    align=True,
)

RECEIVER = np.dtype(
    [
        ("time", "i8"),  # of the last epoch
        ("resumed", "i8"),  # after the last outage that arcs went on over
        ("interval", "i8"),  # the usual step between epochs
        ("clock", "f8"),  # m, roughly
        ("band_seen", "i8", (GROUPS, BANDS)),
        ("band", "i8", (GROUPS, CARRIERS)),  # that its satellites share; 0 for none
        ("track", "i2", SYSTEMS * SLOTS),  # by satellite; -1 for none
        ("group", "i1", SYSTEMS * SLOTS),  # of the satellites that have been seen
    ],
    align=True,
)


@kernel
def follow(
    signals: Rows, time: int, receiver: Record, tracks: Rows, channels: Array, groups: Array, settings: Record
) -> None:
    step = time - receiver.time if receiver.time else 0
    patience = max(LONGEST_GAP, 2 * (receiver.interval or step))
    if patience < step <= LONGEST_OUTAGE:
        receiver.resumed, patience = time, step + 2 * receiver.interval
    # After an outage the usual step must not become the outage's length, yet it must follow a lasting change.
    receiver.interval = min(step, 2 * receiver.interval) if receiver.interval else min(step, 15 * MINUTE)
    receiver.time = time
    for track in tracks[: in_use(receiver)]:
        if track.seen and time - track.seen > patience:
            track.seen, receiver.track[track.satellite] = 0, -1
    note_signals(signals, time, groups, receiver, tracks, settings)
    tracks = tracks[: in_use(receiver)]
    choose_bands(receiver, tracks, settings, patience)

    chosen = scratch((len(tracks), CARRIERS), np.int64)
    choose_phases(chosen, signals, receiver, tracks, settings)
    for index in range(len(tracks)):
        track = tracks[index]
        if track.seen != time:
            continue
        for carrier in range(CARRIERS):
            track.phase[carrier] = np.nan
            if chosen[index, carrier] >= 0:
                signal = signals[chosen[index, carrier]]
                take_phase(track, carrier, signal, time, patience, channels[track.satellite])
        if chosen[index, 0] >= 0:
            undo_clock_jump(track, signals[chosen[index, 0]].code)
        for carrier in range(1, CARRIERS):
            check_geometry_free(track, carrier, time)
        follow_roughness(track, time, track.broken > track.rough_seen and track.slip_cause != SlipCause.GEOMETRY_FREE)
    if receiver.resumed == time:
        bridge_outage(tracks, time)


@kernel
def in_use(receiver: Record) -> int:
    """How many tracks there are up to the last that is not free. The others take no memory while nothing is written."""
    last = -1
    for satellite in range(len(receiver.track)):
        last = max(last, receiver.track[satellite])
    return last + 1


@kernel
def bridge_outage(tracks: Rows, time: int) -> None:
    whole = 0
    for track in tracks:
        whole += track.seen == time and track.broken != time and math.isfinite(track.phase[0] + track.phase[1])
    for track in tracks:
        track.broken = time
        track.code_changed[:] = True  # what was known of the codes' lasting multipath is of other directions
        if track.seen != time or whole < FEWEST_BRIDGED:
            track.slipped[:] = True


@kernel
def is_wanted(signal: Record, settings: Record) -> bool:
    system = signal.satellite // SLOTS
    return system < SYSTEMS and settings.preference[system, signal.signal] > 0


@kernel
def carrier_of(signal: Record, receiver: Record, tracks: Rows, settings: Record) -> int:
    """-1 for a signal that is not in use."""
    if is_wanted(signal, settings) and receiver.track[signal.satellite] >= 0:
        for carrier in range(CARRIERS):
            if tracks[receiver.track[signal.satellite]].band[carrier] == signal.signal // ATTRIBUTES:
                return carrier
    return -1


@kernel
def note_signals(signals: Rows, time: int, groups: Array, receiver: Record, tracks: Rows, settings: Record) -> None:
    for signal in signals:
        if not is_wanted(signal, settings):
            continue
        index, band = open_track(receiver, tracks, int64(signal.satellite), time), signal.signal // ATTRIBUTES
        receiver.group[signal.satellite] = groups[signal.satellite]
        if signal.code > 0:
            receiver.band_seen[groups[signal.satellite], band] = time
            if index >= 0 and math.isfinite(signal.phase):
                tracks[index].band_seen[band] = time


@kernel
def choose_phases(chosen: Array, signals: Rows, receiver: Record, tracks: Rows, settings: Record) -> None:
    """The row of each track's and carrier's phase, or -1. A signal in use stays in use while it lasts."""
    merits = scratch(chosen.shape, np.int64)
    for index in range(len(chosen)):
        for carrier in range(CARRIERS):
            chosen[index, carrier] = -1
    for row in range(len(signals)):
        signal = signals[row]
        carrier = carrier_of(signal, receiver, tracks, settings)
        if carrier < 0 or not math.isfinite(signal.phase):
            continue
        index = receiver.track[signal.satellite]
        is_in_use = tracks[index].phase_signal[carrier] == signal.signal
        merit = settings.preference[signal.satellite // SLOTS, signal.signal] + 100 * is_in_use
        if merit > merits[index, carrier]:
            chosen[index, carrier], merits[index, carrier] = row, merit


@kernel
def open_track(receiver: Record, tracks: Rows, satellite: int, time: int) -> int:
    """The index of the satellite's track, which is made if need be; -1 if there is no room."""
    index = int64(receiver.track[satellite])
    if index < 0:
        index = 0
        while index < len(tracks) and tracks[index].seen:
            index += 1
        if index == len(tracks):
            return -1
        receiver.track[satellite] = index
        track = tracks[index]
        track.satellite, track.block, track.clock_shift, track.constrained = satellite, -1, 0.0, 0
        track.code_less_phase, track.wind_up, track.stated_variance = np.nan, np.nan, 0.0
        track.rough_seen, track.roughness = 0, 0.0
        for carrier in range(CARRIERS):
            track.phase_signal[carrier] = track.code_signal[carrier] = track.geometry_free_seen[carrier] = 0
        track.band[:], track.band_seen[:], track.failed, track.banned_until = 0, 0, 0, 0
    tracks[index].seen = time
    return index


@kernel
def take_phase(track: Record, carrier: int, signal: Record, time: int, patience: int, channel: int) -> None:
    gap = time - track.phase_seen[carrier]
    lock_lost = signal.lock_max <= max(track.lock[carrier], gap / SECOND)
    changed = signal.signal != track.phase_signal[carrier] or signal.half_cycle != track.half_cycle[carrier]
    if lock_lost or changed or gap > patience:
        track.slipped[carrier], track.broken = True, time if carrier < 2 else track.broken
        if carrier < 2 and track.phase_signal[carrier]:
            cause = SlipCause.HALF_CYCLE if signal.signal == track.phase_signal[carrier] else SlipCause.SIGNAL
            track.slip_cause = (cause if changed else SlipCause.LOCK).value
        for other in range(1, CARRIERS):
            if carrier in (0, other):
                track.geometry_free_seen[other] = 0
    frequency = signal.frequency
    if math.isnan(frequency):
        frequency = carrier_frequency(track.satellite // SLOTS, signal.signal // ATTRIBUTES, channel)
    track.phase[carrier] = signal.phase + track.clock_shift if math.isfinite(frequency) else np.nan
    track.frequency[carrier], track.phase_seen[carrier], track.phase_signal[carrier] = frequency, time, signal.signal
    track.lock[carrier], track.half_cycle[carrier], track.cn0[carrier] = signal.lock_min, signal.half_cycle, signal.cn0


@kernel
def undo_clock_jump(track: Record, code: float) -> None:
    """A receiver may step its clock by whole milliseconds in the codes alone. Step the phases with them."""
    difference = code - track.phase[0]
    if math.isnan(difference):
        return
    change = difference - track.code_less_phase
    shift = LIGHT_MILLISECOND * np.rint(change / LIGHT_MILLISECOND)
    if shift != 0 and abs(change - shift) < 100.0:
        track.clock_shift += shift
        difference -= shift
        for carrier in range(CARRIERS):
            track.phase[carrier] += shift
    track.code_less_phase = difference


@kernel
def check_geometry_free(track: Record, carrier: int, time: int) -> None:
    """The difference of two phases holds only the ionosphere, which is smooth, and the ambiguities."""
    value = track.phase[0] - track.phase[carrier]
    if math.isnan(value):
        return
    if track.geometry_free_seen[carrier] == 0:
        track.geometry_free_rate[carrier], track.geometry_free_scatter[carrier] = 0.0, (FIRST_GATE / GATE_SIGMAS) ** 2
    else:
        elapsed = (time - track.geometry_free_seen[carrier]) / SECOND
        miss = value - track.geometry_free[carrier] - track.geometry_free_rate[carrier] * elapsed
        stretch = max(elapsed / 30, 1.0)
        gate = min(max(GATE_SIGMAS * math.sqrt(track.geometry_free_scatter[carrier]), NARROWEST_GATE), WIDEST_GATE)
        if abs(miss) > gate * stretch:
            track.slipped[carrier], track.broken = True, time if carrier < 2 else track.broken
            track.slipped[0] |= carrier == 1
            track.slip_cause = SlipCause.GEOMETRY_FREE.value if carrier == 1 else track.slip_cause
        else:
            track.geometry_free_rate[carrier] += miss / max(elapsed, 60.0)
        track.geometry_free_scatter[carrier] += 0.1 * (
            min(abs(miss) / stretch, gate) ** 2 - track.geometry_free_scatter[carrier]
        )
    track.geometry_free[carrier], track.geometry_free_seen[carrier] = value, time
