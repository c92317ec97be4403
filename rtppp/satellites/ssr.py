"""Broadcast orbits and clocks with state-space corrections applied."""

import numpy as np

from rtppp.geodesy import Vector, add, compose, cross, norm, scale, store, subtract, unit, vector
from rtppp.satellites.broadcast import state_and_gap
from rtppp.satellites.clock_habits import HABITS, foretold
from rtppp.satellites.ephemerides import matching, nearest
from rtppp.satellites.state import NOMINAL_FLIGHT
from rtppp.satellites.timeline import MODELLED, Timeline, latest, place
from rtppp.solution import Rejection
from streams.gnss import SLOTS
from streams.gpstime import SECOND
from streams.kernels import Array, Record, Rows, int64, kernel

CORRECTION = np.dtype(
    [
        ("value", "f8", 3),
        ("rate", "f8", 3),
        ("habits", HABITS),  # of a clock
        ("issue", "i4"),
        ("interval_s", "i2"),
        ("iod", "i2"),
        ("key_mask", "i2"),
        ("valid_s", "i2"),  # 0 where the provider states none
        ("do_not_use", "?"),
    ],
    align=True,
)
"""An orbit (radial, along, cross, and their rates), a clock (C0, C1, C2), a high-rate clock or a URA.

`issue` is provider, solution and IOD SSR in one number: only corrections of one issue belong together.
"""
ORBIT, CLOCK, HIGH_RATE, URA = range(4)
ISSUES = 16

LARGEST_ORBIT_CORRECTION = 50.0  # m; BeiDou's GEO broadcast orbits are off by tens of metres along track
LARGEST_CLOCK_CORRECTION = 300.0  # m
WITHDRAWN_AFTER = 30 * SECOND
"""A satellite that its provider has left out for this long, while serving the others, is not to be used."""
CORRECTION_DRIFT = 1e-4  # m/s, by which corrections that are held for minutes go wrong


@kernel
def insert(
    timeline: Timeline, kind: int, rows: Rows, time: int, interval_s: int, issue: int, key_mask: int, valid_s: int
) -> bool:
    """File one kind of correction from rows of SSR_STATE. False if the timeline needs room first."""
    for row in rows:
        satellite = int64(row.satellite)
        if satellite >= MODELLED:
            continue
        index = place(timeline, satellite, time)
        if index < 0:
            return False
        entry = timeline.rows[satellite, index]
        entry.issue, entry.interval_s, entry.iod, entry.key_mask = issue, interval_s, row.iod & key_mask, key_mask
        entry.valid_s, entry.do_not_use = valid_s, False
        value = (row.ura, 0.0, 0.0) if kind == URA else vector(row.orbit if kind == ORBIT else row.clock)
        store(entry.value, value)
        store(entry.rate, vector(row.orbit_rate))
    return True


def forbid(clocks: Timeline, satellite: int, time: int) -> None:
    """Mark the satellite's clock of that stamp: until the next, the satellite serves no solution of any kind."""
    stamped = clocks.times[satellite, : clocks.counts[satellite]] == time
    clocks.rows["do_not_use"][satellite, np.flatnonzero(stamped)] = True


@kernel
def expired(correction: Record, age: int, hold: int) -> bool:
    """Whether it is older than the user allows, or than its provider does."""
    return bool(age > hold or 0 < correction.valid_s * SECOND < age)


@kernel
def since_reference(correction: Record, stamp: int, time: int) -> float:
    """Seconds from the correction's reference time, which is the middle of its interval."""
    return (time - stamp) / SECOND - (correction.interval_s / 2 if correction.interval_s > 1 else 0.0)


@kernel
def corrected_position(position: Vector, velocity: Vector, offset: Vector) -> Vector:
    along, normal = unit(velocity), unit(cross(position, velocity))
    return subtract(position, compose((cross(along, normal), along, normal), offset))


@kernel
def paired_orbit(orbits: Timeline, satellite: int, time: int, clock_stamp: int, issue: int) -> int:
    """The newest orbit correction that refers to the same ephemeris as the clock correction, or -1."""
    index = latest(orbits.counts, orbits.times, satellite, clock_stamp)
    newest = latest(orbits.counts, orbits.times, satellite, time)
    if index < 0:
        return -1
    same_key = orbits.rows[satellite, newest].iod == orbits.rows[satellite, index].iod
    if same_key and orbits.rows[satellite, newest].issue == issue:
        return newest
    return index if orbits.rows[satellite, index].issue == issue else -1


