"""A phase's ambiguity in metres. It is constant until the phase slips."""

import math

from rtppp.config.schema import StationConfig
from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import Belief, renew
from rtppp.estimator.kalman.triangle import diagonal
from rtppp.estimator.signals.cycle_slips import in_use
from rtppp.estimator.signals.groups import CARRIERS
from rtppp.estimator.signals.selection import ionosphere_free
from rtppp.estimator.states.clocks import clock_state
from rtppp.estimator.states.declaration import (
    PHASE,
    UNKNOWN,
    Arrival,
    Observation,
    Process,
    State,
    block_start,
    per_observable,
)
from rtppp.solution import Rejection
from streams.kernels import Array, Record, int64, kernel

L5_NOISE = 0.0005**2  # m²/s: on GPS IIF it drifts by up to a decimetre over a revolution (Montenbruck et al. 2012)
THIRD_CARRIER_NOISE = 0.0001**2
DAY_BOUNDARY = 0.05**2  # m²: daily products step at midnight


def parts(station: StationConfig) -> dict[str, Process]:
    return per_observable(station, Process(UNKNOWN))


@kernel
def ambiguity_state(settings: Record, block: int, observable: int) -> int:
    return block_start(settings, block) + settings.slot.ambiguity + observable


@kernel
def partials(row: Array, seen: Observation) -> None:
    if seen.kind == PHASE:
        row[ambiguity_state(seen.settings, seen.block, seen.observable)] = 1.0


@kernel
def let_carriers_drift(f: Filter, elapsed: float, kept: Array, noise: Array) -> None:
    """The clocks hold for two carriers. Only a provider's phase bias ties another one to them."""
    for link in f.links:
        block, combined = f.tracks[link.track].block, f.settings.observables == 1
        if block < 0 or link.rejection != Rejection.NONE:
            continue
        for carrier in range(1, 2 if combined else CARRIERS):
            density = L5_NOISE if link.drifts[carrier] else THIRD_CARRIER_NOISE * (carrier == 2)
            density *= ionosphere_free(link)[1] ** 2 if combined else 1.0
            noise[ambiguity_state(f.settings, block, int64(0 if combined else carrier))] += density * elapsed


@kernel
def follow_slips(belief: Belief, arrival: Arrival) -> None:
    link, track, settings, slipped = arrival.link, arrival.track, arrival.settings, arrival.track.slipped
    if settings.observables == 1:
        slipped[0], slipped[1] = slipped[0] | slipped[1], False
    if not arrival.new and (slipped[0] or slipped[1]):
        belief.progress.rejections[Rejection.CYCLE_SLIP.value] += 1
    for observable in range(settings.observables):
        state = ambiguity_state(settings, track.block, observable)
        slipped[observable] |= arrival.new
        if slipped[observable] and math.isfinite(link.phase_misfit[observable]):
            restart(belief, link, track, settings, observable)
        elif track.day != arrival.satellite.day and not arrival.new:
            belief.covariance[diagonal(state)] += DAY_BOUNDARY
    track.day = arrival.satellite.day


@kernel
def restart(belief: Belief, link: Record, track: Record, settings: Record, observable: int) -> None:
    value = link.phase_misfit[observable] - belief.x[clock_state(settings, link.group)]
    renew(belief, ambiguity_state(settings, track.block, observable), value, UNKNOWN)
    track.slipped[observable], track.failing[observable] = False, 0
    if observable < 2:
        track.arcs += 1
        track.lasting_residual = track.exposure = track.exposure_weight = 0.0


@kernel
def restart_all(f: Filter) -> None:
    """Those that are in use at once, and the others when they next are."""
    for track in f.tracks[: in_use(f.receiver)]:
        track.slipped[:] = True
    f.outcome.going_on = 0
    for link in f.links:
        track = f.tracks[link.track]
        if link.rejection == Rejection.NONE:
            track.slipped[1] &= f.settings.observables > 1
            track.wide_lane_weight = 0.0
            f.belief.progress.rejections[Rejection.CYCLE_SLIP.value] += 1
            for observable in range(f.settings.observables):
                if math.isfinite(link.phase_misfit[observable]):
                    restart(f.belief, link, track, f.settings, observable)


STATE = State("ambiguity", True, parts, partials, transition=let_carriers_drift, admit=follow_slips)
