"""The time update: how each state moves between epochs, and how satellites enter and leave the filter."""

import math

from rtppp.estimator.filter import Filter
from rtppp.estimator.kalman.covariance import Belief, blend, decay, renew
from rtppp.estimator.kalman.simd import scratch, whole_lanes
from rtppp.estimator.kalman.triangle import diagonal
from rtppp.estimator.states.declaration import UNKNOWN, Arrival, block_start
from rtppp.estimator.states.layout import admit_to_all, advance_all, all_transitions
from rtppp.estimator.states.wet_delay import duration
from rtppp.solution import Rejection
from streams.gpstime import SECOND
from streams.kernels import Record, Rows, kernel


@kernel
def predict(f: Filter, states: Rows) -> tuple[int, int]:
    """Returns the number of satellites that take part in this epoch, and of those whose arcs go on."""
    progress = f.belief.progress
    elapsed, progress.time, progress.zhd = (f.receiver.time - progress.time) / SECOND, f.receiver.time, f.site.air.zhd
    release_blocks(f.belief, f.links, f.tracks, f.settings)
    advance(f, elapsed)
    advance_all(f, elapsed)
    taking_part = going_on = 0
    for link in f.links:
        if link.rejection == Rejection.NONE:
            track = f.tracks[link.track]
            new = track.block < 0
            going_on += not (new or track.slipped[0] or track.slipped[1])
            if not new or open_block(f.belief, link, track, f.processes, f.settings):
                admit_to_all(f.belief, Arrival(new, link, track, states[link.satellite], f.settings))
        if link.rejection == Rejection.NONE:
            taking_part += 1
        else:
            progress.rejections[link.rejection] += 1
    return taking_part, going_on


@kernel
def advance(f: Filter, elapsed: float) -> None:
    """x ← Φ x and P ← Φ P Φ + Q. A free state of the head keeps its value, as a point to linearise at."""
    belief, processes, settings, size = f.belief, f.processes, f.settings, f.belief.progress.size
    kept, noise = scratch(whole_lanes(size)), scratch(size)
    for state in range(min(size, len(processes))):
        process = processes[state]
        if process.time == 0:
            kept[state], noise[state] = 0.0, process.prior
        else:
            kept[state] = math.exp(-elapsed / process.time)
            noise[state] = min(process.noise * duration(elapsed, process.time), UNKNOWN)
    for state in range(len(processes), size):
        kept[state], noise[state] = kept[state - settings.block_size], noise[state - settings.block_size]
    all_transitions(f, elapsed, kept, noise)
    for state in range(size):
        if state >= settings.first_block or processes[state].time > 0:
            belief.x[state] *= kept[state]
    decay(belief, kept)
    for state in range(size):
        belief.covariance[diagonal(state)] += noise[state]


@kernel
def open_block(belief: Belief, link: Record, track: Record, processes: Rows, settings: Record) -> bool:
    progress, first = belief.progress, belief.progress.size
    if progress.blocks == len(belief.owner):
        link.rejection = Rejection.LOW_ELEVATION.value  # more than can be in view above any mask
        return False
    track.block, belief.owner[progress.blocks] = progress.blocks, link.track
    progress.blocks, progress.size = progress.blocks + 1, first + settings.block_size
    for offset in range(settings.block_size):
        renew(belief, first + offset, 0.0, processes[settings.first_block + offset].prior)
    return True


@kernel
def release_blocks(belief: Belief, links: Rows, tracks: Rows, settings: Record) -> None:
    """Drop the satellites that have set or are lost. The last block fills each hole, so the state stays compact."""
    progress, owner = belief.progress, belief.owner
    for link in links:
        if link.rejection == Rejection.LOW_ELEVATION:
            tracks[link.track].block = -1
    for block in range(progress.blocks - 1, -1, -1):
        track = tracks[owner[block]]
        if track.seen and track.block == block:
            continue
        last = progress.blocks - 1
        if block < last:
            for offset in range(settings.block_size):
                source = block_start(settings, last) + offset
                blend(belief, block_start(settings, block) + offset, source, 0.0)
            owner[block] = owner[last]
            tracks[owner[block]].block = block
        progress.blocks, progress.size = last, progress.size - settings.block_size