@kernel
def usable_set(
    ephemerides: Timeline, orbits: Timeline, clocks: Timeline, satellite: int, time: int, hold: int
) -> tuple[int, int, int]:
    """Indices of the newest clock, orbit and ephemeris that belong together; -1 if there are none.

    When the corrections move to an ephemeris that has not come yet, the last ones for the old ephemeris serve on.
    """
    for clock in range(latest(clocks.counts, clocks.times, satellite, time), -1, -1):
        stamp = clocks.times[satellite, clock]
        if expired(clocks.rows[satellite, clock], time - stamp, hold):
            break
        if np.isnan(clocks.rows[satellite, clock].value[0]):  # withdrawn, and with it all before
            break
        orbit = paired_orbit(orbits, satellite, time, stamp, clocks.rows[satellite, clock].issue)
        if orbit < 0:
            continue
        entry = orbits.rows[satellite, orbit]
        if expired(entry, time - orbits.times[satellite, orbit], hold + entry.interval_s * SECOND):
            break
        ephemeris = matching(ephemerides, satellite, time, entry.iod, entry.key_mask)
        if ephemeris >= 0:
            return clock, orbit, ephemeris
    return -1, -1, -1


@kernel
def _freshest(clocks: Timeline, system: int, time: int) -> int:
    """The stamp of the system's newest clock by then."""
    stamp = 0
    for satellite in range(system * SLOTS, (system + 1) * SLOTS):
        index = latest(clocks.counts, clocks.times, satellite, time)
        if index >= 0:
            stamp = max(stamp, clocks.times[satellite, index])
    return stamp


@kernel
def fill_from_ssr(
    states: Rows,
    satellites: Array,
    time: int,
    hold: int,
    ephemerides: Timeline,
    orbits: Timeline,
    clocks: Timeline,
    high_rates: Timeline,
    uras: Timeline,
) -> None:
    system, freshest = -1, 0
    for satellite in satellites:
        if satellite // SLOTS != system:
            system, freshest = satellite // SLOTS, _freshest(clocks, satellite // SLOTS, time)
        state = states[satellite]
        state.rejection = Rejection.NO_EPHEMERIS.value
        index = latest(clocks.counts, clocks.times, satellite, time)
        if index < 0 or freshest - clocks.times[satellite, index] > WITHDRAWN_AFTER:
            continue
        if clocks.rows[satellite, index].do_not_use and time - clocks.times[satellite, index] <= hold:
            state.rejection = Rejection.UNHEALTHY.value
            continue
        clock_index, orbit_index, ephemeris_index = usable_set(ephemerides, orbits, clocks, satellite, time, hold)
        if clock_index < 0:
            continue
        ephemeris, current = ephemerides.rows[satellite, ephemeris_index], nearest(ephemerides, satellite, time)
        if not ephemeris.healthy or (current >= 0 and not ephemerides.rows[satellite, current].healthy):
            state.rejection = Rejection.UNHEALTHY.value
            continue

        sent = time - NOMINAL_FLIGHT
        orbit, clock = orbits.rows[satellite, orbit_index], clocks.rows[satellite, clock_index]
        elapsed = since_reference(orbit, orbits.times[satellite, orbit_index], sent)
        offset = add(vector(orbit.value), scale(elapsed, vector(orbit.rate)))
        stamp = clocks.times[satellite, clock_index]
        # The polynomial follows the clock's noise, so it is not extrapolated far.
        elapsed = min(since_reference(clock, stamp, sent), float(clock.interval_s))
        clock_offset = clock.value[0] + (clock.value[1] + clock.value[2] * elapsed) * elapsed
        fast = latest(high_rates.counts, high_rates.times, satellite, time)
        if fast >= 0 and clock_index == index and high_rates.times[satellite, fast] >= stamp:  # noqa: SIM102
            if high_rates.rows[satellite, fast].issue == clock.issue:
                clock_offset += high_rates.rows[satellite, fast].value[0]
                stamp = high_rates.times[satellite, fast]
        position, velocity, broadcast_clock, state.relativity_gap = state_and_gap(ephemeris, sent)
        position = corrected_position(position, velocity, offset)
        plausible = norm(offset) < LARGEST_ORBIT_CORRECTION and abs(clock_offset) < LARGEST_CLOCK_CORRECTION
        if not (plausible and np.isfinite(position[0] + broadcast_clock)):
            continue

        store(state.position, position)
        store(state.velocity, velocity)
        state.age = state.clock_age = (time - stamp) / SECOND
        trend, variance = foretold(clock.habits, satellite // SLOTS, state.age)
        extrapolated = clock.value[1] != 0 or stamp != clocks.times[satellite, clock_index]
        state.clock = broadcast_clock + clock_offset + (0.0 if extrapolated else trend)
        state.clock_variance = variance + (CORRECTION_DRIFT * state.age) ** 2
        index = latest(uras.counts, uras.times, satellite, time)
        ura = uras.rows[satellite, index].value[0] if index >= 0 else np.nan
        stated = np.isfinite(ura) and uras.rows[satellite, index].issue // ISSUES == clock.issue // ISSUES
        state.slow_variance = ura**2 if stated else 0.0
        state.provider, state.day, state.rejection = clock.issue // ISSUES, 0, Rejection.NONE.value
