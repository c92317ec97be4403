"""The broadcast ephemerides in hand, and the choice among them."""

import numpy as np

from rtppp.geodesy import store
from rtppp.satellites.broadcast import EPHEMERIS, broadcast_state, ephemeris_row
from rtppp.satellites.state import NOMINAL_FLIGHT
from rtppp.satellites.timeline import MODELLED, Timeline, latest, place
from rtppp.solution import Rejection
from streams.gnss import SLOTS, SPEED_OF_LIGHT, UNKNOWN_CHANNEL, System
from streams.gpstime import HOUR
from streams.kernels import Array, Rows, int64, kernel
from streams.messages import Ephemeris, GlonassEphemeris

VALIDITY = (3 * HOUR, HOUR, 4 * HOUR, 6 * HOUR, 3 * HOUR)
"""The largest |t - toe|, by system. Keys repeat, so a match alone is not enough."""
BEIDOU_KEY_SHIFT = 120
"""Some providers do not restart BeiDou's count each week, so every other week it is off by this: a day."""


class Ephemerides:
    def __init__(self) -> None:
        self.timeline = Timeline.empty(EPHEMERIS)
        # Galileo's F/NAV shares its keys with I/NAV but has another clock. It serves single-point solutions only.
        self.fnav = Timeline.empty(EPHEMERIS)
        self.channels: dict[int, int] = {}
        self.channel_table = np.full(MODELLED, UNKNOWN_CHANNEL, np.int64)
        self._last: dict[tuple[int, bool], Ephemeris] = {}
        self._newest: set[int] = set()  # the identities of those

    def is_news(self, message: Ephemeris) -> bool:
        """Streams repeat each every few seconds, and a decoder then gives the same object."""
        return id(message) not in self._newest and message.satellite < MODELLED

    def add(self, message: Ephemeris, received: int, horizon: int) -> None:
        fnav = not isinstance(message, GlonassEphemeris) and message.fnav
        self._newest.discard(id(self._last.get((message.satellite, fnav))))
        self._last[message.satellite, fnav] = message
        self._newest.add(id(message))
        if isinstance(message, GlonassEphemeris):
            self.set_channel(message.satellite, message.channel)
        name, row = "fnav" if fnav else "timeline", ephemeris_row(message, received)
        while not _insert(getattr(self, name), row):
            setattr(self, name, getattr(self, name).with_room(horizon - max(VALIDITY)))

    def set_channel(self, satellite: int, channel: int) -> None:
        self.channels[satellite] = self.channel_table[satellite] = channel


@kernel
def _insert(timeline: Timeline, row: Rows) -> bool:
    new = row[0]
    satellite = int64(new.satellite)
    before = timeline.counts[satellite]
    # An upload can keep toe and change the key. Adding the key, as nanoseconds, keeps both.
    index = place(timeline, satellite, new.toe + new.iod)
    if index < 0:
        return False
    if timeline.counts[satellite] == before:
        new.received = min(new.received, timeline.rows[satellite, index].received)
    timeline.rows[satellite, index] = new
    return True


@kernel
def matching(timeline: Timeline, satellite: int, time: int, iod: int, key_mask: int) -> int:
    """The index of the valid ephemeris that has this key, or -1."""
    validity, beidou = VALIDITY[satellite // SLOTS], satellite // SLOTS == System.BEIDOU
    for index in range(latest(timeline.counts, timeline.times, satellite, time + validity), -1, -1):
        ephemeris = timeline.rows[satellite, index]
        if ephemeris.toe < time - validity:
            break
        apart = (ephemeris.iod & key_mask) - iod
        if (apart == 0 or (beidou and abs(apart) == BEIDOU_KEY_SHIFT)) and ephemeris.received <= time:
            return index
    return -1


@kernel
def nearest(timeline: Timeline, satellite: int, time: int) -> int:
    """The index of the valid ephemeris whose toe is nearest, or -1."""
    best, distance = -1, VALIDITY[satellite // SLOTS]
    for index in range(latest(timeline.counts, timeline.times, satellite, time + distance), -1, -1):
        ephemeris = timeline.rows[satellite, index]
        if ephemeris.toe < time - distance:
            break
        if ephemeris.received <= time and abs(ephemeris.toe - time) < distance:
            best, distance = index, abs(ephemeris.toe - time)
    return best


@kernel
def fill_from_broadcast(states: Rows, satellites: Array, time: int, timeline: Timeline, fnav: Timeline) -> None:
    """Give the satellites that have no corrected state their broadcast one, good for a single-point solution."""
    for satellite in satellites:
        state = states[satellite]
        if state.rejection != Rejection.NO_EPHEMERIS:
            continue
        source, index = timeline, nearest(timeline, satellite, time)
        if index < 0:
            source, index = fnav, nearest(fnav, satellite, time)
        if index < 0:
            continue
        ephemeris = source.rows[satellite, index]
        position, velocity, state.clock = broadcast_state(ephemeris, time - NOMINAL_FLIGHT)
        store(state.position, position)
        store(state.velocity, velocity)
        state.group_delay = SPEED_OF_LIGHT * ephemeris.group_delay
        usable = ephemeris.healthy and np.isfinite(position[0] + state.clock)
        state.rejection = Rejection.NO_CORRECTION.value if usable else Rejection.UNHEALTHY.value
