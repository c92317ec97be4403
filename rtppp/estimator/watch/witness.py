"""A witness: a small filter of its own, on one epoch's phases every few minutes.

    offset (east, north, up) | ZTD | gradients | the corrections' slow error | past steps of the offset | ambiguities

It takes no estimate, weight or verdict from the station's filter. It learns from its own innovations how noisy the
site and each satellite are, so its sigmas suit final products and live corrections alike.
"""

import math
from typing import Any

import numpy as np

from rtppp.estimator.kalman.innovations import V, room_for_innovations, step_statistic, w_squared, weigh_innovations
from rtppp.estimator.kalman.simd import scratch, whole_lanes
from rtppp.estimator.kalman.squares import apply_whitener, multiply, new_matrix, subtract_multiplied, transpose
from rtppp.estimator.kalman.update import DONE, LOST, MOVED
from rtppp.estimator.signals.groups import SYSTEMS
from rtppp.estimator.watch.arcs import ARC, UNKNOWN, end_arcs, open_arcs, remove_clocks
from rtppp.packing import lower_triangle, pack_array, symmetric_from, unpack_array
from streams.gnss import SLOTS
from streams.gpstime import HOUR
from streams.kernels import Array, Record, Rows, direct, kernel

ZTD, NORTH, EAST, SWAY, STEPS = 3, 4, 5, 6, 9
MOST_ARCS, FEWEST_SIGHTS = 32, 5
ZTD_VARIANCE, ZTD_NOISE = 1.0**2, 0.006**2  # m², m² an hour
GRADIENT_VARIANCE, GRADIENT_NOISE = 0.002**2, 0.0003**2
SWAY_VARIANCES, SWAY_HOURS = (0.004**2, 0.004**2, 0.006**2), 6.0
"""What slow errors of orbits, clocks and models do to a position. No residual shows it."""
REPETITION = 3.0
"""Multipath, turbulence and errors of clocks outlast an epoch, so this many count as one, except across a gap."""
FIRST_SCATTER, LEAST_SCATTER, MOST_SCATTER = 0.008**2, 0.001**2, 0.05**2  # m², at the zenith
LEAST_JITTER, MOST_JITTER = 0.001**2, 0.05**2
"""m². At some sites multipath looks like an antenna that jumps about."""
LEAST_SCALE, MOST_SCALE = 0.5, 30.0
SCATTER_GAIN, JITTER_GAIN, SCALE_GAIN = 0.05, 0.1, 0.08
OUTLIER, LARGEST_STATISTIC, LEFT_OUT = 4.5**2, 12.0, 1e8

LEARNT = np.dtype(
    [
        ("time", "i8"),
        ("hours", "f8"),
        ("repetition", "f8"),
        ("epochs", "i8"),
        ("scatter", "f8"),
        ("jitter", "f8"),
        ("scale", "f4", SYSTEMS * SLOTS),
    ],
    align=True,
)
"""`scale` is the factor on each satellite's variance."""
_FIRST_COVARIANCE = np.diag([*[UNKNOWN] * 3, ZTD_VARIANCE, *[GRADIENT_VARIANCE] * 2, *SWAY_VARIANCES])
_FLOAT = np.dtype(np.float64)


