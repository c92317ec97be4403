"""Orbits and clocks interpolated from SP3 and RINEX clock files."""

from typing import NamedTuple

import numpy as np

from rtppp.geodesy import Vector, add, norm, scale, store, subtract, vector
from rtppp.models.relativity import relativistic_clock
from rtppp.products.clock import Clocks
from rtppp.products.sp3 import Orbits
from rtppp.satellites.biases import Biases
from rtppp.satellites.state import NOMINAL_FLIGHT
from rtppp.satellites.timeline import MODELLED
from rtppp.solution import Rejection
from streams.gnss import SPEED_OF_LIGHT
from streams.gpstime import DAY, MINUTE, SECOND
from streams.kernels import Array, Rows, direct, kernel

NODES = 10
LONGEST_CLOCK_GAP = 15 * MINUTE
LARGEST_ORBIT_DOUBT = 0.5  # m
DEFAULT_CLOCK_WANDER = 1.5e-3  # m/√s
TRUNCATION = 0.25
"""The error of an interpolated orbit, as a share of the last term of its polynomial."""
_PER_NANOSECOND = 1 / SECOND


class ProductSeries(NamedTuple):
    """One column per time, one row per satellite of the product; NaN where a value is missing."""

    row: Array  # by satellite; -1 for none
    times: Array
    values: Array


def _series(satellites: Array, times: Array, values: Array) -> ProductSeries:
    row = np.full(MODELLED, -1, np.int64)
    row[satellites[satellites < MODELLED]] = np.flatnonzero(satellites < MODELLED)
    return ProductSeries(row, np.array(times, np.int64), np.require(values, np.float64, ("C", "W")))


class PreciseProducts:
    def __init__(self, orbits: Orbits, clocks: Clocks | None, biases: Rows | None) -> None:
        self.orbits = _series(orbits.satellites, orbits.times, orbits.positions)
        if clocks is None:
            self.clocks = _series(orbits.satellites, orbits.times, orbits.clocks)
        else:
            self.clocks = _series(clocks.satellites, clocks.times, clocks.values)
        self.orbit_steps = np.array([_step(self.orbits.times, row[:, 0]) for row in self.orbits.values], np.int64)
        self.wander = np.array([_wander(self.clocks.times, row) for row in self.clocks.values])
        self._room = np.zeros(NODES, np.int64), np.zeros(NODES, np.int64), np.zeros((NODES, 3))
        self.biases = Biases()
        if biases is not None:
            self.biases.add_product(biases)
        if clocks is not None and not self.biases.phase.counts.any():
            self.biases.add_wide_lanes(clocks.wide_lane)

    @property
    def span(self) -> tuple[int, int]:
        """The first and last time that both orbits and clocks cover."""
        orbits, clocks = self.orbits.times, self.clocks.times
        return int(max(orbits[0], clocks[0])), int(min(orbits[-1], clocks[-1]))

    def fill(self, states: Rows, satellites: Array, time: int) -> None:
        _fill(states, satellites, time, self.orbits, self.orbit_steps, self.clocks, self.wander, self._room)


def _step(times: Array, values: Array) -> int:
    """The longest spacing that is usual for the satellite. A longer one is a gap or a manoeuvre."""
    steps = np.sort(np.diff(times[np.isfinite(values)]))
    return int(steps[NODES - 1 :][steps[NODES - 1 :] == steps[: 1 - NODES]].max(initial=0))


