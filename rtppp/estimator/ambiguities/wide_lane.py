"""Wide-lane integers from the arcs' Melbourne-Wübbena means, and the narrow-lane ambiguities that they uncover.

Differences between satellites remove the receiver's biases. They are formed afresh at each epoch from undifferenced
states, so no reference satellite is ever carried along, and none can be lost.
"""

import math

import numpy as np

from rtppp.estimator.kalman.simd import scratch
from rtppp.estimator.kalman.sparse import PARTIAL, Sparse
from rtppp.estimator.signals.groups import GROUPS
from rtppp.estimator.signals.selection import ionosphere_free
from rtppp.estimator.states.ambiguity import ambiguity_state
from rtppp.solution import Rejection
from streams.gnss import SPEED_OF_LIGHT
from streams.kernels import Array, Record, Rows, kernel

LASTING_ERROR = 0.08  # cycles: code biases and multipath that no averaging removes
LARGEST_FRACTION = 0.33  # cycles
ODDS = math.log(200.0)
"""Of the nearest integer against the next. A wrong wide lane either spoils the narrow lane's test or does no harm."""
SETTLED = 0.12**2  # cycles²


@kernel
def average_wide_lane(link: Record, track: Record) -> None:
    """Add this epoch to the arc's mean of the Melbourne-Wübbena combination, which has no geometry or ionosphere."""
    if track.slipped[0] or track.slipped[1] or track.code_changed[0] or track.code_changed[1]:
        track.wide_lane_weight = track.wide_lane = 0.0
    f1, f2 = link.frequency[0], link.frequency[1]
    per_metre = (f1 - f2) / (f1 + f2) / SPEED_OF_LIGHT
    phase = (f1 * link.phase_misfit[0] - f2 * link.phase_misfit[1]) / SPEED_OF_LIGHT
    value = phase - per_metre * (f1 * link.code_misfit[0] + f2 * link.code_misfit[1])
    variance = per_metre**2 * ((f1 * link.code_sigma[0]) ** 2 + (f2 * link.code_sigma[1]) ** 2)
    miss = value - track.wide_lane
    if miss**2 < 25 * (variance + 1 / track.wide_lane_weight):
        track.wide_lane_weight += 1 / variance
        track.wide_lane += miss / variance / track.wide_lane_weight


@kernel
def is_candidate(link: Record, track: Record, settings: Record) -> bool:
    if link.rejection != Rejection.NONE or not link.integer or track.wide_lane_weight == 0:
        return False
    return math.isfinite(link.phase_residual[0] + link.phase_residual[min(settings.observables - 1, 1)])


@kernel
def wide_lanes(links: Rows, tracks: Rows, settings: Record) -> tuple[Array, float]:
    """Each link's integer, up to a constant of its group, or NaN; and how well the settled arcs' fractions agree.

    That agreement is near 1 with the right biases, near 0 with wrong ones, and NaN while too few arcs have settled.
    """
    integers, agreement, pairs = np.empty(len(links)), 0.0, 0
    groups = scratch(len(links), np.int64)  # -1 for those that cannot be fixed
    for index in range(len(links)):
        link, integers[index] = links[index], np.nan
        groups[index] = link.group if is_candidate(link, tracks[link.track], settings) else -1
    for group in range(GROUPS):
        if settings.group_place[group] < 0:
            continue
        sine = cosine = total = settled_sine = settled_cosine = 0.0
        settled = 0
        for index in range(len(links)):
            if groups[index] == group:
                track = tracks[links[index].track]
                weight, angle = (
                    1 / (1 / track.wide_lane_weight + LASTING_ERROR**2),
                    math.tau * (track.wide_lane - np.rint(track.wide_lane)),
                )
                sine, cosine, total = sine + weight * math.sin(angle), cosine + weight * math.cos(angle), total + weight
                if weight * SETTLED > 1:
                    settled_sine, settled_cosine = settled_sine + math.sin(angle), settled_cosine + math.cos(angle)
                    settled += 1
        agreement, pairs = agreement + settled_sine**2 + settled_cosine**2 - settled, pairs + settled * (settled - 1)
        receiver_bias = math.atan2(sine, cosine) / math.tau
        for index in range(len(links)):
            if groups[index] == group:
                track = tracks[links[index].track]
                value = track.wide_lane - receiver_bias
                fraction = abs(value - np.rint(value))
                variance = 1 / track.wide_lane_weight + LASTING_ERROR**2 + 1 / total
                if fraction < LARGEST_FRACTION and (1 - 2 * fraction) / (2 * variance) > ODDS:
                    integers[index] = np.rint(value)
    return integers, agreement / pairs if pairs >= 12 else np.nan


@kernel
def narrow_lanes(links: Rows, tracks: Rows, integers: Array, settings: Record) -> tuple[Sparse, Array]:
    """Between-satellite narrow lanes in cycles, as rows·x + constants. Marks the links that take part."""
    starts, partials = np.zeros(len(links) + 1, np.uint64), np.empty(4 * len(links), PARTIAL)
    constants, count, found = np.zeros(len(links)), 0, 0
    for group in range(GROUPS):
        reference = -1
        for index in range(len(links) if settings.group_place[group] >= 0 else 0):
            if links[index].group != group or math.isnan(integers[index]):
                continue
            if reference < 0:
                reference = index
                continue
            for member, sign in ((index, 1.0), (reference, -1.0)):
                link = links[member]
                f1, f2, link.fixed = link.frequency[0], link.frequency[1], True
                factors = ionosphere_free(link) if settings.observables > 1 else (1.0, 0.0)
                for observable in range(min(settings.observables, 2)):
                    partials[found].state = ambiguity_state(settings, tracks[link.track].block, observable)
                    partials[found].value = sign * factors[observable] * (f1 + f2) / SPEED_OF_LIGHT
                    found += 1
                constants[count] -= sign * integers[member] * f2 / (f1 - f2)
            count += 1
            starts[count] = found
    return Sparse(starts[: count + 1], partials), constants[:count]