class Witness:
    def __init__(self, arcs: int, steps: int = 0) -> None:
        size = STEPS + 3 * steps + (arcs := min(arcs, MOST_ARCS))
        self.x, self.covariance = np.zeros(size), np.full((size, size), 0.0)  # which takes its memory now
        self.arcs, self.learnt = np.zeros(arcs, ARC), np.zeros(1, LEARNT)

    @property
    def time(self) -> int:
        """Of its last epoch; 0 before the start."""
        return int(self.learnt["time"][0])

    def start(self, time: int, ztd: float) -> None:
        """The ZTD need only be right to a metre."""
        if self.covariance[ZTD, ZTD]:  # it has run before
            self.covariance[:] = 0.0
        self.x[:], self.arcs[:] = 0.0, 0
        self.x[ZTD], self.learnt[0] = ztd, (time, 0.0, REPETITION, 0, FIRST_SCATTER, LEAST_JITTER, 1.0)
        self.covariance[:STEPS, :STEPS] = _FIRST_COVARIANCE

    def stop(self) -> None:
        self.learnt[0] = 0

    def see(self, time: int, sights: Rows, step_gate: float) -> int:
        """DONE; LOST; or MOVED if a step of the offset has a χ² above the gate, and then the epoch is not yet used."""
        return _testify(self.x, self.covariance, self.arcs, self.learnt, time, sights, step_gate)

    def snapshot(self) -> dict[str, Any]:
        used = np.flatnonzero(self.covariance.diagonal()) if self.time else np.zeros(0, int)
        lower = lower_triangle(self.covariance.take(used, 0).take(used, 1))
        arrays = {"used": used, "x": self.x[used], "covariance": lower, "arcs": self.arcs, "learnt": self.learnt}
        return {name: pack_array(array) for name, array in arrays.items()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        used, arcs = unpack_array(snapshot["used"], np.dtype(int)), unpack_array(snapshot["arcs"], ARC)
        covariance = symmetric_from(unpack_array(snapshot["covariance"], _FLOAT), len(used))
        self.x[used], self.covariance[np.ix_(used, used)] = unpack_array(snapshot["x"], _FLOAT), covariance
        self.arcs[: len(arcs)], self.learnt[:] = arcs, unpack_array(snapshot["learnt"], LEARNT)


@kernel
def testify(
    x: Array, covariance: Array, arcs: Rows, all_learnt: Rows, time: int, sights: Rows, step_gate: float
) -> int:
    learnt, first = all_learnt[0], len(x) - len(arcs)
    if time > learnt.time:
        hours, learnt.time = (time - learnt.time) / HOUR, time
        learnt.repetition, learnt.hours = 1.0 if hours > 2 * learnt.hours > 0 else REPETITION, hours
        advance(x, covariance, hours)
        end_arcs(x, covariance, arcs, sights, time, hours)
    seen, slots = open_arcs(x, covariance, arcs, sights, time)
    count, size = len(seen), first
    if count < FEWEST_SIGHTS:
        return LOST
    for slot in range(len(arcs)):
        size = first + slot + 1 if arcs[slot].epochs else size
    for slot in slots:
        size = max(size, first + slot + 1)
    states, rows = whole_lanes(size), whole_lanes(count)
    design, padded, v = scratch((rows, states)), scratch((states, states)), room_for_innovations(count)
    for i in range(count):
        partials(design[i], sights[seen[i]])
        design[i, first + slots[i]], v.columns[i, V] = 1.0, sights[seen[i]].phase - x[first + slots[i]]
        for state in range(STEPS):
            v.columns[i, V] -= design[i, state] * x[state]
        for axis in range(3):
            v.columns[i, axis] = design[i, axis]
    remove_clocks(v.columns[:count, V], x[first:], arcs, sights, seen, slots)

    copy_leading(padded, covariance, size)
    spread, joint = spread_and_joint(design, padded, size)
    for i in range(count):
        sight = sights[seen[i]]
        noise = learnt.scatter * learnt.scale[sight.satellite] * sight.factor**2 * slant(sight)
        joint[i, i] += learnt.repetition * noise + sight.variance
        for j in range(count):
            joint[i, j] += UNKNOWN if sights[seen[j]].group == sight.group else 0.0  # the clock is free at each epoch
            for axis in range(3):
                joint[i, j] += learnt.jitter * (4 if axis == 2 else 1) * design[i, axis] * design[j, axis]
    rejected, statistics = scratch(count, np.bool_), scratch(count)
    while True:
        if not math.isfinite(weigh_innovations(v, joint, count)):
            return LOST
        step, worst = step_statistic(v), 0
        for i in range(count):
            statistics[i] = w_squared(v, i, 0.0)
            worst = i if statistics[i] > statistics[worst] else worst
        if step > max(step_gate, statistics[worst] + 4):
            return MOVED
        if statistics[worst] < OUTLIER:
            break
        rejected[worst], v.columns[worst, V] = True, 0.0
        joint[worst, worst] += LEFT_OUT

    apply_whitener(spread, v.white, spread, count)
    subtract_multiplied(padded, spread, spread, count)
    copy_leading(covariance, padded, size)
    for k in range(count):
        for state in range(size):
            x[state] += v.whitened[k, V] * spread[k, state]
    for i in range(count):
        statistics[i] = OUTLIER if rejected[i] else statistics[i]
    learn(learnt, arcs, slots, statistics, step if math.isfinite(step) else 3.0)
    return DONE


@kernel
def copy_leading(target: Array, source: Array, size: int) -> None:
    for i in range(size):
        for j in range(size):
            target[i, j] = source[i, j]


@kernel
def spread_and_joint(design: Array, covariance: Array, size: int) -> tuple[Array, Array]:
    """A P and A P Aᵀ"""
    (rows, states), spread = design.shape, new_matrix(len(design), size)
    turned, turned_spread, joint = scratch((states, rows)), scratch((states, rows)), new_matrix(rows, rows)
    transpose(turned, design)
    multiply(spread, turned, covariance, size)
    transpose(turned_spread, spread)
    multiply(joint, turned, turned_spread, size)
    return spread, joint


@kernel
def advance(x: Array, covariance: Array, hours: float) -> None:
    covariance[ZTD, ZTD] += ZTD_NOISE * hours
    for state in (NORTH, EAST):
        covariance[state, state] += GRADIENT_NOISE * min(hours, 24.0)
    memory = math.exp(-hours / SWAY_HOURS)
    for axis in range(3):
        state = SWAY + axis
        x[state] *= memory
        for other in range(len(x)):
            covariance[state, other] *= memory
            covariance[other, state] *= memory
        covariance[state, state] += (1 - memory**2) * SWAY_VARIANCES[axis]


@kernel
def slant(sight: Record) -> float:
    """The factor on a variance at the zenith."""
    return 0.3 + 0.7 / max(sight.direction[2], 0.05) ** 2


@kernel
def partials(row: Array, sight: Record) -> None:
    east, north, up = sight.direction[0], sight.direction[1], sight.direction[2]
    row[0], row[1], row[2], row[ZTD] = -east, -north, -up, sight.wet_mapping
    row[SWAY], row[SWAY + 1], row[SWAY + 2] = -east, -north, -up
    row[NORTH], row[EAST] = north * sight.wet_mapping**2, east * sight.wet_mapping**2  # MacMillan's mapping, nearly


@kernel
def learn(learnt: Record, arcs: Rows, slots: Array, statistics: Array, step: float) -> None:
    """`statistics` are the squared w, and `step` is the χ² of a step."""
    total, count = 0.0, 0
    for i in range(len(slots)):
        arc = arcs[slots[i]]
        arc.strikes, arc.epochs = arc.strikes + 1 if statistics[i] >= OUTLIER else 0, arc.epochs + 1
        if arc.epochs > 2:
            statistic = min(statistics[i], LARGEST_STATISTIC) * learnt.repetition
            total, count = total + statistic, count + 1
            scale = learnt.scale[arc.satellite] * (1 + SCALE_GAIN * (statistic - 1))
            learnt.scale[arc.satellite] = min(max(scale, LEAST_SCALE), MOST_SCALE)
    if count >= FEWEST_SIGHTS:
        learnt.epochs += 1
        change = SCATTER_GAIN * (1 + 10 / (learnt.epochs + 3)) * min(total / count - 1, 3.0)
        learnt.scatter = min(max(learnt.scatter * math.exp(change), LEAST_SCATTER), MOST_SCATTER)
        change = JITTER_GAIN * min(step / 3 - 1, 4.0)
        learnt.jitter = min(max(learnt.jitter * math.exp(change), LEAST_JITTER), MOST_JITTER)


_testify = direct(testify)