def _wander(times: Array, clock: Array) -> float:
    """The clock's random walk in m²/s, from how far its values lie off the line through their neighbours."""
    known = np.isfinite(clock)
    steps, changes = np.diff(times[known]) / SECOND, SPEED_OF_LIGHT * np.diff(clock[known])
    if len(steps) < 4:
        return DEFAULT_CLOCK_WANDER**2
    squares = np.diff(changes / steps) ** 2 / (1 / steps[1:] + 1 / steps[:-1])
    squares.partition(middle := [(len(squares) - 1) // 2, len(squares) // 2])
    return float(squares[middle].mean()) / 0.455  # the median of χ² with one degree of freedom


@kernel
def _last_before(times: Array, time: int) -> int:
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < time else (low, middle)
    return low - 1


@kernel
def neighbour(times: Array, values: Array, index: int, direction: int, reach: int) -> int:
    """The next index in that direction that has a value and lies within `reach` of times[index], or -1."""
    other = index + direction
    while 0 <= other < len(times) and abs(times[other] - times[index]) <= reach:
        if not np.isnan(values[other]):
            return other
        other += direction
    return -1


@kernel
def last_known(times: Array, values: Array, index: int, time: int, reach: int) -> int:
    """The last index up to `index` that has a value, if it is within `reach` of `time`; else -1."""
    while index >= 0 and time - times[index] <= reach:
        if not np.isnan(values[index]):
            return index
        index -= 1
    return -1


@kernel
def _is_whole(times: Array, known: Array, first: int, step: int) -> bool:
    """Whether a window that begins there has a value in every column, and no gap."""
    if first < 0 or first + NODES > len(times):
        return False
    moments, values, whole = times[first : first + NODES], known[first : first + NODES], not np.isnan(known[first])
    for i in range(1, NODES):
        whole &= (moments[i] - moments[i - 1] <= step) & (not np.isnan(values[i]))
    return whole


@kernel
def choose_nodes(times: Array, known: Array, index: int, step: int, nodes: Array) -> bool:
    """Grow a window from `index` to both sides in turn, never across a gap. The nearest nodes come first."""
    if _is_whole(times, known, index - (NODES - 1) // 2, step):  # as nearly always
        for count in range(NODES):
            nodes[count] = index + (count + 1) // 2 if count % 2 else index - count // 2
        return True
    nodes[0] = first = last = index
    for count in range(1, NODES):
        later, earlier = neighbour(times, known, last, 1, step), neighbour(times, known, first, -1, step)
        if later >= 0 and (count % 2 == 1 or earlier < 0):
            nodes[count] = last = later
        elif earlier >= 0:
            nodes[count] = first = earlier
        else:
            return False
    return True


@kernel
def weigh_nodes(times: Array, nodes: Array, time: int, weights: Array) -> None:
    """Each node's share in the polynomial's value, in its rate, and in its last term of Newton's form."""
    for i in range(NODES):
        value, rate, spans, last_term = 1.0, 0.0, 1.0, 1.0
        for k in range(NODES):
            offset = (time - times[nodes[k]]) * _PER_NANOSECOND
            if k != i:
                value, rate = value * offset, value + rate * offset
                spans *= (times[nodes[i]] - times[nodes[k]]) * _PER_NANOSECOND
            if k < NODES - 1:
                last_term *= offset
        weights[i, 0], weights[i, 1], weights[i, 2] = value / spans, rate / spans, last_term / spans


@kernel
def interpolate_orbit(positions: Array, nodes: Array, weights: Array) -> tuple[Vector, Vector, float]:
    """Position, velocity, and the size of the polynomial's last term, which bounds its error."""
    nearest = vector(positions[nodes[0]])
    position = velocity = last_term = (0.0, 0.0, 0.0)
    for i in range(1, NODES):
        chord = subtract(vector(positions[nodes[i]]), nearest)
        position, velocity = add(position, scale(weights[i, 0], chord)), add(velocity, scale(weights[i, 1], chord))
        last_term = add(last_term, scale(weights[i, 2], chord))
    return add(nearest, position), velocity, norm(last_term)


@kernel
def _adopt(nodes: Array, weighed: Array) -> bool:
    """Whether they differ from those that the weights are of. Nearly all satellites have the same."""
    differ = False
    for i in range(NODES):
        differ |= weighed[i] != nodes[i]
        weighed[i] = nodes[i]
    return differ


@kernel
def interpolate_clock(times: Array, clock: Array, index: int, time: int, wander: float) -> Vector:
    """In metres on the line between its neighbours; the variance of a random walk tied to both; the age."""
    first = last_known(times, clock, index, time, LONGEST_CLOCK_GAP)
    if first < 0:
        return np.nan, np.nan, np.nan
    second = neighbour(times, clock, first, 1, LONGEST_CLOCK_GAP)
    if second < 0 and time - times[first] <= MINUTE:  # the file's end
        second = neighbour(times, clock, first, -1, LONGEST_CLOCK_GAP)
    if second < 0:
        return np.nan, np.nan, np.nan
    span = (times[second] - times[first]) / SECOND
    share = (time - times[first]) / SECOND / span
    value = clock[first] + share * (clock[second] - clock[first])
    return SPEED_OF_LIGHT * value, wander * abs(span * share * (1 - share)), span * share


@kernel
def fill_from_products(
    states: Rows,
    satellites: Array,
    time: int,
    orbits: ProductSeries,
    steps: Array,
    clocks: ProductSeries,
    wander: Array,
    room: tuple[Array, Array, Array],
) -> None:
    sent = time - NOMINAL_FLIGHT
    # The nodes are looked up by the epoch itself, so that a product serves from its very first epoch.
    orbit_index, clock_index = _last_before(orbits.times, time + SECOND), _last_before(clocks.times, time + SECOND)
    nodes, weighed, weights = room
    weighed[0] = -1
    for satellite in satellites:
        state = states[satellite]
        state.rejection = Rejection.NO_EPHEMERIS.value
        orbit_row, clock_row = orbits.row[satellite], clocks.row[satellite]
        if orbit_row < 0 or clock_row < 0:
            continue
        clock, variance, state.clock_age = interpolate_clock(
            clocks.times, clocks.values[clock_row], clock_index, sent, wander[clock_row]
        )
        positions, step = orbits.values[orbit_row], steps[orbit_row]
        index = last_known(orbits.times, positions[:, 0], orbit_index, time, step)
        if np.isnan(clock) or index < 0 or not choose_nodes(orbits.times, positions[:, 0], index, step, nodes):
            continue
        beyond = time - orbits.times[index] > SECOND and nodes[1] < index
        # Past the files' end a little extrapolation is safe. Elsewhere, what follows may be a manoeuvre.
        if beyond and (orbit_index < len(orbits.times) - 1 or time - orbits.times[index] > step // 5):
            continue
        if _adopt(nodes, weighed):
            weigh_nodes(orbits.times, nodes, sent, weights)
        position, velocity, doubt = interpolate_orbit(positions, nodes, weights)
        if doubt * TRUNCATION > LARGEST_ORBIT_DOUBT:
            continue
        store(state.position, position)
        store(state.velocity, velocity)
        state.relativity_gap = 0.0
        state.clock = clock + SPEED_OF_LIGHT * relativistic_clock(position, velocity)
        state.clock_variance, state.slow_variance, state.age = variance + (doubt * TRUNCATION) ** 2, 0.0, np.nan
        state.provider, state.day, state.rejection = 0, time // DAY, Rejection.NONE.value


_fill = direct(fill_from_products)
